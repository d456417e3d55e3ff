from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import admin
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import ReasonForm, choice_field, form_page
from accounts.admin.site import ReadOnlyAdmin, Work, site, staff_page
from accounts.services.challenge import Prompt
from accounts.web.asking import Asker
from accounts.web.forms import day_field, text_field
from audit.services.enforcement import allows
from banking.models import CashSlip
from banking.selectors import cash as counter
from banking.selectors.accounts import account_for
from banking.services import cash, tills
from banking.web.forms import AmountField, MoneyForm, OnceForm
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.http.forms import posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM

_SLIP, _TILL = "admin:banking_cashslip_change", "admin:banking_cashslip_changelist"


class SlipForm(OnceForm):
    kind = choice_field(_("What the customer wants"), CashSlip.Kind.choices, widget=forms.RadioSelect)
    amount = AmountField(label=_("Amount in %(currency)s"))


class IdentityForm(ReasonForm):
    date_of_birth = day_field(
        _("Date of birth on their identity document"),
        help_text=_("The request will say whether it matches the one that the bank holds."),
    )


class CountForm(MoneyForm):
    counted = AmountField(label=_("Cash counted, in %(currency)s"))
    reason = text_field(_("If it differs, why (optional)"), required=False, widget=forms.Textarea({"rows": 2}))
    # The page writes this itself, so that it always stands for the sheet that is shown.
    up_to = forms.IntegerField(widget=forms.HiddenInput)


def start(request: Request, account_id: UUID) -> HttpResponse:
    """A deposit is shown once more before it is posted, since a slip of the hand takes two people to undo."""
    actor = request.actor
    account_for(actor, account_id, to=cash.HANDLE)
    account, _act = account_for(actor, account_id, to=Permission.VIEW_ACCOUNT)
    form = SlipForm(posted(request), actor.bank.currency)
    context = {"form": form, "account": account, "branch": counter.branch_of(actor)}
    if form.is_valid():
        kind, amount_minor, key = form.cleaned_data["kind"], form.cleaned_data["amount"], form.idempotency_key()
        is_checked = request.POST.get("checked") == key or counter.has_started(actor, key)
        if kind == CashSlip.Kind.DEPOSIT and amount_minor and not is_checked:
            return staff_page(request, "admin/cash.html", _("Check the deposit"), **context, checking=key)
        with form.showing_refusals():
            terms = {"account_id": account_id, "kind": kind, "amount_minor": amount_minor}
            return redirect(_SLIP, cash.start_slip(actor=actor, idempotency_key=key, **terms).id)
    return staff_page(request, "admin/cash.html", _("Cash"), **context)


def one(request: Request, slip_id: UUID) -> HttpResponse:
    actor = request.actor
    slip, _act = counter.slip_for(actor, slip_id, to=cash.HANDLE)
    is_theirs = slip.teller_id == actor.id and slip.state == CashSlip.Status.WAITING
    needs_second = is_theirs and (not slip.is_withdrawal or counter.is_above_daily_limit(slip, actor.bank))
    asks = is_theirs and not (slip.confirmed_with or needs_second)
    prompt = cash.at_the_counter(actor, slip) if asks else Prompt(())
    offer = partial(cash.send_code, actor=actor, slip_id=slip_id)
    asker = Asker(request, prompt, offer, code_sent=asks and cash.is_code_waiting(actor, slip))
    if begun := asker.begin():
        return begun
    if asker.form.is_valid():
        with asker.form.showing_refusals():
            cash.pay_out(actor=actor, slip_id=slip_id, **asker.answer)
            return redirect(_SLIP, slip_id)
    counter.slip_for(actor, slip_id, to=Permission.VIEW_ACCOUNT)
    assert slip.account.owner_id is not None
    context = {"slip": slip, "is_theirs": is_theirs, "asker": asker, "case": actor.cases[slip.account.owner_id]}
    context["needs_second"] = needs_second
    return staff_page(request, "admin/cash_slip.html", slip.get_kind_display(), form=asker.form, **context)


def ask(request: Request, slip_id: UUID) -> HttpResponse:
    slip, _act = counter.slip_for(request.actor, slip_id, to=cash.HANDLE)

    def ask_and_return(**said: Any) -> None:
        cash.ask_second_person(actor=request.actor, slip_id=slip_id, **said)

    return form_page(
        request,
        _("Ask a second person"),
        (IdentityForm if slip.is_withdrawal else ReasonForm)(posted(request)),
        ask_and_return,
        back=reverse(_SLIP, args=[slip_id]),
        about=f"{slip.get_kind_display()} · {request.actor.bank.currency.labelled(slip.amount_minor)}",
        lead=_("Say how you checked who the customer is. Another teller or an account manager must approve it."),
        done=_("It waits for a second person. Hand over no cash yet."),
    )


def cancel(request: Request, slip_id: UUID) -> HttpResponse:
    cash.cancel_slip(actor=request.actor, slip_id=slip_id)
    return redirect(_SLIP, slip_id)


def till(request: Request) -> HttpResponse:
    actor = request.actor
    sheet, page, counts = counter.till(actor, cursor=request.GET.get("cursor", ""))
    form = CountForm(posted(request), actor.bank.currency)

    def count(counted: int, **said: Any) -> object:
        return tills.count_till(actor=actor, counted_minor=counted, **said)

    context: dict[str, Any] = {"template": "admin/till.html", "sheet": sheet, "page": page, "counts": counts}
    return form_page(request, _("The till, %s") % sheet.branch.name, form, count, back=reverse(_TILL), **context)


def _work(actor: Actor) -> Work | None:
    if not allows(actor, Permission.VIEW_TILL):
        return None
    is_due = counter.is_count_due(actor)
    words = _("Cash has moved since the till was last signed off") if is_due else _("The till is signed off")
    return Work(str(words), reverse(_TILL), str(_("Open the till")), is_due)


site.desk_work.append(_work)


@admin.register(CashSlip, site=site)
class CashAdmin(ReadOnlyAdmin):
    permission = Permission.VIEW_TILL
    title = _("Till")

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", till, "{}_changelist", methods=FORM),
            self.screen("new/<uuid:account_id>/", start, "start_slip", cash.HANDLE, methods=FORM),
            self.screen("<uuid:slip_id>/change/", one, "{}_change", cash.HANDLE, methods=FORM),
            self.screen("<uuid:slip_id>/ask/", ask, "ask_about_slip", cash.HANDLE, methods=FORM),
            self.screen("<uuid:slip_id>/cancel/", cancel, "cancel_slip", cash.HANDLE, methods=ACTION),
        ]
