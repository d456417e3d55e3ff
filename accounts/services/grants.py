"""The token endpoint's work: a code or a refresh token in, tokens out. Each works once."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Q
from oauth2_provider.models import RefreshToken

from accounts.access import actors
from accounts.models import Authorization, Service, User
from accounts.rules.service_terms import Refresh, Scope
from accounts.services import admission, claims, rate_limits, revocation, service_steps, toolkit
from accounts.services.authorization_requests import scopes_for
from accounts.services.clients import Client
from accounts.services.links import digest_of
from audit.models import EventType
from audit.services.trail import Act, audited, record, refused
from paysecure.core import clock
from paysecure.core.actor import Actor, Capacity
from paysecure.core.errors import AccessDenied, OAuthError
from paysecure.core.resource import own_user

MOST_SIGN_INS_PER_SERVICE = 50
_ACTION = "issue_token"
_VERIFIER = re.compile(r"[A-Za-z0-9._~-]{43,128}")


def _invalid(act: Act, reason: str, words: str) -> Exception:
    return refused(OAuthError("invalid_grant", words), act, reason=reason)


def family_of(refresh_token: str) -> Q:
    return Q(id__in=RefreshToken.objects.filter(token_checksum=digest_of(refresh_token)).values("token_family"))


@contextmanager
def _locked(client: Client, which: Q) -> Iterator[tuple[Act, Authorization]]:
    """Two requests with one code or refresh token take turns, and the second finds it spent."""
    theirs = Authorization.objects.filter(which, service=client.service)
    seen = theirs.select_related("user").first()
    if seen is None:
        raise _invalid(Act(client.actor, _ACTION), "unknown_grant", "This service was given no such code or token.")
    actor = replace(actors.person(seen.user, client.actor.origin), service=client.service.key)
    # A dead token must not use up its owner's calls.
    if seen.revoked_at is None and clock.now() < seen.ends_at:
        rate_limits.count_caller(actor)
    with audited(act := Act(actor, _ACTION, own_user(actor))):
        user = User.objects.lock(seen.user_id)
        authorization = Authorization.objects.select_for_update(no_key=True).filter(id=seen.id).first()
        if authorization is None or authorization.revoked_at:
            raise _invalid(act, "token_revoked", "This sign-in has been revoked. Sign in again.")
        authorization.user, authorization.service = user, client.service
        yield act, authorization


def _used_twice(act: Act, authorization: Authorization, reason: str) -> Exception:
    """One of the two users is a thief, and nothing says which."""
    revocation.end_authorizations(act, Authorization.objects.filter(id=authorization.id), reason)
    refusal = OAuthError("invalid_grant", "This was used before, so every token that came from it is revoked.")
    refusal.keeps_changes = True
    return refused(refusal, act, reason=reason)


def _as_they_stand(act: Act, authorization: Authorization) -> Act:
    if clock.now() >= authorization.ends_at:
        raise _invalid(act, "token_expired", "This has run out. Sign in again.")
    origin = act.actor.origin
    # A service with a secret calls from its own server, which says nothing of where the person is.
    whence = origin if authorization.service.is_public else replace(origin, ip_address=authorization.ip_address)
    person = actors.person(authorization.user, whence, capacity=Capacity.EITHER)
    known = admission.as_authorized(admission.with_proof(person, authorization, authorization.ends_at), authorization)
    try:
        return admission.may_sign_in(known)
    except AccessDenied as denied:
        refusal = OAuthError("invalid_grant", "This person may not use this service now.")
        refusal.recorded = denied.recorded
        raise refusal from None


def exchange_code(
    *, client: Client, code: str, verifier: str, redirect_uri: str, wants_refresh: bool = True
) -> dict[str, Any]:
    with _locked(client, Q(code_digest=digest_of(code))) as (act, authorization):
        if authorization.redeemed_at:
            raise _used_twice(act, authorization, "code_reused")
        allowed = _as_they_stand(act, authorization)
        if not _VERIFIER.fullmatch(verifier):
            raise _invalid(act, "bad_verifier", "Send a code_verifier of 43 to 128 letters, digits and -._~")
        now, terms = clock.now(), client.service.terms
        expires_at = claims.expiry(allowed.actor, client.service)
        refresh = terms.refresh if wants_refresh and authorization.wants_refresh else Refresh.NONE
        if refresh == Refresh.ROTATING:
            authorization.ends_at = (now + timedelta(seconds=terms.refresh_lifetime)).replace(microsecond=0)
        else:
            authorization.ends_at = expires_at + _leeway(now, expires_at) * (refresh == Refresh.ONCE)
        authorization.redeemed_at = now
        theirs = Authorization.objects.live(now).filter(user=authorization.user, service=client.service)
        oldest = theirs.exclude(redeemed_at=None).order_by("-redeemed_at")[MOST_SIGN_INS_PER_SERVICE - 1 :]
        revocation.end_authorizations(act, theirs.filter(id__in=oldest.values("id")), "too_many_sign_ins")
        asked = {"grant_type": "authorization_code", "code": digest_of(code), "code_verifier": verifier}
        asked["redirect_uri"] = redirect_uri
        return _issue(act, allowed, authorization, asked, with_refresh=refresh != Refresh.NONE)


def _leeway(issued_at: datetime, expires_at: datetime) -> timedelta:
    """A tenth of the token's life."""
    return (expires_at - issued_at.replace(microsecond=0)) / 10


