from datetime import date, datetime
from functools import partial
from typing import NotRequired, TypedDict
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.security import OfferReply
from accounts.gate.api import ApiView
from banking.api.amounts import Amount
from banking.api.transfers import (
    KEY_HEADER,
    ChallengeBody,
    ConfirmationBody,
    ConfirmationReply,
    as_confirmation,
    idempotency_key,
)
from banking.models import Instrument, Trade
from banking.models.investment import MAX_UNITS
from banking.selectors import advisors, investments
from banking.selectors.investments import trade_for
from banking.services import consenting, trading
from paysecure.core.actor import Actor
from paysecure.core.money import Currency
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body, Id, PageQuery, Text, Whole, listing, short_listing


class TradeBody(Body):
    account = Id(source="account_id")
    instrument = Id(source="instrument_id")
    side = Text(help_text="buy or sell")
    units = Whole(MAX_UNITS)
    limit = Amount(source="limit_minor")


class InstrumentReply(TypedDict):
    """`kind` is ordinary, private_consumer, money_market, interest or derivative. A `stale` price blocks orders."""

    id: UUID
    symbol: str
    name: str
    kind: str
    can_be_bought: bool
    price: str | None
    currency: str
    priced_on: date | None
    stale: bool


class HoldingReply(TypedDict):
    instrument: InstrumentReply
    units: int
    reserved_units: int
    cost: str
    value: str
    gain: str


class PortfolioReply(TypedDict):
    """A customer has one. Its `id` is their own."""

    id: UUID
    value: str
    gain: str
    currency: str
    holdings: list[HoldingReply]


class TradeReply(TypedDict):
    """`status` is open, settled, rejected, cancelled or expired. `limit` and `price` are for one unit.

    One that was placed for the customer is not `agreed` at first. Read alone, it then has a `confirmation`.
    """

    id: UUID
    reference: str
    status: str
    account: UUID
    instrument: UUID
    symbol: str
    side: str
    units: int
    limit: str
    price: str | None
    currency: str
    agreed: bool
    placed_by: str
    placed_at: datetime
    expires_at: datetime
    confirmation: NotRequired[ConfirmationReply]


class AdvisorReply(TypedDict):
    """`role` is financial_advisor, financial_planner or investment_analyst."""

    role: str
    name: str
    email: str


def _instrument(currency: Currency, stale_before: date, instrument: Instrument) -> InstrumentReply:
    return {
        "id": instrument.id,
        "symbol": instrument.symbol,
        "name": instrument.name,
        "kind": instrument.kind,
        "can_be_bought": instrument.can_be_bought,
        "price": currency.plain(instrument.price_minor) if instrument.price_minor else None,
        "currency": currency.code,
        "priced_on": instrument.priced_on,
        "stale": (instrument.priced_on or date.min) < stale_before,
    }


def _listed(currency: Currency, trade: Trade) -> TradeReply:
    return {
        "id": trade.id,
        "reference": trade.reference,
        "status": trade.state,
        "account": trade.account_id,
        "instrument": trade.instrument_id,
        "symbol": trade.instrument.symbol,
        "side": trade.side,
        "units": trade.units,
        "limit": currency.plain(trade.limit_minor),
        "price": currency.plain(trade.price_minor) if trade.price_minor else None,
        "currency": currency.code,
        "agreed": trade.agreed_at is not None,
        "placed_by": trade.placed_by.name,
        "placed_at": trade.placed_at,
        "expires_at": trade.expires_at,
    }


def _trade(actor: Actor, trade: Trade) -> TradeReply:
    shown = _listed(actor.bank.currency, trade)
    if trade.state == Trade.Status.OPEN and not trade.agreed_at:
        shown["confirmation"] = as_confirmation(consenting.prompt_for(actor))
    return shown


class _Reading(ApiView):
    permission, scope = investments.VIEW, "accounts"


