"""The books as payments operators and auditors read them: totals and postings, with no customer's name or words."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any
from uuid import UUID

from django.db.models import Count, Q, Sum
from django.utils.translation import gettext as _

from accounts.models import Approval, Branch
from accounts.services.institution import MAIN_BRANCH
from audit.services.enforcement import missing, require
from banking.models import Account, Entry, Journal
from banking.models.account import OWN_KINDS
from banking.models.journal import Cause
from banking.selectors import periods
from banking.selectors.resources import accounts_as_seen_by, resource_of
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import STANDARD, Resource
from paysecure.core.text import mask
from paysecure.db.paging import Page, page_of

VIEW, BOOKS = Permission.VIEW_BOOKS, Resource("books")


@dataclass(frozen=True)
class Row:
    name: str
    # For one of the bank's own accounts.
    key: str
    entries: int
    debit_minor: int
    credit_minor: int


@dataclass(frozen=True)
class TrialBalance:
    day: date
    rows: list[Row]

    @property
    def debit_minor(self) -> int:
        return sum(row.debit_minor for row in self.rows)

    @property
    def credit_minor(self) -> int:
        return sum(row.credit_minor for row in self.rows)


def own_key(kind: str, branch: str) -> str:
    return f"{kind}:{branch}" if kind == Account.Kind.CASH else kind


def own_accounts() -> dict[str, str]:
    """The bank's own accounts by key, including those that nothing has been posted to yet."""
    tills = {
        own_key(Account.Kind.CASH, branch.code): _("Cash, %s") % branch.name
        for branch in Branch.objects.order_by("name")
    }
    return {str(kind): str(name) for kind, name in OWN_KINDS.items() if kind != Account.Kind.CASH} | tills


def correctable() -> dict[str, str]:
    """The others must always equal the loans, payments or lines that they stand for."""
    itemised = (Account.Kind.LOANS, Account.Kind.CLEARING, Account.Kind.SUSPENSE)
    return {key: name for key, name in own_accounts().items() if key not in itemised}


def name_of(account: Account) -> str:
    if account.owner_id:
        return _("Customer's account %s") % mask(account.number)
    return own_accounts()[own_key(account.kind, account.branch_id)]


def trial_balance(actor: Actor, day: date | None = None) -> TrialBalance:
    """At the end of that day in the reader's branch. It is summed from the entries, in one statement."""
    require(actor, VIEW, BOOKS)
    periods.check_period(None, day)
    branches = {branch.code: branch for branch in Branch.objects.all()}
    zone, names = branches[actor.branch].zone, own_accounts()
    day = day or clock.now().astimezone(zone).date()
    booked = Entry.objects.filter(journal__booked_at__lt=periods.end_of(day, zone))
    totals = booked.values_list("account__kind", "account__branch").annotate(Count("id"), Sum("amount_minor"))
    rows = []
    for kind, branch, entries, balance_minor in totals.order_by("account__kind", "account__branch"):
        key = "" if kind == Account.Kind.CUSTOMER else own_key(kind, branch)
        name = names[key] if key else _("Customers' accounts, %s") % branches[branch].name
        rows.append(Row(name, key, entries, max(-balance_minor, 0), max(balance_minor, 0)))
    return TrialBalance(day, rows)


def own_entries(actor: Actor, key: str, *, cursor: str = "") -> tuple[str, Page[Entry]]:
    """The name and entries of one of the bank's own accounts."""
    if (name := own_accounts().get(key)) is None:
        raise missing(actor, VIEW, "books", key)
    require(actor, VIEW, replace(BOOKS, id=key))
    kind, _colon, branch = key.partition(":")
    account = Account.objects.filter(Q(branch=branch) if branch else Q(), kind=kind, owner=None)
    entries = Entry.objects.filter(account__in=account).select_related("journal")
    return name, page_of(entries, by=["sequence"], cursor=cursor)


def kind_and_branch(key: str) -> tuple[str, str]:
    """The reverse of `own_key`."""
    kind, _colon, branch = key.partition(":")
    return kind, branch or MAIN_BRANCH


def customers_side(actor: Actor, account_ids: Iterable[UUID]) -> list[Resource]:
    """The customers' accounts among these, with one that is the actor's, or else a confidential one, first."""
    resources = map(resource_of, accounts_as_seen_by(actor).filter(id__in=list(account_ids)).order_by("id"))
    return sorted(
        resources, key=lambda each: (not each.is_held_by(actor, clock.now()), each.classification == STANDARD)
    )


def find_posting(actor: Actor, number: UUID) -> UUID | None:
    """By its own number, or by that of a payment's or a cash slip's receipt."""
    require(actor, VIEW)
    ways: tuple[dict[str, Any], ...] = ({"id": number}, {"transfer": number}, {"slip": number})
    return next((found for way in ways for found in Journal.objects.filter(**way).values_list("id", flat=True)), None)


def posting_for(actor: Actor, journal_id: UUID) -> tuple[Journal, list[tuple[str, int]]]:
    """With the name and amount of each side. The read is recorded for each customer that it touches."""
    journal = Journal.objects.filter(id=journal_id).first()
    if journal is None:
        raise missing(actor, VIEW, "posting", journal_id)
    entries = list(journal.entries.select_related("account").order_by("amount_minor"))
    for resource in customers_side(actor, [each.account_id for each in entries]) or [BOOKS]:
        require(actor, VIEW, replace(resource, type="posting", id=str(journal.id)))
    return journal, [(name_of(each.account), each.amount_minor) for each in entries]


def reversal_waiting(journal: Journal) -> Approval | None:
    """For a posting that `posting_for` gave."""
    waiting = Approval.objects.filter(kind=Cause.REVERSAL, status=Approval.Status.PENDING, expires_at__gt=clock.now())
    return next((each for each in waiting if (each.content or {}).get("terms") == {"journal": str(journal.id)}), None)
