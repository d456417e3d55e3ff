"""A session after its sign-in: its limits, its binding, proving oneself again, and signing out."""

from dataclasses import dataclass, replace
from datetime import timedelta
from uuid import UUID

from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import SignIn, User
from accounts.rules import sign_in as rules
from accounts.rules.sign_in import Ending
from accounts.services import challenge
from accounts.services.challenge import Prompt
from accounts.services.sign_in import check_password, clear_failures
from audit.models import EventType
from audit.services.trail import Act, audited, record, refused
from paysecure.core import clock
from paysecure.core.actor import SECOND_FACTORS, Actor, Capacity, Method, Origin, Proof
from paysecure.core.errors import SignInRequired
from paysecure.core.resource import own_user

# A burst of requests costs one write.
_SEEN_EVERY = timedelta(seconds=1)


@dataclass(frozen=True)
class Session:
    user: User
    actor: Actor


def resume(*, origin: Origin, sign_in_id: UUID, capacity: Capacity) -> Session | Ending | None:
    """The live session; or why it has just been ended; or None if there is none."""
    live = SignIn.objects.filter(id=sign_in_id, ended_at=None)
    sign_in = live.select_related("user__branch").first()
    if sign_in is None or sign_in.completed_at is None:
        return None
    actor, now = actors.person(sign_in.user, origin, capacity=capacity), clock.now()
    methods = frozenset(sign_in.methods)
    valid_until, ending = rules.time_limit(sign_in.completed_at, sign_in.last_seen_at, actor.bank.limits)
    moved = sign_in.network != rules.network_of(origin.ip_address)

    endings = {
        Ending.USER_INACTIVE: not actor.is_active,
        Ending.BROWSER_CHANGED: sign_in.user_agent != origin.user_agent,
        ending: now >= valid_until,
        Ending.NETWORK_CHANGED: moved and actor.is_staff and bool(methods & SECOND_FACTORS),
    }
    if why := next((reason for reason, applies in endings.items() if applies), None):
        _end(actor, sign_in.id, EventType.SESSION_ENDED, why)
        return why

    # Requests from another network do not keep the session alive until they have proved themselves.
    if not moved:
        if now - sign_in.last_seen_at >= _SEEN_EVERY:
            live.update(last_seen_at=now)
        valid_until, ending = rules.time_limit(sign_in.completed_at, now, actor.bank.limits)
    proof = Proof(methods, sign_in.proved_at, valid_until, sign_in.id, network_changed=moved)
    return Session(sign_in.user, replace(actor, proof=proof))


def sign_out(*, actor: Actor) -> None:
    if actor.proof.sign_in_id is not None:
        _end(actor, actor.proof.sign_in_id, EventType.SIGNED_OUT)


def end_others(*, actor: Actor, reason: str) -> None:
    others = SignIn.objects.filter(user_id=actor.id, ended_at=None)
    recent = others.filter(last_seen_at__gt=clock.now() - actor.bank.limits.session_idle)
    for sign_in_id in set(recent.values_list("id", flat=True)) - {actor.proof.sign_in_id}:
        _end(actor, sign_in_id, EventType.SESSION_ENDED, reason)


def _end(actor: Actor, sign_in_id: UUID, event_type: EventType, reason: str = "") -> None:
    act = Act(actor, "sign_out", own_user(actor))
    with audited(act):
        if SignIn.objects.filter(id=sign_in_id, ended_at=None).update(ended_at=clock.now()):
            record(event_type, act, reason=reason)


def require_session(actor: Actor, action: str) -> Act:
    act = Act(actor, action, own_user(actor))
    if actor.proof.sign_in_id is None:
        raise refused(SignInRequired("not_signed_in", _("Sign in to continue.")), act)
    return act


def step_up_prompt(actor: Actor) -> Prompt:
    enrolled = challenge.ask(actor.id)
    return Prompt((rules.step_up_method(enrolled.methods),), enrolled.positions)


def step_up(*, actor: Actor, code: str) -> None:
    """Take the person's strongest proof. It binds the session to where they are now.

    Any proof but the password also makes it fresh. A stolen password must never be enough to add a factor.
    """
    act = require_session(actor, "step_up")
    assert actor.proof.sign_in_id is not None
    (method,) = step_up_prompt(actor).methods
    if method == Method.PASSWORD:
        user = User.objects.get(id=actor.id)
        check_password(act, user, code, typed=user.username)
        clear_failures(user)
    with audited(act):
        if method != Method.PASSWORD:
            challenge.answer(actor, method=method, code=code, acceptable=[method])
        now = clock.now()
        SignIn.objects.filter(id=actor.proof.sign_in_id).update(
            methods=sorted(actor.proof.methods | {method}),
            proved_at=None if method == Method.PASSWORD else now,
            last_seen_at=now,
            network=rules.network_of(actor.origin.ip_address),
        )
        record(EventType.STEPPED_UP, act, method=method)
