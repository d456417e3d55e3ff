"""The gate for the API: a user's token or a system's key in, an actor out."""

from typing import Any

from django.contrib.auth.models import AnonymousUser
from django.utils.translation import gettext as _
from rest_framework.authentication import BaseAuthentication
from rest_framework.permissions import BasePermission
from rest_framework.request import Request

from accounts.access import actors
from accounts.models import User
from accounts.services import api_keys, rate_limits, tokens
from accounts.services.api_keys import KeyBearer
from accounts.services.tokens import Bearer
from audit.services.enforcement import offers, require
from audit.services.trail import Act, refused
from paysecure.core.errors import SignInRequired


def token_in(request: Any) -> str:
    """The header only. Cookies and query strings authenticate nothing here."""
    scheme, _space, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        rate_limits.count_network(nobody := actors.nobody(request.origin))
        refusal = SignInRequired("not_signed_in", _("Send an access token: Authorization: Bearer TOKEN."))
        raise refused(refusal, Act(nobody, "use_token"))
    return str(token.strip())


class BearerAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User | AnonymousUser, Bearer | KeyBearer]:
        origin, token = request._request.origin, token_in(request._request)  # type: ignore[attr-defined]
        if token.startswith(api_keys.PREFIX):
            return AnonymousUser(), api_keys.authenticate(origin=origin, secret=token)
        bearer = tokens.authenticate(origin=origin, token=token, counted=True)
        return bearer.user, bearer


class DeclaredPermission(BasePermission):
    """Asks for what an `ApiView` declares."""

    def has_permission(self, request: Request, view: Any) -> bool:
        if isinstance(request.auth, KeyBearer):
            require(request.auth.actor, view.key_permission or view.permission)
            return True
        assert isinstance(request.auth, Bearer)
        actor = request.auth.actor
        # Before the decision can ask for a fresh factor: nobody should give one for a call that must fail anyway.
        if offers(actor, view.permission):
            tokens.check_token_use(
                request.auth, Act(actor, view.permission), scope=view.scope, sensitive=view.is_sensitive(request.method)
            )
        require(actor, view.permission)
        return True
