"""Reads the sealed log, for services that have asked the decision. It believes nothing that the database says."""

import hmac
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from django.conf import settings
from django.core.exceptions import ObjectDoesNotExist
from django.db import DataError

from audit.models import Bookmark, Change, Event, Leaf, StoredCheckpoint
from audit.models.seal import KEYS, mac_of
from audit.rules import merkle
from audit.rules.checkpoints import Checkpoint, read_checkpoint
from audit.rules.merkle import HASH_BYTES, Peak, Span
from audit.rules.records import Record, Unusable, canonical, time_text
from paysecure.core.keyring import Keyring
from paysecure.db.batches import batches
from paysecure.db.keys import catch_up, keyring

MODELS: dict[str, type[Event] | type[Change]] = {model.kind: model for model in (Event, Change)}
# What reading a row raises when plain SQL has put nonsense in it.
UNREADABLE = (ValueError, TypeError, AttributeError, OverflowError, RecursionError, ObjectDoesNotExist, DataError)

# A record's kind and id.
Name = tuple[str, int]


_key_from = lru_cache(maxsize=64)(Ed25519PrivateKey.from_private_bytes)


def follow_rotation() -> None:
    """The keys may have been rotated on another machine. Raises MissingKey if this one lacks the new."""
    catch_up(Bookmark.objects.filter(name=KEYS).values_list("position", flat=True).first())


def signing_key(keys: Keyring | None = None) -> Ed25519PrivateKey:
    return _key_from((keys or keyring()).key_for("audit-checkpoint"))


def public_key(keys: Keyring | None = None) -> Ed25519PublicKey:
    return signing_key(keys).public_key()


def held_checkpoint(path: Path) -> Checkpoint:
    """One from outside the database. Any generation's will do, since it only adds to what the log must match."""
    return read_checkpoint(path, *map(public_key, keyring().generations))


def latest_file() -> Path:
    return Path(settings.PAYSECURE_HOME, "checkpoints", "latest.json")


def filed_checkpoint() -> Checkpoint | None:
    """The latest in the home. Read it before the database, which is then never behind it. Raises Unusable."""
    return held_checkpoint(latest_file()) if latest_file().exists() else None


def signed(row: StoredCheckpoint, key: Ed25519PublicKey | None = None) -> Checkpoint:
    """With no key named, by any generation that was trusted when the log had that size."""
    try:
        keys = [key] if key else [public_key(ring) for ring in keyring().generations if ring.vouches_at(row.id - 1)]
        given = {"format": 1, "size": row.id, "root": row.root, "at": time_text(row.at), "signature": row.signature}
        return Checkpoint.from_object(given, *keys)
    except UNREADABLE:
        raise Unusable(f"The database's checkpoint at size {row.id} is not one that this bank signed.") from None


def head() -> Checkpoint | None:
    """The latest in the database. Raises Unusable."""
    try:
        row = StoredCheckpoint.objects.order_by("id").last()
    except UNREADABLE:
        raise Unusable("The database's latest checkpoint cannot be read.") from None
    return signed(row) if row else None


def size() -> int:
    return StoredCheckpoint.objects.order_by("id").values_list("id", flat=True).last() or 0


@dataclass
class Stored:
    """A row of the trail as it reads now."""

    record: Record
    mac: Any

    @cached_property
    def data(self) -> bytes:
        return canonical(self.record)

    @cached_property
    def _written_with(self) -> Keyring | None:
        mac, rings = str(self.mac).encode(), keyring().generations
        return next((ring for ring in rings if hmac.compare_digest(mac_of(self.data, ring).encode(), mac)), None)

    @property
    def is_authentic(self) -> bool:
        return self._written_with is not None

    def is_authentic_at(self, position: int) -> bool:
        """A retired key may have leaked, so it vouches for nothing that came after it."""
        return self._written_with is not None and self._written_with.vouches_at(position)


def _read(kind: str, ids: list[int]) -> dict[Name, Stored]:
    model = MODELS[kind]
    try:
        rows = model.objects.filter(id__in=ids).order_by().values()
        return {(kind, row["id"]): Stored(model.record_of(row), row["mac"]) for row in rows}
    except UNREADABLE:
        if len(ids) > 1:
            return {name: row for each in ids for name, row in _read(kind, [each]).items()}
        return {(kind, ids[0]): Stored({"kind": kind, "id": ids[0]}, "unreadable")}


def stored(names: Collection[Name]) -> dict[Name, Stored]:
    found: dict[Name, Stored] = {}
    for kind in MODELS:
        for ids in batches(row_id for each, row_id in names if each == kind and type(row_id) is int):
            found |= _read(kind, ids)
    return found


def positions(kind: str, ids: Collection[int]) -> dict[int, int]:
    return dict(Leaf.objects.filter(kind=kind, row_id__in=ids).values_list("row_id", "id"))


def as_bytes(hashes: object) -> bytes:
    return bytes(hashes) if isinstance(hashes, bytes | memoryview) else b""


def peak_hashes(peaks: Iterable[Peak]) -> dict[Peak, bytes]:
    """One that is missing reads as zeros, and so proves nothing."""
    peaks, rows = set(peaks), dict[int, bytes]()
    for some in batches(sorted({peak.last for peak in peaks})):
        rows |= {
            last: as_bytes(hashes) for last, hashes in Leaf.objects.filter(id__in=some).values_list("id", "hashes")
        }
    return {
        peak: rows.get(peak.last, b"")[peak.level * HASH_BYTES :][:HASH_BYTES].ljust(HASH_BYTES, b"\0")
        for peak in peaks
    }


def _proofs(wanted: Mapping[int, list[Span]]) -> dict[int, list[bytes]]:
    peaks = {span: merkle.peaks_of(span) for span in {span for spans in wanted.values() for span in spans}}
    hashes = peak_hashes(peak for some in peaks.values() for peak in some)
    roots = {span: merkle.root_of([hashes[peak] for peak in some]) for span, some in peaks.items()}
    return {key: [roots[span] for span in spans] for key, spans in wanted.items()}


def inclusion_proofs(places: Iterable[int], within: Checkpoint) -> dict[int, list[bytes]]:
    return _proofs({place: merkle.inclusion_spans(place, within.size) for place in places if 0 <= place < within.size})


def consistency_proof(old_size: int, within: Checkpoint) -> list[bytes]:
    return _proofs({old_size: merkle.consistency_spans(old_size, within.size)})[old_size]


def extends(later: Checkpoint, earlier: Checkpoint) -> bool:
    return earlier.size <= later.size and merkle.proves_consistency(
        earlier.size, later.size, earlier.root, consistency_proof(earlier.size, later), later.root
    )
