"""The only code that moves money. The database checks each of its rules again: see models/journal.py."""

from collections.abc import Iterable, Mapping
from uuid import UUID

from django.db import connection
from django.db.models import F, QuerySet
from django.utils.translation import gettext as _

from banking.ledger.digests import digest_of
from banking.models import Account, Entry, Journal
from banking.models.journal import Cause
from paysecure.core import clock
from paysecure.core.errors import RuleBroken
from paysecure.core.money import MAX_AMOUNT_MINOR, MAX_BALANCE_MINOR
from paysecure.db.lookups import one_or_none
from paysecure.db.prepared import prepared
from paysecure.db.statements import Call, Reading, Statement, run, together
from paysecure.db.writing import inserting

# The signed amount for each account, in minor units.
Legs = Mapping[UUID, int]


def _in_order(*ids: UUID) -> QuerySet[Account]:
    return Account.objects.select_for_update(no_key=True).filter(id__in=ids).order_by("id")


_few_in_order = prepared(_in_order)
_posted_as = prepared(lambda key: Journal.objects.filter(key=key))
_MOVE_ON = Statement(
    """UPDATE banking_account SET balance_minor = %(balance_after_minor)s, entry_count = %(sequence)s
    WHERE id = %(account_id)s"""
)


def lock_accounts(ids: Iterable[UUID]) -> dict[UUID, Account]:
    """Lock in id order, so that two postings can never wait for each other, and read afresh."""
    return _locking(*ids).alone()


def _locking(*ids: UUID) -> Reading[dict[UUID, Account]]:
    rows = _few_in_order.reading(*ids) if 0 < len(ids) <= 3 else Reading(None, lambda _none: list(_in_order(*ids)))
    return rows.then(lambda locked: {account.id: account for account in locked})


def check_can_send(account: Account) -> None:
    if account.status != Account.Status.OPEN:
        message = _("This account is suspended or closed, so it cannot send money. Contact the bank.")
        raise RuleBroken(f"account_{account.status}", message, field="from_account")
    if account.frozen_at is not None:
        message = _("This account is frozen, so it cannot send money. Its owner can unfreeze it.")
        raise RuleBroken("account_frozen", message, field="from_account")


def check(accounts: Mapping[UUID, Account], legs: Legs, *, is_reversal: bool = False, may_owe: bool = False) -> None:
    """Refuse a posting that the accounts, as given, cannot take.

    A reversal may take money back from a suspended or frozen account, which is where stolen money is found.
    Only the bank's own postings may use a floor that is below zero.
    """
    for account_id, amount_minor in legs.items():
        account = accounts[account_id]
        after = account.balance_minor + amount_minor
        if amount_minor < 0 and not is_reversal:
            check_can_send(account)
        if (
            amount_minor < 0
            and account.floor_minor is not None
            and after - account.reserved_minor
            < (account.floor_minor if may_owe or is_reversal else max(account.floor_minor, 0))
        ):
            raise RuleBroken("insufficient_funds", _("There is not enough money in the account."), field="amount")
        if account.is_closed:
            raise unknown_payee()
        if abs(amount_minor) > MAX_AMOUNT_MINOR or abs(after) > MAX_BALANCE_MINOR:
            raise RuleBroken("amount_too_large", _("That amount is too large."), field="amount")


def unknown_payee() -> RuleBroken:
    message = _("No account with this number can take payments. Check it with the person you are paying.")
    return RuleBroken("unknown_account", message, field="to_account_number")


def key_reused() -> RuleBroken:
    return RuleBroken("idempotency_key_reused", _("This key was already used for a different payment."))


def reserve(account: Account, amount_minor: int) -> None:
    """Set money aside, or free it with a negative amount. The caller holds the lock, and has checked the funds."""
    account.reserved_minor += amount_minor
    Account.objects.filter(id=account.id).update(reserved_minor=F("reserved_minor") + amount_minor)


def post(*, key: str, legs: Legs, reference: str) -> tuple[Journal, bool]:
    """Post once per key, inside the caller's transaction. Returns the journal, and whether it is new."""
    assert connection.in_atomic_block
    if len(legs) < 2 or sum(legs.values()) != 0 or not all(type(leg) is int and leg for leg in legs.values()):
        raise ValueError("A journal is two or more whole, non-zero amounts that sum to zero.")
    accounts, earlier = together(_locking(*legs), _posted_as.reading(key).then(one_or_none))
    if earlier:
        if dict(earlier.entries.values_list("account", "amount_minor")) != legs or earlier.reference != reference:
            raise key_reused()
        return earlier, False
    cause = key.partition(":")[0]
    is_reversal = cause in (Cause.REVERSAL, Cause.SUSPENSE)
    check(accounts, legs, is_reversal=is_reversal, may_owe=cause in (Cause.OPENING, Cause.CORRECTION))

    journal = Journal(key=key, reference=reference, booked_at=clock.now())
    entries = [
        Entry(
            journal_id=journal.id,
            account_id=account_id,
            counterparty_id=next(other for other in legs if other != account_id) if len(legs) == 2 else None,
            sequence=accounts[account_id].entry_count + 1,
            amount_minor=amount_minor,
            balance_after_minor=accounts[account_id].balance_minor + amount_minor,
        )
        for account_id, amount_minor in legs.items()
    ]
    run(*map(inserting, entries), *(Call(_MOVE_ON, vars(entry)) for entry in entries), inserting(journal))
    journal.digest = digest_of(journal, entries)
    return journal, True
