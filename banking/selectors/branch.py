"""An officer's branch and a manager's own list. Neither needs a case, and both are recorded."""

from dataclasses import dataclass, replace
from uuid import UUID

from django.db.models import Count, Q, QuerySet, Sum, prefetch_related_objects

from accounts.models import User
from accounts.models.rights import CLASSIFICATIONS
from accounts.selectors import people
from audit.models import EventType
from audit.services.enforcement import allows, offers, require
from audit.services.trail import record
from banking.models import Account, Closure, Loan
from banking.models.closure import under_way
from banking.selectors.accounts import allowed, owned_or_shared
from banking.selectors.resources import accounts_as_seen_by
from paysecure.core.actor import Actor, Reach
from paysecure.core.decision import branch_limit
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.paging import Page, page_of

LIST = Permission.LIST_ACCOUNTS


@dataclass(frozen=True)
class Listing:
    page: Page[Account]
    # Of every page together.
    count: int
    total_minor: int


def accounts_in_reach(actor: Actor) -> QuerySet[Account]:
    """In SQL, what the decision allows, so that the totals count only what the reader could page through."""
    reach = Q(pk__in=[])
    for holding in actor.permissions.get(LIST, ()):
        confined = branch_limit(actor, holding)
        within = Q(manager_id=actor.id) if holding.reach == Reach.MANAGED else Q()
        for branch in [confined] if confined else actor.calendars:
            sample = Resource("account", branches=frozenset({branch}), manager_ids=frozenset({actor.id}))
            kinds = [each for each in CLASSIFICATIONS if allows(actor, LIST, replace(sample, classification=each))]
            reach |= within & Q(branch=branch, classification__in=kinds)
    return accounts_as_seen_by(actor).filter(reach).exclude(id__in=owned_or_shared(actor).values("id"))


def listing(actor: Actor, *, cursor: str = "") -> Listing:
    act, accounts = require(actor, LIST), accounts_in_reach(actor).exclude(status=Account.Status.CLOSED)
    page = page_of(accounts.select_related("owner", "manager"), by=["opened_at", "id"], cursor=cursor, size=50)
    rows = allowed(actor, LIST, page.rows)
    record(EventType.STAFF_READ, act.about(Resource("account_list")), accounts=[str(each.id) for each in rows])
    totals = accounts.aggregate(count=Count("id"), total_minor=Sum("balance_minor", default=0))
    return Listing(Page(rows, page.next_cursor), **totals)


def closures_to_finish(actor: Actor) -> list[Closure]:
    """Those that the owner has agreed to. It records nothing; the list that shows them does."""
    if not offers(actor, Permission.CLOSE_ACCOUNT):
        return []
    agreed = under_way().filter(
        status=Closure.Status.CONSENTED, account__in=accounts_in_reach(actor).filter(manager=actor.id).values("id")
    )
    return list(agreed.select_related("account__owner").order_by("expires_at"))


def loans_overdue(actor: Actor) -> list[Loan]:
    """On the accounts that they manage, longest first. It records nothing; the list that shows them does."""
    if not offers(actor, Permission.DECIDE_LOAN):
        return []
    theirs = accounts_in_reach(actor).filter(manager=actor.id).values("id")
    overdue = Loan.objects.filter(account__in=theirs, retry_at__isnull=False)
    return list(overdue.select_related("borrower").order_by("next_due_on"))


def managers(*, but_for: UUID | None = None) -> list[User]:
    """Those who can be asked, by name. Customers see these names."""
    holders = people.holders_of(Permission.OPEN_ACCOUNT, elevated_too=False)
    found = [each for each in holders if each.has_usable_password() and each.id != but_for]
    prefetch_related_objects(found, "branch")
    return sorted(found, key=lambda each: each.name)
