"""The trail as staff read it. Each read is itself recorded."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from datetime import UTC, date, datetime, time
from typing import Any
from uuid import UUID

from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from audit.models import Change, Event, EventType, PersonKey
from audit.services.enforcement import allows, missing, require
from audit.services.trail import Act, record, refused
from paysecure.core.actor import Actor, Channel
from paysecure.core.decision import Reason
from paysecure.core.errors import AccessDenied, Refusal
from paysecure.core.permissions import Permission
from paysecure.core.resource import CONFIDENTIAL, Resource
from paysecure.core.text import mask_numbers
from paysecure.db.paging import Page, page_of

TRAIL = Resource("trail")
# Stands for a name that nobody has, so that filtering by it finds nothing.
NOBODY = UUID(int=0)
EVENTS_PER_PAGE = 50
_MOST_CHANGES = 50

# The trail knows people only by id. Its pages hand in the means to learn more.
Describe = Callable[[Actor, UUID], Resource]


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


@dataclass(frozen=True)
class Difference:
    subject: str
    fields: list[tuple[str, list[Any] | None]]


def reads_whole_trail(actor: Actor) -> bool:
    """If not, they read one customer under a case. That includes a moderator confined to a branch."""
    return Permission.VIEW_CUSTOMER_TRAIL not in actor.permissions or allows(actor, Permission.VIEW_TRAIL, TRAIL)


def _share_of(actor: Actor, customer_id: UUID | None, describe: Describe) -> tuple[QuerySet[Event], Act]:
    """The events that this actor may read."""
    if reads_whole_trail(actor):
        act = require(actor, Permission.VIEW_TRAIL, TRAIL)
        if allows(actor, Permission.VERIFY):
            return Event.objects.all(), act
        # Only auditors see who has looked at them. Other staff learn that as any customer does.
        found_them = Q(event_type=EventType.CUSTOMERS_SEARCHED, details__found__icontains=str(actor.id))
        about_them = Q(customer_id=actor.id) | found_them
        events = Event.objects.exclude(about_them & ~Q(staff_role="") & ~Q(user_id=actor.id))
    elif customer_id is not None and customer_id in actor.cases:
        act = require(actor, Permission.VIEW_CUSTOMER_TRAIL, describe(actor, customer_id))
        # Staff work outside a case, such as a refused attempt, could give an investigation away.
        events = Event.objects.filter(Q(case_id__isnull=False) | ~Q(channel=Channel.ADMIN))
        events = events.filter(customer_id=customer_id, concealed=False)
    else:
        raise _outside_the_case(actor)
    if not allows(actor, Permission(act.action), replace(act.resource or TRAIL, classification=CONFIDENTIAL)):
        events = events.exclude(classification=CONFIDENTIAL)
    return events, act


def _outside_the_case(actor: Actor) -> Refusal:
    """One answer for what is missing, hidden or about someone else, so that none can be told from another."""
    message = _("Your role reads one customer's trail at a time. Open a case on the customer first.")
    return refused(AccessDenied(Reason.CASE_REQUIRED, message), require(actor, Permission.VIEW_CUSTOMER_TRAIL))


def _concerning(act: Act, resource: Resource) -> Act:
    return act.about(resource).under(act.actor.cases.get(resource.owner_id) if resource.owner_id else None)


def search(actor: Actor, filters: Filters, *, describe: Describe, cursor: str = "") -> Page[Event]:
    """Staff without the whole trail read the customer that they name, or else the one of their latest case."""
    events, act = _share_of(actor, filters.customer_id or next(iter(actor.cases), None), describe)
    if filters.customer_id not in (None, NOBODY):
        act = _concerning(act, replace(TRAIL, owner_id=filters.customer_id))
    given = {name: value for name, value in asdict(filters).items() if value}
    events = events.filter(**{name: value for name, value in given.items() if name not in ("since", "until")})
    if filters.since:
        events = events.filter(timestamp__gte=datetime.combine(filters.since, time.min, UTC))
    if filters.until:
        events = events.filter(timestamp__lte=datetime.combine(filters.until, time.max, UTC))
    page = page_of(events, by=["id"], cursor=cursor, size=EVENTS_PER_PAGE)
    if filters.username:
        given["username"] = mask_numbers(filters.username)
    record(EventType.TRAIL_READ, act, filters=[f"{name}={value}" for name, value in given.items()])
    return page


def read_event(actor: Actor, event_id: int, *, describe: Describe) -> tuple[Event, list[Difference]]:
    """One event, with what its request changed about the same person."""
    customer_id = Event.objects.filter(id=event_id).values_list("customer_id", flat=True).first()
    events, act = _share_of(actor, customer_id, describe)
    event = events.filter(id=event_id).first()
    whole = act.action == Permission.VIEW_TRAIL
    if event is None:
        raise missing(actor, Permission.VIEW_TRAIL, "event", event_id) if whole else _outside_the_case(actor)
    record(EventType.TRAIL_READ, _concerning(act, Resource("event", str(event.id), event.customer_id)))
    changes = Change.objects.filter(cid=event.request_id, person_id=event.customer_id).order_by("id")
    if not whole:
        # One request can close an ordinary case and open an investigation.
        changes = changes.exclude(content_type__model="case")
    key = _key_to_details(actor, event.customer_id)
    shown = changes[:_MOST_CHANGES]
    return event, [Difference(each.object_repr, list(each.before_and_after(key).items())) for each in shown]


def _key_to_details(actor: Actor, person_id: UUID | None) -> bytes | None:
    """Auditors read personal details in the trail. Other staff need a case, or it would be a way around one."""
    if person_id is None or not (person_id in actor.cases or allows(actor, Permission.VERIFY)):
        return None
    stored = PersonKey.objects.filter(id=person_id).first()
    return stored.key if stored else None
