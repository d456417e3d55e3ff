"""The gate for the API: a user's token or a system's key in, an actor out."""

from typing import Any

from django.contrib.auth.models import AnonymousUser
from django.utils.translation import gettext as _
from rest_framework.authentication import BaseAuthentication
from rest_framework.permissions import BasePermission
from rest_framework.request import Request

from accounts.access import actors
from accounts.models import User
from accounts.services import api_keys, tokens
from accounts.services.api_keys import KeyBearer
from accounts.services.tokens import Bearer
from audit.services.enforcement import require
from audit.services.trail import Act, refused
from paysecure.core.errors import SignInRequired


class BearerAuthentication(BaseAuthentication):
    """The header only. Cookies and query strings authenticate nothing here."""

    def authenticate(self, request: Request) -> tuple[User | AnonymousUser, Bearer | KeyBearer]:
        origin = request._request.origin  # type: ignore[attr-defined]
        scheme, _space, token = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            refusal = SignInRequired("not_signed_in", _("Send an access token: Authorization: Bearer TOKEN."))
            raise refused(refusal, Act(actors.nobody(origin), "use_token"))
        if token.strip().startswith(api_keys.PREFIX):
            return AnonymousUser(), api_keys.authenticate(origin=origin, secret=token.strip())
        bearer = tokens.authenticate(origin=origin, token=token.strip())
        return bearer.user, bearer


class DeclaredPermission(BasePermission):
    """Asks for what an `ApiView` declares."""

    def has_permission(self, request: Request, view: Any) -> bool:
        if isinstance(request.auth, KeyBearer):
            require(request.auth.actor, view.key_permission or view.permission)
            return True
        assert isinstance(request.auth, Bearer)
        act = require(request.auth.actor, view.permission)
        tokens.check_token_use(request.auth, act, scope=view.scope, sensitive=view.sensitive)
        return True
