"""A transfer's life: prepared, submitted, then confirmed or cancelled. Each step is safe to repeat."""

from dataclasses import dataclass, replace
from typing import Any
from uuid import UUID

from django.utils.translation import gettext as _

from accounts.models import Attempt, User
from accounts.services import challenge
from accounts.services.challenge import Prompt
from accounts.services.signatures import Binding
from audit.models import EventType
from audit.services.trail import Act, audited, record
from banking.ledger import digests, posting
from banking.models import Account, Transfer
from banking.models.journal import MAX_REFERENCE_LENGTH
from banking.models.transfer import EXPIRED, MAX_KEY_LENGTH
from banking.rules import payments
from banking.rules.numbers import read_number
from banking.selectors.accounts import account_for
from banking.selectors.transfers import spending, transfer_for
from banking.services.accounts import check_amount
from paysecure.core import clock
from paysecure.core.actor import Actor, Method
from paysecure.core.errors import Conflict, InvalidInput, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.text import mask
from paysecure.db.validation import clean_text

PAY = Permission.PAY_FROM_ACCOUNT
Status = Transfer.Status


@dataclass(frozen=True, kw_only=True)
class Order:
    from_account: UUID
    to_account_number: str
    amount_minor: int
    reference: str = ""


def prepare_transfer(*, actor: Actor, order: Order, idempotency_key: str) -> Transfer:
    """Check an order and keep it as a draft for review. No money moves."""
    _source, act = account_for(actor, order.from_account, to=PAY)
    with audited(act):
        return _prepare(act, order, idempotency_key)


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
        transfer = _prepare(act, order, idempotency_key)
        if transfer.state == Status.DRAFT:
            transfer = submit_transfer(actor=actor, transfer_id=transfer.id)
    return transfer


def confirm_transfer(*, actor: Actor, transfer_id: UUID, method: str, code: str) -> Transfer:
    """Everything is checked again first, so a code is spent only on a payment that goes through."""
    transfer, act = transfer_for(actor, transfer_id, to=PAY)
    with audited(act):
        _lock(actor, transfer)
        if transfer.status == Status.COMPLETED:
            return transfer
        acceptable = _acceptable(actor, transfer)
        challenge.answer(actor, method=method, code=code, acceptable=acceptable, binding=_binding(actor, transfer))
        _complete(act, transfer, confirmed_with=method)
    return transfer


def offer_confirmation(*, actor: Actor, transfer_id: UUID, method: str) -> dict[str, Any]:
    """Mail a code that states the amount and payee, or return a challenge that holds both for signing."""
    transfer, act = transfer_for(actor, transfer_id, to=PAY)
    with audited(act):
        _lock(actor, transfer)
        if transfer.status == Status.COMPLETED:
            raise Conflict("transfer_completed", _("This payment has been made."))
        acceptable = _acceptable(actor, transfer)
        return challenge.offer(act, method=method, acceptable=acceptable, binding=_binding(actor, transfer))


def is_code_waiting(actor: Actor, transfer: Transfer) -> bool:
    return challenge.is_code_waiting(actor, _binding(actor, transfer))


def _binding(actor: Actor, transfer: Transfer) -> Binding:
    terms = {"amount": actor.bank.currency.labelled(transfer.amount_minor), "number": transfer.destination.number}
    return Binding(Attempt.Occasion.PAYMENT, str(transfer.id), _("Pay %(amount)s to account %(number)s") % terms)


def _acceptable(actor: Actor, transfer: Transfer) -> tuple[Method, ...]:
    if transfer.status == Status.DRAFT:
        raise Conflict("transfer_not_submitted", _("Review this payment before you confirm it."))
    return _check(actor, transfer).methods


def cancel_transfer(*, actor: Actor, transfer_id: UUID) -> Transfer:
    transfer, act = transfer_for(actor, transfer_id, to=PAY)
    with audited(act):
        _lock(actor, transfer)
        if transfer.status == Status.COMPLETED:
            raise Conflict("transfer_completed", _("This payment has been made, so it cannot be cancelled."))
        if transfer.status != Status.CANCELLED:
            transfer.status = Status.CANCELLED
            transfer.save(update_fields=["status"])
            _record(EventType.TRANSFER_CANCELLED, act, transfer)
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


