from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import F, Q, QuerySet
from django.utils.translation import gettext as _

from banking.models import Account, Entry
from banking.rules.numbers import read_number
from banking.selectors.accounts import account_for, allowed
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.text import mask, mask_numbers
from paysecure.db.batches import BATCH
from paysecure.db.paging import PAGE_SIZE, Page, page_of
from paysecure.db.validation import clean_text

MAX_SEARCH_LENGTH = 100
_LATEST = 6


@dataclass(frozen=True)
class Line:
    id: UUID
    account: Account
    booked_at: datetime
    reference: str
    counterparty: str
    amount_minor: int
    balance_after_minor: int
    # The receipt, for money that left this account.
    transfer_id: UUID | None
    # Who sent it, if that was not the owner.
    paid_by: str | None


def _entries() -> QuerySet[Entry]:
    related = Entry.objects.select_related("journal", "counterparty__owner")
    return related.annotate(
        transfer_id=F("journal__transfer__id"),
        payer_id=F("journal__transfer__payer"),
        payer_name=F("journal__transfer__payer__name"),
    )


def _counterparty(actor: Actor, entry: Entry, account: Account) -> str:
    """The other account's name is shown only to someone who owns both."""
    other = entry.counterparty
    if other is None or other.owner is None:
        return _("Paid in") if entry.amount_minor > 0 else _("Paid out")
    is_own = other.owner_id == account.owner_id == actor.user_id
    if entry.amount_minor > 0:
        return _("From %(name)s") % {"name": other.name if is_own else other.owner.name}
    # A payer never learns the payee's name here: otherwise a cent would buy anyone's.
    return _("To %(name)s") % {"name": other.name if is_own else mask(other.number)}


def _line(actor: Actor, entry: Entry, account: Account) -> Line:
    joined: Any = entry
    reference, is_debit = entry.journal.reference, entry.amount_minor < 0
    return Line(
        id=entry.public_id,
        account=account,
        booked_at=entry.journal.booked_at,
        # Customers do write card numbers into references.
        reference=mask_numbers(reference) if actor.uses_staff_power else reference,
        counterparty=_counterparty(actor, entry, account),
        amount_minor=entry.amount_minor,
        balance_after_minor=entry.balance_after_minor,
        transfer_id=joined.transfer_id if is_debit else None,
        paid_by=joined.payer_name if is_debit and joined.payer_id != account.owner_id else None,
    )


def _matching(actor: Actor, search: str) -> Q:
    match = Q(journal__reference__icontains=search)
    match |= Q(amount_minor__gt=0, counterparty__owner__name__icontains=search)
    if number := read_number(search):
        match |= Q(counterparty__number=number)
    with suppress(ValueError):
        amount_minor = actor.bank.currency.parse_typed(search.lstrip("+-"))
        match |= Q(amount_minor=amount_minor) | Q(amount_minor=-amount_minor)
    return match


def history(actor: Actor, account_id: UUID, *, search: str = "", cursor: str = "", size: int = PAGE_SIZE) -> Page[Line]:
    """`search` matches the reference, the amount, the payer's name or the other account's number."""
    account, _act = account_for(actor, account_id, to=Permission.VIEW_TRANSACTIONS)
    entries = _entries().filter(account_id=account.id)
    if search := clean_text(search, field="q", most=MAX_SEARCH_LENGTH):
        entries = entries.filter(_matching(actor, search))
    page = page_of(entries, by=["sequence"], cursor=cursor, size=size)
    return Page([_line(actor, entry, account) for entry in page.rows], page.next_cursor)


def latest(actor: Actor, held: Collection[Account]) -> list[Line]:
    """The newest few entries across a customer's accounts."""
    accounts = {account.id: account for account in allowed(actor, Permission.VIEW_TRANSACTIONS, held)}
    tails = Q(pk__in=[])
    for account in accounts.values():
        tails |= Q(account_id=account.id, sequence__gt=account.entry_count - _LATEST)
    entries = _entries().filter(tails).order_by("-id")[:_LATEST]
    return [_line(actor, entry, accounts[entry.account_id]) for entry in entries]


def lines_between(actor: Actor, account: Account, *, after: int, up_to: int) -> Iterator[Line]:
    """Oldest first, a batch at a time, by place in the account. The caller has asked the decision."""
    for start in range(after, up_to, BATCH):
        batch = _entries().filter(account_id=account.id, sequence__gt=start, sequence__lte=min(start + BATCH, up_to))
        yield from (_line(actor, entry, account) for entry in batch.order_by("sequence"))
