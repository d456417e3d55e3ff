"""A session after its sign-in: its limits, its binding, proving oneself again, and signing out."""

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import Attempt, Authorization, Browser, SignIn, User
from accounts.rules import sign_in as rules
from accounts.rules.sign_in import Ending
from accounts.services import challenge, revocation, steps
from accounts.services.challenge import Prompt
from accounts.services.password_check import check_password, clear_failures
from accounts.services.signatures import Binding
from audit.models import EventType
from audit.services.trail import Act, audited, record, refused
from paysecure.core import clock
from paysecure.core.actor import SECOND_FACTORS, Actor, Capacity, Method, Origin, Proof
from paysecure.core.errors import SignInRequired
from paysecure.core.resource import own_user
from paysecure.db import progress
from paysecure.db.lookups import one_or_none
from paysecure.db.prepared import prepared

# A burst of requests costs one write.
_SEEN_EVERY = timedelta(seconds=1)


@dataclass(frozen=True)
class Session:
    user: User
    actor: Actor


@prepared
def _unended(sign_in_id: UUID) -> QuerySet[SignIn]:
    return SignIn.objects.filter(id=sign_in_id, ended_at=None).select_related("user__branch", "browser")


def resume(*, origin: Origin, sign_in_id: UUID, capacity: Capacity) -> Session | Ending | None:
    """The live session; or why it has just been ended; or None if there is none."""
    sign_in = one_or_none(_unended(sign_in_id))
    if sign_in is None or sign_in.completed_at is None:
        return None
    actor, now = actors.person(sign_in.user, origin, capacity=capacity), clock.now()
    limits, at_work = actor.bank.limits, is_at_work(actor, sign_in)
    valid_until, ending = rules.time_limit(sign_in.completed_at, sign_in.last_seen_at, limits, as_customer=not at_work)
    moved = sign_in.network != rules.network_of(origin.ip_address)

    endings = {
        Ending.USER_INACTIVE: not actor.is_active,
        Ending.BROWSER_CHANGED: sign_in.user_agent != origin.user_agent,
        ending: now >= valid_until,
        Ending.NETWORK_CHANGED: moved and at_work,
    }
    if why := next((reason for reason, applies in endings.items() if applies), None):
        _end(actor, sign_in.id, EventType.SESSION_ENDED, why)
        return why

    # Requests from another network do not keep the session alive until they have proved themselves.
    if not moved:
        if now - sign_in.last_seen_at >= _SEEN_EVERY and not progress.holds_up_writers():
            SignIn.objects.filter(id=sign_in_id, ended_at=None).update(last_seen_at=now)
        valid_until, ending = rules.time_limit(sign_in.completed_at, now, limits, as_customer=not at_work)
    proof = Proof(
        frozenset(sign_in.methods),
        sign_in.proved_at,
        valid_until,
        sign_in.id,
        network_changed=moved,
        trusted_device=sign_in.browser is not None and sign_in.browser.is_trusted,
        staff_steps_left=sign_in.staff_roles is not None and not actor.staff_roles <= set(sign_in.staff_roles),
        recovered_at=sign_in.recovered_at,
        signed_in_at=sign_in.completed_at,
    )
    return Session(sign_in.user, replace(actor, proof=proof))


def is_at_work(actor: Actor, sign_in: SignIn) -> bool:
    """Whether the session is bound as a member of staff's is, and not as a customer's."""
    did_staff_steps = (
        SECOND_FACTORS.intersection(sign_in.methods) if sign_in.staff_roles is None else sign_in.staff_roles
    )
    return not actor.is_customer or (actor.is_staff and bool(did_staff_steps))


def sign_out(*, actor: Actor) -> None:
    """It also ends the tokens that came from this sign-in. A session that only runs out leaves them."""
    if actor.proof.sign_in_id is not None:
        end_sign_in(Act(actor, "sign_out", own_user(actor)), actor.proof.sign_in_id)


def end_sign_in(act: Act, sign_in_id: UUID) -> None:
    with audited(act):
        User.objects.lock(act.actor.id)
        _end(act.actor, sign_in_id, EventType.SIGNED_OUT)
        revocation.end_authorizations(act, Authorization.objects.filter(sign_in_id=sign_in_id), "signed_out")


