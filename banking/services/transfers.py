"""A transfer's life: prepared, submitted, then confirmed or cancelled. Each step is safe to repeat."""

from typing import Any
from uuid import UUID

from django.utils.translation import gettext as _

from accounts.models import Attempt, User
from accounts.services import challenge
from accounts.services.challenge import Prompt
from accounts.services.signatures import Binding
from audit.models import EventType
from audit.services.trail import Act, audited
from banking.models import Transfer
from banking.models.transfer import EXPIRED
from banking.rules import payments
from banking.rules.payments import Order as Order
from banking.selectors.accounts import account_for
from banking.selectors.transfers import spending, transfer_for
from banking.services import outgoing, paying
from banking.services.accounts import clean_key
from paysecure.core import clock
from paysecure.core.actor import Actor, Method
from paysecure.core.errors import Conflict, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.db.lookups import one_or_none
from paysecure.db.prepared import prepared
from paysecure.db.statements import run
from paysecure.db.writing import inserting, updating

PAY = Permission.PAY_FROM_ACCOUNT
Status = Transfer.Status
_CONFIRMED = (Status.COMPLETED, Status.HELD)
_made_with = prepared(lambda payer_id, key: Transfer.objects.filter(payer_id=payer_id, idempotency_key=key))


def prepare_transfer(*, actor: Actor, order: Order, idempotency_key: str) -> Transfer:
    """Check an order and keep it as a draft for review. No money moves."""
    _source, act = account_for(actor, order.from_account, to=PAY)
    with audited(act):
        return _prepare(act, order, idempotency_key)[0]


def submit_transfer(*, actor: Actor, transfer_id: UUID) -> Transfer:
    """Send a reviewed draft: at once if it needs no confirmation, otherwise on to its confirmation."""
    transfer, act = transfer_for(actor, transfer_id, to=PAY)
    with audited(act):
        _lock(actor, transfer)
        if transfer.status == Status.DRAFT:
            _submit(act, transfer, _check(actor, transfer))
    return transfer


def start_transfer(*, actor: Actor, order: Order, idempotency_key: str) -> Transfer:
    """Prepare and submit in one step, for a client that shows its own review."""
    _source, act = account_for(actor, order.from_account, to=PAY)
    with audited(act):
        transfer, confirmation = _prepare(act, order, idempotency_key)
        if confirmation is not None:
            # The payer's lock has been held since their limits were counted. The accounts' is taken only now.
            transfer.source, transfer.destination = paying.lock_accounts(transfer)
            paying.still_allowed(actor, transfer)
            paying.check_accounts(transfer)
            _submit(act, transfer, confirmation)
        elif transfer.state == Status.DRAFT:
            transfer = submit_transfer(actor=actor, transfer_id=transfer.id)
    return transfer


def confirm_transfer(*, actor: Actor, transfer_id: UUID, method: str, code: str) -> Transfer:
    """Everything is checked again first, so a code is spent only on a payment that goes through."""
    transfer, act = transfer_for(actor, transfer_id, to=PAY)
    with audited(act):
        _lock(actor, transfer)
        if transfer.status in _CONFIRMED:
            return transfer
        acceptable = _acceptable(actor, transfer)
        challenge.answer(actor, method=method, code=code, acceptable=acceptable, binding=_binding(actor, transfer))
        paying.send(act, transfer, confirmed_with=method)
    return transfer


def offer_confirmation(*, actor: Actor, transfer_id: UUID, method: str) -> dict[str, Any]:
    """Mail a code that states the amount and payee, or return a challenge that holds both for signing."""
    transfer, act = transfer_for(actor, transfer_id, to=PAY)
    with audited(act):
        _lock(actor, transfer)
        if transfer.status == Status.COMPLETED:
            raise Conflict("transfer_completed", _("This payment has been made."))
        if transfer.status == Status.HELD:
            raise Conflict("transfer_held", _("This payment is confirmed, and the bank is checking it."))
        acceptable = _acceptable(actor, transfer)
        return challenge.offer(act, method=method, acceptable=acceptable, binding=_binding(actor, transfer))


def is_code_waiting(actor: Actor, transfer: Transfer) -> bool:
    return challenge.is_code_waiting(actor, _binding(actor, transfer))


