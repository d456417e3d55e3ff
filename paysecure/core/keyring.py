"""A bank's keys, and the format of what they encrypt. Both formats are in docs/keys.md.

Keys come in generations, named "1", "2" and so on. One is current. None is ever dropped, so all that was stored opens.
"""

import base64
import hmac
import json
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

# Keys that have never been rotated are still written as FORMAT, which every release reads.
FORMAT, ROTATED_FORMAT = 1, 2
_NONCE_BYTES = 12


class MissingKey(KeyError):
    """The bank's keys were rotated on another machine, and this one's file has not been replaced."""


def new_key() -> bytes:
    return secrets.token_bytes(32)


def _new_signing_key() -> str:
    return secrets.token_urlsafe(48)


def seal(key: bytes, plain: bytes, context: str) -> str:
    """AES-256-GCM. `context` says whose value this is, so that it cannot be moved to another row."""
    nonce = secrets.token_bytes(_NONCE_BYTES)
    return base64.urlsafe_b64encode(nonce + AESGCM(key).encrypt(nonce, plain, context.encode())).decode()


def unseal(key: bytes, sealed: str, context: str) -> bytes:
    raw = base64.urlsafe_b64decode(sealed)
    return AESGCM(key).decrypt(raw[:_NONCE_BYTES], raw[_NONCE_BYTES:], context.encode())


def _digest(key: str, text: str, context: str) -> str:
    return hmac.digest(key.encode(), f"{context}\0{text}".encode(errors="surrogatepass"), "sha256").hex()


@lru_cache(maxsize=256)
def _derived(key: str, purpose: str) -> bytes:
    return bytes.fromhex(_digest(key, "", purpose))


def _number(name: str) -> int:
    return int(name) if name.isdecimal() else 0


@dataclass(frozen=True, repr=False)
class Keyring:
    is_demo: bool
    signing_key: str
    data_keys: Mapping[str, bytes]
    current: str
    # Those of the other generations: the earlier ones, and perhaps one that is prepared.
    signing_keys: Mapping[str, str] = field(default_factory=dict)
    # For each that is no longer trusted, the size that the sealed log had then. It vouches for nothing later.
    retired: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def generate(cls, *, is_demo: bool) -> "Keyring":
        return cls(is_demo, _new_signing_key(), {"1": new_key()}, "1")

    @classmethod
    def from_json(cls, text: bytes) -> "Keyring":
        """Raises ValueError, with words that never quote a key."""
        try:
            data = json.loads(text)
            version = data["format"]
            keys = {name: bytes.fromhex(key) for name, key in data["data_keys"].items()}
            others, retired = dict(data.get("signing_keys", {})), dict(data.get("retired", {}))
            ring = cls(data["demo"] is True, data["signing_key"], keys, data["current"], others, retired)
            whole = all(isinstance(key, str) and len(key) >= 50 for key in (ring.signing_key, *others.values()))
            whole &= ring.current in keys and retired.keys() <= others.keys() <= keys.keys() - {ring.current}
            whole &= all(type(size) is int for size in retired.values())
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise ValueError("it is not a PaySecure key file") from None
        if version not in (FORMAT, ROTATED_FORMAT):
            raise ValueError("its format is not one that this release knows")
        if not whole or any(len(key) != 32 for key in keys.values()) or (version == ROTATED_FORMAT) != bool(others):
            raise ValueError("a key is missing or has the wrong length")
        return ring

    def to_json(self) -> str:
        data: dict[str, object] = {
            "format": ROTATED_FORMAT if self.signing_keys else FORMAT,
            "demo": self.is_demo,
            "signing_key": self.signing_key,
            "data_keys": {name: key.hex() for name, key in self.data_keys.items()},
            "current": self.current,
        }
        if self.signing_keys:
            data |= {"signing_keys": self.signing_keys, "retired": self.retired}
        return json.dumps(data, indent=2) + "\n"

    def encrypt(self, plain: bytes, context: str) -> str:
        return f"{self.current}:{seal(self.data_keys[self.current], plain, context)}"

    def decrypt(self, stored: str, context: str) -> bytes:
        name, _, sealed = stored.partition(":")
        if name not in self.data_keys:
            raise MissingKey(name)
        return unseal(self.data_keys[name], sealed, context)

    def digest(self, text: str, context: str) -> str:
        """A keyed name for a value that must be matched later but never stored."""
        return _digest(self.signing_key, text, context)

    def digests(self, text: str, context: str, *, retired_too: bool = True) -> list[str]:
        """What `digest` gave in any generation. Leave the retired out where a digest is itself the proof."""
        rings = (ring for ring in self.generations if retired_too or ring.current not in self.retired)
        return [ring.digest(text, context) for ring in rings]

    def key_for(self, purpose: str) -> bytes:
        return _derived(self.signing_key, purpose)

    @property
    def generation(self) -> int:
        return _number(self.current)

    @cached_property
    def generations(self) -> tuple["Keyring", ...]:
        """These keys as each generation uses them: the current first, then the newest."""
        return (self, *map(self.using, sorted(self.signing_keys, key=_number, reverse=True)))

    def using(self, name: str) -> "Keyring":
        others = {**self.signing_keys, self.current: self.signing_key}
        if name not in others:
            raise MissingKey(name)
        signing_key = others.pop(name)
        return replace(self, signing_key=signing_key, current=name, signing_keys=others)

    @property
    def prepared(self) -> str | None:
        """The generation that is known, and not yet in use."""
        return max((name for name in self.signing_keys if _number(name) > self.generation), key=_number, default=None)

    def with_next(self, *, after: int) -> "Keyring":
        name = str(max(after, *map(_number, self.data_keys)) + 1)
        signing_keys = {**self.signing_keys, name: _new_signing_key()}
        return replace(self, data_keys={**self.data_keys, name: new_key()}, signing_keys=signing_keys)

    def retiring_earlier(self, log_size: int) -> "Keyring":
        earlier = (name for name in self.signing_keys if _number(name) < self.generation)
        return replace(self, retired={name: self.retired.get(name, log_size) for name in earlier})

    def is_under_a_retired_key(self, stored: str) -> bool:
        return stored.partition(":")[0] in self.retired

    def vouches_at(self, position: int) -> bool:
        """Whether the current generation is believed about that position in the sealed log."""
        return position < self.retired.get(self.current, position + 1)

    def holds_all_of(self, other: "Keyring") -> bool:
        def in_use(keys: Keyring) -> set[tuple[str, str, bytes]]:
            used = (ring for ring in keys.generations if ring.generation <= keys.generation or keys is self)
            return {(ring.current, ring.signing_key, ring.data_keys[ring.current]) for ring in used}

        return self.is_demo == other.is_demo and in_use(other) <= in_use(self)
