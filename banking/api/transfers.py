from datetime import datetime
from typing import NotRequired, TypedDict
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.security import OfferReply
from accounts.gate.api import ApiView
from accounts.services.challenge import MAX_SIGNATURE_LENGTH, Prompt
from banking.api.amounts import Amount
from banking.models import StandingOrder, Transfer
from banking.selectors.transfers import transfer_for
from banking.services import transfers
from paysecure.core.actor import Actor
from paysecure.core.errors import AuthenticationFailed, InvalidInput
from paysecure.core.permissions import Permission
from paysecure.core.text import mask
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body, Id, Text


class OrderBody(Body):
    from_account = Id(error_messages={"not_an_id": gettext_lazy("Send an account's id, as listed by GET accounts.")})
    to_account_number = Text()
    amount = Amount(source="amount_minor")
    reference = Text(default="", allow_blank=True)
    payee_name = Text(default="", allow_blank=True, help_text="Checked against the account. See `name_check`.")


class ChallengeBody(Body):
    method = Text(max_length=20)


class ConfirmationBody(ChallengeBody):
    code = Text(max_length=MAX_SIGNATURE_LENGTH)


class ConfirmationReply(TypedDict):
    """The methods that can confirm it, and which digits of the payment code are asked for, counted from 1."""

    methods: list[str]
    positions: list[int]


class Terms(TypedDict):
    id: UUID
    status: str
    from_account: UUID
    to_account_number: str
    payee_name: str
    name_check: str | None
    amount: str
    currency: str
    reference: str
    created_at: datetime
    confirmation: NotRequired[ConfirmationReply]
    expires_at: NotRequired[datetime]


class TransferReply(Terms):
    """`status` is completed, needs_confirmation, held, rejected, cancelled, expired or draft. More may be added.

    `name_check` is match, close or no_match, or null if no name was given or saved.
    """

    completed_at: datetime | None


KEY_HEADER = {"Idempotency-Key": "Yours to choose, such as a UUID. The same key and body give the same result."}


def idempotency_key(request: Request) -> str:
    if not (key := request.headers.get("Idempotency-Key", "").strip()):
        raise InvalidInput("idempotency_key_required", _("Send an Idempotency-Key header, such as a UUID."))
    return key


def terms_of(actor: Actor, instruction: Transfer | StandingOrder) -> Terms:
    currency, number = actor.bank.currency, instruction.destination.number
    return {
        "id": instruction.id,
        "status": instruction.state,
        "from_account": instruction.source_id,
        "to_account_number": number if instruction.payer_id == actor.id else mask(number),
        "payee_name": instruction.payee_name,
        "name_check": instruction.name_check or None,
        "amount": currency.plain(instruction.amount_minor),
        "currency": currency.code,
        "reference": instruction.reference,
        "created_at": instruction.created_at,
    }


def as_confirmation(prompt: Prompt) -> ConfirmationReply:
    return {"methods": list(prompt.methods), "positions": list(prompt.positions)}


def _confirmation(actor: Actor, transfer: Transfer) -> ConfirmationReply:
    return as_confirmation(transfers.confirmation_of(actor, transfer))


def _transfer(actor: Actor, transfer: Transfer) -> TransferReply:
    shown: TransferReply = {**terms_of(actor, transfer), "completed_at": transfer.completed_at}
    if shown["status"] == Transfer.Status.NEEDS_CONFIRMATION:
        shown["confirmation"] = _confirmation(actor, transfer)
        shown["expires_at"] = transfer.expires_at
    return shown


class _Paying(ApiView):
    permission, scope = Permission.PAY_FROM_ACCOUNT, "payments"


class Transfers(_Paying):
    sensitive = True

    @Operation(
        "startTransfer",
        "Start a transfer",
        TransferReply,
        status=201,
        body=OrderBody,
        headers=KEY_HEADER,
    )
    def post(self, request: Request) -> Response:
        key = idempotency_key(request)
        order = transfers.Order(**OrderBody.read(request.data, currency=self.actor.bank.currency))
        transfer = transfers.start_transfer(actor=self.actor, order=order, idempotency_key=key)
        return Response(_transfer(self.actor, transfer), 201, headers={"Location": f"{request.path}/{transfer.id}"})


class OneTransfer(_Paying):
    permission = Permission.VIEW_TRANSACTIONS

    @Operation("getTransfer", "One transfer", TransferReply)
    def get(self, request: Request, transfer_id: UUID) -> Response:
        transfer, _act = transfer_for(self.actor, transfer_id, to=self.permission)
        return Response(_transfer(self.actor, transfer))


class Challenge(_Paying):
    @Operation(
        "challengeTransfer", "Mail a code, or get what a passkey or card must sign", OfferReply, body=ChallengeBody
    )
    def post(self, request: Request, transfer_id: UUID) -> Response:
        transfer_for(self.actor, transfer_id, to=self.permission)
        method = ChallengeBody.read(request.data)["method"]
        offered = transfers.offer_confirmation(actor=self.actor, transfer_id=transfer_id, method=method)
        return Response({"method": method, **offered})


class Confirm(_Paying):
    @Operation("confirmTransfer", "Confirm a transfer", TransferReply, body=ConfirmationBody)
    def post(self, request: Request, transfer_id: UUID) -> Response:
        transfer, _act = transfer_for(self.actor, transfer_id, to=self.permission)
        answer = ConfirmationBody.read(request.data)
        try:
            transfer = transfers.confirm_transfer(actor=self.actor, transfer_id=transfer_id, **answer)
        except AuthenticationFailed as refusal:
            # Another payment may have moved the positions on since this one was made.
            refusal.extra["confirmation"] = _confirmation(self.actor, transfer)
            raise
        return Response(_transfer(self.actor, transfer))


class Cancel(_Paying):
    @Operation("cancelTransfer", "Cancel a transfer that waits or is held", TransferReply)
    def post(self, request: Request, transfer_id: UUID) -> Response:
        transfer = transfers.cancel_transfer(actor=self.actor, transfer_id=transfer_id)
        return Response(_transfer(self.actor, transfer))
