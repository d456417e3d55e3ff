"""Details, review, confirmation, receipt. Each page sends a transfer that has moved on to where it is now."""

import hashlib
import secrets
from contextlib import suppress
from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from accounts.web.asking import Asker
from banking.models import Account, Transfer
from banking.models.journal import MAX_REFERENCE_LENGTH
from banking.rules.numbers import MAX_TYPED_LENGTH
from banking.selectors.accounts import held_accounts
from banking.selectors.transfers import transfer_for
from banking.services import transfers
from paysecure.core.money import Currency
from paysecure.core.permissions import Permission
from paysecure.core.text import mask
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM, Door, admits

PAY = Permission.PAY_FROM_ACCOUNT
Status = Transfer.Status
_PAGES: dict[str, str] = {Status.DRAFT: "transfer_review", Status.NEEDS_CONFIRMATION: "transfer_confirm"}


class DetailsForm(Form):
    from_account = forms.UUIDField(
        label=_("From"),
        widget=forms.Select,
        error_messages=dict.fromkeys(("required", "invalid"), _("Choose the account to pay from.")),
    )
    to_account_number = forms.CharField(
        label=_("To account number"),
        help_text=_("12 digits. Your own accounts are offered as you type."),
        max_length=MAX_TYPED_LENGTH,
        widget=forms.TextInput({"inputmode": "numeric", "autocomplete": "off", "list": "own-accounts"}),
        error_messages={"required": _("Enter the account number to pay.")},
    )
    amount = forms.CharField(
        widget=forms.TextInput({"inputmode": "decimal", "autocomplete": "off", "class": "amount"}),
        error_messages={"required": _("Enter the amount.")},
    )
    reference = forms.CharField(
        label=_("Reference (optional)"),
        help_text=_("You and the person you pay will both see it."),
        required=False,
        max_length=MAX_REFERENCE_LENGTH,
    )
    form_id = forms.RegexField(
        r"^[0-9a-f]{32}\Z",
        widget=forms.HiddenInput,
        error_messages=dict.fromkeys(("required", "invalid"), _("This form is damaged. Open Pay again.")),
    )

    def __init__(self, data: Any, payable: list[Account], currency: Currency, initial: dict[str, Any]) -> None:
        super().__init__(data, initial={"form_id": secrets.token_hex(16), **initial})
        self.currency = currency
        self.fields["amount"].label = _("Amount in %(currency)s") % {"currency": currency.code}
        names = [each.name for each in payable]
        labels = [f"{each.name} {mask(each.number)}" if names.count(each.name) > 1 else each.name for each in payable]
        self.fields["from_account"].widget.choices = [
            (each.id, f"{label}: {currency.labelled(each.balance_minor)}")
            for each, label in zip(payable, labels, strict=True)
        ]

    def clean_amount(self) -> int:
        try:
            return self.currency.parse_typed(self.cleaned_data["amount"])
        except ValueError:
            example = self.currency.grouped(self.currency.example_minor)
            raise forms.ValidationError(_("Enter an amount like %(example)s.") % {"example": example}) from None

    def order(self) -> transfers.Order:
        data = self.cleaned_data
        return transfers.Order(
            from_account=data["from_account"],
            to_account_number=data["to_account_number"],
            amount_minor=data["amount"],
            reference=data["reference"],
        )

    def idempotency_key(self) -> str:
        """The same form sent again is the same payment. Changed after Back, it is a new draft."""
        return "web:" + hashlib.sha256(f"{self.cleaned_data['form_id']}{self.order()}".encode()).hexdigest()


def _onward(transfer: Transfer) -> HttpResponse:
    return redirect(_PAGES.get(transfer.state, "transfer"), transfer.id)


def _initial(request: Request) -> dict[str, Any]:
    with suppress(ValueError):
        earlier, _act = transfer_for(request.actor, UUID(request.GET.get("change", "")), to=PAY)
        return {
            "from_account": earlier.source_id,
            "to_account_number": earlier.destination.number,
            "amount": request.actor.bank.currency.grouped(earlier.amount_minor),
            "reference": earlier.reference,
        }
    return {"from_account": request.GET.get("from")}


@admits(Door.CUSTOMER, PAY, methods=FORM)
def details(request: Request) -> HttpResponse:
    actor = request.actor
    payable = held_accounts(actor, to=PAY)
    form = DetailsForm(posted(request), payable, actor.bank.currency, _initial(request))
    if form.is_valid():
        with form.showing_refusals():
            key = form.idempotency_key()
            return _onward(transfers.prepare_transfer(actor=actor, order=form.order(), idempotency_key=key))
    return render(request, "banking/transfer_details.html", {"form": form, "payable": payable})


@admits(Door.CUSTOMER, PAY, methods=FORM)
def review(request: Request, transfer_id: UUID) -> HttpResponse:
    transfer, _act = transfer_for(request.actor, transfer_id, to=PAY)
    if transfer.state != Status.DRAFT:
        return _onward(transfer)
    form = Form(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            return _onward(transfers.submit_transfer(actor=request.actor, transfer_id=transfer_id))
    context = {
        "form": form,
        "transfer": transfer,
        "needs_confirmation": transfers.needs_confirmation(request.actor, transfer),
    }
    return render(request, "banking/transfer_review.html", context)


@admits(Door.CUSTOMER, PAY, methods=FORM)
def confirm(request: Request, transfer_id: UUID) -> HttpResponse:
    actor = request.actor
    transfer, _act = transfer_for(actor, transfer_id, to=PAY)
    if transfer.state != Status.NEEDS_CONFIRMATION:
        return _onward(transfer)
    prompt = transfers.confirmation_of(actor, transfer)
    offer = partial(transfers.offer_confirmation, actor=actor, transfer_id=transfer_id)
    asker = Asker(request, prompt, offer, code_sent=transfers.is_code_waiting(actor, transfer))
    if begun := asker.begin():
        return begun
    form = asker.form
    if form.is_valid():
        with form.showing_refusals():
            return _onward(transfers.confirm_transfer(actor=actor, transfer_id=transfer_id, **asker.answer))
    context = {"form": form, "asker": asker, "transfer": transfer, "obstacle": transfers.obstacle_to(actor, transfer)}
    return render(request, "banking/transfer_confirm.html", context)


@admits(Door.CUSTOMER, PAY, methods=ACTION)
def cancel(request: Request, transfer_id: UUID) -> HttpResponse:
    transfers.cancel_transfer(actor=request.actor, transfer_id=transfer_id)
    messages.info(request, _("The payment is cancelled. No money has moved."))
    return redirect("dashboard")


@admits(Door.CUSTOMER, Permission.VIEW_TRANSACTIONS)
def receipt(request: Request, transfer_id: UUID) -> HttpResponse:
    transfer, _act = transfer_for(request.actor, transfer_id, to=Permission.VIEW_TRANSACTIONS)
    if transfer.state in _PAGES:
        return _onward(transfer)
    return render(request, "banking/transfer_receipt.html", {"transfer": transfer})
