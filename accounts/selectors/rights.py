"""Roles, policies, grants and keys, for those who may see them."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, TypeVar
from uuid import UUID

from django.db.models import Count

from accounts.access import graph
from accounts.models import ApiKey, DirectGrant, OutsideResource, Policy, RoleAssignment, User
from accounts.rules.roles import RoleFacts, RoleGraph
from accounts.services import permission_words
from audit.services.enforcement import missing, require
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import BUILT_IN, SERVER_ONLY, Permission, Trait, action_named
from paysecure.core.policy import is_readable
from paysecure.core.resource import Resource
from paysecure.db.paging import Page, page_of

Row = TypeVar("Row", RoleAssignment, DirectGrant)
OWN, INHERITED = "own", "inherited"


@dataclass(frozen=True)
class HeldRights:
    assignments: list[RoleAssignment]
    grants: list[tuple[DirectGrant, str]]


def held_by(user: User) -> HeldRights:
    """For a user whom the actor has been allowed to read."""
    now, labels = clock.now(), permission_words.labels()
    return HeldRights(
        list(user.assignments.live(now).select_related("role").order_by("id")),
        [(grant, labels[grant.permission]) for grant in user.direct_grants.live(now).order_by("id")],
    )


def one_of(actor: Actor, model: type[Row], user: User, held_id: int, *, to: Permission) -> Row:
    found: Any = model.objects.filter(user=user, id=held_id).first()
    if not isinstance(found, model):
        raise missing(actor, to, model.kind, held_id)
    return found


def roles(actor: Actor) -> RoleGraph:
    require(actor, Permission.VIEW_ROLE, Resource("role_list"))
    return graph.load_graph()


def role(actor: Actor, key: str) -> tuple[RoleFacts, RoleGraph]:
    defined = roles(actor)
    if key not in defined.roles:
        raise missing(actor, Permission.VIEW_ROLE, "role", key)
    return defined.roles[key], defined


def holder_counts() -> Counter[str]:
    live = RoleAssignment.objects.live(clock.now())
    return Counter(dict(live.values_list("role__key").annotate(Count("user", distinct=True)).order_by()))


def staff_holding(key: str) -> list[RoleAssignment]:
    """For a role that the actor has been allowed to read. Customers are only counted."""
    live = RoleAssignment.objects.live(clock.now()).filter(role__key=key, user__in=graph.staff())
    return list(live.select_related("user").order_by("user__username"))


def matrix(actor: Actor) -> tuple[list[RoleFacts], dict[Any, list[tuple[str, str, list[str]]]]]:
    """The roles, and under each heading a row for each permission: its name, its words, and how each role holds it."""
    defined = roles(actor)
    held = [(each.permissions, defined.permissions_of(key)) for key, each in defined.roles.items()]

    def cells(name: str) -> list[str]:
        return [OWN if name in own else INHERITED if name in all_told else "" for own, all_told in held]

    groups = {
        heading: [
            (name, words, cells(name))
            for name, words in group.items()
            if name not in SERVER_ONLY and Trait.EVERYONE not in action_named(name).traits
        ]
        for heading, group in permission_words.groups().items()
    }
    return list(defined.roles.values()), groups


def policies(actor: Actor) -> list[Policy]:
    require(actor, Permission.VIEW_ROLE, Resource("policy_list"))
    return list(Policy.objects.order_by("-enabled", "name"))


def policies_naming(roles: set[str], *, enabled_only: bool) -> list[Policy]:
    stored = (Policy.objects.filter(enabled=True) if enabled_only else Policy.objects.all()).order_by("key")
    return [each for each in stored if is_readable(each.terms) and not roles.isdisjoint(each.terms.get("roles", ()))]


def policy(actor: Actor, key: str) -> Policy:
    if found := next((each for each in policies(actor) if each.key == key), None):
        return found
    raise missing(actor, Permission.VIEW_ROLE, "policy", key)


def outside(actor: Actor) -> tuple[dict[str, str], list[OutsideResource]]:
    require(actor, Permission.VIEW_ROLE, Resource("outside_list"))
    permissions = {name: words for name, words in permission_words.labels().items() if name not in BUILT_IN}
    return permissions, list(OutsideResource.objects.filter(retired_at=None).order_by("key"))


def outside_resource(actor: Actor, key: str) -> OutsideResource:
    if found := next((each for each in outside(actor)[1] if each.key == key), None):
        return found
    raise missing(actor, Permission.VIEW_ROLE, "outside_resource", key)


def api_keys(actor: Actor, *, cursor: str = "") -> Page[ApiKey]:
    require(actor, Permission.VIEW_ROLE, Resource("api_key_list"))
    return page_of(ApiKey.objects.select_related("owner"), by=["expires_at", "id"], cursor=cursor)


def api_key(actor: Actor, key_id: UUID) -> ApiKey:
    require(actor, Permission.VIEW_ROLE, Resource("api_key", str(key_id)))
    if found := ApiKey.objects.filter(id=key_id).first():
        return found
    raise missing(actor, Permission.VIEW_ROLE, "api_key", key_id)
