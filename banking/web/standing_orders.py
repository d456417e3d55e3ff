"""Details, then one page that reviews and confirms, then the order with what has become of each day."""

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
from accounts.web.forms import day_field
from banking.models import StandingOrder
from banking.models.standing_order import FREQUENCIES
from banking.selectors import standing_orders as orders
from banking.selectors.standing_orders import PAY
from banking.selectors.transfers import is_first_payment
from banking.services import standing_orders
from banking.services.standing_orders import Schedule
from banking.web.payment_form import DetailsForm, OutsideForm, terms_typed
from paysecure.http.forms import posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM, Door, admits

_SCHEDULE = ("frequency", "first_on", "last_on")


class OrderForm(DetailsForm):
    frequency = forms.ChoiceField(label=_("How often"), choices=FREQUENCIES)
    first_on = day_field(_("First day"), required=True, help_text=_("It is paid as that day begins, weekends too."))
    last_on = day_field(_("Last day (optional)"), help_text=_("With none, it goes on until you cancel it."))


class OutsideOrderForm(OutsideForm, OrderForm):
    pass


@admits(Door.CUSTOMER, PAY)
def overview(request: Request) -> HttpResponse:
    page = orders.order_page(request.actor, ended_only=True, cursor=request.GET.get("cursor", ""))
    return render(request, "banking/standing_orders.html", {"upcoming": orders.upcoming(request.actor), "page": page})


def _initial(request: Request) -> dict[str, Any]:
    with suppress(ValueError):
        earlier, _act = orders.order_for(request.actor, UUID(request.GET.get("change", "")))
        days = {name: getattr(earlier, name) for name in _SCHEDULE} | {"first_on": earlier.day(earlier.days_done)}
        return terms_typed(request.actor, earlier) | days
    return {}


@admits(Door.CUSTOMER, PAY, methods=FORM)
def details(request: Request, is_outside: bool = False) -> HttpResponse:
    actor = request.actor
    form = (OutsideOrderForm if is_outside else OrderForm).for_payer(posted(request), actor, _initial(request))
    if form.is_valid():
        with form.showing_refusals():
            schedule, key = Schedule(**{name: form.cleaned_data[name] for name in _SCHEDULE}), form.idempotency_key()
            made = standing_orders.prepare_order(
                actor=actor, order=form.order(), schedule=schedule, idempotency_key=key
            )
            return redirect("standing_order_confirm", made.id)
    return render(request, "banking/transfer_details.html", {"form": form, "is_for_later": True})


@admits(Door.CUSTOMER, PAY, methods=FORM)
def confirm(request: Request, order_id: UUID) -> HttpResponse:
    actor = request.actor
    order, _act = orders.order_for(actor, order_id)
    if order.state != StandingOrder.Status.NEEDS_CONFIRMATION:
        return redirect("standing_order", order_id)
    offer = partial(standing_orders.offer_confirmation, actor=actor, order_id=order_id)
    prompt = standing_orders.confirmation_of(actor, order)
    asker = Asker(request, prompt, offer, code_sent=standing_orders.is_code_waiting(actor, order))
    if begun := asker.begin():
        return begun
    if asker.form.is_valid():
        with asker.form.showing_refusals():
            standing_orders.confirm_order(actor=actor, order_id=order_id, **asker.answer)
            messages.success(request, _("It is set up. We will not ask you to confirm each payment."))
            return redirect("standing_order", order_id)
    context = {"form": asker.form, "asker": asker, "is_first": is_first_payment(order)}
    return render(request, "banking/standing_order_confirm.html", context | _terms(order))


def _terms(order: StandingOrder) -> dict[str, Any]:
    return {"order": order, "when": standing_orders.schedule_in_words(order), "next_days": orders.next_days(order)}


@admits(Door.CUSTOMER, PAY)
def one(request: Request, order_id: UUID) -> HttpResponse:
    order, _act = orders.order_for(request.actor, order_id)
    if order.state == StandingOrder.Status.NEEDS_CONFIRMATION:
        return redirect("standing_order_confirm", order_id)
    page = orders.runs_of(request.actor, order_id, cursor=request.GET.get("cursor", ""))
    return render(request, "banking/standing_order.html", {"page": page} | _terms(order))


@admits(Door.CUSTOMER, PAY, methods=ACTION)
def cancel(request: Request, order_id: UUID) -> HttpResponse:
    standing_orders.cancel_order(actor=request.actor, order_id=order_id)
    messages.info(request, _("It is cancelled. No further payment will be made."))
    return redirect("standing_order", order_id)
