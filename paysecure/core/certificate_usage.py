"""What a certificate may be used for. The bridge chooses by the same rule that the bank checks."""

from typing import TypeVar

from cryptography import x509
from cryptography.x509.oid import ExtendedKeyUsageOID

_Extension = TypeVar("_Extension", bound=x509.ExtensionType)
_SIGN_IN_PURPOSES = {
    ExtendedKeyUsageOID.CLIENT_AUTH,
    ExtendedKeyUsageOID.SMARTCARD_LOGON,
    ExtendedKeyUsageOID.ANY_EXTENDED_KEY_USAGE,
}


def extension(extensions: x509.Extensions, kind: type[_Extension]) -> _Extension | None:
    try:
        return extensions.get_extension_for_class(kind).value
    except x509.ExtensionNotFound:
        return None


def is_authority(certificate: x509.Certificate) -> bool:
    constraints = extension(certificate.extensions, x509.BasicConstraints)
    return constraints is not None and constraints.ca


def may_authenticate(certificate: x509.Certificate) -> bool:
    """As in RFC 5280, a usage extension that is absent restricts nothing."""
    usage = extension(certificate.extensions, x509.KeyUsage)
    purposes = extension(certificate.extensions, x509.ExtendedKeyUsage)
    return (
        not is_authority(certificate)
        and (usage is None or usage.digital_signature)
        and (purposes is None or not _SIGN_IN_PURPOSES.isdisjoint(purposes))
    )


def signs_documents(certificate: x509.Certificate) -> bool:
    usage = extension(certificate.extensions, x509.KeyUsage)
    return usage is not None and usage.content_commitment


def may_sign_lists(certificate: x509.Certificate) -> bool:
    usage = extension(certificate.extensions, x509.KeyUsage)
    return usage is None or usage.crl_sign
