"""Walks a sign-in through its flows. Nobody is in, or holds a staff power, until the last step of each."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from django.utils.text import get_text_list
from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import Attempt, Flow, SignIn
from accounts.models.flow import CONDITION_NAMES
from accounts.rules import flows
from accounts.rules.flows import Condition, Next, Person
from accounts.rules.sign_in import fresh_methods
from accounts.selectors import people
from accounts.selectors.flows import circumstances_of, flows_of
from accounts.services import browsers, challenge, links, notices, password_check, throttle
from accounts.services.challenge import Prompt
from accounts.services.signatures import Binding
from audit.models import EventType
from audit.services.trail import Act, record, refused
from paysecure.core import clock
from paysecure.core.actor import SECOND_FACTORS, STAFF_FACTORS, Actor, Holding, Method, Reach
from paysecure.core.errors import AuthenticationFailed, Conflict, Refusal, RuleBroken, TooManyAttempts
from paysecure.core.text import scrub


@dataclass(frozen=True)
class Waiting:
    """What a page needs to ask the next step. With no methods and no obstacle, an empty answer settles it."""

    prompt: Prompt
    reasons: tuple[Condition, ...]
    code_sent: bool
    obstacle: str = ""

    @property
    def why(self) -> str:
        return str(get_text_list([CONDITION_NAMES[reason] for reason in self.reasons], _("and")))


def _is_staff_stage(actor: Actor, sign_in: SignIn) -> bool:
    """Staff who bank here get in by the Customer flow, and do the rest when they first want a staff power."""
    return sign_in.completed_at is not None or not actor.is_customer


def _binding(sign_in: SignIn) -> Binding:
    return Binding(Attempt.Occasion.SIGN_IN, str(sign_in.id), _("Signing in"))


def _next(actor: Actor, sign_in: SignIn, *, as_staff: bool) -> Next | None:
    """None on a day when a flow refuses everyone."""
    terms, now = flows_of(actor, as_staff=as_staff), circumstances_of(actor, as_staff=as_staff)
    if any(flow.working_days_only for flow in terms) and not now.is_working_day:
        return None
    trusted = sign_in.browser is not None and sign_in.browser.is_trusted
    limits = actor.bank.limits
    person = Person(limits, challenge.enrolled(actor.id), not as_staff, trusted and limits.trust_skips_factor)
    return flows.next_step(terms, person, given=sign_in.methods, reasons=flows.reasons_for_a_step(terms, now))


def _upcoming(actor: Actor, sign_in: SignIn) -> Next:
    return _next(actor, sign_in, as_staff=_is_staff_stage(actor, sign_in)) or Next()


def waiting(actor: Actor, sign_in: SignIn) -> Waiting:
    step = _next(actor, sign_in, as_staff=_is_staff_stage(actor, sign_in))
    if step is None or not (step.done or step.methods):
        return Waiting(Prompt(()), (), False, (_needs_a_reset() if step else _closed_today()).message)
    return Waiting(Prompt(step.methods), step.reasons, challenge.is_code_waiting(actor, _binding(sign_in)))


def offer(act: Act, sign_in: SignIn, method: str) -> dict[str, Any]:
    password_check.refuse_if_locked(act.actor, sign_in.user, sign_in.browser)
    acceptable = _upcoming(act.actor, sign_in).methods
    return challenge.offer(act, method=method, acceptable=acceptable, binding=_binding(sign_in))


def take(act: Act, sign_in: SignIn, *, method: str, code: str, trust: bool) -> None:
    """Answer the step that is due. The caller holds the lock on the person's name, inside `audited`."""
    step = _upcoming(act.actor, sign_in)
    if step.methods:
        check_answer(act, sign_in, step, method=method, code=code, binding=_binding(sign_in))
        sign_in.asked_for_trust |= trust
        _note_reasons(act, sign_in, step)
    advance(act, sign_in)


def check_answer(act: Act, sign_in: SignIn, step: Next, *, method: str, code: str, binding: Binding) -> None:
    """A wrong one counts towards the lockout. A right one is noted on the sign-in, which the caller saves."""
    actor, method = act.actor, method or Prompt(step.methods).typed_method
    try:
        password_check.refuse_if_locked(actor, sign_in.user, sign_in.browser)
        challenge.answer(
            actor, method=method, code=code, acceptable=step.methods, binding=binding, added_for=step.reasons
        )
    except Refusal as refusal:
        if isinstance(refusal, AuthenticationFailed):
            password_check.count_wrong_code(act, sign_in.user, sign_in.browser)
        raise refused(refusal, act, event_type=EventType.SIGN_IN_FAILED, method=scrub(method, 20)) from None
    sign_in.methods = list(dict.fromkeys([*sign_in.methods, method]))
    note_proof(actor, sign_in, Method(method))


def note_proof(actor: Actor, sign_in: SignIn, method: Method) -> None:
    if method == Method.RECOVERY_CODE:
        sign_in.recovered_at = clock.now()
    elif method in fresh_methods(challenge.enrolled(actor.id), actor.bank.limits, is_customer=actor.is_customer):
        sign_in.proved_at = clock.now()