def _binding(actor: Actor, transfer: Transfer) -> Binding:
    terms = {"amount": actor.bank.currency.labelled(transfer.amount_minor), "number": paying.payee_in_words(transfer)}
    return Binding(Attempt.Occasion.PAYMENT, str(transfer.id), _("Pay %(amount)s to account %(number)s") % terms)


def _acceptable(actor: Actor, transfer: Transfer) -> tuple[Method, ...]:
    if transfer.status == Status.DRAFT:
        raise Conflict("transfer_not_submitted", _("Review this payment before you confirm it."))
    return _check(actor, transfer).methods


def cancel_transfer(*, actor: Actor, transfer_id: UUID) -> Transfer:
    transfer, act = transfer_for(actor, transfer_id, to=PAY)
    with audited(act):
        _lock(actor, transfer)
        if transfer.status == Status.COMPLETED and transfer.outside_id:
            outgoing.cancel(act, transfer)
        elif transfer.status == Status.COMPLETED:
            raise Conflict("transfer_completed", _("This payment has been made, so it cannot be cancelled."))
        elif transfer.status not in (Status.CANCELLED, Status.REJECTED):
            paying.call_off(transfer, Status.CANCELLED)
            paying.note(EventType.TRANSFER_CANCELLED, act, transfer)
    return transfer


def confirmation_of(actor: Actor, transfer: Transfer) -> Prompt:
    """How the payer can confirm this transfer right now. Their other payments can change the answer."""
    spent = spending(actor, clock.now())
    return challenge.ask(actor.id, payments.acceptable_methods(transfer.amount_minor, spent, actor.bank))


def needs_confirmation(actor: Actor, transfer: Transfer) -> bool:
    """For a draft, so that its review page can say whether its button moves the money."""
    if transfer.between_own_accounts:
        return False
    return not payments.is_exempt(transfer.amount_minor, spending(actor, clock.now()), actor.bank)


def obstacle_to(actor: Actor, transfer: Transfer) -> str | None:
    """Why the transfer could not be paid right now, so that nobody is asked for a code in vain."""
    try:
        _check(actor, transfer)
    except (RuleBroken, Conflict) as refusal:
        return refusal.message
    return None


def _prepare(act: Act, order: Order, key: str) -> tuple[Transfer, Prompt | None]:
    """With the confirmation that it needs, unless the key was used before."""
    actor, order = act.actor, paying.clean_order(order)
    key = clean_key(key)
    payer = User.objects.lock(actor.id)
    if earlier := one_or_none(_made_with(actor.id, key)):
        paying.check_same(order, earlier)
        return earlier, None
    transfer = Transfer(idempotency_key=key, **paying.terms_of(act, order))
    transfer.payer, confirmation = payer, _check(actor, transfer)
    run(inserting(transfer))
    paying.note(EventType.TRANSFER_PREPARED, act, transfer)
    return transfer, confirmation


def _lock(actor: Actor, transfer: Transfer) -> None:
    paying.lock(transfer)
    paying.still_allowed(actor, transfer)


def _check(actor: Actor, transfer: Transfer) -> Prompt:
    """Refuse a transfer that could not be paid now. Returns the confirmation that it needs."""
    if transfer.state in (EXPIRED, Status.CANCELLED, Status.REJECTED):
        message = _("This payment was cancelled or has run out of time. No money has moved. Start it again.")
        raise Conflict(f"transfer_{transfer.state}", message)
    spent = paying.check(actor, transfer, clock.now())
    if spent is None or (
        transfer.status == Status.DRAFT and payments.is_exempt(transfer.amount_minor, spent, actor.bank)
    ):
        return Prompt(())
    return paying.ask(actor, payments.acceptable_methods(transfer.amount_minor, spent, actor.bank))


def _submit(act: Act, transfer: Transfer, confirmation: Prompt) -> None:
    if not confirmation.methods:
        paying.send(act, transfer, confirmed_with="" if transfer.between_own_accounts else payments.EXEMPT)
        return
    transfer.status = Status.NEEDS_CONFIRMATION
    run(updating(transfer, "status"))
    paying.note(EventType.TRANSFER_SUBMITTED, act, transfer)
