"""Questions from other services. They come with a user's token, or with the service's own API key."""

from datetime import datetime
from typing import Any, TypedDict

from django.utils.translation import gettext_lazy as _
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.gate.api import ApiView
from accounts.selectors.explanations import Explanation
from accounts.services import api_keys, tokens
from accounts.services.api_keys import KeyBearer
from accounts.services.signing_keys import MAX_TOKEN_LENGTH
from banking.selectors import inventory, questions
from paysecure.core.errors import InvalidInput, InvalidToken
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body, Text


class TokenQuestion(Body):
    permission = Text(max_length=100)
    object = Text(source="thing", default="", allow_blank=True, max_length=questions.MAX_NAME_LENGTH)


class KeyQuestion(TokenQuestion):
    user = Text(default="", max_length=questions.MAX_NAME_LENGTH)
    token = Text(default="", max_length=MAX_TOKEN_LENGTH)
    at = Text(default=None, max_length=40)
    ip = Text(source="ip_address", default=None, max_length=45)
    trusted_device = serializers.BooleanField(default=False)

    def validate_at(self, text: str | None) -> datetime | None:
        try:
            return datetime.fromisoformat(text) if text else None
        except ValueError:
            raise serializers.ValidationError(_("Give an ISO 8601 time, such as 2027-01-31T14:30:00Z.")) from None

    def validate(self, attrs: Any) -> Any:
        super().validate(attrs)
        if bool(attrs["user"]) == bool(attrs["token"]):
            raise serializers.ValidationError({"user": _("Give either a user or a token.")})
        if attrs["token"] and (attrs["at"] or attrs["trusted_device"]):
            raise serializers.ValidationError({"token": _("A token is judged as it stands now.")})
        return attrs


class StepReply(TypedDict):
    passed: bool | None
    text: str


class DecisionReply(TypedDict):
    """Act only on `allowed`. `decision` is allow, deny, step_up or needs_approval."""

    allowed: bool
    decision: str
    reason: str
    basis: str
    steps: list[StepReply]
    held_through: list[str]


class InventoryReply(TypedDict):
    users: list[dict[str, Any]]
    roles: list[dict[str, Any]]
    permissions: list[dict[str, Any]]
    policies: list[dict[str, Any]]
    grants: list[dict[str, Any]]
    resources: list[dict[str, Any]]
    tokens: list[dict[str, Any]]
    counts: dict[str, int]


class Check(ApiView):
    permission, key_permission, scope = Permission.VIEW_OWN_ACCESS, Permission.AUDIT_ACCESS, "openid"

    @Operation("checkAccess", "May this user do this to that, and why", DecisionReply, body=KeyQuestion)
    def post(self, request: Request) -> Response:
        """With a user's token, send only `permission` and `object`. With an API key, also `user` or `token`."""
        if isinstance(request.auth, KeyBearer):
            found = self._for_a_key(request.auth, KeyQuestion.read(request.data))
        else:
            found = questions.about_token(
                self.actor, self.actor, questions.Question(**TokenQuestion.read(request.data))
            )
        decision = found.decision
        return Response(
            DecisionReply(
                allowed=bool(decision),
                decision=decision.outcome,
                reason=decision.reason,
                basis=decision.basis,
                steps=[StepReply(passed=step.passed, text=step.words) for step in found.steps],
                held_through=found.held_through,
            )
        )

    def _for_a_key(self, key: KeyBearer, asked: dict[str, Any]) -> Explanation:
        api_keys.check_scope(key, asked["permission"])
        user, token = asked.pop("user"), asked.pop("token")
        if user:
            return questions.about_user(key.actor, user, questions.Question(**asked))
        try:
            bearer = tokens.authenticate(origin=key.actor.origin, token=token)
        except InvalidToken as refusal:
            # A 401 would say that the key was at fault.
            raise InvalidInput(refusal.code, refusal.message, field="token") from None
        return questions.about_token(key.actor, bearer.actor, questions.Question(**asked))


class Inventory(ApiView):
    permission, scope = Permission.VIEW_INVENTORY, api_keys.INVENTORY_SCOPE

    @Operation("getInventory", "Staff, roles, grants and resources, for an API key", InventoryReply)
    def get(self, request: Request) -> Response:
        sections, counts = inventory.take(self.actor)
        return Response({**{name: list(rows) for name, rows in sections.items()}, "counts": counts})
