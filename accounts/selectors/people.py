from collections.abc import Collection
from typing import Any
from uuid import UUID

from django.db.models import Exists, OuterRef, Prefetch, Q, QuerySet

from accounts.access import graph
from accounts.access.resources import describe
from accounts.models import Case, DirectGrant, Registration, Role, RoleAssignment, User
from accounts.rules.shipped import ADMINISTRATOR
from audit.models import EventType
from audit.services.enforcement import missing, offers, require, require_or_propose
from audit.services.trail import Act, record
from paysecure.core import clock
from paysecure.core.actor import Actor, Reach
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource, own_user
from paysecure.core.text import fold
from paysecure.db.lookups import one_or_none
from paysecure.db.prepared import prepared


@prepared
def _named(name: str) -> QuerySet[User]:
    return User.objects.filter(Q(email=name) | Q(username=name))


def find(username_or_email: str) -> User | None:
    """For services that answer the same whether or not the person exists."""
    return one_or_none(_named(fold(username_or_email)))


def id_of(username: str) -> UUID | None:
    return User.objects.filter(username=fold(username)).values_list("id", flat=True).first()


def usernames(ids: Collection[UUID | None]) -> dict[UUID | None, str]:
    return dict(User.objects.filter(id__in=[each for each in ids if each]).values_list("id", "username"))


def role_names() -> dict[int, str]:
    return dict(Role.objects.values_list("pk", "name"))


def customers() -> QuerySet[User]:
    assignments = RoleAssignment.objects.live(clock.now()).filter(role__reach=Reach.OWN)
    return User.objects.filter(Exists(assignments.filter(user=OuterRef("pk"))))


def customer_for(actor: Actor, customer_id: UUID, *, to: Permission, **details: Any) -> tuple[User, Act]:
    """Fetch and check in one call."""
    customer = one_or_none(customers().select_related("branch").filter(id=customer_id))
    if customer is None:
        raise missing(actor, to, "user", customer_id)
    return customer, require(actor, to, describe(customer, actor), **details)


def user_for(actor: Actor, user_id: UUID, *, to: Permission) -> tuple[User, Act]:
    """Staff or customer. The act may still need a second person."""
    user = User.objects.select_related("branch").filter(id=user_id, deleted_at=None).first()
    if user is None:
        raise missing(actor, to, "user", user_id)
    return user, require_or_propose(actor, to, describe(user, actor))


def holders_of(permission: Permission, *, elevated_too: bool = True, confined_too: bool = True) -> list[User]:
    """Active staff who hold this by a role, at any depth, or by a direct grant."""
    now, roles = clock.now(), graph.load_graph().holding(permission)
    assignments = RoleAssignment.objects.live(now) if elevated_too else RoleAssignment.objects.standing(now)
    grants = DirectGrant.objects.live(now).filter(permission=permission)
    if not confined_too:
        assignments, grants = assignments.filter(branch=None, role__reach=Reach.BANK), grants.filter(branch=None)
    by_role = Q(id__in=assignments.filter(role__key__in=roles, resource=None).values("user"))
    by_grant = Q(id__in=grants.values("user"))
    return list(graph.staff().filter(by_role | by_grant, is_active=True).order_by("username"))


def administrators(*, unlimited: bool = False) -> list[User]:
    """Those who can sign in."""
    assignments = RoleAssignment.objects.live(clock.now()).filter(role__key=ADMINISTRATOR)
    if unlimited:
        assignments = assignments.filter(branch=None, expires_at=None)
    active = User.objects.filter(is_active=True, awaits_factors=False, id__in=assignments.values("user"))
    return [user for user in active.order_by("username") if user.has_usable_password()]


def leaving(actor: Actor) -> list[User]:
    """Those who have asked to be deleted, oldest first. Like a search, it shows only enough to pick the person."""
    act = require(actor, Permission.MANAGE_USERS, Resource("leaving"))
    found = list(User.objects.exclude(deletion_asked_at=None).exclude(id=actor.id).order_by("deletion_asked_at")[:100])
    record(EventType.CUSTOMERS_SEARCHED, act, searched_for="asked to leave", found=[str(user.id) for user in found])
    return found


def joining_and_leaving(actor: Actor) -> tuple[int, int]:
    """How many of each wait for this actor."""
    if not offers(actor, Permission.MANAGE_USERS, Resource("leaving")):
        return 0, 0
    return Registration.objects.exclude(confirmed_at=None).count(), User.objects.exclude(deletion_asked_at=None).count()


def own_profile(actor: Actor) -> User:
    require(actor, Permission.VIEW_OWN_PROFILE, own_user(actor))
    return User.objects.select_related("branch").get(id=actor.id)


def open_cases(actor: Actor) -> list[Case]:
    require(actor, Permission.ENTER_ADMIN)
    return list(Case.objects.open(actor.id, clock.now()).select_related("customer"))


def describe_user(actor: Actor, user_id: UUID) -> Resource:
    return describe(User.objects.get(id=user_id), actor)


def staff(actor: Actor) -> QuerySet[User]:
    require(actor, Permission.VIEW_USER, Resource("staff_list"))
    live = RoleAssignment.objects.live(clock.now())
    return graph.staff().prefetch_related(Prefetch("assignments", live.select_related("role").order_by("id")))


def roles(actor: Actor) -> QuerySet[Role]:
    require(actor, Permission.VIEW_ROLE, Resource("role_list"))
    return Role.objects.prefetch_related("includes", "excludes")
