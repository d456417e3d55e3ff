"""A bank's keys, and the format of what they encrypt. Both formats are in docs/operating.md."""

import base64
import hmac
import json
import secrets
from collections.abc import Mapping
from dataclasses import dataclass

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

FORMAT = 1
_NONCE_BYTES = 12


def new_key() -> bytes:
    return secrets.token_bytes(32)


def seal(key: bytes, plain: bytes, context: str) -> str:
    """AES-256-GCM. `context` says whose value this is, so that it cannot be moved to another row."""
    nonce = secrets.token_bytes(_NONCE_BYTES)
    return base64.urlsafe_b64encode(nonce + AESGCM(key).encrypt(nonce, plain, context.encode())).decode()


def unseal(key: bytes, sealed: str, context: str) -> bytes:
    raw = base64.urlsafe_b64decode(sealed)
    return AESGCM(key).decrypt(raw[:_NONCE_BYTES], raw[_NONCE_BYTES:], context.encode())


@dataclass(frozen=True, repr=False)
class Keyring:
    is_demo: bool
    signing_key: str
    data_keys: Mapping[str, bytes]
    current: str

    @classmethod
    def generate(cls, *, is_demo: bool) -> "Keyring":
        return cls(is_demo, secrets.token_urlsafe(48), {"1": new_key()}, "1")

    @classmethod
    def from_json(cls, text: bytes) -> "Keyring":
        """Raises ValueError, with words that never quote a key."""
        try:
            data = json.loads(text)
            version = data["format"]
            keys = {name: bytes.fromhex(key) for name, key in data["data_keys"].items()}
            ring = cls(data["demo"] is True, data["signing_key"], keys, data["current"])
            whole = isinstance(ring.signing_key, str) and len(ring.signing_key) >= 50 and ring.current in keys
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise ValueError("it is not a PaySecure key file") from None
        if version != FORMAT:
            raise ValueError("its format is not one that this release knows")
        if not whole or any(len(key) != 32 for key in keys.values()):
            raise ValueError("a key is missing or has the wrong length")
        return ring

    def to_json(self) -> str:
        data = {
            "format": FORMAT,
            "demo": self.is_demo,
            "signing_key": self.signing_key,
            "data_keys": {name: key.hex() for name, key in self.data_keys.items()},
            "current": self.current,
        }
        return json.dumps(data, indent=2) + "\n"

    def encrypt(self, plain: bytes, context: str) -> str:
        return f"{self.current}:{seal(self.data_keys[self.current], plain, context)}"

    def decrypt(self, stored: str, context: str) -> bytes:
        name, _, sealed = stored.partition(":")
        return unseal(self.data_keys[name], sealed, context)

    def digest(self, text: str, context: str) -> str:
        """A keyed name for a value that must be matched later but never stored."""
        message = f"{context}\0{text}".encode(errors="surrogatepass")
        return hmac.new(self.signing_key.encode(), message, "sha256").hexdigest()

    def key_for(self, purpose: str) -> bytes:
        return bytes.fromhex(self.digest("", purpose))
