from datetime import datetime
from typing import NotRequired, TypedDict
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.security import OfferReply
from accounts.gate.api import ApiView
from banking.api.transfers import ChallengeBody, ConfirmationBody, ConfirmationReply, as_confirmation
from banking.models import CashSlip
from banking.selectors.cash import slip_for
from banking.services import consenting, withdrawals
from paysecure.core.actor import Actor
from paysecure.http.operations import Operation


class WithdrawalReply(TypedDict):
    """`status` is waiting, completed, cancelled or expired. One that is confirmed waits until the teller pays it."""

    id: UUID
    status: str
    confirmed: bool
    account: UUID
    amount: str
    currency: str
    branch: str
    expires_at: datetime
    confirmation: NotRequired[ConfirmationReply]


def _withdrawal(actor: Actor, slip: CashSlip) -> Response:
    shown: WithdrawalReply = {
        "id": slip.id,
        "status": slip.state,
        "confirmed": bool(slip.confirmed_with),
        "account": slip.account_id,
        "amount": actor.bank.currency.plain(slip.amount_minor),
        "currency": actor.bank.currency.code,
        "branch": slip.till.branch.name,
        "expires_at": slip.expires_at,
    }
    if shown["status"] == CashSlip.Status.WAITING and not slip.confirmed_with:
        shown["confirmation"] = as_confirmation(consenting.prompt_for(actor))
    return Response(shown)


class _Answering(ApiView):
    permission, scope = withdrawals.CONFIRM, "payments"


class OneWithdrawal(_Answering):
    @Operation("getWithdrawal", "A cash withdrawal that a teller has started", WithdrawalReply)
    def get(self, request: Request, slip_id: UUID) -> Response:
        return _withdrawal(self.actor, slip_for(self.actor, slip_id, to=self.permission)[0])


class Challenge(_Answering):
    @Operation("challengeWithdrawal", "Mail a code, or get what must be signed", OfferReply, body=ChallengeBody)
    def post(self, request: Request, slip_id: UUID) -> Response:
        slip_for(self.actor, slip_id, to=self.permission)
        asked = ChallengeBody.read(request.data)
        return Response(asked | withdrawals.offer_confirmation(actor=self.actor, slip_id=slip_id, **asked))


class Confirm(_Answering):
    @Operation("confirmWithdrawal", "Let the teller pay it out", WithdrawalReply, body=ConfirmationBody)
    def post(self, request: Request, slip_id: UUID) -> Response:
        slip_for(self.actor, slip_id, to=self.permission)
        answer = ConfirmationBody.read(request.data)
        return _withdrawal(self.actor, withdrawals.confirm_withdrawal(actor=self.actor, slip_id=slip_id, **answer))


class Decline(_Answering):
    @Operation("declineWithdrawal", "Decline it", WithdrawalReply)
    def post(self, request: Request, slip_id: UUID) -> Response:
        return _withdrawal(self.actor, withdrawals.decline_withdrawal(actor=self.actor, slip_id=slip_id))
