"""Reads what a service asks for at the authorization endpoint."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from urllib.parse import urlencode
from uuid import UUID

from django.conf import settings
from django.utils.translation import gettext as _

from accounts.models import Service, SignIn
from accounts.rules import redirects
from accounts.rules.assurance import Acr
from accounts.rules.service_terms import FAR_REACHING, Scope
from accounts.services import claims, clients
from audit.services.trail import Act, refused
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import InvalidInput, OAuthError
from paysecure.core.text import is_plain

ACTION = "authorize"
PROMPTS = ("none", "login", "consent", "select_account")
MAX_STATE_LENGTH, MAX_NONCE_LENGTH = 1000, 255
# OpenID Connect defines these, and libraries ask for them unbidden.
_IGNORED_SCOPES = {"offline_access", "address", "phone"}


@dataclass(frozen=True)
class Target:
    """A registered service and one of its addresses. Until there is one, no error may be sent anywhere."""

    service: Service
    redirect_uri: str
    state: str

    def refusing(self, refusal: OAuthError) -> str:
        said = {"error": refusal.code, "error_description": in_ascii(refusal.message), "state": self.state}
        return with_query(self.redirect_uri, {**said, "iss": settings.PAYSECURE_URL})


@dataclass(frozen=True)
class Ask:
    target: Target
    scopes: tuple[Scope, ...]
    challenge: str
    nonce: str
    prompts: frozenset[str]
    max_age: timedelta | None
    # In the service's order of preference.
    acr_values: tuple[Acr, ...]
    hinted_user: UUID | None
    wants_refresh: bool
    # The browser's sign-in was made for this very request, and no code has come of it yet.
    caused_sign_in: bool

    @property
    def service(self) -> Service:
        return self.target.service

    def has_just_signed_in(self, actor: Actor, sign_in: SignIn) -> bool:
        assert sign_in.completed_at is not None
        return self.caused_sign_in and clock.now() - sign_in.completed_at < actor.bank.limits.sign_in_lifetime


def with_query(uri: str, values: Mapping[str, str]) -> str:
    query = urlencode({name: value for name, value in values.items() if value})
    return uri + ("&" if "?" in uri else "?") + query if query else uri


def in_ascii(description: str) -> str:
    """The characters that RFC 6749 allows in an error_description."""
    return re.sub(r"[^ !#-\[\]-~]", "?", description)


def registered_target(given: Mapping[str, str]) -> Target | None:
    service, uri, state = (
        clients.find(given.get("client_id", "")),
        given.get("redirect_uri", ""),
        given.get("state", ""),
    )
    if service is None or not any(redirects.matches(uri, each) for each in service.client.redirect_uris.split()):
        return None
    return Target(service, uri, state if len(state) <= MAX_STATE_LENGTH and is_plain(state) else "")


def target_of(actor: Actor, given: Mapping[str, str]) -> Target:
    if target := registered_target(given):
        return target
    if service := clients.find(given.get("client_id", "")):
        actor = replace(actor, service=service.key)
        message = _("The app that sent you here gave an address that is not registered for it (redirect_uri).")
    else:
        message = _(
            "The app that sent you here is not registered with this bank, or has been switched off (client_id)."
        )
    raise refused(InvalidInput("invalid_redirect_uri" if service else "invalid_client", message), Act(actor, ACTION))


def read(target: Target, given: Mapping[str, str], *, caused_sign_in: bool = False) -> Ask:
    """Raises OAuthError, unrecorded."""
    for name in ("request", "request_uri"):
        if given.get(name):
            raise OAuthError(f"{name}_not_supported", "Send the parameters in the query.")
    if given.get("response_type", "code") != "code":
        raise OAuthError("unsupported_response_type", "The only response_type is code.")
    challenge, nonce, max_age = (given.get(name, "") for name in ("code_challenge", "nonce", "max_age"))
    prompts = frozenset(given.get("prompt", "").split())
    hint = claims.read_id_token(given.get("id_token_hint", ""))
    faults = {
        "Send response_type=code.": "response_type" not in given,
        "The only response_mode is query.": given.get("response_mode", "query") != "query",
        "Send a code_challenge of 43 characters, with code_challenge_method=S256.": (
            given.get("code_challenge_method") != "S256" or not re.fullmatch(r"[A-Za-z0-9_-]{43}", challenge)
        ),
        f"A state is at most {MAX_STATE_LENGTH} plain characters.": target.state != given.get("state", ""),
        f"A nonce is at most {MAX_NONCE_LENGTH} plain characters.": len(nonce) > MAX_NONCE_LENGTH
        or not is_plain(nonce),
        "max_age is a number of seconds.": not re.fullmatch(r"[0-9]{0,9}", max_age),
        "prompt is none, or any of login, consent and select_account.": (
            not prompts <= set(PROMPTS) or ("none" in prompts and len(prompts) > 1)
        ),
        "The id_token_hint is not an ID token that was given to this service.": (
            "id_token_hint" in given and (hint is None or hint["aud"] != target.service.key)
        ),
    }
    if fault := next((words for words, is_so in faults.items() if is_so), None):
        raise OAuthError("invalid_request", fault)
    return Ask(
        target,
        scopes_for(target.service, given.get("scope", "").split()),
        challenge,
        nonce,
        prompts,
        timedelta(seconds=int(max_age)) if max_age else None,
        _acr_values(given.get("acr_values", "").split()),
        UUID(hint["sub"]) if hint else None,
        given.get("include_refresh_token") != "0",
        caused_sign_in,
    )


def scopes_for(service: Service, asked: list[str]) -> tuple[Scope, ...]:
    """Those that the service may not have are left out. The token's reply says which it got."""
    if not set(asked) <= {*Scope, *_IGNORED_SCOPES}:
        raise OAuthError("invalid_scope", f"The scopes are: {' '.join(Scope)}.")
    if scopes := service.terms.narrow(asked or set(Scope) - FAR_REACHING - {Scope.EMAIL}):
        return scopes
    raise OAuthError("invalid_scope", "This service may have none of those scopes.")


def _acr_values(asked: list[str]) -> tuple[Acr, ...]:
    known = tuple(Acr(value) for value in asked if value in list(Acr))
    if asked and not known:
        raise OAuthError("unmet_authentication_requirements", f"The acr_values are: {' '.join(Acr)}.")
    return known
