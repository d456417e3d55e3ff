from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any
from uuid import UUID

from django.db.models import F, Q, QuerySet
from django.utils.translation import gettext as _

from audit.services.enforcement import missing, require
from banking.models import Account, Entry, Ticket
from banking.models.journal import Cause
from banking.rules.names import NameCheck
from banking.rules.numbers import read_number
from banking.selectors import periods
from banking.selectors.accounts import account_for, allowed
from banking.selectors.resources import accounts_as_seen_by
from paysecure.core.actor import Actor
from paysecure.core.errors import InvalidInput
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import MASK, mask, mask_numbers
from paysecure.db.batches import BATCH
from paysecure.db.paging import PAGE_SIZE, Page, page_of
from paysecure.db.validation import check_choice, clean_text

MAX_SEARCH_LENGTH = 100
MONEY_IN, MONEY_OUT = "in", "out"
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
    # The journal, which is how a payment is reported or reversed.
    posting: UUID
    # Only `line_for` looks this up.
    reversed_at: datetime | None = None


@dataclass(frozen=True, kw_only=True)
class Narrowing:
    """Days are those of the account's branch, and both count. Amounts are without their sign."""

    first_day: date | None = None
    last_day: date | None = None
    direction: str = ""
    least_minor: int | None = None
    most_minor: int | None = None


def _entries() -> QuerySet[Entry]:
    related = Entry.objects.select_related("journal", "counterparty__owner")
    return related.annotate(
        transfer_id=F("journal__transfer__id"),
        payer_id=F("journal__transfer__payer"),
        payer_name=F("journal__transfer__payer__name"),
        payee_name=F("journal__transfer__payee_name"),
        name_check=F("journal__transfer__name_check"),
        outside_ending=F("journal__transfer__outside_ending"),
        sender=F("journal__placed_line__party"),
    )


def _counterparty(actor: Actor, entry: Entry, account: Account) -> str:
    """The other account's name is shown only to someone who owns both."""
    joined: Any = entry
    other, cause = entry.counterparty, entry.journal.cause
    if cause in (Cause.REVERSAL, Cause.CORRECTION):
        # Money that comes back must not bring the payee's name with it.
        return _("Reversed by the bank") if cause == Cause.REVERSAL else _("Corrected by the bank")
    if cause in (Cause.LOAN, Cause.TRADE):
        return entry.journal.cause_label
    if cause == Cause.OPENING:
        return _("Brought forward")
    if cause == Cause.RETURN:
        return _("Your payment came back")
    if cause == Cause.SUSPENSE and entry.amount_minor < 0:
        return _("Taken back by another bank")
    if joined.outside_ending:
        return _("To %(name)s") % {"name": f"{joined.payee_name} {joined.outside_ending}"}
    if joined.sender:
        return _("From %(name)s") % {"name": mask_numbers(joined.sender)}
    if other is None or other.owner is None:
        return _("Paid in") if entry.amount_minor > 0 else _("Paid out")
    is_own = other.owner_id == account.owner_id == actor.user_id
    if entry.amount_minor > 0:
        return _("From %(name)s") % {"name": other.name if is_own else other.owner.name}
    # A payer sees only the name that they gave themselves: otherwise a cent would buy anyone's.
    typed = mask_numbers(joined.payee_name or "")
    given = [typed] * (joined.name_check in (NameCheck.MATCH, NameCheck.CLOSE))
    return _("To %(name)s") % {"name": other.name if is_own else " ".join([*given, mask(other.number)])}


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
        posting=entry.journal_id,
    )


def _matching(actor: Actor, search: str) -> Q:
    match = Q(journal__reference__icontains=search)
    match |= Q(amount_minor__gt=0, transfer_id__isnull=False, counterparty__owner__name__icontains=search)
    match |= Q(amount_minor__lt=0, payee_name__icontains=search) | Q(sender__icontains=search)
    match |= Q(account__owner=actor.user_id, counterparty__owner=actor.user_id, counterparty__name__icontains=search)
    if len(ending := search.removeprefix(MASK)) == 4:
        match |= Q(amount_minor__lt=0, outside_ending="", counterparty__number__endswith=ending)
        match |= Q(outside_ending=MASK + ending)
    if number := read_number(search):
        match |= Q(counterparty__number=number)
    with suppress(ValueError):
        amount_minor = actor.bank.currency.parse_typed(search.lstrip("+-"))
        match |= Q(amount_minor=amount_minor) | Q(amount_minor=-amount_minor)
    return match


