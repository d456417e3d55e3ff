from uuid import UUID

from django.contrib import admin, messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.site import ReadOnlyAdmin, Work, site, staff_page
from audit.services.enforcement import allows
from banking.models import Ticket
from banking.selectors import history
from banking.selectors.tickets import HANDLE, MOST_QUEUED, conversation, count_waiting, queue
from banking.services import tickets
from banking.web.tickets import message_field
from paysecure.core.actor import Actor
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM

_QUEUE = "admin:banking_ticket_changelist"


class ReplyForm(Form):
    message = message_field(_("Your reply"), _("The customer reads it, and does not see your name."))


def waiting(request: Request) -> HttpResponse:
    return staff_page(request, "admin/tickets.html", _("Tickets"), tickets=queue(request.actor), most=MOST_QUEUED)


def one(request: Request, ticket_id: UUID) -> HttpResponse:
    actor, form = request.actor, ReplyForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            tickets.reply(actor=actor, ticket_id=ticket_id, **form.cleaned_data)
            if request.POST.get("then") == "close":
                return close(request, ticket_id)
            messages.success(request, _("Your reply is sent, and the customer has been mailed."))
            return redirect(request.path)
    ticket, said = conversation(actor, ticket_id)
    context = {"ticket": ticket, "said": said, "line": history.reported_line(actor, ticket), "form": form}
    return staff_page(request, "admin/ticket.html", ticket.subject, case=actor.cases[ticket.customer_id], **context)


def close(request: Request, ticket_id: UUID) -> HttpResponse:
    tickets.close_ticket(actor=request.actor, ticket_id=ticket_id)
    messages.success(request, _("The ticket is closed."))
    return redirect(_QUEUE)


def _work(actor: Actor) -> Work | None:
    if not allows(actor, HANDLE):
        return None
    count = count_waiting(actor)
    return Work(_("Tickets that wait: %d") % count, reverse(_QUEUE), str(_("Open the queue")), bool(count))


site.desk_work.append(_work)


@admin.register(Ticket, site=site)
class TicketAdmin(ReadOnlyAdmin):
    permission = HANDLE
    title = _("Tickets")

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", waiting, "{}_changelist"),
            self.screen("<uuid:ticket_id>/change/", one, "{}_change", methods=FORM),
            self.screen("<uuid:ticket_id>/close/", close, "close_ticket", methods=ACTION),
        ]
