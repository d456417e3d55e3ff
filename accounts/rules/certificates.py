"""Whether a smart card's certificate and signature are good. No network, no clock, and no system trust store."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa

from accounts.rules.certificate_files import CERTIFICATE_LABELS, objects_in
from accounts.rules.certificate_refusal import CertificateRefused, failing_as
from accounts.rules.revocation_lists import MAX_LIST_BYTES, MAX_LIST_FILE_BYTES, RevocationList, read_revocation_list
from paysecure.core.certificate_usage import is_authority, may_authenticate
from paysecure.core.text import scrub

__all__ = [
    "MAX_BUNDLE_BYTES",
    "MAX_CERTIFICATES",
    "MAX_CERTIFICATE_BYTES",
    "MAX_LIST_BYTES",
    "MAX_LIST_FILE_BYTES",
    "MAX_NAME_LENGTH",
    "CertificateRefused",
    "RevocationList",
    "Summary",
    "check_card",
    "check_signature",
    "read_certificates",
    "read_revocation_list",
    "summary_of",
]

MAX_BUNDLE_BYTES = 1_000_000
MAX_CERTIFICATES = 100
MAX_CERTIFICATE_BYTES = 16_000
MAX_NAME_LENGTH = 500

_MIN_RSA_BITS = 2048
_MIN_CURVE_BITS = 224
# Common on identity cards, and otherwise written as numbers.
_SHORT_NAMES = {
    x509.NameOID.SERIAL_NUMBER: "serialNumber",
    x509.NameOID.GIVEN_NAME: "GN",
    x509.NameOID.SURNAME: "SN",
    x509.NameOID.EMAIL_ADDRESS: "emailAddress",
    x509.NameOID.ORGANIZATION_IDENTIFIER: "organizationIdentifier",
}


@dataclass(frozen=True)
class Summary:
    subject: str
    issuer: str
    fingerprint: str
    not_after: datetime
    is_authority: bool


def read_certificates(data: bytes) -> list[bytes]:
    if len(data) > MAX_BUNDLE_BYTES:
        raise CertificateRefused("unreadable")
    with failing_as("unreadable"):
        found = list(dict.fromkeys(der for each in objects_in(data, CERTIFICATE_LABELS) for der in _unpack(each)))
    if not 1 <= len(found) <= MAX_CERTIFICATES:
        raise CertificateRefused("unreadable")
    for der in found:
        summary_of(der)
    return found


def summary_of(der: bytes) -> Summary:
    with failing_as("unreadable"):
        certificate = _load(der)
        return Summary(
            subject=_written(certificate.subject),
            issuer=_written(certificate.issuer),
            fingerprint=hashlib.sha256(der).hexdigest(),
            not_after=certificate.not_valid_after_utc,
            is_authority=is_authority(certificate),
        )


def check_card(certificate: bytes, *, authority: Sequence[bytes], lists: Sequence[bytes], at: datetime) -> None:
    from accounts.rules.certificate_chain import check_chain

    with failing_as("unreadable"):
        card = _load(certificate)
        if not may_authenticate(card):
            raise CertificateRefused("wrong_usage")
        _strong_key(card)
        # A card's own certificate, pasted into the bundle, must not become an anchor.
        authorities = [der for der in authority if is_authority(_load(der))]
    check_chain(certificate, authorities, lists, at)


def check_signature(certificate: bytes, signature: bytes, message: bytes) -> None:
    key = _strong_key(_load(certificate))
    with failing_as("bad_signature"):
        if isinstance(key, rsa.RSAPublicKey):
            key.verify(signature, message, padding.PKCS1v15(), hashes.SHA256())
        else:
            key.verify(signature, message, ec.ECDSA(hashes.SHA256()))


def _load(der: bytes) -> x509.Certificate:
    if len(der) > MAX_CERTIFICATE_BYTES:
        raise CertificateRefused("unreadable")
    with failing_as("unreadable"):
        return x509.load_der_x509_certificate(der)


def _strong_key(certificate: x509.Certificate) -> rsa.RSAPublicKey | ec.EllipticCurvePublicKey:
    with failing_as("weak_key"):
        key = certificate.public_key()
    if isinstance(key, rsa.RSAPublicKey) and key.key_size >= _MIN_RSA_BITS:
        return key
    if isinstance(key, ec.EllipticCurvePublicKey) and key.key_size >= _MIN_CURVE_BITS:
        return key
    raise CertificateRefused("weak_key")


def _unpack(der: bytes) -> list[bytes]:
    """The certificates of a PKCS#7 bundle, or the one that this is."""
    # Not cryptography's reader, which objects to the BER that many tools write.
    from asn1crypto import cms, core

    if not isinstance(core.Sequence.load(der)[0], core.ObjectIdentifier):
        return [der]
    return [each.chosen.dump() for each in cms.ContentInfo.load(der, strict=True)["content"]["certificates"]]


def _written(name: x509.Name) -> str:
    return scrub(name.rfc4514_string(_SHORT_NAMES), MAX_NAME_LENGTH)
