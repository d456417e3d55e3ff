"""A record is an event or a change as a JSON object. These bytes are what is authenticated and sealed."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from audit.rules.merkle import leaf_hash

Record = dict[str, Any]


class Unusable(ValueError):
    """A file, or a part of one, that is not what it should be. The words say why, and never quote it."""


def canonical(value: Mapping[str, Any]) -> bytes:
    return json.dumps(value, sort_keys=True, separators=(",", ":")).encode()


def hash_of(record: Record) -> bytes:
    return leaf_hash(canonical(record))


def time_text(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # A person could read one of two values while the other is checked.
    if len(found := dict(pairs)) != len(pairs):
        raise ValueError
    return found


def read_object(text: bytes) -> dict[str, Any]:
    try:
        value = json.loads(text, object_pairs_hook=_once_each)
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise Unusable("it is not a JSON object with each name once")
    return value
