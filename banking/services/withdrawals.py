"""The account owner's answer, in their own banking, to a withdrawal that a teller has started."""

from typing import Any
from uuid import UUID

from audit.models import EventType
from audit.services.trail import audited
from banking.models import CashSlip
from banking.selectors.cash import slip_for
from banking.services import cash, consenting
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission

CONFIRM = Permission.CONFIRM_WITHDRAWAL


def offer_confirmation(*, actor: Actor, slip_id: UUID, method: str) -> dict[str, Any]:
    slip, act = slip_for(actor, slip_id, to=CONFIRM)
    with audited(act):
        cash.check_factor_is_enough(actor, slip)
        return consenting.offer(act, cash.binding_of(actor, slip), method)


def confirm_withdrawal(*, actor: Actor, slip_id: UUID, method: str, code: str) -> CashSlip:
    """No money moves until the teller pays it out."""
    slip, act = slip_for(actor, slip_id, to=CONFIRM)
    with audited(act):
        cash.lock(slip)
        if slip.confirmed_with and slip.status != CashSlip.Status.CANCELLED:
            return slip
        cash.check_factor_is_enough(actor, slip)
        consenting.answer(actor, cash.binding_of(actor, slip), method, code)
        slip.confirmed_with = method
        slip.save(update_fields=["confirmed_with"])
        cash.note(EventType.CASH_SLIP_CONFIRMED, act, slip, confirmed_with=method)
    return slip


def decline_withdrawal(*, actor: Actor, slip_id: UUID) -> CashSlip:
    slip, act = slip_for(actor, slip_id, to=CONFIRM)
    cash.cancel(act, slip)
    return slip
