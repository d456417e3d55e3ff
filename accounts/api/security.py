"""The customer's password and factors, and leaving the bank."""

from datetime import datetime
from typing import Any, NotRequired, TypedDict

from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.gate.api import ApiView
from accounts.models.factors import MAX_FACTOR_NAME_LENGTH
from accounts.selectors import sign_ins
from accounts.services import enrolment, erasure, factors
from accounts.services.challenge import MAX_SIGNATURE_LENGTH
from accounts.services.passwords import MAX_PASSWORD_LENGTH
from accounts.web.enrolling import WAYS
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body, Text, done


class FactorReply(TypedDict):
    id: int
    method: str
    name: str
    added_at: datetime
    last_used_at: datetime | None


class SecurityReply(TypedDict):
    factors: list[FactorReply]
    can_add: list[str]
    recovery_codes_left: int
    has_payment_code: bool
    needs_another_factor: bool


class OfferReply(TypedDict):
    """A passkey gets `publicKey`; a card, `bridge` and `token`; a new app or code token, `secret` and `uri`."""

    method: str
    publicKey: NotRequired[dict[str, Any]]
    bridge: NotRequired[str]
    token: NotRequired[str]
    secret: NotRequired[str]
    uri: NotRequired[str]


class RecoveryCodesReply(TypedDict):
    codes: list[str]


class NewFactorBody(Body):
    method = serializers.ChoiceField([method.value for method in WAYS])


class FactorProofBody(NewFactorBody):
    code = Text(max_length=MAX_SIGNATURE_LENGTH)
    name = Text(default="", allow_blank=True, max_length=MAX_FACTOR_NAME_LENGTH)
    key = Text(default="", allow_blank=True, max_length=enrolment.MAX_KEY_LENGTH, help_text="A code token's own key.")

    def validate(self, attrs: Any) -> Any:
        if super().validate(attrs)["key"] and attrs["method"] != "hotp":
            raise serializers.ValidationError({"key": "Only a code token can bring its own key."})
        return attrs


class FactorNameBody(Body):
    name = Text(allow_blank=True, max_length=MAX_FACTOR_NAME_LENGTH)


class PasswordBody(Body):
    current = Text(trim_whitespace=False, max_length=MAX_PASSWORD_LENGTH)
    password = Text(trim_whitespace=False, max_length=MAX_PASSWORD_LENGTH)


class _Managing(ApiView):
    permission, scope = Permission.MANAGE_OWN_FACTORS, "security"


class Security(_Managing):
    permission = Permission.VIEW_OWN_SECURITY

    @Operation("getSecurity", "How the customer signs in", SecurityReply)
    def get(self, request: Request) -> Response:
        security = sign_ins.own_security(self.actor)
        held = [
            FactorReply(id=f.pk, method=f.method, name=f.name, added_at=f.created_at, last_used_at=f.last_used_at)
            for f in security.factors
        ]
        return Response(
            SecurityReply(
                factors=held,
                can_add=list(enrolment.addable(self.actor)),
                recovery_codes_left=security.recovery_codes_left,
                has_payment_code=security.has_payment_code,
                needs_another_factor=security.falls_short,
            )
        )


class StartFactor(_Managing):
    @Operation("startFactor", "Start adding a factor", OfferReply, body=NewFactorBody)
    def post(self, request: Request) -> Response:
        """For `email_code` it mails a code."""
        method = NewFactorBody.read(request.data)["method"]
        factors.start_enrolment(actor=self.actor, method=method)
        shared = factors.pending_enrolment(actor=self.actor, method=method)
        offered = vars(shared) if shared else factors.offer_enrolment(actor=self.actor, method=method)
        return Response({"method": method, **offered})


class FinishFactor(_Managing):
    @Operation("finishFactor", "Finish adding a factor", body=FactorProofBody)
    def post(self, request: Request) -> Response:
        """Other sessions and apps are signed out."""
        factors.finish_enrolment(actor=self.actor, **FactorProofBody.read(request.data))
        return done()


class RenameFactor(_Managing):
    @Operation("renameFactor", "Rename a factor", body=FactorNameBody)
    def post(self, request: Request, method: str, factor_id: int) -> Response:
        factors.own_factor(self.actor, method, factor_id)
        factors.rename_factor(actor=self.actor, method=method, factor_id=factor_id, **FactorNameBody.read(request.data))
        return done()


class RemoveFactor(_Managing):
    @Operation("removeFactor", "Remove a factor")
    def post(self, request: Request, method: str, factor_id: int) -> Response:
        """Other sessions and apps are signed out."""
        factors.own_factor(self.actor, method, factor_id)
        factors.remove_factor(actor=self.actor, method=method, factor_id=factor_id)
        return done()


class RecoveryCodes(_Managing):
    @Operation("replaceRecoveryCodes", "Make new recovery codes", RecoveryCodesReply)
    def post(self, request: Request) -> Response:
        """They replace any earlier ones, and are shown this once."""
        return Response(RecoveryCodesReply(codes=factors.new_recovery_codes(actor=self.actor)))


class Password(_Managing):
    @Operation("changePassword", "Change the password", body=PasswordBody)
    def post(self, request: Request) -> Response:
        """Other sessions and apps are signed out. A wrong `current` counts towards the lockout."""
        factors.change_password(actor=self.actor, **PasswordBody.read(request.data))
        return done()


class PaymentCode(_Managing):
    @Operation("replacePaymentCode", "Have a new payment code mailed")
    def post(self, request: Request) -> Response:
        factors.replace_payment_code(actor=self.actor)
        return done()


class Leave(_Managing):
    permission = Permission.REQUEST_DELETION

    @Operation("askToLeave", "Ask for the profile to be deleted")
    def post(self, request: Request) -> Response:
        erasure.ask_to_leave(actor=self.actor)
        return done()


class Stay(_Managing):
    permission = Permission.VIEW_OWN_PROFILE

    @Operation("stay", "Withdraw the request to leave")
    def post(self, request: Request) -> Response:
        erasure.stay(actor=self.actor)
        return done()
