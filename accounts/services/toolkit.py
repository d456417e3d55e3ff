"""The part of OAuth that django-oauth-toolkit and oauthlib do: codes, PKCE, storing tokens and rotating them.

Callers have authenticated the client, asked the decision and taken the locks, none of which the toolkit does.
"""

import json
import secrets
from collections.abc import Callable, Collection, Mapping
from datetime import datetime
from typing import Any

from oauth2_provider.models import AccessToken, RefreshToken
from oauth2_provider.oauth2_validators import OAuth2Validator
from oauthlib.common import Request
from oauthlib.oauth2 import AuthorizationCodeGrant, BearerToken, RefreshTokenGrant

from accounts.models import Authorization
from accounts.rules import redirects
from accounts.services.links import digest_of
from paysecure.core import clock
from paysecure.core.errors import OAuthError


class _Validator(OAuth2Validator):  # type: ignore[misc]
    """Answers oauthlib's questions about one authorization."""

    def __init__(self, authorization: Authorization) -> None:
        self.authorization, self.client = authorization, authorization.service.client

    def client_authentication_required(self, request: Any) -> bool:
        return False

    def authenticate_client_id(self, client_id: str, request: Any) -> bool:
        request.client = self.client
        return True

    validate_client_id = authenticate_client_id

    def validate_redirect_uri(self, client_id: str, redirect_uri: str, request: Any) -> bool:
        return any(redirects.matches(redirect_uri, each) for each in self.client.redirect_uris.split())

    def validate_scopes(self, client_id: str, scopes: Collection[str], client: Any, request: Any) -> bool:
        return all(map(self.authorization.service.terms.may_have, scopes))

    def get_original_scopes(self, refresh_token: str, request: Any) -> list[str]:
        return self.authorization.scope.split()

    def save_authorization_code(self, client_id: str, code: dict[str, str], request: Any) -> None:
        """The toolkit would store the code itself."""
        self.authorization.code_digest = digest_of(code["code"])
        self._create_authorization_code(request, {"code": self.authorization.code_digest})


def issue_code(authorization: Authorization, *, redirect_uri: str, challenge: str, nonce: str, state: str) -> str:
    """Returns the address that takes the code to the service."""
    asked = {
        "client_id": authorization.service.key,
        "response_type": "code",
        "redirect_uri": redirect_uri,
        "scope": authorization.scope,
        "code_challenge": challenge,
        "code_challenge_method": "S256",
        "nonce": nonce,
        "state": state,
    }
    request: Any = Request("", body=asked)
    request.user = authorization.user
    headers, _body, _status = AuthorizationCodeGrant(_Validator(authorization)).create_authorization_response(
        request, None
    )
    assert authorization.code_digest, "the request was checked before the person was asked"
    return str(headers["Location"])


def issue_tokens(
    authorization: Authorization,
    asked: Mapping[str, str],
    *,
    access_token: Callable[[list[str]], str],
    expires_at: datetime,
    with_refresh: bool,
) -> tuple[dict[str, Any], str]:
    """Spend the code or refresh token in `asked`. Returns the reply, and the nonce that came with a code."""
    validator = _Validator(authorization)
    request: Any = Request("", "POST", body=dict(asked))
    generate: Any = BearerToken(
        validator,
        token_generator=lambda request: access_token(request.scopes),
        refresh_token_generator=lambda request: secrets.token_urlsafe(32),
        expires_in=lambda request: int(expires_at.timestamp()) - int(clock.now().timestamp()),
    )
    grant: Any = (
        RefreshTokenGrant(validator, issue_new_refresh_tokens=with_refresh)
        if "refresh_token" in asked
        else AuthorizationCodeGrant(validator, refresh_token=with_refresh)
    )
    _headers, body, status = grant.create_token_response(request, generate)
    reply = json.loads(body)
    if status != 200:
        raise _refusal(reply)

    if "refresh_token" in asked and not with_refresh:
        # With no successor, the toolkit would leave it and its access token alive.
        request.refresh_token_instance.revoke()
    stored = AccessToken.objects.get(token_checksum=digest_of(reply["access_token"]))
    AccessToken.objects.filter(id=stored.id).update(expires=expires_at)
    RefreshToken.objects.filter(access_token=stored).update(token_family=authorization.id)
    authorization.access_token = stored
    return reply, request.nonce or ""


def _refusal(reply: Mapping[str, str]) -> OAuthError:
    if reply["error"] == "invalid_scope":
        return OAuthError("invalid_scope", "A refresh cannot add a scope.")
    if reply["error"] == "invalid_grant":
        return OAuthError("invalid_grant", "The code_verifier does not match the code_challenge.")
    # All that is left to go wrong. RFC 6749 calls it a bad grant; oauthlib does not.
    return OAuthError("invalid_grant", "The redirect_uri is not the one that was sent with the authorization request.")
