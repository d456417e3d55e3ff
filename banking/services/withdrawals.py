"""The account owner's answer, in their own banking, to a withdrawal that a teller has started."""

from typing import Any
from uuid import UUID

from accounts.services import challenge
from accounts.services.challenge import Prompt
from audit.models import EventType
from audit.services.trail import audited
from banking.models import CashSlip
from banking.rules.payments import strong_methods
from banking.selectors.cash import slip_for
from banking.services import cash
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission

CONFIRM = Permission.CONFIRM_WITHDRAWAL


def confirmation_of(actor: Actor) -> Prompt:
    return challenge.ask(actor.id, strong_methods(actor.bank))


def is_code_waiting(actor: Actor, slip: CashSlip) -> bool:
    return challenge.is_code_waiting(actor, cash.binding_of(actor, slip))


def offer_confirmation(*, actor: Actor, slip_id: UUID, method: str) -> dict[str, Any]:
    slip, act = slip_for(actor, slip_id, to=CONFIRM)
    with audited(act):
        cash.lock(slip)
        cash.check_factor_is_enough(actor, slip)
        acceptable = confirmation_of(actor).methods
        return challenge.offer(act, method=method, acceptable=acceptable, binding=cash.binding_of(actor, slip))


def confirm_withdrawal(*, actor: Actor, slip_id: UUID, method: str, code: str) -> CashSlip:
    """No money moves until the teller pays it out."""
    slip, act = slip_for(actor, slip_id, to=CONFIRM)
    with audited(act):
        cash.lock(slip)
        if slip.confirmed_with and slip.status != CashSlip.Status.CANCELLED:
            return slip
        cash.check_factor_is_enough(actor, slip)
        acceptable = confirmation_of(actor).methods
        challenge.answer(actor, method=method, code=code, acceptable=acceptable, binding=cash.binding_of(actor, slip))
        slip.confirmed_with = method
        slip.save(update_fields=["confirmed_with"])
        cash.note(EventType.CASH_SLIP_CONFIRMED, act, slip, confirmed_with=method)
    return slip


def decline_withdrawal(*, actor: Actor, slip_id: UUID) -> CashSlip:
    slip, act = slip_for(actor, slip_id, to=CONFIRM)
    cash.cancel(act, slip)
    return slip
