"""Access tokens as the API meets them. django-oauth-toolkit keeps each one's digest."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _
from oauth2_provider.generators import generate_client_id
from oauth2_provider.models import AccessToken, Application, set_token_value

from accounts.access import actors, rights
from accounts.access.resources import describe
from accounts.models import Authorization, User
from accounts.rules.assurance import Acr
from accounts.rules.service_file import Definition
from accounts.rules.service_terms import SERVER_OF, Privilege, Refresh, ResourceServer, Scope, ServiceTerms
from accounts.selectors import people
from accounts.services import admission, claims, clients, rate_limits, service_registry
from accounts.services.links import digest_of
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record, refused
from paysecure.core import clock
from paysecure.core.actor import Actor, Method, Origin
from paysecure.core.errors import AccessDenied, InvalidToken, NotFound, Refusal
from paysecure.core.permissions import Permission
from paysecure.core.resource import own_user
from paysecure.db.lookups import one_or_none
from paysecure.db.prepared import prepared
from paysecure.db.statements import together

DEMO_SERVICE = "mobile"
_USE = "use_token"


@dataclass(frozen=True)
class Bearer:
    user: User
    actor: Actor
    scopes: frozenset[str]
    authenticated_at: datetime
    authorization: Authorization | None = None


@prepared
def _issued(digest: str) -> QuerySet[AccessToken]:
    """Without most of the toolkit's many columns, which no call needs."""
    unused = (
        prefix + field.name
        for prefix, model in (("", AccessToken), ("authorization__service__client__", Application))
        for field in model._meta.concrete_fields
        if field.name not in ("id", "user", "expires", "scope", "client_id", "name")
    )
    issued: QuerySet[AccessToken] = AccessToken.objects.select_related("user", "authorization__service__client")
    return issued.filter(token_checksum=digest, authorization__isnull=False).defer(*unused)


def stored(token: str) -> AccessToken | None:
    """Only a token that was issued here, letter for letter, has its digest on file. That is more than a signature."""
    return one_or_none(_issued(digest_of(token)))


def _ended(*, expired: bool) -> InvalidToken:
    if expired:
        return InvalidToken("token_expired", _("This access token has expired."))
    return InvalidToken("token_revoked", _("This access token has been revoked or replaced."))


def authenticate(*, origin: Origin, token: str, counted: bool = False) -> Bearer:
    """A token acts as its customer with the rights of this moment. A `counted` call comes under the rate limits."""
    digest = digest_of(token)
    # The token last: if a refresh deleted it in between, it would otherwise seem to work, and to hold no rights.
    held, found = together(rights.reading_by_token(digest, clock.now()), _issued.reading(digest).then(one_or_none))
    actor = actors.holding(found.user, held, origin) if found else Actor(bank=held.bank, origin=origin)
    if counted:
        rate_limits.count_network(actor)
    if found is None:
        said = claims.read_access_token(token)
        refusal = InvalidToken("invalid_token", _("This is not a valid access token."))
        raise refused(_ended(expired=said["exp"] <= clock.now().timestamp()) if said else refusal, Act(actor, _USE))
    authorization = found.authorization
    actor = admission.with_proof(actor, authorization, found.expires)
    if authorization.revoked_at or clock.now() >= found.expires:
        raise refused(_ended(expired=not authorization.revoked_at), Act(actor, _USE, own_user(actor)))
    if not authorization.as_customer:
        actor = admission.without_own_banking(actor)
    # Only now, so that a dead token cannot use up its owner's calls.
    if counted:
        rate_limits.count_caller(actor)
    return Bearer(found.user, actor, frozenset(found.scope.split()), authorization.authenticated_at, authorization)


def challenge(max_age: timedelta, acr: Acr | None = None) -> InvalidToken:
    """RFC 9470. The app sends these values to the authorization endpoint."""
    message = _("This call needs a recent second factor.") if acr else _("This call needs a more recent sign-in.")
    refusal = InvalidToken("insufficient_user_authentication", message, max_age=int(max_age.total_seconds()))
    refusal.extra |= {"acr_values": acr} if acr else {}
    return refusal


def check_token_use(bearer: Bearer, act: Act, *, scope: str, sensitive: bool) -> None:
    """A token narrows what its user may do: to its whitelist, its scopes and, if sensitive, its first minutes."""
    recency, server = bearer.actor.bank.limits.token_recency, SERVER_OF.get(scope)
    whitelist = bearer.authorization.service.terms.whitelist if bearer.authorization else ()
    refusal: Refusal
    if server and server not in whitelist:
        refusal = AccessDenied("not_whitelisted", _("This service may not call the %s server.") % server)
    elif scope and scope not in bearer.scopes:
        refusal = AccessDenied("insufficient_scope", _("This token does not have the scope needed."), scope=scope)
    elif sensitive and clock.now() - bearer.authenticated_at >= recency:
        refusal = challenge(recency)
    else:
        return
    raise refused(refusal, act)


def register_public_service(*, actor: Actor, name: str, redirect_uri: str) -> str:
    """Register a customers' app that keeps no secret and may do all that they can. Returns its client id."""
    terms = ServiceTerms(
        whitelist=tuple(ResourceServer), privileges=(Privilege.MANAGE_SECURITY,), refresh=Refresh.ROTATING
    )
    definition = Definition(client_id=generate_client_id(), name=name, redirect_uris=(redirect_uri,), terms=terms)
    service_registry.register(actor=actor, definition=definition)
    return definition.client_id


def issue_demo_token(*, actor: Actor, username: str) -> str:
    act = require(actor, Permission.ISSUE_DEMO_TOKEN)
    with audited(act):
        if not actor.bank.is_demo:
            raise AccessDenied("not_a_demo", _("This is a real bank. Tokens are issued only by signing in."))
        user = people.find(username)
        if user is None or not user.is_active:
            raise NotFound("not_found", _("The sample bank has no such user. See demo.json in its home."))
        service = clients.enabled().filter(Q(client__client_id=DEMO_SERVICE) | Q(client__name=DEMO_SERVICE)).first()
        if service is None:
            raise NotFound("not_found", _("The sample bank's mobile app has been switched off."))
        now, scopes, person = clock.now(), service.terms.narrow(list(Scope)), actors.person(user, actor.origin)
        authorization = Authorization(
            user=user,
            service=service,
            scope=" ".join(scopes),
            methods=[Method.PASSWORD],
            acr=Acr.PASSWORD,
            authenticated_at=now,
            as_customer=True,
            redeemed_at=now,
            ends_at=(expires_at := claims.expiry(person, service)),
        )
        known = admission.as_authorized(admission.with_proof(person, authorization, expires_at), authorization)
        token = claims.access_token(known, authorization, scopes, expires_at)
        row = AccessToken(user=user, application=service.client, expires=expires_at, scope=authorization.scope)
        set_token_value(row, token)
        row.save()
        authorization.access_token = row
        authorization.save()
        record(EventType.TOKEN_ISSUED, act.about(describe(user, actor)), service=service.key, app=service.name)
    return token
