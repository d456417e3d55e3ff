"""The trail as staff read it. Each read is itself recorded."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.db.models import Count, Q, QuerySet
from django.utils.translation import gettext as _

from audit.models import Change, Event, EventType, PersonKey
from audit.selectors.filters import IN_TIME, NOBODY, Filters
from audit.services.enforcement import allows, missing, require
from audit.services.trail import Act, record, refused
from paysecure.core import clock
from paysecure.core.actor import Actor, Channel
from paysecure.core.decision import Reason
from paysecure.core.errors import AccessDenied, Refusal
from paysecure.core.permissions import Permission
from paysecure.core.resource import CONFIDENTIAL, Resource
from paysecure.db import replica
from paysecure.db.paging import Page, page_of

TRAIL = Resource("trail")
EVENTS_PER_PAGE = 50
_MOST_CHANGES = 50
_REPLICA_LAG = timedelta(seconds=10)
_READS = (EventType.TRAIL_READ, EventType.TRAIL_EXPORTED)
_ALERTS = (EventType.ALERT, EventType.ALERT_ACKNOWLEDGED)

# The trail knows people only by id. Its pages hand in the means to learn more.
Describe = Callable[[Actor, UUID], Resource]


@dataclass(frozen=True)
class Difference:
    subject: str
    fields: list[tuple[str, list[Any] | None]]


_DECISIONS = (EventType.APPLICATION_REJECTED, EventType.LOAN_OFFERED, EventType.LOAN_PAID_OUT)


def reads_whole_trail(actor: Actor) -> bool:
    """If not, they read one customer under a case. That includes a moderator confined to a branch."""
    return Permission.VIEW_CUSTOMER_TRAIL not in actor.permissions or allows(actor, Permission.VIEW_TRAIL, TRAIL)


def _looks_at(actor: Actor) -> Q:
    """Only auditors see who has looked at them. Other staff learn that as any customer does."""
    found_them = Q(event_type=EventType.CUSTOMERS_SEARCHED, details__found__icontains=str(actor.id))
    by_id, by_name = (Q(details__filters__icontains=each) for each in (str(actor.id), f'"username={actor.username}"'))
    named_them = Q(event_type__in=_READS, details__has_key="filters") & (by_id | by_name)
    by_the_bank = ~Q(staff_role="") | Q(event_type=EventType.ALERT)
    return (Q(customer_id=actor.id) | found_them | named_them) & by_the_bank & ~Q(user_id=actor.id)


def _share_of(actor: Actor, customer_id: UUID | None, describe: Describe) -> tuple[QuerySet[Event], Act]:
    """The events that this actor may read."""
    if reads_whole_trail(actor):
        act = require(actor, Permission.VIEW_TRAIL, TRAIL)
        if allows(actor, Permission.VERIFY):
            return Event.objects.all(), act
        events = Event.objects.exclude(_looks_at(actor))
    elif customer_id is not None and customer_id in actor.cases:
        act = require(actor, Permission.VIEW_CUSTOMER_TRAIL, describe(actor, customer_id))
        # Staff work outside a case, such as a refused attempt, could give an investigation away.
        events = Event.objects.filter(Q(case_id__isnull=False) | ~Q(channel=Channel.ADMIN))
        events = events.filter(customer_id=customer_id, concealed=False).exclude(event_type__in=_ALERTS)
        # The reader may be an officer too, and what staff ask or think of a loan is not for every rank.
        is_staffs = Q(resource_type="application", channel=Channel.ADMIN) & ~Q(event_type__in=_DECISIONS)
        is_payouts = Q(resource_type="approval", details__has_key="kind", details__kind="loan_payout")
        events = events.exclude(is_staffs | is_payouts)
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


def formerly_named(username: str) -> UUID | None:
    """A deleted user's name is gone from their row, and stays on what they did."""
    theirs = Event.objects.filter(username=username).order_by(*IN_TIME)
    return theirs.values_list("user_id", flat=True).last()


def matching(actor: Actor, filters: Filters, describe: Describe) -> tuple[QuerySet[Event], Act]:
    """Staff without the whole trail read the customer that they name, or else the one of their latest case.

    The caller records the read.
    """
    events, act = _share_of(actor, filters.customer_id or next(iter(actor.cases), None), describe)
    if filters.customer_id not in (None, NOBODY):
        act = _concerning(act, replace(TRAIL, owner_id=filters.customer_id))
    return filters.narrow(events), act


def _has_caught_up(alias: str) -> bool:
    settled = Event.objects.filter(timestamp__lte=clock.now() - _REPLICA_LAG).order_by(*IN_TIME)
    latest = settled.values("id", "mac").last()
    return latest is not None and Event.objects.using(alias).filter(**latest).exists()


def search(
    actor: Actor, filters: Filters, *, describe: Describe, cursor: str = "", size: int = EVENTS_PER_PAGE
) -> Page[Event]:
    events, act = matching(actor, filters, describe)

    def read(alias: str | None = None) -> Page[Event]:
        return page_of(events.using(alias), by=IN_TIME, cursor=cursor, size=size)

    # Other staff have a customer waiting, and need what happened a moment ago.
    page = replica.read(read, is_fresh=_has_caught_up) if allows(actor, Permission.VERIFY) else read()
    record(EventType.TRAIL_READ, act, filters=filters.described())
    return page


def privileged_access(
    actor: Actor, filters: Filters, *, describe: Describe, cursor: str = ""
) -> tuple[Page[Event], dict[UUID | None, int]]:
    """With the number of reads under each case on the page."""
    require(actor, Permission.VIEW_TRAIL, TRAIL)
    page = search(actor, replace(filters, privileged=True), describe=describe, cursor=cursor)
    events, _act = _share_of(actor, None, describe)
    reads = events.filter(case_id__in={NOBODY, *filter(None, (event.case_id for event in page.rows))})
    by_case = reads.values_list("case_id").annotate(reads=Count("id", filter=Q(event_type=EventType.STAFF_READ)))
    return page, dict(by_case.order_by())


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
