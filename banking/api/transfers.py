from datetime import date, datetime
from typing import Any, NotRequired, TypedDict, cast
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.security import OfferReply
from accounts.gate.api import ApiView
from accounts.services.challenge import MAX_SIGNATURE_LENGTH, Prompt
from banking.api.amounts import Amount
from banking.models import OutgoingPayment, StandingOrder, Transfer
from banking.selectors.transfers import transfer_for
from banking.services import transfers
from paysecure.core.actor import Actor
from paysecure.core.errors import AuthenticationFailed, InvalidInput
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body, Id, Text


class OrderBody(Body):
    from_account = Id(error_messages={"not_an_id": gettext_lazy("Send an account's id, as listed by GET accounts.")})
    to_account_number = Text(default="", help_text="An account in this bank, or with `to_routing_number` a US one.")
    to_routing_number = Text(default="")
    to_iban = Text(default="")
    to_outside_payee = Id(default=None, help_text="An id from GET outside-payees.")
    to_payment_method = Id(default=None, help_text="An id from GET payment-methods. A card cannot be paid.")
    amount = Amount(source="amount_minor")
    reference = Text(default="", allow_blank=True)
    payee_name = Text(
        default="",
        allow_blank=True,
        help_text="Checked against an account in this bank: see `name_check`. Needed with another bank's numbers.",
    )

    def validate(self, attrs: Any) -> Any:
        if not any(value for name, value in attrs.items() if name.startswith("to_")):
            raise ValidationError({"to_account_number": self.fields["to_account_number"].error_messages["required"]})
        return super().validate(attrs)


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
    to_other_bank: bool
    payee_name: str
    name_check: str | None
    amount: str
    currency: str
    reference: str
    created_at: datetime
    confirmation: NotRequired[ConfirmationReply]
    expires_at: NotRequired[datetime]


class ReturnReply(TypedDict):
    """`code` is ISO 20022's or ACH's, and `detail` is in the other bank's own words. Either may be empty."""

    code: str
    reason: str
    detail: str


class TransferReply(Terms):
    """`status` is completed, needs_confirmation, held, rejected, cancelled, expired or draft. More may be added.

    One to another bank is never completed: it is queued, sent, settled or returned, and its number is masked.

    `name_check` is match, close or no_match, or null if no name was given or saved.
    """

    completed_at: datetime | None
    settled_on: NotRequired[date]
    returned: NotRequired[ReturnReply]


KEY_HEADER = {"Idempotency-Key": "Yours to choose, such as a UUID. The same key and body give the same result."}


def idempotency_key(request: Request) -> str:
    if not (key := request.headers.get("Idempotency-Key", "").strip()):
        raise InvalidInput("idempotency_key_required", _("Send an Idempotency-Key header, such as a UUID."))
    return key


def terms_of(actor: Actor, instruction: Transfer | StandingOrder) -> Terms:
    currency, is_whole = actor.bank.currency, instruction.payer_id == actor.id and not instruction.outside_id
    return {
        "id": instruction.id,
        "status": instruction.state,
        "from_account": instruction.source_id,
        "to_account_number": instruction.destination.number if is_whole else instruction.masked_payee,
        "to_other_bank": instruction.outside_id is not None,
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


def as_reply(actor: Actor, transfer: Transfer) -> TransferReply:
    shown = cast(TransferReply, {**terms_of(actor, transfer), "completed_at": transfer.completed_at})
    if shown["status"] == Transfer.Status.NEEDS_CONFIRMATION:
        shown["confirmation"] = _confirmation(actor, transfer)
        shown["expires_at"] = transfer.expires_at
    elif shown["status"] == OutgoingPayment.Status.SETTLED and transfer.outgoing.settled_on:
        shown["settled_on"] = transfer.outgoing.settled_on
    elif shown["status"] == OutgoingPayment.Status.RETURNED:
        payment = transfer.outgoing
        shown["returned"] = {"code": payment.reason_code, "reason": payment.reason, "detail": payment.reason_text}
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
        return Response(as_reply(self.actor, transfer), 201, headers={"Location": f"{request.path}/{transfer.id}"})


class OneTransfer(_Paying):
    permission = Permission.VIEW_TRANSACTIONS

    @Operation("getTransfer", "One transfer", TransferReply)
    def get(self, request: Request, transfer_id: UUID) -> Response:
        transfer, _act = transfer_for(self.actor, transfer_id, to=self.permission)
        return Response(as_reply(self.actor, transfer))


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
        return Response(as_reply(self.actor, transfer))


class Cancel(_Paying):
    @Operation("cancelTransfer", "Cancel a transfer that waits, is held or is queued", TransferReply)
    def post(self, request: Request, transfer_id: UUID) -> Response:
        transfer = transfers.cancel_transfer(actor=self.actor, transfer_id=transfer_id)
        return Response(as_reply(self.actor, transfer))
