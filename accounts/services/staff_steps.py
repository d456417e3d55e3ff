"""The rest of a staff flow, for someone who is already signed in to their own banking or has gained a role."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from accounts.models import SignIn
from accounts.services import lockout, sessions, steps
from accounts.services.steps import Waiting
from audit.services.trail import Act, audited
from paysecure.core.actor import Actor
from paysecure.db.locks import exclusive


def are_due(actor: Actor) -> bool:
    """Not from a changed network, where they must first prove that the session is still theirs."""
    return actor.is_staff and not actor.has_done_staff_steps and not actor.proof.network_changed


@contextmanager
def _session(actor: Actor) -> Iterator[tuple[Act, SignIn]]:
    act = sessions.require_session(actor, "sign_in")
    with exclusive(lockout.user_name(actor.id)), audited(act):
        yield act, sessions.lock_current(act)


def waiting(actor: Actor) -> Waiting:
    sessions.require_session(actor, "sign_in")
    assert actor.proof.sign_in_id is not None
    return steps.waiting(actor, SignIn.objects.get(id=actor.proof.sign_in_id))


def offer(*, actor: Actor, method: str) -> dict[str, Any]:
    with _session(actor) as (act, sign_in):
        return steps.offer(act, sign_in, method) if are_due(actor) else {}


def answer(*, actor: Actor, code: str, method: str = "") -> None:
    with _session(actor) as (act, sign_in):
        if are_due(actor):
            steps.take(act, sign_in, method=method, code=code, trust=False)