def make_way_for(*, actor: Actor, earlier: UUID | None, successor: SignIn) -> None:
    """For a browser that had a sign-in, finished or not. If it was the same person's, its apps pass on."""
    if earlier is not None:
        with transaction.atomic():
            User.objects.lock(successor.user_id)
            theirs = Authorization.objects.live(clock.now()).filter(user_id=successor.user_id)
            theirs.filter(sign_in_id=earlier).update(sign_in=successor)
    sign_out(actor=actor)


def end_others(*, actor: Actor, reason: str) -> None:
    act = Act(actor, "sign_out", own_user(actor))
    with audited(act):
        revocation.end_others(act, actor.id, reason)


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


def _gone() -> SignInRequired:
    return SignInRequired("session_expired", _("Your session has ended. Sign in again."))


def lock_own_user(act: Act) -> User:
    """Lock the actor's user, and refuse if their session or token was ended while this request waited."""
    user, proof = User.objects.lock(act.actor.id), act.actor.proof
    signed_out = proof.sign_in_id and not SignIn.objects.filter(id=proof.sign_in_id, ended_at=None).exists()
    token = proof.authorization_id
    if not user.is_active or signed_out or (token and not Authorization.objects.filter(id=token, revoked_at=None)):
        raise _gone()
    return user


def lock_current(act: Act) -> SignIn:
    """The actor's session, under their lock and its own, so that saving it cannot undo a sign-out."""
    lock_own_user(act)
    live = SignIn.objects.select_for_update(no_key=True).filter(ended_at=None)
    sign_in = live.filter(id__in=[act.actor.proof.sign_in_id]).first()
    if sign_in is None:
        raise _gone()
    return sign_in


def browser_of(actor: Actor) -> Browser | None:
    return Browser.objects.filter(sign_ins__in=[actor.proof.sign_in_id]).first()


def _binding(actor: Actor) -> Binding:
    return Binding(Attempt.Occasion.STEP_UP, str(actor.proof.sign_in_id), _("Confirming that it is you"))


def step_up_prompt(actor: Actor, *, with_recovery: bool = False) -> Prompt:
    """A fresh factor. After a change of network, someone with no second factor need not wait for mail."""
    limits, held = actor.bank.limits, challenge.ask(actor.id)
    methods = rules.fresh_methods(held.methods, limits, is_customer=actor.is_customer)
    if actor.proof.network_changed and not SECOND_FACTORS.intersection(methods):
        methods = (rules.step_up_method(held.methods if limits.payment_codes else ()), *methods)
    if with_recovery and Method.RECOVERY_CODE in held.methods:
        methods = (*methods, Method.RECOVERY_CODE)
    return Prompt(methods, held.positions)


def is_code_waiting(actor: Actor) -> bool:
    return challenge.is_code_waiting(actor, _binding(actor))


def offer_step_up(*, actor: Actor, method: str) -> dict[str, Any]:
    act = require_session(actor, "step_up")
    with audited(act):
        return challenge.offer(act, method=method, acceptable=step_up_prompt(actor).methods, binding=_binding(actor))


def step_up(*, actor: Actor, code: str, method: str = "") -> None:
    """Any proof binds the session to where they are now. Only a fresh factor makes it fresh.

    A stolen password or payment code must never be enough to add a factor.
    """
    act = require_session(actor, "step_up")
    prompt = step_up_prompt(actor, with_recovery=True)
    method = method or prompt.typed_method
    by_password = method == Method.PASSWORD and method in prompt.methods
    if by_password:
        user, browser = User.objects.get(id=actor.id), browser_of(actor)
        check_password(act, user, code, typed=user.username, browser=browser, occasion=Attempt.Occasion.STEP_UP)
        clear_failures(user, browser)

    with audited(act):
        sign_in = lock_current(act)
        if not by_password:
            challenge.answer(actor, method=method, code=code, acceptable=prompt.methods, binding=_binding(actor))
        if actor.proof.network_changed:
            # What was shown elsewhere must not count towards a staff flow here.
            sign_in.proved_at = sign_in.recovered_at = None
            sign_in.methods = [Method.PASSWORD]
        steps.note_proof(actor, sign_in, Method(method))
        sign_in.methods = sorted({*sign_in.methods, method})
        sign_in.last_seen_at, sign_in.network = clock.now(), rules.network_of(actor.origin.ip_address)
        sign_in.save()
        record(EventType.STEPPED_UP, act, method=method)
