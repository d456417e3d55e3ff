"""Details, review, confirmation, receipt. Each page sends a transfer that has moved on to where it is now."""

from contextlib import suppress
from functools import partial
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from accounts.web.asking import Asker
from banking.models import Transfer
from banking.selectors.transfers import is_first_payment, transfer_for
from banking.services import transfers
from banking.web.payment_form import DetailsForm as DetailsForm
from banking.web.payment_form import OutsideForm, terms_typed
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM, Door, admits

PAY = Permission.PAY_FROM_ACCOUNT
Status = Transfer.Status
_PAGES: dict[str, str] = {Status.DRAFT: "transfer_review", Status.NEEDS_CONFIRMATION: "transfer_confirm"}


def _onward(transfer: Transfer) -> HttpResponse:
    return redirect(_PAGES.get(transfer.state, "transfer"), transfer.id)


def _initial(request: Request) -> dict[str, Any]:
    with suppress(ValueError):
        return terms_typed(request.actor, transfer_for(request.actor, UUID(request.GET.get("change", "")), to=PAY)[0])
    return {"from_account": request.GET.get("from"), "payee": request.GET.get("payee")}


@admits(Door.CUSTOMER, PAY, methods=FORM)
def details(request: Request, is_outside: bool = False) -> HttpResponse:
    actor = request.actor
    form = (OutsideForm if is_outside else DetailsForm).for_payer(posted(request), actor, _initial(request))
    if form.is_valid():
        with form.showing_refusals():
            key = form.idempotency_key()
            return _onward(transfers.prepare_transfer(actor=actor, order=form.order(), idempotency_key=key))
    return render(request, "banking/transfer_details.html", {"form": form})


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
        "is_first": is_first_payment(transfer),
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
    if transfers.cancel_transfer(actor=request.actor, transfer_id=transfer_id).journal_id:
        return redirect("transfer", transfer_id)
    messages.info(request, _("The payment is cancelled. No money has moved."))
    return redirect("dashboard")


@admits(Door.CUSTOMER, Permission.VIEW_TRANSACTIONS)
def receipt(request: Request, transfer_id: UUID) -> HttpResponse:
    transfer, _act = transfer_for(request.actor, transfer_id, to=Permission.VIEW_TRANSACTIONS)
    if transfer.state in _PAGES:
        return _onward(transfer)
    context = {"transfer": transfer, "can_cancel": request.actor.id in (transfer.payer_id, transfer.source.owner_id)}
    return render(request, "banking/transfer_receipt.html", context)
