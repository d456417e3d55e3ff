from collections.abc import Iterable
from uuid import UUID

from django.db.models import Q, QuerySet

from audit.services.enforcement import allows, missing, require
from audit.services.trail import Act
from banking.models import Account, AccountGrant
from banking.selectors.resources import account_seen_by, accounts_as_seen_by, resource_of
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission, Trait
from paysecure.core.resource import own_user
from paysecure.db.paging import PAGE_SIZE, Page, page_of


def account_for(actor: Actor, account_id: UUID, *, to: Permission) -> tuple[Account, Act]:
    """Fetch and check in one call. There is no other way to an account from outside."""
    account = account_seen_by(actor, account_id)
    if account is None:
        raise missing(actor, to, "account", account_id)
    return account, require(actor, to, resource_of(account))


def allowed(actor: Actor, to: Permission, accounts: Iterable[Account]) -> list[Account]:
    """Filter a list by the decision. The accounts come from `accounts_as_seen_by`."""
    return [account for account in accounts if allows(actor, to, resource_of(account))]


def unexpired_grants() -> QuerySet[AccountGrant]:
    return AccountGrant.objects.filter(Q(share__expires_at=None) | Q(share__expires_at__gt=clock.now()))


def owned_or_shared(actor: Actor) -> QuerySet[Account]:
    shared = unexpired_grants().filter(user_id=actor.id).values("content_object")
    owned = Account.objects.filter(owner_id=actor.id).values("id")
    # A union of two index reads. An OR across the join would scan every account.
    return accounts_as_seen_by(actor).filter(id__in=owned.union(shared)).select_related("owner")


def held_accounts(actor: Actor, *, to: Permission = Permission.VIEW_ACCOUNT) -> list[Account]:
    """Own accounts first, then shared ones, each oldest first. A closed one is there only to be read."""
    require(actor, to, own_user(actor))
    found = sorted(owned_or_shared(actor), key=lambda each: (each.owner_id != actor.id, each.opened_at))
    return allowed(actor, to, (each for each in found if Trait.READ in to.traits or not each.is_closed))


def account_page(actor: Actor, *, cursor: str = "", size: int = PAGE_SIZE) -> Page[Account]:
    require(actor, Permission.VIEW_ACCOUNT, own_user(actor))
    page = page_of(owned_or_shared(actor), by=["opened_at", "id"], cursor=cursor, size=size)
    return Page(allowed(actor, Permission.VIEW_ACCOUNT, page.rows), page.next_cursor)
