"""Jobs that read the log in order, each from its own bookmark. The log has no gaps, so they miss nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta

from django.db import transaction

from audit.models import Bookmark, Event, Leaf
from audit.rules.records import Record
from audit.selectors import log
from paysecure.core import clock
from paysecure.db.batches import BATCH
from paysecure.db.locks import unless_running

WATCH, COUNTS, DIGEST, VERIFY, CHECKPOINT = "watch", "counts", "digest", "verify", "checkpoint"
PAYMENTS = "payments"
DAY = timedelta(days=1)
# So that a backlog never keeps the sealer waiting.
_BATCHES_AT_A_TIME = 10


def _bookmark(name: str) -> Bookmark:
    return Bookmark.objects.filter(name=name).first() or Bookmark(name=name)


def note_done(name: str) -> None:
    """For a job that keeps no place, so that its stopping can be seen."""
    Bookmark.objects.bulk_create(
        [Bookmark(name=name, ran_at=clock.now())],
        update_conflicts=True,
        update_fields=["ran_at"],
        unique_fields=["name"],
    )


def follow(name: str, handle: Callable[[list[Record]], None], *, writes: bool = True) -> bool:
    """Hands over newly sealed events, with `position` and `authentic` added. Returns whether more are waiting.

    What `handle` writes to the database commits with the bookmark. Anything else it may do twice.
    """
    with unless_running(name) as is_ours:
        if not is_ours:
            return False
        bookmark = _bookmark(name)
        for _batch in range(_BATCHES_AT_A_TIME):
            leaves = Leaf.objects.filter(id__gte=bookmark.position, id__lt=bookmark.position + BATCH).order_by("id")
            places = {(kind, row_id): place for place, kind, row_id in leaves.values_list("id", "kind", "row_id")}
            if not places:
                return False
            bookmark.position, bookmark.ran_at = max(places.values()) + 1, clock.now()
            rows = log.stored([each for each in places if each[0] == Event.kind])
            # One that cannot be read has no type. `verify` names it.
            events = [
                rows[each].record | {"position": place, "authentic": rows[each].is_authentic}
                for each, place in places.items()
                if each in rows and "event_type" in rows[each].record
            ]
            with transaction.atomic() if writes else nullcontext():
                if events:
                    handle(events)
                bookmark.save()
            if len(places) < BATCH:
                return False
        return True


@contextmanager
def when_due(name: str, every: timedelta = DAY) -> Iterator[Bookmark | None]:
    """Yields the job's bookmark if it is time to run it. The job is due until it saves that."""
    with unless_running(name) as is_ours:
        bookmark, now = _bookmark(name), clock.now()
        if not is_ours or (bookmark.ran_at and timedelta(0) <= now - bookmark.ran_at < every):
            yield None
            return
        bookmark.ran_at = now
        yield bookmark
