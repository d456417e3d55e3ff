from datetime import datetime
from typing import TypedDict
from uuid import UUID

from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.gate.api import ApiView
from banking.models import Payee
from banking.models.payee import METHOD_KINDS
from banking.selectors.payees import own_methods, own_payees
from banking.services import payees, payment_methods
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body, Text, done, short_listing


class PayeeBody(Body):
    payee_name = Text()
    to_account_number = Text()


class PaymentMethodBody(Body):
    kind = serializers.ChoiceField(list(METHOD_KINDS))
    label = Text()  # type: ignore[assignment]
    holder = Text()
    number = Text(help_text="The IBAN, the US account number, or the card's long number.")
    routing_number = Text(default="", allow_blank=True)


class PayeeReply(TypedDict):
    """`name_check` is match, close or no_match. The account's own name is never given."""

    id: UUID
    payee_name: str
    to_account_number: str
    name_check: str
    saved_at: datetime


class PaymentMethodReply(TypedDict):
    id: UUID
    kind: str
    label: str
    holder: str
    masked_number: str
    added_at: datetime


def _payee(payee: Payee) -> PayeeReply:
    return {
        "id": payee.id,
        "payee_name": payee.payee_name,
        "to_account_number": payee.account.number,
        "name_check": payee.name_check,
        "saved_at": payee.saved_at,
    }


class Payees(ApiView):
    permission, scope, sensitive_methods = Permission.MANAGE_PAYEES, "payments", ("POST",)

    @Operation("listPayees", "Saved payees", PayeeReply, listed=True)
    def get(self, request: Request) -> Response:
        return short_listing(map(_payee, own_payees(self.actor)))

    @Operation("savePayee", "Check a name against an account, and save both", PayeeReply, status=201, body=PayeeBody)
    def post(self, request: Request) -> Response:
        """Saving a number again replaces its name. Checks are limited by the day."""
        return Response(_payee(payees.save_payee(actor=self.actor, **PayeeBody.read(request.data))), 201)


class RemovePayee(ApiView):
    permission, scope = Permission.MANAGE_PAYEES, "payments"

    @Operation("removePayee", "Remove a payee")
    def post(self, request: Request, payee_id: UUID) -> Response:
        payees.remove_payee(actor=self.actor, payee_id=payee_id)
        return done()


class PaymentMethods(ApiView):
    permission, scope, sensitive_methods = Permission.MANAGE_PAYMENT_METHODS, "payments", ("POST",)

    @Operation("listPaymentMethods", "Own accounts and cards at other banks", PaymentMethodReply, listed=True)
    def get(self, request: Request) -> Response:
        return short_listing(map(vars, own_methods(self.actor)))

    @Operation("addPaymentMethod", "Add one", PaymentMethodReply, status=201, body=PaymentMethodBody)
    def post(self, request: Request) -> Response:
        """There is no field for a card's security code, and a request that has one is refused."""
        return Response(vars(payment_methods.add_method(actor=self.actor, **PaymentMethodBody.read(request.data))), 201)


class RemovePaymentMethod(ApiView):
    permission, scope = Permission.MANAGE_PAYMENT_METHODS, "payments"

    @Operation("removePaymentMethod", "Remove a payment method")
    def post(self, request: Request, method_id: UUID) -> Response:
        payment_methods.remove_method(actor=self.actor, method_id=method_id)
        return done()
