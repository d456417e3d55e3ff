"""Takes a person from a service's request to its code: sign-in, the service's steps, then consent."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta
from enum import Enum, auto
from typing import Any

from django.conf import settings
from django.utils.translation import gettext as _
from oauth2_provider.settings import oauth2_settings

from accounts.models import Attempt, Authorization, ServiceConsent, ServiceNetwork, SignIn
from accounts.models.factors import METHOD_NAMES
from accounts.models.oauth import scopes_in_words
from accounts.rules import redirects
from accounts.rules.flows import Next
from accounts.rules.service_terms import FAR_REACHING
from accounts.services import (
    admission,
    challenge,
    clients,
    lockout,
    notices,
    password_check,
    service_steps,
    sessions,
    steps,
    toolkit,
)
from accounts.services.authorization_requests import ACTION, Ask, with_query
from accounts.services.challenge import Prompt
from accounts.services.service_steps import Due
from accounts.services.signatures import Binding
from accounts.services.steps import Waiting
from audit.models import EventType
from audit.services.trail import Act, audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import AccessDenied, OAuthError
from paysecure.core.resource import own_user
from paysecure.db.locks import exclusive

CODE_LIFETIME = timedelta(seconds=oauth2_settings.AUTHORIZATION_CODE_EXPIRE_SECONDS)


class Move(Enum):
    SIGN_IN = auto()
    PROVE_NETWORK = auto()
    STAFF_STEPS = auto()
    SERVICE_STEP = auto()
    CONSENT = auto()
    GRANT = auto()


@dataclass(frozen=True)
class Standing:
    move: Move
    # From the service's steps onwards. The act's actor is the person as the service knows them.
    act: Act | None = None
    due: Due | None = None


def act_of(actor: Actor, service_key: str) -> Act:
    return Act(replace(actor, service=service_key), ACTION, own_user(actor) if actor.user_id else None)


def standing(actor: Actor, ask: Ask) -> Standing:
    """What must happen next. Raises OAuthError if nothing can."""
    sign_in = SignIn.objects.filter(id__in=[actor.proof.sign_in_id]).first()
    found = _standing(actor, sign_in, ask) if sign_in else Standing(Move.SIGN_IN)
    if "none" in ask.prompts and found.move != Move.GRANT:
        code = {Move.SIGN_IN: "login_required", Move.CONSENT: "consent_required"}.get(found.move)
        raise OAuthError(code or "interaction_required", "The person must be asked, and prompt=none forbids that.")
    return found


def _standing(actor: Actor, sign_in: SignIn, ask: Ask) -> Standing:
    assert sign_in.completed_at is not None
    service, just_now = ask.service, ask.has_just_signed_in(actor, sign_in)
    is_someone_else = ask.hinted_user not in (None, actor.id)
    too_old = ask.max_age is not None and clock.now() - sign_in.completed_at >= ask.max_age
    if not just_now and (too_old or is_someone_else or ask.prompts & {"login", "select_account"}):
        return Standing(Move.SIGN_IN)
    if is_someone_else:
        raise OAuthError("login_required", "Someone else signed in than the id_token_hint names.")
    if actor.proof.network_changed:
        return Standing(Move.PROVE_NETWORK)

    # Staff who bank here are not made to do their staff steps for a service that would take them as a customer.
    only_as_staff = not admission.admits(actor, service, as_staff=False)
    as_staff = admission.admits(actor, service, as_staff=True) and (only_as_staff or actor.has_done_staff_steps)
    try:
        act = admission.may_sign_in(admission.narrowed(actor, service, as_customer=True, as_staff=as_staff))
    except AccessDenied as denied:
        refusal = OAuthError("access_denied", denied.message)
        refusal.recorded = denied.recorded
        raise refusal from None
    if as_staff and not actor.has_done_staff_steps:
        return Standing(Move.STAFF_STEPS)
    due = service_steps.due(actor, sign_in, ask, as_staff=as_staff)
    if not due.step.done:
        return Standing(Move.SERVICE_STEP, act, due)
    return Standing(Move.GRANT if _has_consent(act.actor, sign_in, ask) else Move.CONSENT, act, due)


def _has_consent(known: Actor, sign_in: SignIn, ask: Ask) -> bool:
    consent = ServiceConsent.objects.filter(
        user_id=known.id, service=ask.service, as_customer=known.is_customer
    ).first()
    if consent is None or "consent" in ask.prompts or not set(ask.scopes) <= set(consent.scope.split()):
        return False
    if not ask.service.is_public or redirects.proves_the_receiver(ask.target.redirect_uri):
        return True
    # Another program on the device could be posing as this app (RFC 8252, 8.6), so the person must have had a say.
    had_a_say = ask.has_just_signed_in(known, sign_in) or consent.sign_in_id == sign_in.id
    return known.bank.limits.remember_unproven_apps and had_a_say and FAR_REACHING.isdisjoint(ask.scopes)


def _binding(actor: Actor, ask: Ask) -> Binding:
    return Binding(Attempt.Occasion.SIGN_IN, str(actor.proof.sign_in_id), _("Signing in to %s") % ask.service.name)


def waiting(actor: Actor, ask: Ask, due: Due) -> Waiting:
    obstacle = "" if due.step.methods else _("This service asks for a factor that you do not have.")
    if due.lacking:
        obstacle += " " + _("You need: %s.") % _(", or ").join(str(METHOD_NAMES[method]) for method in due.lacking)
    code_sent = challenge.is_code_waiting(actor, _binding(actor, ask))
    return Waiting(Prompt(due.step.methods), due.step.reasons, code_sent, obstacle)


@contextmanager
def _at_a_step(actor: Actor, ask: Ask) -> Iterator[tuple[Act, SignIn, Next]]:
    sessions.require_session(actor, ACTION)
    with exclusive(lockout.user_name(actor.id)), audited(act := act_of(actor, ask.service.key)):
        sign_in = sessions.lock_current(act)
        found = _standing(actor, sign_in, ask)
        yield act, sign_in, found.due.step if found.due else Next()


def offer(*, actor: Actor, ask: Ask, method: str) -> dict[str, Any]:
    with _at_a_step(actor, ask) as (act, sign_in, step):
        password_check.refuse_if_locked(actor, sign_in.user, sign_in.browser)
        return challenge.offer(act, method=method, acceptable=step.methods, binding=_binding(actor, ask))


def answer(*, actor: Actor, ask: Ask, method: str, code: str) -> None:
    with _at_a_step(actor, ask) as (act, sign_in, step):
        if step.methods:
            steps.check_answer(act, sign_in, step, method=method, code=code, binding=_binding(actor, ask))
            sign_in.save()
            record(EventType.STEPPED_UP, act, methods=sign_in.methods, added_for=list(step.reasons))


def grant(*, actor: Actor, ask: Ask, consenting: bool = False) -> str | None:
    """Returns the service's address with a code in it, or None if something else must come first after all."""
    sessions.require_session(actor, ACTION)
    with audited(asking := act_of(actor, ask.service.key)):
        sign_in = sessions.lock_current(asking)
        # Held to the end, so that a change to the service cannot miss this sign-in when it ends the others.
        now_stands = clients.enabled().select_for_update(no_key=True, of=["self"]).filter(pk=ask.service.pk).first()
        if now_stands is None or now_stands.terms != ask.service.terms:
            return None
        found = _standing(actor, sign_in, ask)
        if not (found.act and found.due and (found.move == Move.GRANT or (found.move == Move.CONSENT and consenting))):
            return None
        assert sign_in.completed_at is not None
        act, known, target = found.act, found.act.actor, ask.target
        if consenting:
            _remember_consent(act, sign_in, ask)
        if found.due.step.waived:
            notices.step_waived(sign_in.user, actor)
        authorization = Authorization(
            user=sign_in.user,
            service=ask.service,
            sign_in=sign_in,
            scope=" ".join(ask.scopes),
            wants_refresh=ask.wants_refresh,
            methods=sign_in.methods,
            acr=found.due.acr,
            authenticated_at=sign_in.completed_at,
            proved_at=sign_in.proved_at,
            ip_address=actor.origin.ip_address,
            as_customer=known.is_customer,
            staff_roles=sorted(actor.staff_roles) if known.is_staff else [],
            ends_at=clock.now() + CODE_LIFETIME,
        )
        address = toolkit.issue_code(
            authorization,
            redirect_uri=target.redirect_uri,
            challenge=ask.challenge,
            nonce=ask.nonce,
            state=target.state,
        )
        authorization.save(force_insert=True)
        ServiceNetwork.objects.update_or_create(
            user=sign_in.user, service=ask.service, network=sign_in.network, defaults={"last_at": clock.now()}
        )
        details: dict[str, Any] = {
            "scope": authorization.scope,
            "acr": authorization.acr,
            "authorization": str(authorization.id),
        }
        record(EventType.APP_SIGNED_IN, act, app=ask.service.name, methods=sign_in.methods, **details)
    return with_query(address, {"iss": settings.PAYSECURE_URL})


def _remember_consent(act: Act, sign_in: SignIn, ask: Ask) -> None:
    user, service = sign_in.user, ask.service
    consent = ServiceConsent.objects.filter(user=user, service=service).first()
    consent = consent or ServiceConsent(user=user, service=service)
    if consent.as_customer != act.actor.is_customer:
        consent.as_customer, consent.scope = act.actor.is_customer, ""
    if added := " ".join(scope for scope in ask.scopes if scope not in consent.scope.split()):
        consent.scope, consent.given_at = f"{consent.scope} {added}".strip(), clock.now()
        record(EventType.APP_ALLOWED, act, app=service.name, scope=added)
        notices.app_allowed(user, act.actor, service.name, scopes_in_words(added, as_customer=consent.as_customer))
    consent.sign_in = sign_in
    consent.save()