def longest_stay(actor: Actor, service: Service) -> timedelta:
    """How long one sign-in to the service can last, with every refresh that it is allowed."""
    terms, lifetime = service.terms, claims.lifetime(service, actor.bank.limits)
    if terms.refresh == Refresh.ROTATING:
        return timedelta(seconds=terms.refresh_lifetime)
    return lifetime * 2.1 if terms.refresh == Refresh.ONCE else lifetime


def opens_at(authorization: Authorization) -> datetime:
    """From when its refresh token can be used."""
    token, issued_at = authorization.access_token, authorization.redeemed_at
    assert issued_at is not None
    if token is None or authorization.service.terms.refresh != Refresh.ONCE:
        return issued_at
    expires_at: datetime = token.expires
    return expires_at - _leeway(issued_at, expires_at)


def refresh(*, client: Client, refresh_token: str, scope: str = "") -> dict[str, Any]:
    with _locked(client, family_of(refresh_token)) as (act, authorization):
        if not RefreshToken.objects.filter(token_checksum=digest_of(refresh_token), revoked=None).exists():
            raise _used_twice(act, authorization, "refresh_reused")
        allowed = _as_they_stand(act, authorization)
        if not service_steps.meets_own_flows(allowed.actor, authorization):
            raise _invalid(act, "sign_in_too_weak", "The bank now asks for more than this sign-in gave. Sign in again.")
        if clock.now() < (opens := opens_at(authorization)):
            raise _invalid(act, "refresh_too_early", f"This refresh token works from {opens:%Y-%m-%dT%H:%M:%SZ}.")
        # Libraries send again what they first asked for, so the same scopes are dropped as were then.
        scopes = scopes_for(client.service, scope.split()) if scope.strip() else ()
        rotates = client.service.terms.refresh == Refresh.ROTATING
        if not rotates:
            authorization.ends_at = claims.expiry(allowed.actor, client.service)
        asked = {"grant_type": "refresh_token", "refresh_token": refresh_token, "scope": " ".join(scopes)}
        return _issue(act, allowed, authorization, asked, with_refresh=rotates)


def _issue(
    act: Act, allowed: Act, authorization: Authorization, asked: dict[str, str], *, with_refresh: bool
) -> dict[str, Any]:
    known: Actor = allowed.actor
    expires_at = min(claims.expiry(known, authorization.service), authorization.ends_at)
    reply, nonce = toolkit.issue_tokens(
        authorization,
        asked,
        access_token=lambda scopes: claims.access_token(known, authorization, scopes, expires_at),
        expires_at=expires_at,
        with_refresh=with_refresh,
    )
    if Scope.OPENID in (scopes := reply["scope"].split()):
        reply["id_token"] = claims.id_token(
            authorization, scopes, expires_at, beside=reply["access_token"], nonce=nonce
        )
    authorization.save()
    details = {"app": authorization.service.name, "scope": reply["scope"], "authorization": str(authorization.id)}
    what = EventType.TOKEN_REFRESHED if "refresh_token" in asked else EventType.TOKEN_ISSUED
    record(what, replace(allowed, actor=act.actor), **details)
    return reply
