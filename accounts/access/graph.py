"""Reads the roles as they are defined, and who has been given what."""

from collections import defaultdict
from typing import Any
from uuid import UUID

from django.contrib.auth.models import Permission as StoredPermission
from django.db.models import QuerySet

from accounts.access.rights import permission_name
from accounts.models import DirectGrant, Role, RoleAssignment, User
from accounts.rules.roles import Right, RoleFacts, RoleGraph
from paysecure.core import clock
from paysecure.core.actor import Reach


def load_graph() -> RoleGraph:
    permissions: dict[int, set[str]] = defaultdict(set)
    contents = Role.permissions.through.objects
    for group, *name in contents.values_list("group", "permission__content_type__app_label", "permission__codename"):
        permissions[group].add(permission_name(*name))
    includes, excludes = (_links(relation.through) for relation in (Role.includes, Role.excludes))
    return RoleGraph(
        {
            key: RoleFacts(
                key, name, Reach(reach), *(frozenset(each[pk]) for each in (permissions, includes, excludes))
            )
            for pk, key, name, reach in Role.objects.order_by("pk").values_list("pk", "key", "name", "reach")
        }
    )


def _links(table: Any) -> dict[int, set[str]]:
    links = defaultdict(set)
    for role, other in table.objects.values_list("from_role", "to_role__key"):
        links[role].add(other)
    return links


def outside_permissions() -> QuerySet[StoredPermission]:
    """Each is one of Django's permissions, so that a role holds it as it holds any other."""
    return StoredPermission.objects.filter(codename__contains=".").order_by("codename")


def rights_by_user(users: QuerySet[User]) -> dict[UUID, list[Right]]:
    """Live assignments and direct grants, whether or not the user is active."""
    now, rights = clock.now(), defaultdict(list)
    assignments = RoleAssignment.objects.live(now).filter(user__in=users)
    columns = ("user", "role__key", "branch", "resource", "expires_at")
    for user, role, branch, resource, until in assignments.values_list(*columns):
        rights[user].append(Right(role, branch=branch, resource=resource, until=until))
    for grant in DirectGrant.objects.live(now).filter(user__in=users):
        rights[grant.user_id].append(grant.as_right())
    return rights


def rights_of(user_id: UUID) -> list[Right]:
    return rights_by_user(User.objects.filter(id=user_id))[user_id]


def holders_of_roles(keys: set[str]) -> QuerySet[User]:
    assignments = RoleAssignment.objects.live(clock.now()).filter(role__key__in=keys)
    return User.objects.filter(id__in=assignments.values("user"))


def staff() -> QuerySet[User]:
    assignments = RoleAssignment.objects.standing(clock.now()).exclude(role__reach=Reach.OWN)
    return User.objects.filter(id__in=assignments.values("user"))


def is_staff(user_id: UUID) -> bool:
    return staff().filter(id=user_id).exists()
