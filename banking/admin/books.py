from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import admin
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import ReasonForm, choice_field, form_page, reason_field, set_choices
from accounts.admin.site import ReadOnlyAdmin, Work, site, staff_page
from accounts.web.forms import day_field, text_field
from audit.services.enforcement import allows, offers
from banking.models import Journal
from banking.selectors import ledger
from banking.services import corrections
from banking.services.corrections import PROPOSE
from banking.web.forms import AmountField, OnceForm, number_field
from paysecure.core.actor import Actor
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM

_BOOKS, _POSTING = "admin:banking_journal_changelist", "admin:banking_journal_change"


class BooksForm(Form):
    to = day_field(_("At the end of"))
    number = forms.UUIDField(
        label=_("Posting or receipt number"),
        required=False,
        widget=forms.SearchInput,
        error_messages={"invalid": _("That number has 32 letters and digits. Copy it whole.")},
    )


class CorrectionForm(OnceForm):
    debit = choice_field(_("Take it from"))
    credit = choice_field(_("Put it in"))
    account_number = number_field(_("The customer's account number, if one side is theirs"), required=False)
    amount = AmountField(label=_("Amount in %(currency)s"))
    reference = text_field(_("Reference"), help_text=_("A customer sees this in their history."))
    reason = reason_field()


def books(request: Request) -> HttpResponse:
    actor, form, balance = request.actor, BooksForm(request.GET), None
    if form.is_valid():
        if number := form.cleaned_data["number"]:
            if found := ledger.find_posting(actor, number):
                return redirect(_POSTING, found)
            form.add_error("number", _("No posting or receipt has that number."))
        with form.showing_refusals():
            balance = ledger.trial_balance(actor, form.cleaned_data["to"])
    context = {"form": form, "balance": balance, "can_propose": offers(actor, PROPOSE)}
    return staff_page(request, "admin/books.html", _("The books"), **context)


def own_account(request: Request, key: str) -> HttpResponse:
    name, page = ledger.own_entries(request.actor, key, cursor=request.GET.get("cursor", ""))
    return staff_page(request, "admin/own_account.html", name, page=page)


def posting(request: Request, journal_id: UUID) -> HttpResponse:
    actor = request.actor
    journal, sides = ledger.posting_for(actor, journal_id)
    context: dict[str, Any] = {
        "template": "admin/posting.html",
        "journal": journal,
        "sides": sides,
        "asked": ledger.reversal_waiting(journal),
        "can_propose": offers(actor, PROPOSE),
    }
    reverse_it = partial(corrections.propose_reversal, actor=actor, journal_id=journal_id)
    return form_page(request, _("A posting"), ReasonForm(posted(request)), reverse_it, back=reverse(_BOOKS), **context)


def correct(request: Request) -> HttpResponse:
    actor, form = request.actor, CorrectionForm(posted(request), request.actor.bank.currency)
    sides = {"": "", corrections.CUSTOMER: _("A customer's account"), **ledger.correctable()}
    set_choices(form, debit=sides, credit=sides)

    def propose(amount: int, form_id: str, **terms: Any) -> object:
        key = form.idempotency_key()
        return corrections.propose_correction(actor=actor, amount_minor=amount, idempotency_key=key, **terms)

    lead = _(
        "A second person must approve it. For cash delivered to a branch, take it from the branch's Cash and put it in "
        "Settlement: the bank's own assets stand as debits."
    )
    return form_page(request, _("Propose a correction"), form, propose, back=reverse(_BOOKS), lead=lead)


def _work(actor: Actor) -> Work | None:
    words = str(_("The trial balance, postings and corrections"))
    return Work(words, reverse(_BOOKS), str(_("Open the books")), False) if allows(actor, ledger.VIEW) else None


site.desk_work.append(_work)


@admin.register(Journal, site=site)
class BooksAdmin(ReadOnlyAdmin):
    permission = ledger.VIEW
    title = _("Books")

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", books, "{}_changelist"),
            self.screen("correct/", correct, "propose_correction", PROPOSE, methods=FORM),
            self.screen("own/<path:key>/", own_account, "own_account"),
            self.screen("<uuid:journal_id>/change/", posting, "{}_change", methods=FORM),
        ]
