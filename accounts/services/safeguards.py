"""Changes that would leave nobody able to undo them. Each wraps a change, inside its transaction and its turn."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from uuid import UUID

from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.selectors import people
from audit.services.enforcement import offers
from paysecure.core.actor import Actor, Capacity
from paysecure.core.errors import RuleBroken
from paysecure.core.permissions import Permission as P
from paysecure.core.policy import Policies, wherever_and_whenever
from paysecure.core.resource import Resource

_TO_ASK = (P.ENTER_ADMIN, P.VIEW_ROLE, P.ASSIGN_ROLE, P.MANAGE_ROLES, P.MANAGE_POLICIES)
_TO_APPROVE = (P.ENTER_ADMIN, P.VIEW_REQUESTS, P.APPROVE_ACCESS)


def _administrators() -> int:
    """One whose role has an end or a branch does not replace one whose role has neither."""
    return bool(people.administrators()) + bool(people.administrators(unlimited=True))


@contextmanager
def keeping_an_administrator() -> Iterator[None]:
    before = _administrators()
    yield
    if _administrators() < before:
        raise RuleBroken("last_administrator", _("This is the last administrator who can sign in."))


def _people_in_control(actor: Actor, *, here_and_now: bool) -> int:
    """Someone to ask for a change of the rules, and another to approve it."""
    askers: set[UUID] = set()
    approvers: set[UUID] = set()
    for user in {*people.holders_of(P.MANAGE_ROLES), *people.holders_of(P.APPROVE_ACCESS)}:
        if not user.has_usable_password():
            continue
        theirs = actors.as_if_signed_in(user, actor.origin, capacity=Capacity.STAFF)
        theirs = replace(theirs, proof=replace(theirs.proof, trusted_device=actor.proof.trusted_device))
        if not here_and_now:
            theirs = replace(theirs, policies=Policies(wherever_and_whenever(theirs.policies)))
        for able, needed in ((askers, _TO_ASK), (approvers, _TO_APPROVE)):
            if all(offers(theirs, permission, Resource("role")) for permission in needed):
                able.add(user.id)
    return bool(askers) + any(approvers - {asker} for asker in askers)


@contextmanager
def keeping_control(actor: Actor) -> Iterator[None]:
    """Judged twice, because a policy may already refuse everyone where the actor is. The worker is nowhere."""
    before = {each: _people_in_control(actor, here_and_now=each) for each in (True, False)}
    yield
    if any(_people_in_control(actor, here_and_now=each) < count for each, count in before.items()):
        message = _("After this, the bank would lack the people to undo it: an administrator, and another to approve.")
        raise RuleBroken("locks_out_administrator", message)
