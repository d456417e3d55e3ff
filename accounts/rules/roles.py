"""Roles as a graph, and what a person's rights come to."""

from collections import deque
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

from accounts.rules.shipped import ADMINISTRATOR, ROLES
from paysecure.core.actor import Reach
from paysecure.core.permissions import SERVER_ONLY, Permission, Trait, action_named
from paysecure.core.policy import covers_customers, is_readable

Node = TypeVar("Node", bound=int | str)

# A role with any of these is treated as Administrator is: nobody asks for it for themselves, and a grant alerts.
ADMINISTRATIVE: frozenset[str] = frozenset(
    {
        Permission.MANAGE_USERS,
        Permission.ASSIGN_ROLE,
        Permission.MANAGE_ROLES,
        Permission.MANAGE_POLICIES,
        Permission.MANAGE_SETTINGS,
        Permission.MANAGE_SERVICES,
    }
)
_FOR_CUSTOMERS = {permission for role in ROLES.values() if role.reach == Reach.OWN for permission in role.permissions}


def paths_from(assigned: Iterable[Node], includes: Mapping[Node, Iterable[Node]]) -> dict[Node, tuple[Node, ...]]:
    """The shortest path to every role that the assigned ones include, at any depth."""
    paths: dict[Node, tuple[Node, ...]] = {role: (role,) for role in sorted(assigned)}
    waiting = deque(paths)
    while waiting:
        parent = waiting.popleft()
        for role in sorted(includes.get(parent, ())):
            if role not in paths:
                paths[role] = (*paths[parent], role)
                waiting.append(role)
    return paths


def can_hold(reach: Reach, permission: str) -> bool:
    """No staff power goes into a customer's role, where no case or second person would be asked, nor the reverse."""
    action = action_named(permission)
    if not isinstance(action, Permission):
        return True
    if reach == Reach.OWN:
        return action in _FOR_CUSTOMERS
    return Trait.PERSONAL not in action.traits and action not in SERVER_ONLY


def can_include(reach: Reach, sub_role: Reach) -> bool:
    """A sub-role keeps its own reach, so it must be no wider than the role's."""
    return reach == sub_role or (reach == Reach.BANK and sub_role != Reach.OWN)


@dataclass(frozen=True)
class RoleFacts:
    key: str
    name: str
    reach: Reach
    permissions: frozenset[str] = frozenset()
    includes: frozenset[str] = frozenset()
    excludes: frozenset[str] = frozenset()


class Right(NamedTuple):
    """An assignment of a role, or a direct grant of a permission."""

    role: str = ""
    permission: str = ""
    reach: Reach = Reach.BANK  # Of a grant.
    branch: str | None = None
    resource: str | None = None
    until: datetime | None = None


class Power(NamedTuple):
    permission: str
    reach: Reach
    branch: str | None
    resource: str | None

    def is_covered_by(self, others: Collection["Power"]) -> bool:
        widest = Power(self.permission, Reach.OWN if self.reach == Reach.OWN else Reach.BANK, None, None)
        return self in others or (widest in others and not (self.resource and self.reach == Reach.OWN))


@dataclass(frozen=True)
class RoleGraph:
    roles: Mapping[str, RoleFacts]

    def names(self, keys: Iterable[str]) -> list[str]:
        return sorted(self.roles[key].name if key in self.roles else key for key in keys)

    def within(self, keys: Iterable[str]) -> set[str]:
        """These roles, and all that they include."""
        return set(paths_from(keys, {key: role.includes for key, role in self.roles.items()}))

    def above(self, keys: Collection[str]) -> set[str]:
        """These roles, and all that include one of them."""
        included_by = {key: [up for up, role in self.roles.items() if key in role.includes] for key in self.roles}
        return set(paths_from(keys, included_by))

    def permissions_of(self, key: str) -> set[str]:
        return {permission for each in self.within([key]) for permission in self.roles[each].permissions}

    def holding(self, permission: str) -> set[str]:
        """The staff roles that give this permission, themselves or by a sub-role."""
        direct = [key for key, role in self.roles.items() if permission in role.permissions and role.reach != Reach.OWN]
        return self.above(direct)

    def is_administrative(self, key: str) -> bool:
        return ADMINISTRATOR in self.within([key]) or not ADMINISTRATIVE.isdisjoint(self.permissions_of(key))

    def excluded_pair(self, keys: Iterable[str]) -> tuple[str, str] | None:
        held = self.within(keys)
        for key in sorted(held):
            if other := min(self.roles[key].excludes & held, default=None):
                return self.roles[key].name, self.roles[other].name
        return None

    def clash(self, rights: Collection[Right]) -> tuple[str, str] | None:
        """An excluded pair among these rights. A direct grant counts as the roles that are the only way to it."""
        assigned = [right.role for right in rights if right.role]
        if pair := self.excluded_pair(assigned):
            return pair
        for grant in (right for right in rights if right.permission):
            pairs = [self.excluded_pair([*assigned, key]) for key in sorted(self.holding(grant.permission))]
            if pairs and all(pairs) and grant.reach != Reach.OWN:
                return pairs[0]
        return None

    def is_staff(self, rights: Iterable[Right]) -> bool:
        return any(right.role and self.roles[right.role].reach != Reach.OWN for right in rights)

    def powers(self, rights: Collection[Right]) -> set[Power]:
        """A direct grant of a staff power counts only while its holder is on the staff."""
        powers, is_staff = set(), self.is_staff(rights)
        for right in rights:
            if right.role:
                roles = [self.roles[key] for key in self.within([right.role])]
                held = [(permission, role.reach) for role in roles for permission in role.permissions]
            else:
                held = [(right.permission, right.reach)] if is_staff or right.reach == Reach.OWN else []
            powers |= {Power(permission, reach, right.branch, right.resource) for permission, reach in held}
        return powers

    def lifted_policies(
        self, policies: Mapping[str, Any], ending: Right, others: Collection[Right], department: str
    ) -> list[str]:
        """The policies that bind a person's other rights only because of the assignment that is to end."""
        left, lifted = self.powers(others), []
        # One that expires would only put the day off.
        lasting = [each.role for each in others if each.role and each.until is None and each.branch == ending.branch]
        for key, terms in policies.items():
            if not is_readable(terms) or department not in terms.get("departments", [department]):
                continue
            named = set(terms.get("roles", ()))
            bound = {power.permission for power in left if power.reach != Reach.OWN or covers_customers(terms)}
            if bound:
                bound |= {permission for permission in Permission if Trait.EVERYONE in permission.traits}
            is_freed = named & self.within([ending.role]) and not named & self.within(lasting)
            if is_freed and bound.intersection(terms.get("permissions", bound)):
                lifted.append(key)
        return lifted
