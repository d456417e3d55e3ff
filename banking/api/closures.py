from datetime import datetime
from typing import NotRequired, TypedDict
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.security import OfferReply
from accounts.gate.api import ApiView
from banking.api.transfers import ChallengeBody, ConfirmationBody, ConfirmationReply, as_confirmation
from banking.models import Closure
from banking.selectors.closures import closure_for
from banking.services import closing, consenting
from paysecure.core.actor import Actor
from paysecure.http.operations import Operation
from paysecure.http.serializers import Id


class ConsentBody(ConfirmationBody):
    remainder_to = Id(required=False, help_text="Another own account, for what is left.")


class ClosureReply(TypedDict):
    """`status` is needs_consent, consented, closed, cancelled or expired. After consent, its manager closes it."""

    id: UUID
    status: str
    account: UUID
    expires_at: datetime
    confirmation: NotRequired[ConfirmationReply]


def _closure(actor: Actor, closure: Closure, status: int = 200) -> Response:
    shown = ClosureReply(id=closure.id, status=closure.state, account=closure.account_id, expires_at=closure.expires_at)
    if closure.state == Closure.Status.NEEDS_CONSENT:
        shown["confirmation"] = as_confirmation(consenting.prompt_for(actor))
    return Response(shown, status)


class Start(ApiView):
    permission, scope = closing.START, "payments"

    @Operation("startClosure", "Start closing an own account", ClosureReply, status=201)
    def post(self, request: Request, account_id: UUID) -> Response:
        """If one is under way, it is returned."""
        return _closure(self.actor, closing.start_closure(actor=self.actor, account_id=account_id), 201)


class _Answering(ApiView):
    permission, scope = closing.CONSENT, "payments"


class OneClosure(_Answering):
    @Operation("getClosure", "The closure of an account", ClosureReply)
    def get(self, request: Request, closure_id: UUID) -> Response:
        return _closure(self.actor, closure_for(self.actor, closure_id, to=self.permission)[0])


class Challenge(_Answering):
    @Operation("challengeClosure", "Mail a code, or get what must be signed", OfferReply, body=ChallengeBody)
    def post(self, request: Request, closure_id: UUID) -> Response:
        closure_for(self.actor, closure_id, to=self.permission)
        asked = ChallengeBody.read(request.data)
        return Response(asked | closing.offer_confirmation(actor=self.actor, closure_id=closure_id, **asked))


class Confirm(_Answering):
    @Operation("confirmClosure", "Agree to it", ClosureReply, body=ConsentBody)
    def post(self, request: Request, closure_id: UUID) -> Response:
        closure_for(self.actor, closure_id, to=self.permission)
        answer = ConsentBody.read(request.data)
        return _closure(self.actor, closing.consent_to_closure(actor=self.actor, closure_id=closure_id, **answer))


class Cancel(_Answering):
    @Operation("cancelClosure", "Keep the account open", ClosureReply)
    def post(self, request: Request, closure_id: UUID) -> Response:
        return _closure(self.actor, closing.cancel_closure(actor=self.actor, closure_id=closure_id))
