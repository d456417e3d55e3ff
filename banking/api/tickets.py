from datetime import datetime
from typing import TypedDict
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from accounts.gate.api import ApiView
from banking.models import Ticket
from banking.models.ticket import GENERAL_TOPICS, PAYMENT_TOPICS
from banking.selectors.accounts import account_for
from banking.selectors.tickets import OWN, conversation, own_tickets, ticket_for
from banking.services import tickets
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body, Id, PageQuery, Text, listing


class MessageBody(Body):
    message = Text()


class TicketBody(MessageBody):
    subject = Text()
    topic = Text(default=Ticket.Topic.QUESTION.value, help_text=" or ".join(GENERAL_TOPICS))


class ReportBody(MessageBody):
    posting = Id(help_text="As in the account's transactions.")
    topic = Text(help_text=" or ".join(PAYMENT_TOPICS))


class TicketReply(TypedDict):
    """`status` is open, answered or closed. `account` and `posting` are set for a reported payment."""

    id: UUID
    reference: str
    topic: str
    subject: str
    status: str
    has_unread_reply: bool
    account: UUID | None
    posting: UUID | None
    opened_at: datetime


class MessageReply(TypedDict):
    at: datetime
    from_bank: bool
    text: str


class ConversationReply(TicketReply):
    """A ticket with its messages, oldest first."""

    messages: list[MessageReply]


def _ticket(ticket: Ticket) -> TicketReply:
    return {
        "id": ticket.id,
        "reference": ticket.reference,
        "topic": ticket.topic,
        "subject": ticket.subject,
        "status": ticket.status,
        "has_unread_reply": ticket.has_unread_reply,
        "account": ticket.entry.account_id if ticket.entry else None,
        "posting": ticket.entry.journal_id if ticket.entry else None,
        "opened_at": ticket.opened_at,
    }


def _conversation(actor: Actor, ticket_id: UUID, status: int = 200) -> Response:
    ticket, said = conversation(actor, ticket_id)
    tickets.mark_read(actor=actor, ticket=ticket)
    messages = [MessageReply(at=each.at, from_bank=each.is_from_staff, text=each.text) for each in said]
    return Response(ConversationReply(**_ticket(ticket), messages=messages), status)


class _Support(ApiView):
    permission, scope = OWN, "support"


class Tickets(_Support):
    @Operation("listTickets", "The customer's tickets", TicketReply, listed=True, query=PageQuery)
    def get(self, request: Request) -> Response:
        return listing(request, own_tickets(self.actor, **PageQuery.read(request.query_params)), _ticket)

    @Operation("openTicket", "Open a ticket", ConversationReply, status=201, body=TicketBody)
    def post(self, request: Request) -> Response:
        return _conversation(self.actor, tickets.open_ticket(actor=self.actor, **TicketBody.read(request.data)).id, 201)


class Report(_Support):
    @Operation("reportPayment", "Open a ticket about an entry", ConversationReply, status=201, body=ReportBody)
    def post(self, request: Request, account_id: UUID) -> Response:
        account_for(self.actor, account_id, to=Permission.VIEW_TRANSACTIONS)
        ticket = tickets.report_payment(actor=self.actor, account_id=account_id, **ReportBody.read(request.data))
        return _conversation(self.actor, ticket.id, 201)


class OneTicket(_Support):
    @Operation("getTicket", "Read a ticket, which marks its replies as read", ConversationReply)
    def get(self, request: Request, ticket_id: UUID) -> Response:
        return _conversation(self.actor, ticket_id)


class Reply(_Support):
    @Operation("replyOnTicket", "Write on a ticket", ConversationReply, body=MessageBody)
    def post(self, request: Request, ticket_id: UUID) -> Response:
        ticket_for(self.actor, ticket_id)
        tickets.reply(actor=self.actor, ticket_id=ticket_id, **MessageBody.read(request.data))
        return _conversation(self.actor, ticket_id)


class Close(_Support):
    @Operation("closeTicket", "Close a ticket", TicketReply)
    def post(self, request: Request, ticket_id: UUID) -> Response:
        return Response(_ticket(tickets.close_ticket(actor=self.actor, ticket_id=ticket_id)))