def advance(act: Act, sign_in: SignIn) -> None:
    """Finish if nothing is left, or get ready for the next step, or refuse. It saves the sign-in."""
    actor = act.actor
    as_staff = _is_staff_stage(actor, sign_in)
    step = _next(actor, sign_in, as_staff=as_staff)
    if step is not None and step.done:
        _finish(act, sign_in, step, as_staff=as_staff)
    elif step is not None and step.methods:
        _note_reasons(act, sign_in, step)
        if step.methods[0] == Method.EMAIL_CODE:
            # If too many have been sent, the page's button says so.
            with suppress(TooManyAttempts):
                challenge.offer(act, method=Method.EMAIL_CODE, acceptable=step.methods, binding=_binding(sign_in))
    else:
        refusal = _no_way_on(act, sign_in) if step else _closed_today()
        # A code that was given stays spent.
        refusal.keeps_changes = True
        if sign_in.completed_at is None:
            sign_in.ended_at = clock.now()
        sign_in.save()
        raise refused(refusal, act, event_type=EventType.SIGN_IN_FAILED, added_for=list(step.reasons if step else ()))
    sign_in.save()


def _note_reasons(act: Act, sign_in: SignIn, step: Next) -> None:
    if not set(step.reasons) <= set(sign_in.added_for):
        sign_in.added_for = sorted({*sign_in.added_for, *step.reasons})
        record(EventType.STEP_ADDED, act, added_for=list(step.reasons), methods=list(step.methods), waived=step.waived)


def _closed_today() -> Refusal:
    return RuleBroken("non_working_day", _("Your role cannot sign in on a day when its branch does not work."))


def _needs_a_reset() -> Refusal:
    message = _("This sign-in needs a factor that you do not have. Ask the bank for a factor reset.")
    return Conflict("no_second_factor", message)


def _no_way_on(act: Act, sign_in: SignIn) -> Refusal:
    actor, user = act.actor, sign_in.user
    if actor.is_staff or not actor.is_customer or challenge.enrolled(actor.id) & SECOND_FACTORS:
        return _needs_a_reset()
    # A customer from before the bank required one. The link confirms their address, and signs nobody in.
    limits = actor.bank.limits
    try:
        throttle.use(f"factor links for {user.id}", most=limits.requests_per_name, per=limits.reset_lifetime)
        links.send(act, user, links.Purpose.FACTORS, limits.reset_lifetime)
    except Refusal as refusal:
        return refusal
    return Conflict("no_second_factor", _("You now need a second factor. We have e-mailed you a link to set one up."))


def _finish(act: Act, sign_in: SignIn, step: Next, *, as_staff: bool) -> None:
    actor, user, now = act.actor, sign_in.user, clock.now()
    _note_reasons(act, sign_in, step)
    if step.waived:
        notices.step_waived(user, actor)
    if actor.is_staff and not as_staff:
        # From here on it is the staff flows' reasons that count: a step that the Customer flow added is not theirs.
        step = _next(actor, sign_in, as_staff=True) or Next()
        as_staff = step.done and bool(STAFF_FACTORS.intersection(sign_in.methods))
    if step.reasons and not step.waived and as_staff == actor.is_staff:
        sign_in.added_step_at = now
    if as_staff:
        sign_in.staff_roles = sorted(actor.staff_roles)
    browsers.mark_network_seen(actor, as_staff=as_staff and actor.is_staff)
    password_check.clear_failures(user, sign_in.browser)

    if sign_in.completed_at is None:
        sign_in.completed_at = sign_in.last_seen_at = now
        browsers.remember(act, sign_in)
        links.void(user, links.Purpose.FACTORS)
        record(EventType.SIGNED_IN, act, methods=sign_in.methods)
    else:
        record(EventType.STEPPED_UP, act, methods=sign_in.methods)
    if sign_in.asked_for_trust and sign_in.browser is not None:
        sign_in.asked_for_trust = False
        browsers.trust(act, sign_in)


def lacking(actor: Actor) -> tuple[Method, ...] | None:
    """None if the person has enough methods for every flow of theirs. Else those of which they should add one."""
    held = challenge.enrolled(actor.id)
    for as_staff in [True] * (actor.is_staff or not actor.is_customer) + [False] * actor.is_customer:
        missing = flows.lacking(flows_of(actor, as_staff=as_staff), Person(actor.bank.limits, held, not as_staff))
        if missing is not None:
            return missing
    return None


def _has_factors_for(theirs: Actor, staff_flows: list[flows.Terms]) -> bool:
    person = Person(theirs.bank.limits, challenge.enrolled(theirs.id), is_customer=False)
    return flows.lacking(staff_flows, person) is None


def can_always_do_staff_steps(theirs: Actor, supposing: Flow | None = None) -> bool:
    return _has_factors_for(theirs, flows_of(theirs, as_staff=True, supposing=supposing))


def can_do_staff_steps(theirs: Actor, supposing: Flow | None = None) -> bool:
    """From a network that they have used, on an ordinary day."""
    # Every other condition passes by itself.
    lasting = [
        replace(flow, when={name: value for name, value in flow.when.items() if name == Condition.NOT_ASKED_LATELY})
        for flow in flows_of(theirs, as_staff=True, supposing=supposing)
    ]
    return _has_factors_for(theirs, lasting)


def could_do_staff_steps(theirs: Actor, more_roles: Iterable[str]) -> bool:
    """If they held these staff roles as well."""
    more = tuple(Holding(key, (key,), Reach.BANK) for key in more_roles)
    return can_do_staff_steps(replace(theirs, roles=theirs.roles + more))


def administrators_who_can_sign_in(actor: Actor) -> set[str]:
    return {user.username for user in people.administrators() if can_do_staff_steps(actors.person(user, actor.origin))}


def refuse_locking_out(actor: Actor, able_before: set[str]) -> None:
    """After a change, inside its transaction. Without its administrators a bank could not undo it."""
    if shut_out := able_before - administrators_who_can_sign_in(actor):
        message = _("After this, %(names)s could not sign in. They must add the factors that it needs first.")
        raise RuleBroken("locks_out_administrator", message % {"names": ", ".join(sorted(shut_out))})
