from typing import Any, ClassVar

from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.request import Request
from rest_framework.views import APIView

from accounts.rules.assurance import Acr
from accounts.services.api_keys import KeyBearer
from accounts.services.tokens import Bearer, challenge
from paysecure.core.actor import Actor
from paysecure.core.decision import Reason
from paysecure.core.errors import StepUpRequired
from paysecure.core.permissions import Permission
from paysecure.http.routes import Door, admits


class _AlwaysJSON(DefaultContentNegotiation):
    def select_renderer(self, request: Request, renderers: Any, format_suffix: str | None = None) -> Any:
        return renderers[0], renderers[0].media_type


class ApiView(APIView):
    """Every API route: it names its permission and scope, and whether it needs a recent sign-in."""

    permission: ClassVar[Permission]
    # What an API key needs, if that is something else.
    key_permission: ClassVar[Permission | None] = None
    # It also says which resource server the route belongs to. Empty if any token will do.
    scope: ClassVar[str]
    sensitive: ClassVar[bool] = False
    # For a route on which only some methods are.
    sensitive_methods: ClassVar[tuple[str, ...]] = ()
    content_negotiation_class = _AlwaysJSON

    @classmethod
    def as_view(cls, **initkwargs: Any) -> Any:
        return admits(Door.API, cls.permission)(super().as_view(**initkwargs))

    @classmethod
    def is_sensitive(cls, method: str | None) -> bool:
        return cls.sensitive or method in cls.sensitive_methods

    @property
    def actor(self) -> Actor:
        assert isinstance(self.request.auth, Bearer | KeyBearer)
        return self.request.auth.actor

    def handle_exception(self, exc: Exception) -> Any:
        if isinstance(exc, StepUpRequired) and exc.code == Reason.FRESH_FACTOR_REQUIRED:
            exc = challenge(self.actor.bank.limits.fresh_factor, Acr.MFA)
        elif isinstance(exc, StepUpRequired) and exc.code == Reason.NEW_SIGN_IN_REQUIRED:
            exc = challenge(self.actor.bank.limits.fresh_factor)
        return super().handle_exception(exc)
