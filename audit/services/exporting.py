"""The trail as files. Each export is recorded before its first byte, and then streamed in batches."""

import csv
import io
import json
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any
from uuid import UUID

from django.utils.translation import gettext as _

from audit.models import Event, EventType
from audit.rules import checkpoints, evidence
from audit.rules.checkpoints import Checkpoint
from audit.rules.records import Record, Unusable, canonical, time_text
from audit.selectors import log, trail
from audit.selectors.filters import IN_TIME, Filters
from audit.services import sealing
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput
from paysecure.core.permissions import Permission
from paysecure.core.text import as_cell
from paysecure.db.batches import BATCH, batches

COLUMNS = (
    *("id", "timestamp", "event_type", "result", "user_id", "username", "customer_id", "customer", "action"),
    *("resource_type", "resource_id", "justification", "purpose", "case_id", "concealed", "reason", "basis"),
    *("staff_role", "right_used", "classification", "channel", "ip_address", "user_agent", "request_id", "details"),
)
Usernames = Callable[[Collection[UUID | None]], Mapping[UUID | None, str]]


def _allowed(actor: Actor) -> Act:
    return require(actor, Permission.EXPORT_TRAIL, trail.TRAIL)


def _batches(act: Act, filters: Filters, describe: trail.Describe, **details: Any) -> Iterator[list[Record]]:
    """Oldest first. It records the export now, and reads when the result is read."""
    events, reading = trail.matching(act.actor, filters, describe)
    last_id = Event.objects.order_by("id").values_list("id", flat=True).last() or 0
    about = act.about(reading.resource or trail.TRAIL)
    record(EventType.TRAIL_EXPORTED, about, filters=filters.described(), last_id=last_id, **details)
    rows = events.filter(id__lte=last_id).order_by(*IN_TIME).values().iterator(BATCH)
    return batches(map(Event.record_of, rows))


def as_json_lines(*, actor: Actor, filters: Filters, describe: trail.Describe) -> Iterator[bytes]:
    found = _batches(_allowed(actor), filters, describe, format="jsonl")
    return (b"".join(canonical(event) + b"\n" for event in batch) for batch in found)


def _rows(rows: Collection[Collection[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(rows)
    return text.getvalue().encode(errors="replace")


def _cell(value: object) -> str:
    return as_cell(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, sort_keys=True))


def as_csv(*, actor: Actor, filters: Filters, describe: trail.Describe, usernames: Usernames) -> Iterator[bytes]:
    found = _batches(_allowed(actor), filters, describe, format="csv")

    def chunks() -> Iterator[bytes]:
        # The mark makes a spreadsheet read it as UTF-8.
        yield "\N{BYTE ORDER MARK}".encode() + _rows([COLUMNS])
        for batch in found:
            ids = {UUID(each) for each in {event.get("customer_id") for event in batch} if each}
            names = {str(person): name for person, name in usernames(ids).items()}
            named = (event | {"customer": names.get(event.get("customer_id", ""), "")} for event in batch)
            yield _rows([[_cell(event.get(name, "")) for name in COLUMNS] for event in named])

    return chunks()


def _head() -> Checkpoint:
    try:
        return sealing.checked_head()[0]
    except Unusable as why:
        raise Conflict("seal_broken", _("The seal is broken, so nothing can be proved. %s") % why) from None


def _proved(batch: list[Record], within: Checkpoint) -> list[evidence.Proved]:
    places = log.positions(Event.kind, [event["id"] for event in batch])
    proofs = log.inclusion_proofs(places.values(), within)
    proved = {event_id: (place, proofs[place]) for event_id, place in places.items() if place in proofs}
    return [(event, proved.get(event["id"])) for event in batch]


def as_evidence(
    *, actor: Actor, filters: Filters, describe: trail.Describe, earlier_size: int | None = None
) -> Iterator[bytes]:
    """With `earlier_size`, it also proves that the log grew out of a checkpoint of that size."""
    with audited(act := _allowed(actor)):
        head = _head()
        if earlier_size is not None and not 0 < earlier_size <= head.size:
            message = _("The log holds %d records. If your checkpoint has more, the log has been cut.") % head.size
            raise InvalidInput("invalid_input", message, field="earlier_size")
    earlier = (earlier_size, log.consistency_proof(earlier_size, head)) if earlier_size else None
    about = {
        "bank": actor.bank.name,
        "by": actor.username,
        "at": time_text(clock.now()),
        "filters": filters.described(),
    }
    found = _batches(act, filters, describe, format="evidence", size=head.size)
    return evidence.write(log.signing_key(), head, about, earlier, (_proved(batch, head) for batch in found))


def checkpoint(*, actor: Actor) -> Checkpoint:
    with audited(act := require(actor, Permission.VIEW_TRAIL, trail.TRAIL)):
        head = _head()
        record(EventType.TRAIL_READ, act, checkpoint=head.size)
    return head


def public_key(*, actor: Actor) -> str:
    require(actor, Permission.VIEW_TRAIL, trail.TRAIL)
    log.follow_rotation()
    return checkpoints.as_pem(log.public_key())