def _prepare(act: Act, order: Order, key: str) -> Transfer:
    actor = act.actor
    key = clean_text(key, field="idempotency_key", least=1, most=MAX_KEY_LENGTH)
    reference = clean_text(order.reference, field="reference", most=MAX_REFERENCE_LENGTH)
    check_amount(order.amount_minor)
    number = read_number(order.to_account_number)
    if number is None:
        message = _("That is not one of our account numbers. They have 12 digits; check each one.")
        raise InvalidInput("invalid_account_number", message, field="to_account_number")

    User.objects.lock(actor.id)
    earlier = Transfer.objects.select_related("destination").filter(payer_id=actor.id, idempotency_key=key).first()
    if earlier is not None:
        terms = (earlier.source_id, earlier.destination.number, earlier.amount_minor, earlier.reference)
        if terms != (order.from_account, number, order.amount_minor, reference):
            raise posting.key_reused()
        return earlier

    destination = Account.objects.filter(number=number, kind=Account.Kind.CUSTOMER).first()
    if destination is None:
        raise posting.unknown_payee()
    if destination.id == order.from_account:
        raise RuleBroken("same_account", _("Choose an account other than the paying one."), field="to_account_number")
    source, now = Account.objects.get(id=order.from_account), clock.now()
    transfer = Transfer(
        payer_id=actor.id,
        idempotency_key=key,
        source=source,
        destination=destination,
        amount_minor=order.amount_minor,
        reference=reference,
        between_own_accounts=source.owner_id == destination.owner_id == actor.id,
        created_at=now,
        expires_at=now + actor.bank.limits.transfer_lifetime,
    )
    _check(actor, transfer)
    transfer.save(force_insert=True)
    _record(EventType.TRANSFER_PREPARED, act, transfer)
    return transfer


def _lock(actor: Actor, transfer: Transfer) -> None:
    """Lock the payer, then the accounts, and read everything again: the right to pay included."""
    payer = User.objects.lock(actor.id)
    accounts = posting.lock_accounts([transfer.source_id, transfer.destination_id])
    account_for(replace(actor, is_active=payer.is_active), transfer.source_id, to=PAY)
    transfer.refresh_from_db(fields=["status", "confirmed_with", "completed_at", "journal"])
    transfer.source, transfer.destination = accounts[transfer.source_id], accounts[transfer.destination_id]


def _legs(transfer: Transfer) -> posting.Legs:
    return {transfer.source_id: -transfer.amount_minor, transfer.destination_id: transfer.amount_minor}


def _check(actor: Actor, transfer: Transfer) -> Prompt:
    """Refuse a transfer that could not be paid now. Returns the confirmation that it needs."""
    if transfer.state in (EXPIRED, Status.CANCELLED):
        message = _("This payment was cancelled or has run out of time. No money has moved. Start it again.")
        raise Conflict(f"transfer_{transfer.state}", message)
    posting.check({account.id: account for account in (transfer.source, transfer.destination)}, _legs(transfer))
    if transfer.between_own_accounts:
        return Prompt(())

    bank, spent = actor.bank, spending(actor, clock.now())
    left_minor = payments.left_today(spent, bank)
    if transfer.amount_minor > left_minor:
        message = _("That would go over your daily limit. You can pay %(left)s more today.")
        raise RuleBroken("daily_limit_exceeded", message % {"left": bank.currency.labelled(left_minor)}, field="amount")
    if transfer.status == Status.DRAFT and payments.is_exempt(transfer.amount_minor, spent, bank):
        return Prompt(())
    prompt = challenge.ask(actor.id, payments.acceptable_methods(transfer.amount_minor, spent, bank))
    if not prompt.methods:
        message = _("This payment needs a second factor. You can add one under Security.")
        raise RuleBroken("second_factor_required", message, field="amount")
    return prompt


def _submit(act: Act, transfer: Transfer, confirmation: Prompt) -> None:
    if not confirmation.methods:
        _complete(act, transfer, confirmed_with="" if transfer.between_own_accounts else payments.EXEMPT)
        return
    transfer.status = Status.NEEDS_CONFIRMATION
    transfer.save(update_fields=["status"])
    _record(EventType.TRANSFER_SUBMITTED, act, transfer)


def _complete(act: Act, transfer: Transfer, *, confirmed_with: str) -> None:
    journal, _new = posting.post(key=f"transfer:{transfer.id}", legs=_legs(transfer), reference=transfer.reference)
    transfer.status, transfer.confirmed_with = Status.COMPLETED, confirmed_with
    transfer.journal, transfer.completed_at = journal, journal.booked_at
    transfer.save(update_fields=["status", "confirmed_with", "journal", "completed_at"])
    _record(EventType.TRANSFER_COMPLETED, act, transfer, confirmed_with=confirmed_with, **digests.for_event(journal))


def _record(event_type: EventType, act: Act, transfer: Transfer, **details: str) -> None:
    assert act.resource is not None
    details |= {
        "amount": act.actor.bank.currency.labelled(transfer.amount_minor),
        "from": mask(transfer.source.number),
        "from_account": str(transfer.source_id),
        "to": mask(transfer.destination.number),
        "to_account": str(transfer.destination_id),
    }
    about = act.about(replace(act.resource, type="transfer", id=str(transfer.id)))
    record(event_type, about, **details)  # type: ignore[arg-type]
