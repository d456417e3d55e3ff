"""A fictional card authority, and one card of its making to load into a software token."""

from datetime import timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from django.conf import settings

from paysecure.core import clock
from paysecure.home import write_private

AUTHORITY = "Sample staff badges (fictional)"
_LIFETIME = timedelta(days=3650)


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])


def _certificate(subject: str, key: ec.EllipticCurvePrivateKey, signer: ec.EllipticCurvePrivateKey) -> x509.Certificate:
    is_authority = key is signer
    usage = x509.KeyUsage(not is_authority, False, False, False, False, is_authority, is_authority, False, False)
    builder = x509.CertificateBuilder(
        issuer_name=_name(AUTHORITY),
        subject_name=_name(subject),
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
    )
    builder = builder.not_valid_before(clock.now()).not_valid_after(clock.now() + _LIFETIME)
    builder = builder.add_extension(x509.BasicConstraints(is_authority, None), True).add_extension(usage, True)
    return builder.sign(signer, hashes.SHA256())


def issue() -> tuple[str, str]:
    """Writes the card into the home. Returns the authority's certificate and revocation list, not its key."""
    signer, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    home = settings.PAYSECURE_HOME
    write_private(home / "sample-card.key", key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
    write_private(home / "sample-card.der", _certificate("Sample badge", key, signer).public_bytes(Encoding.DER))
    revocations = x509.CertificateRevocationListBuilder().issuer_name(_name(AUTHORITY))
    revocations = revocations.last_update(clock.now()).next_update(clock.now() + _LIFETIME)
    return (
        _certificate(AUTHORITY, signer, signer).public_bytes(Encoding.PEM).decode(),
        revocations.sign(signer, hashes.SHA256()).public_bytes(Encoding.PEM).decode(),
    )