def _narrowed(account: Account, by: Narrowing) -> Q:
    periods.check_period(by.first_day, by.last_day)
    check_choice(by.direction, ("", MONEY_IN, MONEY_OUT), field="direction")
    if by.most_minor is not None and by.most_minor < (by.least_minor or 0):
        raise InvalidInput("invalid_input", _("The largest amount cannot be below the smallest."), field="max_amount")
    match = {MONEY_IN: Q(amount_minor__gt=0), MONEY_OUT: Q(amount_minor__lt=0)}.get(by.direction, Q())
    if by.first_day:
        match &= Q(journal__booked_at__gte=periods.start_of(by.first_day, account.branch.zone))
    if by.last_day:
        match &= Q(journal__booked_at__lt=periods.end_of(by.last_day, account.branch.zone))
    if by.least_minor:
        match &= Q(amount_minor__gte=by.least_minor) | Q(amount_minor__lte=-by.least_minor)
    if by.most_minor is not None:
        match &= Q(amount_minor__range=(-by.most_minor, by.most_minor))
    return match


def history(
    actor: Actor,
    account_id: UUID,
    *,
    search: str = "",
    narrowing: Narrowing | None = None,
    cursor: str = "",
    size: int = PAGE_SIZE,
) -> Page[Line]:
    """`search` matches the reference, the amount, the payer's or payee's name, or the other account's number."""
    account, _act = account_for(actor, account_id, to=Permission.VIEW_TRANSACTIONS)
    entries = _entries().filter(_narrowed(account, narrowing or Narrowing()), account_id=account.id)
    if search := clean_text(search, field="q", most=MAX_SEARCH_LENGTH):
        entries = entries.filter(_matching(actor, search))
    page = page_of(entries, by=["sequence"], cursor=cursor, size=size)
    return Page([_line(actor, entry, account) for entry in page.rows], page.next_cursor)


def entry_for(actor: Actor, account_id: UUID, posting: UUID) -> Entry:
    account, _act = account_for(actor, account_id, to=Permission.VIEW_TRANSACTIONS)
    entry = _entries().filter(account_id=account.id, journal_id=posting).first()
    if entry is None:
        raise missing(actor, Permission.VIEW_TRANSACTIONS, "posting", posting)
    entry.account = account
    return entry


def line_for(actor: Actor, account_id: UUID, posting: UUID) -> Line:
    entry = entry_for(actor, account_id, posting)
    reversal = entry.journal.reversal
    return replace(_line(actor, entry, entry.account), reversed_at=reversal.booked_at if reversal else None)


def reported_line(actor: Actor, ticket: Ticket) -> Line | None:
    """The payment that a ticket reports, if the actor may read its account."""
    if ticket.entry is None:
        return None
    account = accounts_as_seen_by(actor).filter(id=ticket.entry.account_id)
    if not allowed(actor, Permission.VIEW_TRANSACTIONS, account):
        return None
    return line_for(actor, ticket.entry.account_id, ticket.entry.journal_id)


def latest(actor: Actor, held: Collection[Account]) -> list[Line]:
    """The newest few entries across a customer's accounts."""
    accounts = {account.id: account for account in allowed(actor, Permission.VIEW_TRANSACTIONS, held)}
    tails = Q(pk__in=[])
    for account in accounts.values():
        tails |= Q(account_id=account.id, sequence__gt=account.entry_count - _LATEST)
    entries = _entries().filter(tails).order_by("-id")[:_LATEST]
    return [_line(actor, entry, accounts[entry.account_id]) for entry in entries]


def latest_on_file(actor: Actor, customer: Resource, accounts: Collection[Account]) -> list[Line]:
    """As `latest`, for staff under a case, and recorded as a read."""
    readable = allowed(actor, Permission.VIEW_TRANSACTIONS, accounts)
    require(actor, Permission.VIEW_TRANSACTIONS, customer, accounts=[str(account.id) for account in readable])
    return latest(actor, readable)


def lines_between(actor: Actor, account: Account, *, after: int, up_to: int) -> Iterator[Line]:
    """Oldest first, a batch at a time, by place in the account. The caller has asked the decision."""
    for start in range(after, up_to, BATCH):
        batch = _entries().filter(account_id=account.id, sequence__gt=start, sequence__lte=min(start + BATCH, up_to))
        yield from (_line(actor, entry, account) for entry in batch.order_by("sequence"))
