"""Fills in the form that opens a case, from the ticket, request or held payment that led to it."""

from typing import Any
from urllib.parse import urlsplit
from uuid import UUID

from django.urls import Resolver404, resolve
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from audit.models import Purpose
from banking.models import Ticket
from banking.selectors import tickets
from paysecure.core.actor import Actor

_ASKED_FOR = {
    "banking_application_change": gettext_lazy("Reading a request for an account or a loan"),
    "close_account": gettext_lazy("Closing an account, as its owner has agreed"),
}


def suggested(actor: Actor, customer_id: UUID, next_path: str) -> dict[str, Any]:
    try:
        page = resolve(urlsplit(next_path).path)
    except Resolver404:
        return {}
    if page.url_name == "banking_transfer_change":
        return {"purpose": Purpose.PAYMENT_QUERY, "reason": _("Reviewing a payment that a fraud rule has held")}
    if page.url_name in _ASKED_FOR:
        return {"purpose": Purpose.CUSTOMER_REQUEST, "reason": _ASKED_FOR[page.url_name]}
    if page.url_name != "banking_ticket_change":
        return {}
    if (ticket := tickets.heading(actor, page.kwargs["ticket_id"], customer_id)) is None:
        return {}
    general = Purpose.COMPLAINT if ticket.topic == Ticket.Topic.COMPLAINT else Purpose.CUSTOMER_REQUEST
    return {
        "purpose": Purpose.PAYMENT_QUERY if ticket.entry_id else general,
        "reason": _("Ticket %(reference)s: %(subject)s") % {"reference": ticket.reference, "subject": ticket.subject},
        "ticket": ticket.reference,
    }
