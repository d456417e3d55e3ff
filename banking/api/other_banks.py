from datetime import datetime
from functools import partial
from typing import TypedDict
from uuid import UUID

from django.utils.translation import gettext as _
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.gate.api import ApiView
from banking.api.transfers import TransferReply, as_reply
from banking.models import OutsideAccount
from banking.selectors import outgoing, payees, sponsor
from banking.services import outside_payees
from paysecure.core.errors import RuleBroken
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body, PageQuery, Text, done, listing, short_listing


class OutsidePayeeBody(Body):
    payee_name = Text()
    to_iban = Text(default="")
    to_routing_number = Text(default="")
    to_account_number = Text(default="", help_text="A US one, with `to_routing_number`.")


class OutsidePayeeReply(TypedDict):
    """`number` is an IBAN if there is no routing number. The name is as it was given, and is not checked."""

    id: UUID
    payee_name: str
    number: str
    routing_number: str | None
    saved_at: datetime | None


class SponsorReply(TypedDict):
    """Others pay this account, with the customer's own account number in the reference."""

    bank: str
    account_name: str
    account_number: str
    routing_number: str | None
    bic: str | None


def _payee(saved: OutsideAccount) -> OutsidePayeeReply:
    numbers = saved.numbers
    return {
        "id": saved.id,
        "payee_name": saved.payee_name,
        "number": numbers["number"],
        "routing_number": numbers["routing_number"] or None,
        "saved_at": saved.saved_at,
    }


class Payments(ApiView):
    permission, scope = Permission.VIEW_TRANSACTIONS, "payments"

    @Operation("listOutsidePayments", "Payments to other banks", TransferReply, listed=True, query=PageQuery)
    def get(self, request: Request) -> Response:
        page = outgoing.own_payments(self.actor, **PageQuery.read(request.query_params))
        return listing(request, page, partial(as_reply, self.actor))


class TheSponsor(ApiView):
    permission, scope = Permission.VIEW_ACCOUNT, "accounts"

    @Operation("getSponsor", "How to be paid from another bank", SponsorReply)
    def get(self, request: Request) -> Response:
        if (found := sponsor.for_customer(self.actor)) is None:
            raise RuleBroken("no_sponsor", _("This bank cannot be paid from other banks yet."))
        numbers = {"routing_number": found.routing_number or None, "bic": found.bic or None}
        names = {"bank": found.name, "account_name": self.actor.bank.name}
        return Response({**names, "account_number": found.account_number, **numbers})


class Payees(ApiView):
    permission, scope, sensitive_methods = Permission.MANAGE_PAYEES, "payments", ("POST",)

    @Operation("listOutsidePayees", "Saved payees at other banks", OutsidePayeeReply, listed=True)
    def get(self, request: Request) -> Response:
        return short_listing(map(_payee, payees.outside_payees(self.actor)))

    @Operation("saveOutsidePayee", "Save a payee at another bank", OutsidePayeeReply, status=201, body=OutsidePayeeBody)
    def post(self, request: Request) -> Response:
        return Response(_payee(outside_payees.save_payee(actor=self.actor, **OutsidePayeeBody.read(request.data))), 201)


class RemovePayee(ApiView):
    permission, scope = Permission.MANAGE_PAYEES, "payments"

    @Operation("removeOutsidePayee", "Remove a payee at another bank")
    def post(self, request: Request, outside_id: UUID) -> Response:
        outside_payees.remove_payee(actor=self.actor, payee_id=outside_id)
        return done()
