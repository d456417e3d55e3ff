"""A checkpoint: the size and root of the log at a moment, signed. The format is in docs/seal.md."""

import codecs
import hashlib
import json
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from audit.rules.merkle import HASH_BYTES
from audit.rules.records import Unusable, read_object, time_text

FORMAT = 1
MOST_BYTES = 10_000
LARGEST_LOG = 2**62


def _statement(size: int, root: bytes, at: datetime) -> bytes:
    return f"PaySecure checkpoint {FORMAT}\n{size}\n{root.hex()}\n{time_text(at)}\n".encode()


def is_signed(key: Ed25519PublicKey, signature: bytes, statement: bytes) -> bool:
    try:
        key.verify(signature, statement)
    except InvalidSignature:
        return False
    return True


@dataclass(frozen=True, slots=True)
class Checkpoint:
    size: int
    root: bytes
    at: datetime
    signature: bytes

    @classmethod
    def sign(cls, key: Ed25519PrivateKey, size: int, root: bytes, at: datetime) -> "Checkpoint":
        return cls(size, root, at, key.sign(_statement(size, root, at)))

    def is_signed_by(self, key: Ed25519PublicKey) -> bool:
        return is_signed(key, self.signature, _statement(self.size, self.root, self.at))

    def __str__(self) -> str:
        return f"the checkpoint of {time_text(self.at)[:19]}Z"

    def as_object(self) -> dict[str, Any]:
        signed = {"size": self.size, "root": self.root.hex(), "at": time_text(self.at)}
        return {"format": FORMAT, **signed, "signature": self.signature.hex()}

    def as_text(self) -> str:
        return json.dumps(self.as_object(), indent=2) + "\n"

    @classmethod
    def from_object(cls, given: Any, key: Ed25519PublicKey, *other_keys: Ed25519PublicKey) -> "Checkpoint":
        try:
            version, at = given["format"], datetime.fromisoformat(given["at"])
            found = cls(given["size"], bytes.fromhex(given["root"]), at, bytes.fromhex(given["signature"]))
            is_whole = type(found.size) is int and 0 < found.size < LARGEST_LOG and len(found.root) == HASH_BYTES
            is_whole = is_whole and at.tzinfo is not None and bool(time_text(at))
        except (KeyError, TypeError, ValueError, OverflowError):
            is_whole = False
        if not is_whole:
            raise Unusable("it is not a PaySecure checkpoint")
        if version != FORMAT:
            raise Unusable("its format is not one that this release knows")
        if not any(map(found.is_signed_by, (key, *other_keys))):
            raise Unusable("it was changed, or was signed by another bank's key")
        return found


def _small_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise Unusable(str(error.strerror).lower()) from None
    if len(content) > MOST_BYTES:
        raise Unusable(f"it is longer than {MOST_BYTES:,} bytes")
    # As PowerShell saves a file.
    return content.decode("utf-16", "replace").encode() if content.startswith(codecs.BOM_UTF16_LE) else content


def read_checkpoint(path: Path, key: Ed25519PublicKey, *other_keys: Ed25519PublicKey) -> Checkpoint:
    try:
        return Checkpoint.from_object(read_object(_small_file(path)), key, *other_keys)
    except Unusable as why:
        raise Unusable(f"The checkpoint {path} cannot be used: {why}.") from None


def read_public_key(path: Path) -> Ed25519PublicKey:
    try:
        key = serialization.load_pem_public_key(_small_file(path))
    except Unusable as why:
        raise Unusable(f"The key {path} cannot be used: {why}.") from None
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PublicKey):
        raise Unusable(f"The key {path} cannot be used: it is not an Ed25519 public key in PEM form.")
    return key


def as_pem(key: Ed25519PublicKey) -> str:
    return key.public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo).decode()


def fingerprint(key: Ed25519PublicKey) -> str:
    """What `sha256sum` prints for the key's file."""
    return hashlib.sha256(as_pem(key).encode()).hexdigest()
