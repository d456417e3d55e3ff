from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import admin, messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, reverse, reverse_lazy
from django.utils.translation import gettext_lazy as _

from accounts.admin import users
from accounts.admin.forms import ReasonForm, form_page, minutes_field, reason_field
from accounts.admin.site import ReadOnlyAdmin, site, staff_page
from accounts.models.case import MAX_TICKET_LENGTH
from accounts.selectors import people
from accounts.services import cases, national_ids
from audit.models import EventType, Purpose
from audit.selectors import trail
from audit.selectors.filters import Filters
from audit.services.enforcement import allows, offers
from audit.web.frame import rows_of
from banking.admin.case_prompts import suggested
from banking.models import Customer
from banking.selectors import applications, customers, history, shares
from banking.selectors.tickets import HANDLE, on_file
from banking.services import consents, leaving, tickets
from banking.web.tickets import message_field
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, local_path, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM

_EVENTS_SHOWN = 8
# Each visit to the page adds several, which would crowd out the rest. The whole trail has them.
_READS = (EventType.STAFF_READ, EventType.TRAIL_READ, EventType.CUSTOMER_READ, EventType.CUSTOMERS_SEARCHED)
_BUTTONS = {
    "can_ask_for_account": Permission.REQUEST_ACCOUNT,
    "sees_portfolio": Permission.VIEW_PORTFOLIO,
    "can_assign": Permission.ASSIGN_ADVISORS,
    "can_reveal": Permission.REVEAL_NATIONAL_ID,
}


class SearchForm(Form):
    q = forms.CharField(
        label=_("Name, username, e-mail address or account number"),
        max_length=customers.MAX_SEARCH_LENGTH,
        widget=forms.SearchInput,
        error_messages={"required": _("Enter something to search for.")},
    )


class CaseForm(Form):
    purpose = forms.ChoiceField(
        label=_("Purpose"),
        help_text=_("The customer will see your role, the time and this purpose."),
        widget=forms.RadioSelect,
        error_messages={"required": _("Choose a purpose.")},
    )
    reason = reason_field()
    ticket = forms.CharField(label=_("Ticket (optional)"), required=False, max_length=MAX_TICKET_LENGTH)

    def __init__(self, data: Any, actor: Actor, initial: dict[str, Any] | None = None) -> None:
        super().__init__(data, initial)
        # Only what is offered is narrowed. Asking for more reaches the decision, which refuses and records it.
        investigates = offers(actor, Permission.OPEN_INVESTIGATION)
        purpose: Any = self.fields["purpose"]
        purpose.choices = Purpose.choices
        purpose.widget.choices = [c for c in Purpose.choices if investigates or c[0] != Purpose.INVESTIGATION]
        if investigates:
            purpose.help_text = _("Except in an investigation, the customer will see your role, the time and this.")


class NoteForm(Form):
    text = message_field(_("Add a note"), _("Support and moderators read it. It cannot be changed."))


def search(request: Request) -> HttpResponse:
    form, matches = SearchForm(request.GET if "q" in request.GET else None), None
    if form.is_valid():
        with form.showing_refusals():
            matches = customers.search(request.actor, form.cleaned_data["q"])
    context = {"form": form, "matches": matches, "most": customers.MOST_MATCHES}
    return staff_page(request, "admin/customer_search.html", _("Find a customer"), **context)


def open_case(request: Request, customer_id: UUID) -> HttpResponse:
    onward = local_path(request.GET.get("next"))
    form = CaseForm(posted(request), request.actor, suggested(request.actor, customer_id, onward))
    if form.is_valid():
        with form.showing_refusals():
            cases.open_case(actor=request.actor, customer_id=customer_id, **form.cleaned_data)
            customer_page = reverse("admin:banking_customer_change", args=[customer_id])
            return redirect(onward or customer_page)
    match = customers.match_for(request.actor, customer_id)
    minutes = int(request.actor.bank.limits.case_lifetime.total_seconds()) // 60
    return staff_page(request, "admin/open_case.html", _("Give a reason"), form=form, match=match, minutes=minutes)


