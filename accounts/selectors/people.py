from collections.abc import Collection
from typing import Any
from uuid import UUID

from django.db.models import Prefetch, QuerySet

from accounts.access.resources import describe
from accounts.models import Case, Role, RoleAssignment, User
from audit.services.enforcement import missing, require
from audit.services.trail import Act
from paysecure.core import clock
from paysecure.core.actor import Actor, Reach
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource, own_user
from paysecure.core.text import fold


def find(username_or_email: str) -> User | None:
    """For services that answer the same whether or not the person exists."""
    name = fold(username_or_email)
    return User.objects.filter(**{"email" if "@" in name else "username": name}).first()


def id_of(username: str) -> UUID | None:
    return User.objects.filter(username=fold(username)).values_list("id", flat=True).first()


def usernames(ids: Collection[UUID | None]) -> dict[UUID | None, str]:
    return dict(User.objects.filter(id__in=[each for each in ids if each]).values_list("id", "username"))


def customers() -> QuerySet[User]:
    assignments = RoleAssignment.objects.live(clock.now()).filter(role__reach=Reach.OWN)
    return User.objects.filter(id__in=assignments.values("user"))


def customer_for(actor: Actor, customer_id: UUID, *, to: Permission, **details: Any) -> tuple[User, Act]:
    """Fetch and check in one call."""
    customer = customers().select_related("branch").filter(id=customer_id).first()
    if customer is None:
        raise missing(actor, to, "user", customer_id)
    return customer, require(actor, to, describe(customer, actor), **details)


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
    members = User.objects.filter(id__in=live.exclude(role__reach=Reach.OWN).values("user"))
    return members.prefetch_related(Prefetch("assignments", live.select_related("role").order_by("id")))


def roles(actor: Actor) -> QuerySet[Role]:
    require(actor, Permission.VIEW_ROLE, Resource("role_list"))
    return Role.objects.prefetch_related("includes", "excludes", "permissions__content_type")
