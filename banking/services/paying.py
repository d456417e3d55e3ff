"""The steps that every payment takes, whether it is made now, falls due, or is released after a hold."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from django.db.models import Q
from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import User
from accounts.services import challenge
from accounts.services.challenge import Prompt
from audit.models import EventType
from audit.services.trail import Act, record
from banking.ledger import digests, posting
from banking.models import Account, OutgoingPayment, StandingOrder, Transfer
from banking.models.journal import MAX_REFERENCE_LENGTH, Cause
from banking.models.payee import MAX_PAYEE_NAME_LENGTH
from banking.rules import fraud, payments
from banking.rules.payments import Order, Spending
from banking.selectors.accounts import account_for
from banking.selectors.resources import accounts_as_seen_by, resource_of
from banking.selectors.transfers import has_paid, payments_around, spending, was_last_rejected
from banking.services import outside_payees, payees, payment_notices
from banking.services.accounts import check_amount, clean_number
from paysecure.core import clock
from paysecure.core.actor import Actor, Capacity, Channel, Method, Origin
from paysecure.core.bank import Bank
from paysecure.core.decision import decide
from paysecure.core.errors import RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import mask
from paysecure.db.lookups import fetch, refresh
from paysecure.db.statements import run
from paysecure.db.validation import clean_text
from paysecure.db.writing import updating

PAY, Status = Permission.PAY_FROM_ACCOUNT, Transfer.Status
Instruction = Transfer | StandingOrder


def clean_order(order: Order) -> Order:
    reference = clean_text(order.reference, field="reference", most=MAX_REFERENCE_LENGTH)
    payee_name = clean_text(order.payee_name, field="payee_name", most=MAX_PAYEE_NAME_LENGTH)
    check_amount(order.amount_minor)
    order = replace(order, reference=reference, payee_name=payee_name)
    if order.is_outside:
        return order
    return replace(order, to_account_number=clean_number(order.to_account_number, field="to_account_number"))


def check_same(order: Order, earlier: Instruction) -> None:
    """For a key that has been used before."""
    terms = (earlier.source_id, earlier.amount_minor, earlier.reference)
    is_same = terms == (order.from_account, order.amount_minor, order.reference) and (
        outside_payees.is_same_payee(order, earlier)
        if order.is_outside
        else order.to_account_number == earlier.destination.number
    )
    if not is_same or order.payee_name not in ("", earlier.payee_name):
        raise posting.key_reused()


def _inside(act: Act, order: Order) -> dict[str, Any]:
    destination = payees.account_numbered(order.to_account_number)
    if destination.id == order.from_account:
        raise RuleBroken("same_account", _("Choose an account other than the paying one."), field="to_account_number")
    payee_name, name_check = payees.name_for(act, destination, order.payee_name)
    return {"destination": destination, "payee_name": payee_name, "name_check": name_check}


def terms_of(act: Act, order: Order) -> dict[str, Any]:
    """The columns that a transfer and a standing order share. The caller holds the payer's lock."""
    actor = act.actor
    whither = outside_payees.whither(actor, order) if order.is_outside else _inside(act, order)
    source, now = fetch(Account, order.from_account), clock.now()
    return {
        **whither,
        "payer_id": actor.id,
        "source": source,
        "amount_minor": order.amount_minor,
        "reference": order.reference,
        "between_own_accounts": source.owner_id == whither["destination"].owner_id == actor.id,
        "created_at": now,
        "expires_at": now + actor.bank.limits.transfer_lifetime,
    }


def lock(instruction: Instruction) -> User:
    """Lock the payer, then the accounts, and read all of it again. Returns the payer."""
    payer = User.objects.lock(instruction.payer_id)
    source, destination = lock_accounts(instruction)
    refresh(instruction)
    instruction.payer, instruction.source, instruction.destination = payer, source, destination
    return payer


def lock_accounts(instruction: Instruction) -> tuple[Account, Account]:
    """The source and the destination, read afresh. The caller holds the payer's lock."""
    accounts = posting.lock_accounts([instruction.source_id, instruction.destination_id])
    return accounts[instruction.source_id], accounts[instruction.destination_id]


def still_allowed(actor: Actor, instruction: Instruction) -> None:
    """The right to pay, read again under the locks."""
    if instruction.payer_id == actor.id and not instruction.payer.is_active:
        actor = replace(actor, is_active=False)
    account_for(actor, instruction.source_id, to=PAY)


def as_absent_payer(instruction: Instruction) -> Act:
    """With the decision on whether they may still pay. Their time and place were checked as they confirmed."""
    payer = actors.wherever_they_are(instruction.payer, Origin(Channel.JOB), capacity=Capacity.CUSTOMER)
    source = resource_of(accounts_as_seen_by(payer).get(id=instruction.source_id))
    return Act(payer, PAY, source, decide(payer, PAY, source, clock.now()))


def _legs(transfer: Transfer) -> posting.Legs:
    return {transfer.source_id: -transfer.amount_minor, transfer.destination_id: transfer.amount_minor}


def check_accounts(transfer: Transfer) -> None:
    posting.check({account.id: account for account in (transfer.source, transfer.destination)}, _legs(transfer))


def check(actor: Actor, transfer: Transfer, at: datetime) -> Spending | None:
    """Refuse what the accounts or that day's limit cannot take. Moves between own accounts have no limit."""
    check_accounts(transfer)
    if transfer.between_own_accounts:
        return None
    spent = spending(actor, at)
    if transfer.amount_minor > (left_minor := payments.left_today(spent, actor.bank)):
        message = _("That would go over your daily limit. You can pay %(left)s more today.")
        left = actor.bank.currency.labelled(left_minor)
        raise RuleBroken("daily_limit_exceeded", message % {"left": left}, field="amount")
    return spent


