from datetime import datetime
from typing import NotRequired, TypedDict
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.security import OfferReply
from accounts.gate.api import ApiView
from accounts.services.challenge import MAX_SIGNATURE_LENGTH
from banking.models import Transfer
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
    amount = Text(source="amount_minor", trim_whitespace=False, help_text='A decimal in a string, such as "12.50".')
    reference = Text(default="", allow_blank=True)

    def validate_amount(self, value: str) -> int:
        currency = self.context["currency"]
        try:
            return int(currency.parse(value))
        except ValueError:
            example = currency.plain(currency.example_minor)
            raise ValidationError(_('Send an amount like "%(example)s".') % {"example": example}) from None


class ChallengeBody(Body):
    method = Text(max_length=20)


class ConfirmationBody(ChallengeBody):
    code = Text(max_length=MAX_SIGNATURE_LENGTH)


class ConfirmationReply(TypedDict):
    """The methods that can confirm it, and which digits of the payment code are asked for, counted from 1."""

    methods: list[str]
    positions: list[int]


class TransferReply(TypedDict):
    """`status` is completed, needs_confirmation, cancelled, expired or draft. Later releases may add more."""

    id: UUID
    status: str
    from_account: UUID
    to_account_number: str
    amount: str
    currency: str
    reference: str
    created_at: datetime
    completed_at: datetime | None
    confirmation: NotRequired[ConfirmationReply]
    expires_at: NotRequired[datetime]


def _confirmation(actor: Actor, transfer: Transfer) -> ConfirmationReply:
    prompt = transfers.confirmation_of(actor, transfer)
    return {"methods": list(prompt.methods), "positions": list(prompt.positions)}


def _transfer(actor: Actor, transfer: Transfer) -> TransferReply:
    currency, state, number = actor.bank.currency, transfer.state, transfer.destination.number
    shown: TransferReply = {
        "id": transfer.id,
        "status": state,
        "from_account": transfer.source_id,
        "to_account_number": number if transfer.payer_id == actor.id else mask(number),
        "amount": currency.plain(transfer.amount_minor),
        "currency": currency.code,
        "reference": transfer.reference,
        "created_at": transfer.created_at,
        "completed_at": transfer.completed_at,
    }
    if state == Transfer.Status.NEEDS_CONFIRMATION:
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
        headers={"Idempotency-Key": "Yours to choose, such as a UUID. The same key and body give the same transfer."},
    )
    def post(self, request: Request) -> Response:
        key = request.headers.get("Idempotency-Key", "").strip()
        if not key:
            raise InvalidInput("idempotency_key_required", _("Send an Idempotency-Key header, such as a UUID."))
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
    @Operation("cancelTransfer", "Cancel a transfer that waits", TransferReply)
    def post(self, request: Request, transfer_id: UUID) -> Response:
        transfer = transfers.cancel_transfer(actor=self.actor, transfer_id=transfer_id)
        return Response(_transfer(self.actor, transfer))
