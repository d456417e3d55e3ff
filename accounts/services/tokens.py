"""API tokens, kept by django-oauth-toolkit as digests."""

import hashlib
import secrets
from dataclasses import dataclass, replace
from datetime import datetime

from django.utils.translation import gettext as _
from oauth2_provider.models import AccessToken, Application, set_token_value

from accounts.access import actors
from accounts.access.resources import describe
from accounts.models import User
from accounts.selectors import people
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record, refused
from paysecure.core import clock
from paysecure.core.actor import Actor, Method, Origin, Proof
from paysecure.core.errors import AccessDenied, InvalidToken, NotFound, Refusal
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource, own_user

DEMO_SERVICE = "mobile"
_EVERY_SCOPE = "openid profile accounts payments loans"


@dataclass(frozen=True)
class Bearer:
    user: User
    actor: Actor
    scopes: frozenset[str]
    authenticated_at: datetime


def authenticate(*, origin: Origin, token: str) -> Bearer:
    """A token acts as its customer with the rights of this moment. It never carries a staff power."""
    checksum = hashlib.sha256(token.encode(errors="replace")).hexdigest()
    stored = AccessToken.objects.select_related("user").filter(token_checksum=checksum).first()
    if stored is None or stored.user is None:
        refusal = InvalidToken("invalid_token", _("This is not a valid access token."))
        raise refused(refusal, Act(actors.nobody(origin), "use_token"))
    proof = Proof(frozenset({Method.PASSWORD}), valid_until=stored.expires)
    actor = replace(actors.person(stored.user, origin), proof=proof)
    if stored.is_expired():
        refusal = InvalidToken("token_expired", _("This access token has expired."))
        raise refused(refusal, Act(actor, "use_token", own_user(actor)))
    return Bearer(stored.user, actor, frozenset(stored.scope.split()), stored.created)


def check_token_use(bearer: Bearer, act: Act, *, scope: str, sensitive: bool) -> None:
    """A token narrows what its user may do: to its scopes and, for sensitive calls, to its first minutes."""
    recency = bearer.actor.bank.limits.token_recency
    refusal: Refusal
    if scope not in bearer.scopes:
        refusal = AccessDenied("insufficient_scope", _("This token does not have the scope needed."), scope=scope)
    elif sensitive and clock.now() - bearer.authenticated_at >= recency:
        message = _("This call needs a more recent sign-in.")
        refusal = InvalidToken("insufficient_user_authentication", message, max_age=int(recency.total_seconds()))
    else:
        return
    raise refused(refusal, act)


def register_public_service(*, actor: Actor, name: str, redirect_uri: str) -> str:
    """Register an app that keeps no secret. Returns its client id."""
    act = require(actor, Permission.MANAGE_SERVICES, Resource("service", name))
    with audited(act):
        service = Application.objects.create(
            name=name,
            client_type=Application.CLIENT_PUBLIC,
            authorization_grant_type=Application.GRANT_AUTHORIZATION_CODE,
            redirect_uris=redirect_uri,
            client_secret="",
            hash_client_secret=False,
        )
        record(EventType.SERVICE_REGISTERED, act, client_id=service.client_id)
    return str(service.client_id)


def issue_demo_token(*, actor: Actor, username: str) -> str:
    act = require(actor, Permission.ISSUE_DEMO_TOKEN)
    with audited(act):
        if not actor.bank.is_demo:
            raise AccessDenied("not_a_demo", _("This is a real bank. Tokens are issued only by signing in."))
        user = people.find(username)
        if user is None or not user.is_active:
            raise NotFound("not_found", _("The sample bank has no such user. See demo.json in its home."))
        token = secrets.token_hex(32)
        stored = AccessToken(
            user=user,
            application=Application.objects.get(name=DEMO_SERVICE),
            expires=clock.now() + actor.bank.limits.token_lifetime,
            scope=_EVERY_SCOPE,
        )
        set_token_value(stored, token)
        stored.save()
        record(EventType.TOKEN_ISSUED, act.about(describe(user, actor)), service=DEMO_SERVICE)
    return token
