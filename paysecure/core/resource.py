"""What is acted on, reduced to the facts that the decision needs."""

from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from paysecure.core.actor import Actor
from paysecure.core.permissions import Level

STANDARD, CONFIDENTIAL = "standard", "confidential"
# The type of a resource that an administrator has defined for another service.
OUTSIDE = "outside"


@dataclass(frozen=True, slots=True)
class Grant:
    """The actor's share in the resource."""

    id: UUID
    level: Level
    expires_at: datetime | None

    def is_live(self, at: datetime) -> bool:
        return self.expires_at is None or at < self.expires_at


@dataclass(frozen=True, slots=True)
class Resource:
    type: str
    id: str = ""
    owner_id: UUID | None = None
    branches: frozenset[str] = frozenset()
    manager_ids: frozenset[UUID] = frozenset()
    classification: str = STANDARD
    grant: Grant | None = None
    # For a change that lets nobody do more than before. It needs no second person.
    only_restricts: bool = False
    # For a request that awaits approval.
    requested_by: UUID | None = None
    # The owner's leave for this member of staff to read it. Unlike a share, it does not make it theirs.
    consent: Grant | None = None
    # The actor has had a hand in it already, so they cannot be its second person.
    is_conflicted: bool = False
    # A second person has approved it, so using it needs none.
    is_approved: bool = False

    def live_grant(self, at: datetime) -> Grant | None:
        return self.grant if self.grant and self.grant.is_live(at) else None

    def is_held_by(self, actor: Actor, at: datetime) -> bool:
        """Whether the actor owns or shares this."""
        owns = self.owner_id is not None and self.owner_id == actor.user_id
        return owns or self.live_grant(at) is not None


def own_user(actor: Actor) -> Resource:
    return Resource("user", str(actor.user_id or ""), owner_id=actor.user_id)
