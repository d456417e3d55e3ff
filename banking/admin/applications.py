"""Requests for accounts and loans, as officers and managers meet them."""

from collections.abc import Callable
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import admin, messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, reverse
from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import form_page
from accounts.admin.site import ReadOnlyAdmin, site, staff_page
from accounts.selectors import people
from accounts.web.forms import number_field, text_field
from audit.services.enforcement import offers
from banking.models import Application
from banking.rules.loans import MOST_MONTHS, LoanTerms
from banking.selectors import applications as requests
from banking.selectors import loans
from banking.selectors.accounts import account_for
from banking.services import applications, lending
from banking.web.forms import AmountField, MoneyForm, RateField
from banking.web.request_forms import AccountRequestForm, LoanRequestForm, RemarkForm
from paysecure.core.money import per_cent
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM

_PAGE = "admin:banking_application_change"


def _message_field(*, required: bool) -> forms.CharField:
    hint = _("Up to {most:,} characters. It is mailed to the customer, and an officer can read it.")
    return text_field(
        _("Message to the customer") if required else _("Message to the customer (optional)"),
        required=required,
        help_text=format_lazy(hint, most=applications.MAX_DECISION_LENGTH),
        widget=forms.Textarea({"rows": 3}),
    )


class AcceptForm(Form):
    message = _message_field(required=False)


class RejectForm(Form):
    message = _message_field(required=True)


class OfferForm(MoneyForm):
    amount = AmountField(label=_("Amount in %(currency)s"))
    months = number_field(_("Months"), 1, MOST_MONTHS)
    rate = RateField(label=_("Yearly rate, in per cent"))
    message = _message_field(required=False)


def _sent(request: Request, application: Application) -> HttpResponse:
    messages.success(request, _("The request is with %s.") % application.manager.name)
    if offers(request.actor, requests.VIEW, requests.resource_for(request.actor, application)):
        return redirect(_PAGE, application.id)
    return redirect("admin:banking_customer_change", application.customer_id)


def ask_for_account(request: Request, customer_id: UUID) -> HttpResponse:
    customer, _act = people.customer_for(request.actor, customer_id, to=Permission.REQUEST_ACCOUNT)
    form = AccountRequestForm(request, customer_id)
    if application := form.send():
        return _sent(request, application)
    back, lead = reverse("admin:banking_customer_change", args=[customer_id]), _("The customer sees only the decision.")
    context = {"form": form, "back": back, "about": customer.name, "lead": lead, "button": _("Send the request")}
    return staff_page(request, "admin/form.html", _("Ask for an account"), **context)


def ask_for_loan(request: Request, account_id: UUID) -> HttpResponse:
    account_for(request.actor, account_id, to=Permission.REQUEST_LOAN)
    account, _act = account_for(request.actor, account_id, to=Permission.VIEW_ACCOUNT)
    form = LoanRequestForm(request, [account])
    if application := form.send():
        return _sent(request, application)
    return staff_page(request, "admin/loan_request.html", _("Ask for a loan"), form=form, account=account)


def one(request: Request, application_id: UUID) -> HttpResponse:
    actor, form = request.actor, RemarkForm(posted(request), request.actor)
    reading = requests.read(actor, application_id)
    if form.is_valid():
        with form.showing_refusals():
            applications.add_remark(actor=actor, application_id=application_id, **form.cleaned_data)
            return redirect(request.path)
    application = reading.application
    decides = offers(actor, requests.deciding(application), requests.resource_for(actor, application))
    context = {"form": form, "reading": reading, "decides": decides, "case": actor.cases[application.customer_id]}
    return staff_page(request, "admin/application.html", reading.title, **context)


def _deciding(
    request: Request, application: Application, title: Any, form: Form, do: Any, **words: Any
) -> HttpResponse:
    def decide(**values: Any) -> None:
        do(actor=request.actor, application_id=application.id, **values)

    about, back = f"{application.customer.name} · {application.title}", reverse(_PAGE, args=[application.id])
    if request.method == "GET" and not application.is_open:
        return redirect(back)
    return form_page(request, title, form, decide, back=back, about=about, **words)


def accept(request: Request, application_id: UUID) -> HttpResponse:
    application, _act = applications.to_decide(request.actor, application_id)
    form, lead = AcceptForm(posted(request)), _("You will be its manager. A first account brings their payment code.")
    return _deciding(
        request,
        application,
        _("Open the account"),
        form,
        applications.accept_account,
        lead=lead,
        done=_("The account is open."),
    )


def reject(request: Request, application_id: UUID) -> HttpResponse:
    application, _act = applications.to_decide(request.actor, application_id)
    form, done = RejectForm(posted(request)), _("It is turned down, and the customer has been told.")
    return _deciding(request, application, _("Turn it down"), form, applications.reject, done=done)


def offer(request: Request, application_id: UUID) -> HttpResponse:
    application, _act = applications.to_decide(request.actor, application_id)
    if not application.is_loan:
        return redirect(_PAGE, application_id)
    bank, names = request.actor.bank, ("amount", "months", "rate")
    form = OfferForm(posted(request), bank.currency, dict(zip(names, application.terms, strict=True)))
    bands = loans.room_to_adjust(application, bank)
    shown: tuple[Callable[[int], str], ...] = (bank.currency.grouped, str, per_cent)
    for name, show, band in zip(names, shown, bands, strict=True):
        form.fields[name].help_text = _("From {} to {}.").format(*map(show, band))

    def send(amount: int, months: int, rate: int, **rest: Any) -> None:
        lending.offer_loan(terms=LoanTerms(amount, months, rate), **rest)

    lead = _("An offer cannot be changed. The customer accepts it, and then a second person approves the payout.")
    return _deciding(request, application, _("Make the offer"), form, send, lead=lead, done=_("The offer is made."))


def withdraw(request: Request, application_id: UUID) -> HttpResponse:
    applications.withdraw(actor=request.actor, application_id=application_id)
    messages.success(request, _("The request is withdrawn."))
    return redirect(_PAGE, application_id)


@admin.register(Application, site=site)
class ApplicationAdmin(ReadOnlyAdmin):
    permission = requests.VIEW

    def get_urls(self) -> list[URLPattern]:
        opens, lends, it = Permission.OPEN_ACCOUNT, Permission.DECIDE_LOAN, "<uuid:application_id>"
        asks = (Permission.REQUEST_ACCOUNT, Permission.REQUEST_LOAN)
        return [
            self.screen("account/<uuid:customer_id>/", ask_for_account, "ask_for_account", asks[0], methods=FORM),
            self.screen("loan/<uuid:account_id>/", ask_for_loan, "ask_for_loan", asks[1], methods=FORM),
            self.screen(f"{it}/change/", one, "{}_change", methods=FORM),
            self.screen(f"{it}/accept/", accept, "accept_account", opens, methods=FORM),
            self.screen(f"{it}/offer/", offer, "offer_loan", lends, methods=FORM),
            self.screen(f"{it}/reject/", reject, "reject_application", opens, lends, methods=FORM),
            self.screen(f"{it}/withdraw/", withdraw, "withdraw_application", *asks, methods=ACTION),
        ]
