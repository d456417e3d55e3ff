"""What a reader can narrow the trail by."""

import json
import re
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime, time
from uuid import UUID

from django.db import connection
from django.db.models import Q, QuerySet, TextField
from django.db.models.expressions import RawSQL

from audit.models import Event, EventType
from paysecure.core.permissions import Permission
from paysecure.core.text import mask_numbers

IN_TIME = ("timestamp", "id")
SHORTEST_TEXT, LONGEST_TEXT = 3, 100
# Stands for a name that nobody has, so that filtering by it finds nothing.
NOBODY = UUID(int=0)

# With more than this, reading the newest events first soon fills a page.
_MOST_CANDIDATES = 900
# PostgreSQL's index `event_by_text` is on exactly this, in capitals. SQLite's trigger of that name indexes it too.
_TEXT = "justification || ' ' || action || ' ' || reason || ' ' || resource_id || ' ' || CAST(details AS text)"
SPECIAL_POWERS = (
    EventType.CASE_OPENED,
    EventType.ELEVATION_STARTED,
    EventType.ACTED_ALONE,
    EventType.ADMINISTRATOR_RECOVERED,
    EventType.TRAIL_EXPORTED,
)
_OF_PEOPLE = Q(customer_id__isnull=False) | Q(action=Permission.LIST_ACCOUNTS)
_PRIVILEGED = Q(event_type__in=SPECIAL_POWERS) | (Q(event_type=EventType.STAFF_READ, case_id=None) & _OF_PEOPLE)


@dataclass(frozen=True, kw_only=True)
class Filters:
    username: str = ""
    customer_id: UUID | None = None
    event_type: str = ""
    result: str = ""
    ip_address: str = ""
    request_id: str = ""
    since: date | None = None
    until: date | None = None
    user_id: UUID | None = None
    case_id: UUID | None = None
    approval_id: UUID | None = None
    text: str = ""
    # Each use of a special power, and each staff read of people or accounts outside a case.
    privileged: bool = False
    without_trail_reads: bool = False

    def described(self) -> list[str]:
        typed = ("username", "text")
        return [f"{name}={mask_numbers(v) if name in typed else v}" for name, v in asdict(self).items() if v]

    def narrow(self, events: QuerySet[Event]) -> QuerySet[Event]:
        exact = ("username", "customer_id", "event_type", "result", "ip_address", "request_id", "user_id", "case_id")
        events = events.filter(**{name: value for name in exact if (value := getattr(self, name))})
        if self.since:
            events = events.filter(timestamp__gte=datetime.combine(self.since, time.min, UTC))
        if self.until:
            events = events.filter(timestamp__lte=datetime.combine(self.until, time.max, UTC))
        if self.privileged:
            events = events.filter(_PRIVILEGED)
        if self.without_trail_reads:
            events = events.exclude(event_type=EventType.TRAIL_READ)
        if self.approval_id:
            steps = Event.objects.filter(resource_type="approval", resource_id=str(self.approval_id))
            events = events.filter(request_id__in=steps.values("request_id"))
        if text := self.text[:LONGEST_TEXT]:
            events = events.alias(text=RawSQL(_TEXT, [], TextField())).filter(_containing(text))  # noqa: S611
        return events


def _containing(text: str) -> Q:
    # The trail holds a long number only masked, and an amount with its commas.
    spellings = {text, mask_numbers(text)}
    if amount := re.fullmatch(r"([0-9]{4,15})(\.[0-9]+)?", text):
        spellings.add(f"{int(amount[1]):,}{amount[2] or ''}")
    # In details a quote is escaped, and on SQLite all that is not ASCII.
    spellings |= {json.dumps(each, ensure_ascii=connection.vendor == "sqlite")[1:-1] for each in spellings}
    return Q(*(("text__icontains", each) for each in sorted(spellings)), _connector=Q.OR) & _candidates(spellings)


def _candidates(spellings: set[str]) -> Q:
    """On SQLite, the events that have each run of three characters in some spelling, if those events are few."""
    if connection.vendor != "sqlite" or min(map(len, spellings)) < SHORTEST_TEXT:
        return Q()
    runs = ({each[at : at + 3].replace('"', '""') for at in range(len(each) - 2)} for each in spellings)
    wanted = " OR ".join("(" + " AND ".join(f'"{run}"' for run in each) + ")" for each in runs)
    with connection.cursor() as cursor:
        if not cursor.execute("SELECT 1 FROM sqlite_master WHERE name = 'event_by_text'").fetchall():
            return Q()
        asked = "SELECT rowid FROM audit_event_text WHERE audit_event_text MATCH %s LIMIT %s"
        ids = [row_id for (row_id,) in cursor.execute(asked, [wanted, _MOST_CANDIDATES + 1]).fetchall()]
    return Q(id__in=ids) if len(ids) <= _MOST_CANDIDATES else Q()
