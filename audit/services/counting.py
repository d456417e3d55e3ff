"""Counts sealed events by day, in UTC, for the overview."""

from collections import Counter

from django.db.models import F

from audit.models import DailyCount, EventType, Result
from audit.models.event import ROUTINE_REASONS
from audit.rules.records import Record
from audit.services import following
from audit.services.enforcement import require
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission

REFUSALS = "refusals"
_BY_TYPE = (EventType.SIGNED_IN, EventType.SIGN_IN_FAILED, EventType.STAFF_READ, EventType.ALERT)


def is_refusal(event: Record) -> bool:
    return bool(event["result"] == Result.DENIED and event["reason"] not in ROUTINE_REASONS)


def _count(events: list[Record]) -> None:
    counts = Counter(
        (event["timestamp"][:10], REFUSALS if is_refusal(event) else event["event_type"])
        for event in events
        if "timestamp" in event and (is_refusal(event) or event["event_type"] in _BY_TYPE)
    )
    for (day, series), more in counts.items():
        if not DailyCount.objects.filter(day=day, series=series).update(count=F("count") + more):
            DailyCount.objects.create(day=day, series=series, count=more)


def count_due(*, actor: Actor) -> bool:
    """Returns whether more are waiting."""
    require(actor, Permission.RUN_JOBS)
    return following.follow(following.COUNTS, _count)
