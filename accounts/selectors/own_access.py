"""What a person may do, as they see it themselves."""

from dataclasses import dataclass
from typing import Any

from accounts.models import Policy, User
from accounts.selectors.explanations import holding_in_words
from accounts.selectors.rights import HeldRights, held_by
from accounts.services import permission_words
from audit.services.enforcement import require
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission, Trait, action_named
from paysecure.core.policy import covers_customers, is_readable
from paysecure.core.resource import own_user


@dataclass(frozen=True)
class OwnAccess:
    held: HeldRights
    # Under each heading: a permission in words, and the ways in which it is held.
    permissions: dict[Any, list[tuple[str, list[str]]]]
    policies: list[str]

    @property
    def has_several_ways(self) -> bool:
        return len({way for rows in self.permissions.values() for _words, ways in rows for way in ways}) > 1


def _may_bind(terms: Any, actor: Actor) -> bool:
    if not is_readable(terms):
        return actor.is_staff
    roles, named = {holding.role for holding in actor.roles}, terms.get("permissions")
    is_them = not roles.isdisjoint(terms.get("roles", roles)) and actor.department in terms.get(
        "departments", [actor.department]
    )
    holds_one = named is None or any(
        each in actor.permissions or Trait.EVERYONE in action_named(each).traits for each in named
    )
    return (actor.is_staff or covers_customers(terms)) and is_them and holds_one


def own_access(actor: Actor) -> OwnAccess:
    require(actor, Permission.VIEW_OWN_ACCESS, own_user(actor))
    user = User.objects.select_related("branch").get(id=actor.id)

    def ways(name: str) -> list[str]:
        return list(dict.fromkeys(holding_in_words(holding, user.branch.zone) for holding in actor.permissions[name]))

    groups = {
        heading: [(words, ways(name)) for name, words in group.items() if name in actor.permissions]
        for heading, group in permission_words.groups().items()
    }
    binding = Policy.objects.filter(key__in=[key for key, terms in actor.policies.items() if _may_bind(terms, actor)])
    names = list(binding.order_by("name").values_list("name", flat=True))
    return OwnAccess(held_by(user), {heading: rows for heading, rows in groups.items() if rows}, names)
