"""What a service can do about a token that it holds: ask about it, revoke it, or end the sign-in behind it."""

from dataclasses import dataclass, replace
from typing import Any
from uuid import UUID

from django.db.models import Q
from django.utils.translation import gettext as _
from oauth2_provider.models import RefreshToken

from accounts.access import actors
from accounts.models import Authorization, Service, User
from accounts.rules import redirects
from accounts.rules.service_terms import Privilege, Scope
from accounts.services import admission, claims, clients, grants, revocation, sessions, tokens
from accounts.services.clients import Client
from accounts.services.links import digest_of
from accounts.services.tokens import Bearer
from audit.services.enforcement import allows, require
from audit.services.trail import Act, audited, refused
from paysecure.core.actor import Actor, Capacity
from paysecure.core.errors import InvalidClient, InvalidInput, OAuthError
from paysecure.core.permissions import Permission
from paysecure.core.resource import own_user


def _behind(token: str) -> Authorization | None:
    either = grants.family_of(token)
    if found := tokens.stored(token):
        either = Q(access_token=found)
    return Authorization.objects.select_related("user", "service__client", "access_token").filter(either).first()


def _owner(authorization: Authorization, asker: Actor, action: str) -> Act:
    actor = replace(actors.person(authorization.user, asker.origin), service=authorization.service.key)
    return Act(actor, action, own_user(actor))


def _not_theirs(client: Client, action: str) -> None:
    """Recorded, but answered as an unknown token is."""
    refused(OAuthError("not_its_token", ""), Act(client.actor, action))


def revoke(*, client: Client, token: str) -> None:
    """RFC 7009. Either kind of token ends both."""
    if (authorization := _behind(token)) is None:
        return
    if authorization.service != client.service:
        _not_theirs(client, "revoke_token")
        return
    with audited(act := _owner(authorization, client.actor, "revoke_token")):
        User.objects.lock(authorization.user_id)
        revocation.end_authorizations(act, Authorization.objects.filter(id=authorization.id), "revoked_by_service")


def introspect(*, client: Client, token: str) -> dict[str, Any]:
    """RFC 7662. The roles and permissions are those of this moment, not those in the token."""
    inactive: dict[str, Any] = {"active": False}
    if client.service.is_public:
        refusal = InvalidClient("invalid_client", "Only a service with a secret can introspect.")
        raise refused(refusal, Act(client.actor, "introspect_token"))
    if (authorization := _behind(token)) is None:
        return inactive
    access = authorization.access_token
    is_access = access is not None and access.token_checksum == digest_of(token)
    sees_all = is_access and Privilege.INTROSPECT in client.service.terms.privileges
    if authorization.service != client.service and not sees_all:
        _not_theirs(client, "introspect_token")
        return inactive

    ends_at = access.expires if access and is_access else authorization.ends_at
    origin = replace(client.actor.origin, ip_address=authorization.ip_address)
    person = actors.person(authorization.user, origin, capacity=Capacity.EITHER)
    known = admission.as_authorized(admission.with_proof(person, authorization, ends_at), authorization)
    unspent = is_access or RefreshToken.objects.filter(token_checksum=digest_of(token), revoked=None).exists()
    if authorization.revoked_at or not (unspent and known.roles and allows(known, Permission.USE_SERVICES)):
        return inactive
    said = {
        "active": True,
        "sub": str(authorization.user_id),
        "username": authorization.user.username,
        "client_id": authorization.service.key,
        "exp": int(ends_at.timestamp()),
    }
    if access and is_access:
        inside = claims.read_access_token(token) or {}
        return inside | said | claims.rights_of(known) | {"token_type": "Bearer", "scope": access.scope}
    return said | {"scope": authorization.scope, "nbf": int(grants.opens_at(authorization).timestamp())}


def user_info(bearer: Bearer) -> dict[str, Any]:
    act = require(bearer.actor, Permission.USE_SERVICES, own_user(bearer.actor))
    tokens.check_token_use(bearer, act, scope=Scope.OPENID, sensitive=False)
    return claims.about_the_person(bearer.user, bearer.scopes)


@dataclass(frozen=True)
class Logout:
    """A service's request to sign someone out."""

    service: Service | None
    authorization_id: UUID | None
    # Where to send them afterwards. Empty if the service named nowhere.
    redirect_uri: str


def read_logout(actor: Actor, *, id_token_hint: str, client_id: str, redirect_uri: str) -> Logout:
    hint = claims.read_id_token(id_token_hint) if id_token_hint else None
    service = clients.find(hint["aud"] if hint else client_id)
    registered = service.client.post_logout_redirect_uris.split() if service else []
    if id_token_hint and (hint is None or client_id not in ("", hint["aud"])):
        fault = _(
            "The id_token_hint is not an ID token that this bank gave to this service, or its key has been withdrawn."
        )
    elif redirect_uri and not any(redirects.matches(redirect_uri, each) for each in registered):
        fault = _("The post_logout_redirect_uri is not registered for this service.")
    else:
        return Logout(service, UUID(hint["sid"]) if hint else None, redirect_uri)
    raise refused(InvalidInput("invalid_request", fault), Act(actor, "sign_out"))


def log_out(*, actor: Actor, logout: Logout) -> bool:
    """End the sign-in that the ID token came from, and its tokens, in whichever browser that was.

    Returns whether this browser still has a session. Ending that one is for the person to confirm.
    """
    theirs = Authorization.objects.select_related("user", "service__client").filter(id__in=[logout.authorization_id])
    ended = None
    if authorization := theirs.first():
        with audited(act := _owner(authorization, actor, "sign_out")):
            User.objects.lock(authorization.user_id)
            if ended := theirs.values_list("sign_in", flat=True).first():
                sessions.end_sign_in(act, ended)
    return actor.proof.sign_in_id not in (None, ended)
