"""The sample bank's instruments, their prices, and a portfolio. None of the instruments exists."""

from functools import partial

from accounts.access import actors
from audit.models import Purpose
from banking.models import Instrument, Trade
from banking.sample import history
from banking.sample.history import account_of, acting, app_code, approve
from banking.services import advisors, instruments, trading
from paysecure.core.actor import Actor, Capacity, Channel, Method
from paysecure.core.permissions import Permission

Kind = Instrument.Kind
# Each with its first price and its latest.
_INSTRUMENTS = {
    "WORLD": ("Make-Believe World Fund", Kind.ORDINARY, "84.20", "91.35"),
    "GREEN": ("Imaginary Green Shares", Kind.ORDINARY, "23.75", "22.10"),
    "NEST": ("Sample Nest Egg Plan", Kind.CONSUMER, "50.00", "51.20"),
    "CASH90": ("Fictional 90-Day Paper", Kind.MONEY_MARKET, "99.10", "99.85"),
    "BOND30": ("Pretend Bond 2030", Kind.INTEREST, "97.40", "98.05"),
    "CALL1": ("Specimen Call Option", Kind.DERIVATIVE, "4.15", "5.60"),
}


def set_prices(*, latest: bool) -> None:
    rows = [f"{symbol},{facts[3] if latest else facts[2]}" for symbol, facts in _INSTRUMENTS.items()]
    content, analyst = "\n".join(["symbol,price", *rows]).encode(), acting("analyst", Capacity.STAFF)
    asked = instruments.upload_prices(actor=analyst, content=content, reason="The day's closing prices")
    approve(asked, "compliance", "Checked against the sheet")


def _buy(actor: Actor, symbol: str, units: int) -> Trade:
    instrument = Instrument.objects.get(symbol=symbol)
    terms = trading.TradeTerms(
        account_id=account_of("premium").id,
        instrument_id=instrument.id,
        side=Trade.Side.BUY,
        units=units,
        limit_minor=instrument.price_minor or 0,
    )
    trade = trading.place_order(actor=actor, terms=terms, idempotency_key=symbol)
    approve(trade.approval, "compliance", "Suits the customer")
    return trade


def _begin() -> None:
    advisors.assign_missing(actor=actors.server(Permission.RUN_JOBS, channel=Channel.JOB))
    add = partial(instruments.save_instrument, actor=acting("analyst", Capacity.STAFF), reason="Added to our list")
    for symbol, (name, kind, *_prices) in _INSTRUMENTS.items():
        approve(add(symbol=symbol, name=name, kind=kind, can_be_bought=True), "compliance", "Prospectus read")
    set_prices(latest=False)
    for symbol, units in (("WORLD", 60), ("GREEN", 80)):
        _buy(acting("premium"), symbol, units)


def _advise() -> None:
    analyst = history.open_case("analyst", "premium", Purpose.CUSTOMER_REQUEST, "Their yearly review of savings")
    trade = _buy(analyst, "BOND30", 30)
    trading.consent_to_order(actor=acting("premium"), trade_id=trade.id, method=Method.TOTP, code=app_code("premium"))


# By how many days ago. A price lasts three.
DEEDS = {120: _begin, 119: _advise}
