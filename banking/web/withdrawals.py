"""A customer answers a cash withdrawal that a teller has started."""

from functools import partial
from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from banking.selectors.cash import slip_for
from banking.services import cash, withdrawals
from banking.services.withdrawals import CONFIRM
from banking.web.consenting import answered, asker_for
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM, Door, admits


@admits(Door.CUSTOMER, CONFIRM, methods=FORM)
def confirm(request: Request, slip_id: UUID) -> HttpResponse:
    actor = request.actor
    slip, _act = slip_for(actor, slip_id, to=CONFIRM)
    offer = partial(withdrawals.offer_confirmation, actor=actor, slip_id=slip_id)
    asker = asker_for(request, cash.binding_of(actor, slip), offer)
    if reply := answered(asker, partial(withdrawals.confirm_withdrawal, actor=actor, slip_id=slip_id), request.path):
        return reply
    return render(request, "banking/withdrawal.html", {"form": asker.form, "asker": asker, "slip": slip})


@admits(Door.CUSTOMER, CONFIRM, methods=ACTION)
def decline(request: Request, slip_id: UUID) -> HttpResponse:
    withdrawals.decline_withdrawal(actor=request.actor, slip_id=slip_id)
    messages.info(request, _("No cash will be paid out. If you are not at the counter, tell us under Help."))
    return redirect("dashboard")
