"""Tickets, as their customer and as support read them, and support's notes."""

from dataclasses import dataclass, replace
from datetime import datetime
from uuid import UUID

from django.db.models import Exists, OuterRef, Q, QuerySet

from accounts.access.resources import describe
from accounts.models import User
from accounts.selectors import people
from audit.models import EventType
from audit.services.enforcement import allows, missing, offers, require
from audit.services.trail import Act, record
from banking.models import Note, Ticket
from banking.selectors.accounts import owned_or_shared
from banking.selectors.customers import within_reach
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource, own_user
from paysecure.db.paging import PAGE_SIZE, Page, page_of

HANDLE, OWN = Permission.HANDLE_TICKETS, Permission.OPEN_TICKET
MOST_QUEUED, _MOST_ON_FILE = 200, 50


@dataclass(frozen=True)
class Message:
    at: datetime
    text: str
    is_from_staff: bool
    # Staff are named only to staff.
    author: str


def _about(ticket: Ticket, resource: Resource) -> Resource:
    return replace(resource, type="ticket", id=str(ticket.id))


def _with_a_stake(actor: Actor) -> QuerySet[Ticket]:
    """Reports of payments that the actor made, or that touch an account which they hold or share."""
    held = owned_or_shared(actor).values("id")
    touches = Q(entry__account__in=held) | Q(entry__counterparty__in=held)
    return Ticket.objects.filter(touches | Q(entry__journal__transfer__payer=actor.id))


def ticket_for(actor: Actor, ticket_id: UUID) -> tuple[Ticket, Act]:
    """For its customer, or for support under a case."""
    permission = HANDLE if actor.uses_staff_power else OWN
    ticket = Ticket.objects.select_related("customer", "entry").filter(id=ticket_id).first()
    if ticket is None:
        raise missing(actor, permission, "ticket", ticket_id)
    resource = _about(ticket, describe(ticket.customer, actor))
    if ticket.entry_id and permission == HANDLE and _with_a_stake(actor).filter(id=ticket_id).exists():
        resource = replace(resource, owner_id=actor.user_id)
    return ticket, require(actor, permission, resource)


def conversation(actor: Actor, ticket_id: UUID) -> tuple[Ticket, list[Message]]:
    ticket, act = ticket_for(actor, ticket_id)
    if actor.uses_staff_power:
        record(EventType.STAFF_READ, act)
    return ticket, [
        Message(
            each.written_at, each.text, each.author_id != ticket.customer_id, each.author.name * actor.uses_staff_power
        )
        for each in ticket.messages.select_related("author").order_by("id")
    ]


def own_tickets(actor: Actor, *, cursor: str = "", size: int = PAGE_SIZE) -> Page[Ticket]:
    require(actor, OWN, own_user(actor))
    theirs = Ticket.objects.filter(customer_id=actor.id).select_related("entry")
    return page_of(theirs, by=["opened_at", "id"], cursor=cursor, size=size)


def _in_reach(actor: Actor) -> QuerySet[Ticket]:
    customers = User.objects.filter(within_reach(actor, HANDLE)).exclude(id=actor.id)
    return Ticket.objects.filter(~Exists(_with_a_stake(actor).filter(id=OuterRef("id"))), customer__in=customers)


def count_waiting(actor: Actor) -> int:
    return _in_reach(actor).filter(status=Ticket.Status.OPEN).count() if allows(actor, HANDLE) else 0


def queue(actor: Actor) -> list[Ticket]:
    """Reported payments first, then by how long each has waited. It is recorded as a search."""
    act = require(actor, HANDLE)
    waiting = _in_reach(actor).filter(status=Ticket.Status.OPEN).select_related("customer")
    waiting = waiting.prefetch_related("customer__bank_accounts").annotate(is_general=Q(entry=None))
    in_order = waiting.order_by("is_general", "waiting_since")
    found: list[Ticket] = [
        each for each in in_order[:MOST_QUEUED] if offers(actor, HANDLE, describe(each.customer, actor))
    ]
    customers = sorted({str(each.customer_id) for each in found})
    record(EventType.CUSTOMERS_SEARCHED, act, searched_for="ticket queue", found=customers)
    return found


def heading(actor: Actor, ticket_id: UUID, customer_id: UUID) -> Ticket | None:
    """What the queue shows of a ticket, for the form that opens a case."""
    if not offers(actor, HANDLE):
        return None
    return _in_reach(actor).filter(id=ticket_id, customer_id=customer_id).first()


def on_file(actor: Actor, customer_id: UUID) -> tuple[list[Ticket], list[Note]]:
    """The latest of each, newest first."""
    _customer, act = people.customer_for(actor, customer_id, to=HANDLE)
    record(EventType.STAFF_READ, act)
    notes = Note.objects.filter(customer_id=customer_id).select_related("author").order_by("-id")
    if not offers(actor, Permission.OPEN_INVESTIGATION, act.resource):
        notes = notes.filter(concealed=False)
    tickets = Ticket.objects.filter(customer_id=customer_id).order_by("-opened_at")
    return list(tickets[:_MOST_ON_FILE]), list(notes[:_MOST_ON_FILE])
