from uuid import UUID

from django.db.models import QuerySet

from accounts.access.resources import describe
from accounts.models import RoleAssignment, User
from audit.models import EventType
from audit.services.enforcement import allows, offers, require
from audit.services.trail import record
from banking.models import Advisor
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import own_user
from paysecure.db.paging import Page, page_of


def able(role: str) -> QuerySet[User]:
    """Active staff who were given that very role, for the whole bank."""
    given = RoleAssignment.objects.standing(clock.now()).filter(role__key=role, branch=None)
    return User.objects.filter(is_active=True, id__in=given.values("user")).order_by("name")


def _current(customer_id: UUID, roles: list[str]) -> list[Advisor]:
    """Someone who has left the role is not shown, even before the worker has replaced them."""
    theirs = Advisor.objects.filter(customer=customer_id).select_related("staff")
    return [each for role in roles for each in theirs.filter(role=role, staff__in=able(role))]


def own_advisors(actor: Actor) -> list[Advisor]:
    require(actor, Permission.VIEW_ADVISOR, own_user(actor))
    is_premium = allows(actor, Permission.VIEW_SPECIALISTS, own_user(actor))
    return _current(actor.id, Advisor.Role.values if is_premium else [Advisor.Role.ADVISOR])


def advisors_of(customer: User) -> list[Advisor]:
    """For staff. The customer comes from `customer_for`."""
    return _current(customer.id, Advisor.Role.values)


def clients(actor: Actor, *, cursor: str = "") -> Page[Advisor]:
    """Like a search, it shows only enough to pick from, and is recorded."""
    act = require(actor, Permission.VIEW_PORTFOLIO)
    theirs = (
        Advisor.objects.filter(staff=actor.id).select_related("customer").prefetch_related("customer__bank_accounts")
    )
    page = page_of(theirs, by=["id"], cursor=cursor)
    rows = [each for each in page.rows if offers(actor, Permission.VIEW_PORTFOLIO, describe(each.customer, actor))]
    if rows:
        record(
            EventType.CUSTOMERS_SEARCHED,
            act,
            searched_for="own clients",
            found=[str(each.customer_id) for each in rows],
        )
    return Page(rows, page.next_cursor)