class Portfolios(_Reading):
    @Operation("listPortfolios", "The customer's portfolio", PortfolioReply, listed=True)
    def get(self, request: Request) -> Response:
        currency, found = self.actor.bank.currency, investments.portfolio(self.actor, self.actor.id)
        holdings = [
            HoldingReply(
                instrument=_instrument(currency, found.stale_before, each.instrument),
                units=each.units,
                reserved_units=each.reserved_units,
                cost=currency.plain(each.cost_minor),
                value=currency.plain(each.value_minor),
                gain=currency.plain(each.gain_minor),
            )
            for each in found.holdings
        ]
        value, gain = currency.plain(found.value_minor), currency.plain(found.gain_minor)
        return short_listing(
            [PortfolioReply(id=found.owner.id, value=value, gain=gain, currency=currency.code, holdings=holdings)]
        )


class Instruments(_Reading):
    @Operation("listInstruments", "The instruments that the customer may see", InstrumentReply, listed=True)
    def get(self, request: Request) -> Response:
        show = partial(_instrument, self.actor.bank.currency, investments.stale_before(self.actor.bank))
        return short_listing(map(show, investments.visible(self.actor)))


class Advisors(_Reading):
    permission = Permission.VIEW_ADVISOR

    @Operation("listAdvisors", "Who advises the customer", AdvisorReply, listed=True)
    def get(self, request: Request) -> Response:
        found = advisors.own_advisors(self.actor)
        return short_listing(
            AdvisorReply(role=each.role, name=each.staff.name, email=each.staff.email) for each in found
        )


class Trades(_Reading):
    @Operation("listInvestmentOrders", "The customer's orders", TradeReply, listed=True, query=PageQuery)
    def get(self, request: Request) -> Response:
        page = investments.trades_of(self.actor, self.actor.id, **PageQuery.read(request.query_params))
        return listing(request, page, partial(_listed, self.actor.bank.currency))


class OneTrade(_Reading):
    @Operation("getInvestmentOrder", "One order", TradeReply)
    def get(self, request: Request, trade_id: UUID) -> Response:
        return Response(_trade(self.actor, trade_for(self.actor, trade_id)[0]))


class Place(ApiView):
    permission, scope = investments.PLACE, "payments"

    @Operation("placeInvestmentOrder", "Buy or sell", TradeReply, status=201, body=TradeBody, headers=KEY_HEADER)
    def post(self, request: Request) -> Response:
        actor, key = self.actor, idempotency_key(request)
        terms = trading.TradeTerms(**TradeBody.read(request.data, currency=actor.bank.currency))
        return Response(_trade(actor, trading.place_order(actor=actor, terms=terms, idempotency_key=key)), 201)


class _Answering(ApiView):
    permission, scope = trading.CONSENT, "payments"


class Challenge(_Answering):
    @Operation("challengeInvestmentOrder", "Mail a code, or get what must be signed", OfferReply, body=ChallengeBody)
    def post(self, request: Request, trade_id: UUID) -> Response:
        trade_for(self.actor, trade_id, to=self.permission)
        asked = ChallengeBody.read(request.data)
        return Response(asked | trading.offer_confirmation(actor=self.actor, trade_id=trade_id, **asked))


class Confirm(_Answering):
    @Operation("confirmInvestmentOrder", "Agree to an advisor's order", TradeReply, body=ConfirmationBody)
    def post(self, request: Request, trade_id: UUID) -> Response:
        trade_for(self.actor, trade_id, to=self.permission)
        answer = ConfirmationBody.read(request.data)
        return Response(_trade(self.actor, trading.consent_to_order(actor=self.actor, trade_id=trade_id, **answer)))


class Cancel(_Answering):
    @Operation("cancelInvestmentOrder", "Cancel or decline an order", TradeReply)
    def post(self, request: Request, trade_id: UUID) -> Response:
        return Response(_trade(self.actor, trading.cancel_order(actor=self.actor, trade_id=trade_id)))
