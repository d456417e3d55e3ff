from typing import Any
from uuid import UUID

from django.contrib.auth.backends import BaseBackend

from accounts.access import actors
from accounts.access.resources import describe
from accounts.models import User
from audit.services.enforcement import allows
from paysecure.core.actor import Actor, Capacity, Channel, Origin
from paysecure.core.permissions import action_named


class DecisionBackend(BaseBackend):
    """Makes `user.has_perm` ask the decision. It authenticates nobody, so no library can open a second door."""

    def has_perm(self, user_obj: Any, perm: str, obj: Any = None) -> bool:
        return _allows(_actor_of(user_obj), perm, obj) if isinstance(user_obj, User) else False

    def get_all_permissions(self, user_obj: Any, obj: Any = None) -> set[str]:
        if not isinstance(user_obj, User):
            return set()
        actor = _actor_of(user_obj)
        return {name for name in actor.permissions if _allows(actor, name, obj)}


def _actor_of(user: User) -> Actor:
    if user.actor:
        return user.actor
    # Outside a request the user is read again each time, so that an old object holds no old rights.
    return actors.just_signed_in(actors.with_id(UUID(str(user.id)), Origin(Channel.COMMAND), capacity=Capacity.EITHER))


def _allows(actor: Actor, name: str, obj: object) -> bool:
    try:
        resource = None if obj is None else describe(obj, actor)
    except LookupError:
        return False
    return allows(actor, action_named(name), resource)
