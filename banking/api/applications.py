from datetime import datetime
from functools import partial
from typing import TypedDict
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.security import OfferReply
from accounts.gate.api import ApiView
from banking.api.amounts import Amount
from banking.api.loans import QuoteReply, quote_reply
from banking.api.transfers import (
    KEY_HEADER,
    ChallengeBody,
    ConfirmationBody,
    ConfirmationReply,
    as_confirmation,
    idempotency_key,
)
from banking.models import Application
from banking.rules.loans import MOST_MONTHS
from banking.selectors import applications as requests
from banking.selectors import branch
from banking.selectors.applications import Reading, application_for
from banking.services import applications, consenting, lending
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body, Id, PageQuery, Text, Whole, listing, short_listing


class RemarkBody(Body):
    remark = Text()


class _AskingBody(Body):
    remark = Text(default="", allow_blank=True)


class AccountRequestBody(_AskingBody):
    name = Text()
    manager = Id(source="manager_id", help_text="As listed by GET managers.")


class LoanRequestBody(_AskingBody):
    account = Id(source="account_id")
    plan = Id(source="plan_id")
    amount = Amount(source="amount_minor")
    months = Whole(MOST_MONTHS)


class ManagerReply(TypedDict):
    id: UUID
    name: str
    branch: str


class RequestReply(TypedDict):
    """`kind` is account or loan. `status` is waiting, offered, accepted, granted, rejected, withdrawn or expired.

    `message` is the manager's. `account` is the one that it opened, or the loan's.
    """

    id: UUID
    kind: str
    title: str
    status: str
    manager: str
    account: UUID | None
    message: str
    decided_at: datetime | None
    expires_at: datetime | None


class RemarkReply(TypedDict):
    at: datetime
    text: str


class WholeRequestReply(RequestReply):
    """`quote` is of the offer, or until then of what was asked. `loan` is set once it is paid out."""

    remarks: list[RemarkReply]
    quote: QuoteReply | None
    loan: UUID | None
    confirmation: ConfirmationReply | None


def _request(reading: Reading) -> RequestReply:
    application = reading.application
    return {
        "id": application.id,
        "kind": "loan" if application.is_loan else "account",
        "title": reading.title,
        "status": application.state,
        "manager": application.manager.name,
        "account": application.account_id,
        "message": application.message,
        "decided_at": application.decided_at,
        "expires_at": application.expires_at if application.is_open else None,
    }


def _whole(actor: Actor, application_id: UUID, status: int = 200) -> Response:
    reading = requests.read(actor, application_id)
    application, quote = reading.application, reading.quote
    is_paid_out = application.is_loan and application.status == Application.Status.GRANTED
    is_offered = application.state == Application.Status.OFFERED
    shown = WholeRequestReply(
        **_request(reading),
        remarks=[RemarkReply(at=each.written_at, text=each.text) for each in reading.remarks],
        quote=quote_reply(actor.bank.currency, quote) if quote else None,
        loan=application.loan.id if is_paid_out else None,
        confirmation=as_confirmation(consenting.prompt_for(actor)) if is_offered else None,
    )
    return Response(shown, status)


_asking = partial(Operation, status=201, headers=KEY_HEADER)


class _Requests(ApiView):
    permission, scope = requests.VIEW, "support"


class Managers(_Requests):
    permission = Permission.REQUEST_ACCOUNT

    @Operation("listManagers", "Those who can be asked for an account", ManagerReply, listed=True)
    def get(self, request: Request) -> Response:
        found = branch.managers(but_for=self.actor.id)
        return short_listing(ManagerReply(id=each.id, name=each.name, branch=each.branch.name) for each in found)


class AccountRequests(_Requests):
    permission = Permission.REQUEST_ACCOUNT

    @_asking("requestAccount", "Ask for an account", WholeRequestReply, body=AccountRequestBody)
    def post(self, request: Request) -> Response:
        actor, key, asked = self.actor, idempotency_key(request), AccountRequestBody.read(request.data)
        return _whole(
            actor, applications.request_account(actor=actor, customer_id=actor.id, idempotency_key=key, **asked).id, 201
        )


class LoanRequests(_Requests):
    permission = Permission.REQUEST_LOAN

    @_asking("requestLoan", "Ask for a loan", WholeRequestReply, body=LoanRequestBody)
    def post(self, request: Request) -> Response:
        actor, key = self.actor, idempotency_key(request)
        asked = LoanRequestBody.read(request.data, currency=actor.bank.currency)
        return _whole(actor, lending.request_loan(actor=actor, idempotency_key=key, **asked).id, 201)


class Requests(_Requests):
    @Operation("listRequests", "Requests for accounts and loans", RequestReply, listed=True, query=PageQuery)
    def get(self, request: Request) -> Response:
        return listing(request, requests.own_applications(self.actor, **PageQuery.read(request.query_params)), _request)


class OneRequest(_Requests):
    @Operation("getRequest", "One request", WholeRequestReply)
    def get(self, request: Request, application_id: UUID) -> Response:
        return _whole(self.actor, application_id)


class Remarks(_Requests):
    @Operation("remarkOnRequest", "Add a remark", WholeRequestReply, body=RemarkBody)
    def post(self, request: Request, application_id: UUID) -> Response:
        application_for(self.actor, application_id, to=None)
        applications.add_remark(actor=self.actor, application_id=application_id, **RemarkBody.read(request.data))
        return _whole(self.actor, application_id)


class Withdraw(_Requests):
    @Operation("withdrawRequest", "Withdraw it, or decline the offer", WholeRequestReply)
    def post(self, request: Request, application_id: UUID) -> Response:
        return _whole(self.actor, applications.withdraw(actor=self.actor, application_id=application_id).id)


class _Accepting(ApiView):
    permission, scope = lending.CONSENT, "payments"


class Challenge(_Accepting):
    @Operation("challengeLoanOffer", "Mail a code, or get what must be signed", OfferReply, body=ChallengeBody)
    def post(self, request: Request, application_id: UUID) -> Response:
        application_for(self.actor, application_id, to=self.permission)
        asked = ChallengeBody.read(request.data)
        return Response(asked | lending.offer_confirmation(actor=self.actor, application_id=application_id, **asked))


class Accept(_Accepting):
    @Operation("acceptLoanOffer", "Accept the offer of a loan", RequestReply, body=ConfirmationBody)
    def post(self, request: Request, application_id: UUID) -> Response:
        application_for(self.actor, application_id, to=self.permission)
        answer = ConfirmationBody.read(request.data)
        lending.accept_loan(actor=self.actor, application_id=application_id, **answer)
        return Response(_request(requests.read(self.actor, application_id)))
