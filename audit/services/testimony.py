"""What the trail says each right and each journal is now, to be compared with what the database holds."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

from auditlog.diff import model_instance_diff
from django.contrib.contenttypes.models import ContentType
from django.db.models import Model

from audit.models import Change, Event, EventType
from audit.rules.records import Record
from paysecure.core.text import scrub

JOURNAL, TRANSFER = "banking.journal", "banking.transfer"
_DELETED = ""

State = Mapping[str, Any]


class Thing(NamedTuple):
    model: str
    key: str
    # Its fields as auditlog spells them, without nulls.
    state: State
    describe: Callable[[], str]


def state_of(instance: Model, fields: Collection[str]) -> dict[str, Any]:
    whole = model_instance_diff(None, instance, fields_to_check=fields, use_json_for_changes=True) or {}
    return {name: value for name, (_nothing, value) in whole.items()}


def _differences(before: State, after: State) -> dict[str, list[Any]]:
    pairs = {name: [before.get(name), after.get(name)] for name in {*before, *after}}
    return {name: pair for name, pair in pairs.items() if _text(pair[0]) != _text(pair[1])}


def _spread(state: State) -> dict[str, Any]:
    """Each part of a JSON field on its own, so that a proper change to one never vouches for a forged other."""
    parts: dict[str, Any] = {}
    for name, value in state.items():
        if isinstance(value, dict) and value:
            parts |= _spread({f"{name}[{_text(key)}]": "null" if each is None else each for key, each in value.items()})
        else:
            parts[name] = value
    return parts


def note_change(model: type[Model], key: object, before: State, after: State) -> None:
    """For what auditlog cannot see for itself. Callers are inside `audited`."""
    if changes := _differences(before, after):
        content_type = ContentType.objects.get_for_model(model)
        Change.objects.create(
            content_type=content_type, object_pk=str(key), action=Change.Action.UPDATE, changes=changes
        )


def _text(value: object) -> str:
    return json.dumps(value, sort_keys=True)


class Testimony:
    """It is kept in a temporary file, so that its size costs no memory."""

    def __init__(self, followed: Mapping[str, Collection[str]]) -> None:
        """`followed` gives, for each model, the fields of its changes that are not compared."""
        self._followed = followed
        self._file = sqlite3.connect("")
        self._file.execute(
            "CREATE TABLE said (model, key, field, value, kind, record, PRIMARY KEY (model, key, field)) WITHOUT ROWID"
        )

    def close(self) -> None:
        self._file.close()

    def hear(self, record: Record) -> None:
        if record["kind"] == Event.kind:
            if "journal_digest" in (details := record["details"]):
                self._keep(record, JOURNAL, details["journal"], {"digest": details["journal_digest"]})
            if record["event_type"] == EventType.TRANSFER_COMPLETED:
                # A held payment is completed by whoever releases it, so its event names the payer.
                payer = details.get("payer", record.get("user_id"))
                paid = {"payer": payer, "confirmed_with": details["confirmed_with"]}
                paid |= {"outside": details["to_outside"]} if "to_outside" in details else {}
                self._keep(record, TRANSFER, record["resource_id"], paid)
        # A change that is part of no request went around the services, so no event goes with it.
        elif (model := record["model"]) in self._followed and record.get("cid"):
            pairs = {name: pair for name, pair in record["changes"].items() if name not in self._followed[model]}
            before, after = (_spread({name: pair[side] for name, pair in pairs.items()}) for side in (0, 1))
            said = {name: value for name, (_was, value) in _differences(before, after).items()}
            is_gone = record["action"] == Change.Action.DELETE
            self._keep(record, model, record["object_pk"], {_DELETED: None} if is_gone else said)

    def _keep(self, record: Record, model: str, key: str, said: State) -> None:
        self._file.executemany(
            "INSERT INTO said VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (model, key, field) DO UPDATE "
            "SET value = excluded.value, record = excluded.record WHERE excluded.record > record",
            [(model, key, name, _text(value), record["kind"], record["id"]) for name, value in said.items()],
        )

    def _take(self, model: str, key: str) -> dict[str, tuple[str, str]]:
        """Each field's value, and the record that last spoke of it."""
        rows = self._file.execute(
            "DELETE FROM said WHERE model = ? AND key = ? RETURNING field, value, kind, record", (model, key)
        ).fetchall()
        since = max((record for field, _value, _kind, record in rows if field == _DELETED), default=0)
        return {field: (value, f"{kind} {record}") for field, value, kind, record in rows if record > since}

    def fault_in(self, thing: Thing, *, is_trail_whole: bool) -> str | None:
        said = self._take(thing.model, thing.key)
        if not (said or is_trail_whole):
            return (
                f"{thing.describe()} has no sound event: it was inserted by hand, or its event is one of those above."
            )
        if not said:
            return f"{thing.describe()} was inserted by hand: no event accounts for it."
        told = defaultdict(lambda: (_text(None), "the trail"), said)
        state = _spread(thing.state)
        # The parts of a field come before the field, whose own value says only whether it is empty.
        for name in sorted({*said, *state}, key=lambda name: (-name.count("["), name)):
            if (now := _text(state.get(name))) != told[name][0]:
                value, source = told[name]
                what = scrub(f"its “{name}” is {now[:200]}, but {source} has {value[:200]}", 600)
                return f"{thing.describe()} was edited by hand, and no event accounts for it: {what}."
        return None

    def missing(self, most: int) -> Iterator[str]:
        """Once every thing has been compared, those that the trail knows and the database lacks."""
        alive = self._file.execute(
            "SELECT model, key, kind, MAX(record) FROM said GROUP BY model, key "
            "HAVING MAX(record) > MAX(CASE field WHEN ? THEN record ELSE 0 END) LIMIT ?",
            (_DELETED, most),
        )
        for model, key, kind, record in alive:
            yield f"The row {key} of {model} was deleted by hand: {kind} {record} records it."
