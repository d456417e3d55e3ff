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
from paysecure.core.errors import AccessDenied
from paysecure.core.permissions import Permission
from paysecure.core.resource import CONFIDENTIAL, Resource
from paysecure.core.text import mask_numbers
from paysecure.db.paging import Page, page_of

TRAIL = Resource("trail")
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
    return Permission.VIEW_TRAIL in actor.permissions


def _share_of(actor: Actor, customer_id: UUID | None, describe: Describe) -> tuple[QuerySet[Event], Act]:
    """The events that this actor may read: all of them, or those of one customer under a case."""
    if reads_whole_trail(actor):
        act = require(actor, Permission.VIEW_TRAIL, TRAIL)
        events = Event.objects.all()
        if not allows(actor, Permission.VERIFY):
            # Only auditors see who has looked at them. Other staff learn that as any customer does.
            events = events.exclude(Q(customer_id=actor.id) & ~Q(staff_role="") & ~Q(user_id=actor.id))
        return events, act
    if customer_id is None or customer_id not in actor.cases:
        # The same answer whether or not the customer or the event exists.
        act = require(actor, Permission.VIEW_CUSTOMER_TRAIL)
        message = _("Your role reads one customer's trail at a time. Open a case on the customer first.")
        raise refused(AccessDenied(Reason.CASE_REQUIRED, message), act)
    customer = describe(actor, customer_id)
    act = require(actor, Permission.VIEW_CUSTOMER_TRAIL, customer)
    # A whole-trail read or a refused attempt could give an investigation away, so only work under a case shows.
    events = Event.objects.filter(Q(case_id__isnull=False) | ~Q(channel=Channel.ADMIN))
    events = events.filter(customer_id=customer.owner_id, concealed=False)
    if not allows(actor, Permission.VIEW_TRANSACTIONS, replace(customer, classification=CONFIDENTIAL)):
        events = events.exclude(classification=CONFIDENTIAL)
    return events, act


def search(actor: Actor, filters: Filters, *, describe: Describe, cursor: str = "") -> Page[Event]:
    """Staff without the whole trail read the customer that they name, or else the one of their latest case."""
    events, act = _share_of(actor, filters.customer_id or next(iter(actor.cases), None), describe)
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
    if event is None:
        raise missing(actor, Permission(act.action), "event", event_id)
    case = actor.cases.get(event.customer_id) if event.customer_id else None
    record(EventType.TRAIL_READ, act.about(Resource("event", str(event.id), event.customer_id)).under(case))
    changes = Change.objects.filter(cid=event.request_id, person_id=event.customer_id).order_by("id")
    key = _key_to_details(actor, event.customer_id)
    shown = changes[:_MOST_CHANGES]
    return event, [Difference(each.object_repr, list(each.before_and_after(key).items())) for each in shown]


def _key_to_details(actor: Actor, person_id: UUID | None) -> bytes | None:
    """Auditors read personal details in the trail. Other staff need a case, or it would be a way around one."""
    if person_id is None or not (person_id in actor.cases or allows(actor, Permission.VERIFY)):
        return None
    stored = PersonKey.objects.filter(id=person_id).first()
    return stored.key if stored else None
