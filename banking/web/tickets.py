from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from accounts.web.forms import text_field
from banking.models import Ticket
from banking.models.ticket import GENERAL_TOPICS, MAX_MESSAGE_LENGTH, PAYMENT_TOPICS
from banking.selectors import history
from banking.selectors.tickets import OWN, conversation, own_tickets
from banking.services import tickets
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM, Door, admits


def message_field(label: Any, advice: Any = None) -> forms.CharField:
    advice = advice or _(
        "Never send a password or a code. Long numbers are hidden, so put a phone number in your profile."
    )
    hint = format_lazy(_("Up to {most:,} characters. {advice}"), most=MAX_MESSAGE_LENGTH, advice=advice)
    return text_field(label, help_text=hint, widget=forms.Textarea({"rows": 4}))


def _topic_field(label: Any, topics: tuple[Ticket.Topic, ...], **options: Any) -> forms.ChoiceField:
    return forms.ChoiceField(
        label=label,
        choices=[(topic.value, topic.label) for topic in topics],
        widget=forms.RadioSelect,
        error_messages={"required": _("Choose one of the options shown.")},
        **options,
    )


class TicketForm(Form):
    topic = _topic_field(_("What is it?"), GENERAL_TOPICS, initial=Ticket.Topic.QUESTION.value)
    subject = text_field(_("Subject"))
    message = message_field(_("Message"))


class ReportForm(Form):
    topic = _topic_field(_("What is wrong?"), PAYMENT_TOPICS)
    message = message_field(_("Tell us what happened"))


class ReplyForm(Form):
    message = message_field(_("Your reply"))


def _opened(request: Request, ticket: Ticket) -> HttpResponse:
    messages.success(request, _("We have your ticket. We will mail you when we reply."))
    return redirect("ticket", ticket.id)


@admits(Door.CUSTOMER, OWN, methods=FORM)
def overview(request: Request) -> HttpResponse:
    form = TicketForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            return _opened(request, tickets.open_ticket(actor=request.actor, **form.cleaned_data))
    page = own_tickets(request.actor, cursor=request.GET.get("cursor", ""))
    return render(request, "banking/tickets.html", {"form": form, "page": page})


@admits(Door.CUSTOMER, OWN, methods=FORM)
def report(request: Request, account_id: UUID, posting: UUID) -> HttpResponse:
    line, form = history.line_for(request.actor, account_id, posting), ReportForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            said = {"account_id": account_id, "posting": posting, **form.cleaned_data}
            return _opened(request, tickets.report_payment(actor=request.actor, **said))
    return render(request, "banking/report.html", {"form": form, "line": line})


@admits(Door.CUSTOMER, OWN, methods=FORM)
def one(request: Request, ticket_id: UUID) -> HttpResponse:
    actor, form = request.actor, ReplyForm(posted(request))
    ticket, said = conversation(actor, ticket_id)
    if form.is_valid():
        with form.showing_refusals():
            tickets.reply(actor=actor, ticket_id=ticket_id, **form.cleaned_data)
            return redirect("ticket", ticket_id)
    tickets.mark_read(actor=actor, ticket=ticket)
    line = history.reported_line(actor, ticket)
    return render(request, "banking/ticket.html", {"form": form, "ticket": ticket, "said": said, "line": line})


@admits(Door.CUSTOMER, OWN, methods=ACTION)
def close(request: Request, ticket_id: UUID) -> HttpResponse:
    tickets.close_ticket(actor=request.actor, ticket_id=ticket_id)
    messages.success(request, _("The ticket is closed. Writing on it opens it again."))
    return redirect("tickets")