def _rest_of_file(actor: Actor, customer_id: UUID, file: customers.File) -> dict[str, Any]:
    """Each further part that the decision allows, recorded as a read."""
    person, parts = people.describe_user(actor, customer_id), dict[str, Any]()
    if file.accounts and allows(actor, Permission.VIEW_TRANSACTIONS, person):
        parts["latest"] = history.latest_on_file(actor, person, file.accounts)
    parts |= {name: offers(actor, permission, person) for name, permission in _BUTTONS.items()}
    if allows(actor, applications.VIEW, person):
        parts["readings"] = applications.on_file(actor, customer_id)
    if allows(actor, HANDLE, person):
        parts["tickets"], parts["notes"] = on_file(actor, customer_id)
    if allows(actor, Permission.VIEW_CUSTOMER_TRAIL, person) or allows(actor, Permission.VIEW_TRAIL, trail.TRAIL):
        page = trail.search(actor, Filters(customer_id=customer_id), describe=people.describe_user)
        parts["rows"] = rows_of([each for each in page.rows if each.event_type not in _READS][:_EVENTS_SHOWN])
    return parts


def customer(request: Request, customer_id: UUID) -> HttpResponse:
    actor, form = request.actor, NoteForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            tickets.add_note(actor=actor, customer_id=customer_id, **form.cleaned_data)
            messages.success(request, _("Your note is added."))
            return redirect(request.path)
    file = customers.file_on(actor, customer_id)
    return staff_page(
        request,
        "admin/customer.html",
        file.name,
        profile=file.profile,
        accounts=file.accounts,
        case=actor.cases.get(customer_id),
        consents=shares.consents_asked_by(actor, customer_id),
        form=form,
        handles_cash=offers(actor, Permission.HANDLE_CASH),
        **_rest_of_file(actor, customer_id, file),
    )


def national_id(request: Request, customer_id: UUID) -> HttpResponse:
    number = national_ids.reveal_national_id(actor=request.actor, customer_id=customer_id)
    case = request.actor.cases[customer_id]
    return staff_page(request, "admin/national_id.html", _("National ID"), number=number, case=case)


def ask_for_access(request: Request, customer_id: UUID) -> HttpResponse:
    actor, form = request.actor, Form(posted(request))
    person, _act = people.customer_for(actor, customer_id, to=Permission.REQUEST_ACCOUNT_ACCESS)
    form.fields["minutes"] = minutes_field(consents.LEAST_MINUTES, consents.most_minutes(actor))
    form.adapt_fields()
    return form_page(
        request,
        _("Ask for read-only access"),
        form,
        partial(consents.ask_for_access, actor=actor, customer_id=customer_id),
        back=reverse("admin:banking_customer_change", args=[customer_id]),
        about=person.name,
        lead=_(
            "They are asked in their own banking, pick the account, and can end it. The time starts when they agree."
        ),
        done=_("They have been asked. Tell them the reference, so that they know that the request is yours."),
        button=_("Ask them"),
    )


def give_up_access(request: Request, consent_id: UUID) -> HttpResponse:
    consent = consents.give_up_access(actor=request.actor, consent_id=consent_id)
    messages.success(request, _("That request or access has ended."))
    has_case = consent.customer_id in request.actor.cases
    return redirect("admin:banking_customer_change", consent.customer_id) if has_case else redirect("admin:index")


delete_user = users.action(
    _("Delete this user"),
    ReasonForm,
    leaving.delete_user,
    _("Their empty accounts close, their shares end and their details are erased. This cannot be undone."),
    done=_("They have been deleted."),
    then=reverse_lazy("admin:index"),
)


@admin.register(Customer, site=site)
class CustomerAdmin(ReadOnlyAdmin):
    permission = Permission.SEARCH_CUSTOMERS
    title = _("Customers")

    def get_urls(self) -> list[URLPattern]:
        readers, asks = (Permission.VIEW_CUSTOMER, Permission.VIEW_ACCOUNT), Permission.REQUEST_ACCOUNT_ACCESS
        return [
            self.screen("", search, "{}_changelist"),
            self.screen("<uuid:customer_id>/change/", customer, "{}_change", *readers, methods=FORM),
            self.screen("<uuid:customer_id>/case/", open_case, "open_case", methods=FORM),
            self.screen(
                "<uuid:customer_id>/national-id/",
                national_id,
                "national_id",
                Permission.REVEAL_NATIONAL_ID,
                methods=ACTION,
            ),
            self.screen("<uuid:customer_id>/access/", ask_for_access, "ask_for_access", asks, methods=FORM),
            self.screen("access/<uuid:consent_id>/end/", give_up_access, "give_up_access", asks, methods=ACTION),
            self.screen("<uuid:user_id>/delete/", delete_user, "delete_user", Permission.MANAGE_USERS, methods=FORM),
        ]
