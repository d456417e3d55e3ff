"""The endpoints that a service calls directly."""

import base64
from collections.abc import Callable
from functools import wraps
from typing import Any
from urllib.parse import unquote_plus

from django.core.exceptions import BadRequest, SuspiciousOperation
from django.http import HttpResponse, JsonResponse
from django.http.multipartparser import MultiPartParserError
from django.views.decorators.csrf import csrf_exempt

from accounts.access import actors
from accounts.gate.bearer import token_in
from accounts.oauth.parameters import given_once
from accounts.services import clients, grants, issued_tokens, rate_limits, tokens
from accounts.services.authorization_requests import in_ascii
from accounts.services.clients import Client
from accounts.services.signing_keys import MAX_TOKEN_LENGTH
from audit.services.trail import Act, refused
from paysecure.core.actor import Actor
from paysecure.core.errors import InvalidClient, OAuthError, Refusal, TooManyAttempts
from paysecure.core.text import is_plain
from paysecure.http.problems import refusal_response
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM, Door, admits

_FORMS = ("application/x-www-form-urlencoded", "multipart/form-data")
Form = dict[str, str]


def _error(refusal: Refusal, code: str = "") -> HttpResponse:
    body = {"error": code or refusal.code, "error_description": in_ascii(refusal.message)}
    return JsonResponse(body, status=refusal.status)


def _form(request: Request) -> Form:
    if request.META.get("QUERY_STRING") or request.content_type not in _FORMS:
        raise OAuthError("invalid_request", "Send the parameters as a form in the body, and none in the address.")
    try:
        form, has_repeats = given_once(request.POST)
    except (BadRequest, MultiPartParserError, SuspiciousOperation):
        raise OAuthError("invalid_request", "The form could not be read. It can hold no files.") from None
    if has_repeats or not all(len(value) <= MAX_TOKEN_LENGTH and is_plain(value) for value in form.values()):
        raise OAuthError(
            "invalid_request", f"Send each parameter once, in at most {MAX_TOKEN_LENGTH} plain characters."
        )
    return form


def _client(actor: Actor, header: str, form: Form) -> Client:
    scheme, _space, encoded = header.partition(" ")
    if scheme.lower() != "basic":
        return clients.authenticate(actor, form.get("client_id", ""), form.get("client_secret", ""))
    try:
        client_id, _colon, secret = base64.b64decode(encoded.strip(), validate=True).decode("ascii").partition(":")
    except ValueError:
        raise InvalidClient("invalid_client", "The Authorization header could not be read.") from None
    client_id = unquote_plus(client_id)
    if "client_secret" in form or form.get("client_id", client_id) != client_id:
        raise OAuthError("invalid_request", "Send the credentials in the header or in the form, not in both.")
    # RFC 6749 has the secret form-encoded here, and many libraries do not.
    return clients.authenticate(actor, client_id, secret, unquote_plus(secret))


def _for_clients(view: Callable[[Client, Form], dict[str, Any]]) -> Callable[[Request], HttpResponse]:
    @csrf_exempt
    @admits(Door.BARE, methods=ACTION)
    @wraps(view)
    def endpoint(request: Request) -> HttpResponse:
        actor = actors.nobody(request.origin)
        try:
            rate_limits.count_network(actor)
            form = _form(request)
            client = _client(actor, request.headers.get("Authorization", ""), form)
            actor = client.actor
            return JsonResponse(view(client, form), headers={"Pragma": "no-cache"})
        except TooManyAttempts as refusal:
            response = _error(refusal, "temporarily_unavailable")
            response["Retry-After"] = str(refusal.extra["retry_after"])
        except OAuthError as refusal:
            response = _error(refusal if refusal.recorded else refused(refusal, Act(actor, f"oauth_{view.__name__}")))
            if isinstance(refusal, InvalidClient):
                response["WWW-Authenticate"] = 'Basic realm="PaySecure"'
        return response

    return endpoint


def _needed(form: Form, *names: str) -> str:
    """The first of these that was sent."""
    if value := next(filter(None, map(form.get, names)), None):
        return value
    raise OAuthError("invalid_request", f"Send {names[0]}.")


@_for_clients
def token(client: Client, form: Form) -> dict[str, Any]:
    grant_type = _needed(form, "grant_type")
    if grant_type == "refresh_token":
        refresh_token = _needed(form, "refresh_token", "code")
        return grants.refresh(client=client, refresh_token=refresh_token, scope=form.get("scope", ""))
    if grant_type != "authorization_code":
        raise OAuthError("unsupported_grant_type", "The grant types are authorization_code and refresh_token.")
    return grants.exchange_code(
        client=client,
        code=_needed(form, "code"),
        verifier=form.get("code_verifier", ""),
        redirect_uri=_needed(form, "redirect_uri"),
        wants_refresh=form.get("include_refresh_token") != "0",
    )


@_for_clients
def revoke(client: Client, form: Form) -> dict[str, Any]:
    issued_tokens.revoke(client=client, token=_needed(form, "token"))
    return {}


@_for_clients
def introspect(client: Client, form: Form) -> dict[str, Any]:
    return issued_tokens.introspect(client=client, token=_needed(form, "token"))


@csrf_exempt
@admits(Door.BARE, methods=FORM)
def userinfo(request: Request) -> HttpResponse:
    try:
        bearer = tokens.authenticate(origin=request.origin, token=token_in(request), counted=True)
        return JsonResponse(issued_tokens.user_info(bearer))
    except Refusal as refusal:
        return refusal_response(request, refusal)
