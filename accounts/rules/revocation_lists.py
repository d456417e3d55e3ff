"""Reading a certificate authority's revocation list."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from accounts.rules.certificate_files import LIST_LABELS, objects_in
from accounts.rules.certificate_refusal import CertificateRefused, failing_as
from paysecure.core.certificate_usage import extension, may_sign_lists

# Of DER. Each use of a card reads its issuers' lists inside a transaction.
MAX_LIST_BYTES = 10_000_000
# Base64 in UTF-16, with its line ends and indentation.
MAX_LIST_FILE_BYTES = 4 * MAX_LIST_BYTES


@dataclass(frozen=True)
class RevocationList:
    der: bytes = field(repr=False)
    issuer_fingerprint: str
    scope: str
    this_update: datetime
    next_update: datetime


def read_revocation_list(data: bytes, issuers: Sequence[bytes]) -> RevocationList:
    with failing_as("unreadable"):
        if len(data) > MAX_LIST_FILE_BYTES:
            raise CertificateRefused("unreadable")
        (der,) = set(objects_in(data, LIST_LABELS))
        if len(der) > MAX_LIST_BYTES:
            raise CertificateRefused("unreadable")
        read = x509.load_der_x509_crl(der)
        point = extension(read.extensions, x509.IssuingDistributionPoint)
        is_delta = extension(read.extensions, x509.DeltaCRLIndicator) is not None
        # An indirect list holds other authorities' serial numbers, which would be taken for this one's.
        if read.next_update_utc is None or is_delta or (point is not None and point.indirect_crl):
            raise CertificateRefused("unreadable")
        for issuer in issuers:
            signer = x509.load_der_x509_certificate(issuer)
            if read.issuer == signer.subject and is_signed_by(read, signer):
                fingerprint = hashlib.sha256(issuer).hexdigest()
                return RevocationList(
                    der, fingerprint, _scope(signer, point), read.last_update_utc, read.next_update_utc
                )
    raise CertificateRefused("bad_signature")


def is_signed_by(revocations: x509.CertificateRevocationList, signer: x509.Certificate) -> bool:
    key = signer.public_key()
    if isinstance(key, rsa.RSAPublicKey | ec.EllipticCurvePublicKey | ed25519.Ed25519PublicKey | ed448.Ed448PublicKey):
        return may_sign_lists(signer) and revocations.is_signature_valid(key)
    return False


def _scope(signer: x509.Certificate, point: x509.IssuingDistributionPoint | None) -> str:
    """By name and key, so that it outlasts a renewal of the authority's certificate."""
    key = signer.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    return hashlib.sha256(signer.subject.public_bytes() + key + (point.public_bytes() if point else b"")).hexdigest()
