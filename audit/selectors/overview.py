"""The figures behind the overview, and the state of the seal."""

from dataclasses import dataclass
from datetime import date, timedelta
from enum import Enum, auto

from audit.models import Bookmark, DailyCount, Event, EventType, Unsealed
from audit.rules import checkpoints, merkle
from audit.rules.checkpoints import Checkpoint
from audit.rules.records import Unusable
from audit.selectors import log
from audit.selectors.trail import TRAIL
from audit.services import following, sealing
from audit.services.enforcement import require
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission

DAYS = 30
MOST_COUNTED = 1_000


def daily_counts(actor: Actor) -> tuple[list[date], dict[tuple[str, date], int]]:
    """The last days, and the count of each series on each that has any."""
    require(actor, Permission.VIEW_TRAIL, TRAIL)
    days = [clock.now().date() - timedelta(days=back) for back in reversed(range(DAYS))]
    return days, {(row.series, row.day): row.count for row in DailyCount.objects.filter(day__gte=days[0])}


@dataclass(frozen=True)
class Seal:
    head: Checkpoint | None
    # Why the sealer cannot go on.
    fault: str
    waiting: int
    is_late: bool
    verified: Event | None
    is_verification_due: bool
    sent: Event | None
    fingerprint: str

    @property
    def is_sound(self) -> bool:
        return not (self.fault or self.is_late or (self.verified and self.verified.details.get("fault")))


def latest(event_type: EventType) -> Event | None:
    return Event.objects.filter(event_type=event_type).order_by("timestamp", "id").last()


def seal(actor: Actor) -> Seal:
    require(actor, Permission.VIEW_TRAIL, TRAIL)
    try:
        head, fault = sealing.checked_head()[0], ""
    except Unusable as why:
        head, fault = None, str(why)
    return Seal(
        head=head,
        fault=fault,
        waiting=Unsealed.objects.filter(is_refused=False)[:MOST_COUNTED].count(),
        is_late=sealing.is_late(actor),
        verified=latest(EventType.BOOKS_VERIFIED),
        is_verification_due=not Bookmark.objects.filter(name=following.VERIFY).exclude(ran_at=None).exists(),
        sent=latest(EventType.CHECKPOINT_SENT),
        fingerprint=checkpoints.fingerprint(log.public_key()),
    )


class Standing(Enum):
    SEALED = auto()
    WAITING = auto()
    BROKEN = auto()


def standing_of(event: Event) -> tuple[Standing, int | None]:
    """Whether an event, as it has just been read, is what was written, and its position in the log."""
    row, position = log.Stored(event.record, event.mac), log.positions(Event.kind, [event.id]).get(event.id)
    if position is None:
        return Standing.WAITING if row.is_authentic else Standing.BROKEN, None
    try:
        head = log.head()
    except Unusable:
        head = None
    proof = log.inclusion_proofs([position], head).get(position, []) if head else []
    is_proved = head and merkle.proves_inclusion(position, head.size, merkle.leaf_hash(row.data), proof, head.root)
    return Standing.SEALED if is_proved else Standing.BROKEN, position