def payee_in_words(instruction: Instruction) -> str:
    """For what a factor confirms, which may be mailed."""
    if instruction.outside_id:
        return _("%s at another bank") % instruction.outside_ending
    return instruction.destination.number


def ask(actor: Actor, acceptable: Sequence[Method]) -> Prompt:
    prompt = challenge.ask(actor.id, acceptable)
    if not prompt.methods:
        message = _("This payment needs a second factor. You can add one under Security.")
        raise RuleBroken("second_factor_required", message, field="amount")
    return prompt


def follows_access_change(instruction: Instruction, bank: Bank) -> bool:
    """The owner's counts too: whoever has taken over their sign-in can share the account with an accomplice."""
    payer, since = instruction.payer, clock.now() - bank.limits.new_device_window
    owner = payer if instruction.source.owner_id == payer.id else instruction.source.owner
    return any(user and user.access_changed_at and user.access_changed_at > since for user in (payer, owner))


def _rules_fired(transfer: Transfer, at: datetime, bank: Bank, order: StandingOrder | None) -> list[fraud.Rule]:
    limits, is_recent = bank.limits, follows_access_change(transfer, bank)
    if order is not None:
        # What matters is the device that set it up, until one of its payments has been seen and released.
        released = order.runs.filter(transfer__held_for__isnull=False, transfer__status=Status.COMPLETED)
        is_recent = order.follows_access_change and not released.exists()
    window = max(limits.velocity_window, limits.split_window)
    facts = fraud.Circumstances(
        earlier=payments_around(transfer, at, window, but_for=Q(run__order=order) if order else Q()),
        is_new_payee=not has_paid(transfer, before=at - limits.new_payee_window),
        follows_access_change=is_recent,
        follows_rejection=was_last_rejected(transfer),
    )
    return fraud.rules_fired(fraud.Payment(at, transfer.amount_minor, is_scheduled=order is not None), facts, bank)


def send(act: Act, transfer: Transfer, *, confirmed_with: str, order: StandingOrder | None = None) -> None:
    """Pay a transfer that is locked, checked and confirmed, or hold it if a fraud rule fires."""
    transfer.confirmed_with, transfer.counted_at = confirmed_with, transfer.counted_at or clock.now()
    bank = act.actor.bank
    if transfer.between_own_accounts or not (fired := _rules_fired(transfer, transfer.counted_at, bank, order)):
        complete(act, transfer)
        return
    posting.reserve(transfer.source, transfer.amount_minor)
    transfer.status, transfer.held_for = Status.HELD, fired
    transfer.save(update_fields=["status", "confirmed_with", "counted_at", "held_for"])
    note(EventType.TRANSFER_HELD, act, transfer, confirmed_with=confirmed_with, rules=fired)
    payment_notices.held(act.actor, transfer)


def complete(act: Act, transfer: Transfer) -> None:
    _free_reserve(transfer)
    journal, _new = posting.post(
        key=Cause.TRANSFER.key(transfer.id), legs=_legs(transfer), reference=transfer.reference
    )
    transfer.status, transfer.journal, transfer.completed_at = Status.COMPLETED, journal, journal.booked_at
    run(updating(transfer, "status", "confirmed_with", "counted_at", "journal", "completed_at"))
    said = {"payer": str(transfer.payer_id), "confirmed_with": transfer.confirmed_with, **digests.for_event(journal)}
    note(EventType.TRANSFER_COMPLETED, act, transfer, **said)
    if transfer.outside:
        _queue(transfer, transfer.outside.numbers)
    payment_notices.paid(act.actor, transfer)


def _queue(transfer: Transfer, numbers: dict[str, str]) -> None:
    assert transfer.source.owner is not None
    payment = OutgoingPayment(transfer.id, transfer=transfer, amount_minor=transfer.amount_minor, queued_at=clock.now())
    said = {"payer": transfer.source.owner.name, "payee": transfer.payee_name, "reference": transfer.reference}
    payment.order = {"amount_minor": transfer.amount_minor, **said, **numbers}
    payment.save(force_insert=True)


def call_off(transfer: Transfer, status: str) -> None:
    _free_reserve(transfer)
    transfer.status = status
    transfer.save(update_fields=["status"])


def _free_reserve(transfer: Transfer) -> None:
    if transfer.status == Status.HELD:
        posting.reserve(transfer.source, -transfer.amount_minor)


def note(event_type: EventType, act: Act, instruction: Instruction, **details: Any) -> None:
    about, facts = for_event(act, instruction)
    record(event_type, about, **details, **facts)


def for_event(act: Act, instruction: Instruction) -> tuple[Act, dict[str, Any]]:
    """An event about it concerns its source account's owner."""
    source = instruction.source
    facts = {
        "amount": act.actor.bank.currency.labelled(instruction.amount_minor),
        "from": mask(source.number),
        "from_account": str(source.id),
        "to": instruction.masked_payee,
        "to_account": str(instruction.destination_id),
        **({"to_outside": str(instruction.outside_id)} if instruction.outside_id else {}),
    }
    kind = "transfer" if isinstance(instruction, Transfer) else "standing_order"
    about = Resource(kind, str(instruction.id), source.owner_id, classification=source.classification)
    return act.about(about), facts
