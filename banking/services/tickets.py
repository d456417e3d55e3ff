"""Tickets, reports of payments, and notes. Long numbers are masked as they are written: people do paste cards."""

from datetime import timedelta
from uuid import UUID

from django.utils.translation import gettext as _

from accounts.models import User
from accounts.selectors import people
from accounts.services import notices, throttle
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from banking.models import Entry, Note, Ticket, TicketMessage
from banking.models.ticket import GENERAL_TOPICS, MAX_MESSAGE_LENGTH, MAX_SUBJECT_LENGTH, PAYMENT_TOPICS
from banking.selectors.history import entry_for
from banking.selectors.tickets import HANDLE, OWN, ticket_for
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, RuleBroken
from paysecure.core.resource import Resource, own_user
from paysecure.core.text import mask_numbers
from paysecure.db.validation import check_choice, clean_lines, clean_text

Status = Ticket.Status
MOST_A_DAY, MOST_MESSAGES = 20, 200
_DOUBLE_CLICK = timedelta(minutes=1)


def _clean(text: str, field: str = "message") -> str:
    return mask_numbers(clean_lines(text, field=field, most=MAX_MESSAGE_LENGTH))


def open_ticket(*, actor: Actor, subject: str, message: str, topic: str = Ticket.Topic.QUESTION) -> Ticket:
    act = require(actor, OWN, own_user(actor))
    with audited(act):
        check_choice(topic, GENERAL_TOPICS, field="topic")
        subject = mask_numbers(clean_text(subject, field="subject", least=1, most=MAX_SUBJECT_LENGTH))
        return _open(act, topic, subject, _clean(message), None)


def report_payment(*, actor: Actor, account_id: UUID, posting: UUID, topic: str, message: str) -> Ticket:
    """Any entry in a history that they may read. It opens a ticket, and stops and reverses nothing."""
    act = require(actor, OWN, own_user(actor))
    entry = entry_for(actor, account_id, posting)
    with audited(act):
        check_choice(topic, PAYMENT_TOPICS, field="topic")
        # The queue shows the subject without a case, so it says nothing of the payment.
        return _open(act, topic, _("A reported payment"), _clean(message), entry)


def _open(act: Act, topic: str, subject: str, text: str, entry: Entry | None) -> Ticket:
    customer, now = User.objects.lock(act.actor.id), clock.now()
    theirs = Ticket.objects.filter(customer=customer, entry=entry).exclude(status=Status.CLOSED)
    if same := theirs.filter(subject=subject, messages__text=text, opened_at__gt=now - _DOUBLE_CLICK).first():
        return same
    if entry and (earlier := theirs.first()):
        message = _("You have reported this payment, in ticket %s. Write there.") % earlier.reference
        raise Conflict("already_reported", message)
    throttle.use(f"tickets of {customer.id}", most=MOST_A_DAY, per=timedelta(days=1))
    ticket = Ticket.objects.create(
        customer=customer, topic=topic, subject=subject, entry=entry, opened_at=now, waiting_since=now
    )
    TicketMessage.objects.create(ticket=ticket, author=customer, text=text, written_at=now)
    about = Resource("ticket", str(ticket.id), customer.id)
    record(EventType.TICKET_OPENED, act.about(about), ticket=ticket.reference, topic=topic)
    return ticket


def _lock(ticket: Ticket) -> User:
    customer = User.objects.lock(ticket.customer_id)
    ticket.refresh_from_db(fields=["status", "has_unread_reply", "waiting_since"])
    return customer


def _move(ticket: Ticket, status: str) -> None:
    if ticket.status != status:
        ticket.status, ticket.waiting_since = status, clock.now()
    ticket.save(update_fields=["status", "waiting_since", "has_unread_reply"])


def reply(*, actor: Actor, ticket_id: UUID, message: str) -> Ticket:
    """By the customer, which puts even a closed ticket back in the queue, or by support."""
    ticket, act = ticket_for(actor, ticket_id)
    with audited(act):
        text, customer, now = _clean(message), _lock(ticket), clock.now()
        if ticket.messages.filter(author_id=actor.id, text=text, written_at__gt=now - _DOUBLE_CLICK).exists():
            return ticket
        if ticket.messages.count() >= MOST_MESSAGES:
            raise RuleBroken("ticket_full", _("A ticket holds %d messages. Open another.") % MOST_MESSAGES)
        TicketMessage.objects.create(ticket=ticket, author_id=actor.id, text=text, written_at=now)
        ticket.has_unread_reply = actor.id != customer.id
        _move(ticket, Status.ANSWERED if ticket.has_unread_reply else Status.OPEN)
        record(EventType.TICKET_REPLIED, act, ticket=ticket.reference)
        if ticket.has_unread_reply:
            words = _("We have replied on your ticket %s. Sign in and open Help to read it.") % ticket.reference
            notices.tell(customer, actor, _("We have replied"), words)
    return ticket


def close_ticket(*, actor: Actor, ticket_id: UUID) -> Ticket:
    ticket, act = ticket_for(actor, ticket_id)
    with audited(act):
        customer = _lock(ticket)
        if ticket.status == Status.OPEN and actor.id != customer.id:
            raise Conflict("ticket_unanswered", _("The customer wrote last. Reply before you close it."))
        if ticket.status != Status.CLOSED:
            _move(ticket, Status.CLOSED)
            record(EventType.TICKET_CLOSED, act, ticket=ticket.reference)
    return ticket


def mark_read(*, actor: Actor, ticket: Ticket) -> None:
    """Not if another reply has come since the ticket was read."""
    require(actor, OWN, Resource("ticket", str(ticket.id), ticket.customer_id))
    if ticket.has_unread_reply:
        Ticket.objects.filter(id=ticket.id, waiting_since=ticket.waiting_since).update(has_unread_reply=False)


def add_note(*, actor: Actor, customer_id: UUID, text: str) -> Note:
    _customer, act = people.customer_for(actor, customer_id, to=HANDLE)
    with audited(act):
        text, now = _clean(text, "text"), clock.now()
        customer, case = User.objects.lock(customer_id), actor.cases[customer_id]
        said = {"customer": customer, "author_id": actor.id, "text": text, "concealed": case.concealed}
        if same := Note.objects.filter(**said, written_at__gt=now - _DOUBLE_CLICK).first():
            return same
        note = Note.objects.create(**said, written_at=now)
        record(EventType.NOTE_ADDED, act, note=note.id)
    return note
