from datetime import date
from functools import partial
from typing import TypedDict
from uuid import UUID

from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.security import OfferReply
from accounts.gate.api import ApiView
from banking.api import transfers
from banking.api.transfers import ChallengeBody, ConfirmationBody, OrderBody, Terms
from banking.models import OrderRun, StandingOrder
from banking.models.standing_order import FREQUENCIES
from banking.rules.payments import Order
from banking.rules.recurrence import Frequency
from banking.selectors import standing_orders as orders
from banking.services import standing_orders
from banking.services.standing_orders import Schedule
from paysecure.core.actor import Actor
from paysecure.http.operations import Operation
from paysecure.http.serializers import Day, PageQuery, listing, short_listing


class StandingOrderBody(OrderBody):
    first_on = Day()
    frequency = serializers.ChoiceField(list(FREQUENCIES), default=Frequency.ONCE.value)
    last_on = Day(default=None, allow_null=True)


class StandingOrderReply(Terms):
    """`status` is needs_confirmation, active, finished, cancelled, stopped or expired. Days are the branch's."""

    frequency: str
    first_on: date
    last_on: date | None
    next_on: date | None


class RunReply(TypedDict):
    """`status` is its transfer's, or missed. `failure` is then a code, such as insufficient_funds."""

    due_on: date
    status: str
    transfer: UUID | None
    failure: str | None


def _order(actor: Actor, order: StandingOrder) -> StandingOrderReply:
    shown: StandingOrderReply = {
        **transfers.terms_of(actor, order),
        "frequency": order.frequency,
        "first_on": order.first_on,
        "last_on": order.last_on,
        "next_on": order.next_on,
    }
    if shown["status"] == StandingOrder.Status.NEEDS_CONFIRMATION:
        shown["confirmation"] = transfers.as_confirmation(standing_orders.confirmation_of(actor, order))
        shown["expires_at"] = order.expires_at
    return shown


def _run(run: OrderRun) -> RunReply:
    status = run.transfer.state if run.transfer else "missed"
    return {"due_on": run.due_on, "status": status, "transfer": run.transfer_id, "failure": run.failure or None}


class _Scheduling(ApiView):
    permission, scope = orders.PAY, "payments"


class StandingOrders(_Scheduling):
    sensitive_methods = ("POST",)

    @Operation("listStandingOrders", "Payments that were scheduled", StandingOrderReply, listed=True, query=PageQuery)
    def get(self, request: Request) -> Response:
        page = orders.order_page(self.actor, **PageQuery.read(request.query_params))
        return listing(request, page, partial(_order, self.actor))

    @Operation(
        "startStandingOrder",
        "Schedule a payment, once or repeating",
        StandingOrderReply,
        status=201,
        body=StandingOrderBody,
        headers=transfers.KEY_HEADER,
    )
    def post(self, request: Request) -> Response:
        """One to someone else waits to be confirmed with a second factor."""
        key, body = (
            transfers.idempotency_key(request),
            StandingOrderBody.read(request.data, currency=self.actor.bank.currency),
        )
        schedule = Schedule(**{name: body.pop(name) for name in ("first_on", "frequency", "last_on")})
        made = standing_orders.start_order(
            actor=self.actor, order=Order(**body), schedule=schedule, idempotency_key=key
        )
        return Response(_order(self.actor, made), 201, headers={"Location": f"{request.path}/{made.id}"})


class Upcoming(_Scheduling):
    @Operation("listUpcomingPayments", "The active standing orders, soonest first", StandingOrderReply, listed=True)
    def get(self, request: Request) -> Response:
        return short_listing(_order(self.actor, each) for each in orders.upcoming(self.actor))


class OneOrder(_Scheduling):
    @Operation("getStandingOrder", "One standing order", StandingOrderReply)
    def get(self, request: Request, order_id: UUID) -> Response:
        return Response(_order(self.actor, orders.order_for(self.actor, order_id)[0]))


class Runs(_Scheduling):
    @Operation("listStandingOrderRuns", "What became of each day that fell due", RunReply, listed=True, query=PageQuery)
    def get(self, request: Request, order_id: UUID) -> Response:
        return listing(request, orders.runs_of(self.actor, order_id, **PageQuery.read(request.query_params)), _run)


class Challenge(_Scheduling):
    @Operation("challengeStandingOrder", "Mail a code, or get what must be signed", OfferReply, body=ChallengeBody)
    def post(self, request: Request, order_id: UUID) -> Response:
        orders.order_for(self.actor, order_id)
        asked = ChallengeBody.read(request.data)
        return Response(asked | standing_orders.offer_confirmation(actor=self.actor, order_id=order_id, **asked))


class Confirm(_Scheduling):
    @Operation(
        "confirmStandingOrder", "Confirm it, once for all its payments", StandingOrderReply, body=ConfirmationBody
    )
    def post(self, request: Request, order_id: UUID) -> Response:
        orders.order_for(self.actor, order_id)
        answer = ConfirmationBody.read(request.data)
        return Response(
            _order(self.actor, standing_orders.confirm_order(actor=self.actor, order_id=order_id, **answer))
        )


class Cancel(_Scheduling):
    @Operation("cancelStandingOrder", "Cancel all its payments to come", StandingOrderReply)
    def post(self, request: Request, order_id: UUID) -> Response:
        return Response(_order(self.actor, standing_orders.cancel_order(actor=self.actor, order_id=order_id)))
