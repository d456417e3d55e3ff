"""Cash slips, and a branch's till."""

from dataclasses import dataclass, replace
from datetime import datetime
from uuid import UUID

from django.db.models import Count, Q, QuerySet, Sum

from accounts.models import Branch
from audit.services.enforcement import allows, missing, require
from audit.services.trail import Act
from banking.models import Account, CashSlip, Entry, OwnLimits, TillCount
from banking.models.cash import SECOND_PERSON
from banking.models.journal import Cause
from banking.rules.payments import daily_limit
from banking.selectors.resources import accounts_as_seen_by, resource_of
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.bank import Bank
from paysecure.core.calendar import start_of_day
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.paging import Page, page_of

_COUNTS_SHOWN = 10


@dataclass(frozen=True)
class Sheet:
    """The cash that the books say a branch has, and how it got there since the last count."""

    branch: Branch
    last: TillCount | None
    up_to: int
    expected_minor: int
    deposits: int
    deposits_minor: int
    withdrawals: int
    withdrawals_minor: int

    @property
    def opening_minor(self) -> int:
        return self.last.counted_minor if self.last else 0

    @property
    def other_minor(self) -> int:
        """Corrections and reversals, such as cash that was delivered."""
        return self.expected_minor - self.opening_minor - self.deposits_minor + self.withdrawals_minor


def branch_of(actor: Actor) -> Branch:
    """Where they handle cash: the branch that their role is confined to, or else their own."""
    held = actor.permissions.get(Permission.HANDLE_CASH) or actor.permissions.get(Permission.VIEW_TILL, ())
    codes = [each.branch or actor.branch for each in held]
    return Branch.objects.get(code=actor.branch if actor.branch in codes or not codes else codes[0])


def at_the_counter(actor: Actor, branch: str, resource: Resource) -> Resource:
    """An account manager is a second person for all the cash of their own branch, whoever manages the account."""
    return replace(resource, manager_ids=resource.manager_ids | ({actor.id} if actor.branch == branch else set()))


def till_resource(branch: str) -> Resource:
    return Resource("till", branch, branches=frozenset({branch}))


def slips() -> QuerySet[CashSlip]:
    return CashSlip.objects.select_related("account__owner", "till__branch", "teller", "approval", "journal")


def slip_for(actor: Actor, slip_id: UUID, *, to: Permission) -> tuple[CashSlip, Act]:
    """Rights follow the account."""
    slip = slips().filter(id=slip_id).first()
    if slip is None or (to == Permission.CONFIRM_WITHDRAWAL and not slip.is_withdrawal):
        raise missing(actor, to, "cash_slip", slip_id)
    account = resource_of(accounts_as_seen_by(actor).get(id=slip.account_id))
    return slip, require(actor, to, replace(account, type="cash_slip", id=str(slip.id)))


def has_started(actor: Actor, idempotency_key: str) -> bool:
    return CashSlip.objects.filter(teller_id=actor.id, idempotency_key=idempotency_key).exists()


def taken_in_alone_today(teller_id: UUID, branch: Branch) -> int:
    midnight = start_of_day(clock.now(), branch.zone)
    deposits = CashSlip.objects.filter(teller_id=teller_id, kind=CashSlip.Kind.DEPOSIT, created_at__gte=midnight)
    alone = deposits.filter(status=CashSlip.Status.COMPLETED, confirmed_with="")
    total_minor: int = alone.aggregate(total=Sum("amount_minor", default=0))["total"]
    return total_minor


def is_above_daily_limit(slip: CashSlip, bank: Bank) -> bool:
    """With the cash that the owner has taken on their own factor today. It is counted apart from their payments."""
    owner = slip.account.owner
    assert owner is not None
    own_limit_minor = OwnLimits.objects.filter(user=owner).values_list("daily_limit_minor", flat=True).first()
    today = CashSlip.objects.filter(
        account__owner=owner,
        kind=CashSlip.Kind.WITHDRAWAL,
        journal__booked_at__gte=start_of_day(clock.now(), owner.branch.zone),
    )
    taken_minor: int = today.exclude(confirmed_with=SECOND_PERSON).aggregate(total=Sum("amount_minor", default=0))[
        "total"
    ]
    return slip.is_withdrawal and taken_minor + slip.amount_minor > daily_limit(own_limit_minor, bank)


def _last_count(branch: Branch) -> TillCount | None:
    return TillCount.objects.filter(branch=branch).order_by("-id").first()


def _entries(branch: Branch) -> QuerySet[Entry]:
    return Entry.objects.filter(account__in=Account.objects.filter(kind=Account.Kind.CASH, branch=branch, owner=None))


def _uncounted(branch: Branch, last: TillCount | None) -> QuerySet[Entry]:
    """A count's own difference is posted after it, and is no movement of cash."""
    since = _entries(branch).filter(sequence__gt=last.up_to if last else 0)
    return since.exclude(journal__key__startswith=Cause.TILL.key())


def sheet_of(branch: Branch, up_to: int | None = None) -> Sheet:
    """As at that entry of the cash account, or as at its latest. It asks no decision."""
    # First, so that a count signed off meanwhile makes this sheet stale, and is never paired with an older balance.
    last = _last_count(branch)
    entries = _entries(branch) if up_to is None else _entries(branch).filter(sequence__lte=up_to)
    up_to, balance_minor = entries.order_by("-sequence").values_list("sequence", "balance_after_minor").first() or (
        0,
        0,
    )
    deposit, withdrawal = (Q(journal__slip__kind=kind) for kind in (CashSlip.Kind.DEPOSIT, CashSlip.Kind.WITHDRAWAL))
    totals = (
        _uncounted(branch, last)
        .filter(sequence__lte=up_to)
        .aggregate(
            deposits=Count("id", filter=deposit),
            deposits_minor=Sum("journal__slip__amount_minor", filter=deposit, default=0),
            withdrawals=Count("id", filter=withdrawal),
            withdrawals_minor=Sum("journal__slip__amount_minor", filter=withdrawal, default=0),
        )
    )
    # Cash is something that the bank has, so its account stands below zero.
    return Sheet(branch, last, up_to, -balance_minor, **totals)


def uncounted_since(branch: Branch) -> datetime | None:
    """When cash first moved after the last count."""
    first = _uncounted(branch, _last_count(branch)).order_by("sequence")
    return first.values_list("journal__booked_at", flat=True).first()


def is_count_due(actor: Actor) -> bool:
    return allows(actor, Permission.VIEW_TILL) and uncounted_since(branch_of(actor)) is not None


def till(actor: Actor, *, cursor: str = "") -> tuple[Sheet, Page[CashSlip], list[TillCount]]:
    """With the slips since the last count, which name no customer, and the latest counts."""
    branch = branch_of(actor)
    require(actor, Permission.VIEW_TILL, till_resource(branch.code))
    sheet = sheet_of(branch)
    posted = Q(journal__in=_uncounted(branch, sheet.last).values("journal"))
    waiting = Q(teller_id=actor.id, status=CashSlip.Status.WAITING, expires_at__gt=clock.now())
    page = page_of(slips().filter(posted), also=[slips().filter(waiting)], by=["created_at", "id"], cursor=cursor)
    counts = TillCount.objects.filter(branch=branch).select_related("counted_by", "signed_by").order_by("-id")
    return sheet, page, list(counts[:_COUNTS_SHOWN])
