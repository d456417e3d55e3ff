"""What the bank and the card bridge agree on: the bank's token, and what a card signs."""

import base64
import json
import secrets
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from paysecure.core.text import scrub

BRIDGE_PORT = 8421
KEY_PATH = "/.well-known/card-key"
NONCE_BYTES = 32
MAX_SENTENCE_BYTES = 1000
MAX_TOKEN_LENGTH = 4000
TOKEN_LIFE = timedelta(minutes=1)
# How far the card holder's clock may be behind the bank's. It is never added to a token's end.
CLOCK_SKEW = timedelta(seconds=30)

_TOKEN_CONTEXT = b"PaySecure card token 1\0"
_PROOF_CONTEXT = b"PaySecure card proof 1\0"


class TokenRefused(Exception):
    """`reason` is "unreadable", "bad_signature", "other_bank", "not_yet_valid" or "expired"."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


@dataclass(frozen=True)
class Token:
    id: str
    challenge: bytes
    expires_at: datetime

    @property
    def sentence(self) -> str:
        """What the person is agreeing to, safe to write to a terminal."""
        return scrub(self.challenge[NONCE_BYTES:].decode(errors="replace"), MAX_SENTENCE_BYTES)


def public_key(seed: bytes) -> str:
    return _encode(Ed25519PrivateKey.from_private_bytes(seed).public_key().public_bytes_raw())


def read_public_key(text: str) -> Ed25519PublicKey:
    """Raises ValueError."""
    return Ed25519PublicKey.from_public_bytes(_decode(text))


def issue_token(seed: bytes, *, origin: str, challenge: bytes, at: datetime) -> str:
    if not NONCE_BYTES <= len(challenge) <= NONCE_BYTES + MAX_SENTENCE_BYTES:
        raise ValueError(f"A challenge is {NONCE_BYTES} random bytes and at most {MAX_SENTENCE_BYTES} of text.")
    claims = {"id": secrets.token_hex(16), "origin": origin, "challenge": _encode(challenge), "at": at.timestamp()}
    body = json.dumps(claims, separators=(",", ":")).encode()
    signature = Ed25519PrivateKey.from_private_bytes(seed).sign(_TOKEN_CONTEXT + body)
    return f"{_encode(body)}.{_encode(signature)}"


def read_token(token: str, *, key: Ed25519PublicKey, origin: str, at: datetime) -> Token:
    if len(token) > MAX_TOKEN_LENGTH:
        raise TokenRefused("unreadable")
    try:
        body, signature = map(_decode, token.split("."))
        key.verify(signature, _TOKEN_CONTEXT + body)
        claims = json.loads(body)
        issued_for, issued_at = claims["origin"], datetime.fromtimestamp(claims["at"], UTC)
        read = Token(str(claims["id"]), _decode(claims["challenge"]), issued_at + TOKEN_LIFE)
    except InvalidSignature:
        raise TokenRefused("bad_signature") from None
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise TokenRefused("unreadable") from None
    if issued_for != origin:
        raise TokenRefused("other_bank")
    if issued_at > at + CLOCK_SKEW:
        raise TokenRefused("not_yet_valid")
    if at >= read.expires_at:
        raise TokenRefused("expired")
    return read


def message_to_sign(origin: str, challenge: bytes) -> bytes:
    """The prefix keeps a proof from passing as a signed document or a TLS handshake; the origin, at another bank."""
    return _PROOF_CONTEXT + origin.encode() + b"\0" + challenge


def _encode(raw: bytes) -> str:
    return base64.urlsafe_b64encode(raw).decode().rstrip("=")


def _decode(text: str) -> bytes:
    return base64.b64decode(text + "=" * (-len(text) % 4), altchars=b"-_", validate=True)
