"""Instruments by class, portfolios and orders. Each class is for the roles named; customers always see their own."""

from dataclasses import dataclass
from datetime import date
from uuid import UUID

from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from accounts.models import Branch, User
from accounts.selectors import people
from accounts.services.institution import MAIN_BRANCH
from audit.services.enforcement import missing, offers, require
from audit.services.trail import Act
from banking.models import Holding, Instrument, Trade
from banking.selectors.accounts import allowed
from banking.selectors.resources import accounts_as_seen_by, resting_on
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.bank import Bank
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.paging import PAGE_SIZE, Page, page_of

VIEW, PLACE = Permission.VIEW_PORTFOLIO, Permission.PLACE_ORDER
INSTRUMENTS = Resource("instruments")
_SEEN_WITH = {
    Instrument.Kind.ORDINARY: VIEW,
    Instrument.Kind.CONSUMER: Permission.VIEW_CONSUMER_INSTRUMENTS,
    Instrument.Kind.MONEY_MARKET: Permission.VIEW_MONEY_MARKET_INSTRUMENTS,
    Instrument.Kind.INTEREST: Permission.VIEW_INTEREST_INSTRUMENTS,
    Instrument.Kind.DERIVATIVE: Permission.VIEW_DERIVATIVES,
}


@dataclass(frozen=True)
class Portfolio:
    owner: User
    # Largest first.
    holdings: list[Holding]
    # Of those in classes that the reader may not see.
    hidden_minor: int
    value_minor: int
    gain_minor: int
    stale_before: date

    @property
    def allocation(self) -> list[tuple[str, int]]:
        """By symbol, its share of the value in per cent."""
        values = [(each.instrument.symbol, each.value_minor) for each in self.holdings]
        values += [(_("Other classes"), self.hidden_minor)] * bool(self.hidden_minor)
        return [(name, round(100 * value_minor / self.value_minor)) for name, value_minor in values]


def pricing_day() -> date:
    """Prices are the whole bank's, so they follow the main branch's calendar."""
    return clock.now().astimezone(Branch.objects.get(code=MAIN_BRANCH).zone).date()


def stale_before(bank: Bank) -> date:
    return pricing_day() - bank.limits.price_age


def classes_seen_by(actor: Actor) -> list[str]:
    return [kind for kind, permission in _SEEN_WITH.items() if offers(actor, permission)]


def visible(actor: Actor) -> QuerySet[Instrument]:
    require(actor, VIEW)
    seen = Q(kind__in=classes_seen_by(actor))
    if not actor.uses_staff_power:
        seen |= Q(id__in=Holding.objects.filter(owner_id=actor.id, units__gt=0).values("instrument"))
    return Instrument.objects.filter(seen).order_by("kind", "symbol")


def portfolio(actor: Actor, customer_id: UUID) -> Portfolio:
    owner, _act = people.customer_for(actor, customer_id, to=VIEW)
    held = list(Holding.objects.filter(owner=owner, units__gt=0).select_related("instrument"))
    classes = classes_seen_by(actor) if actor.uses_staff_power else list(_SEEN_WITH)
    shown = sorted((each for each in held if each.instrument.kind in classes), key=lambda each: -each.value_minor)
    value_minor = sum(each.value_minor for each in held)
    hidden_minor = value_minor - sum(each.value_minor for each in shown)
    return Portfolio(
        owner, shown, hidden_minor, value_minor, sum(each.gain_minor for each in held), stale_before(actor.bank)
    )


def trades() -> QuerySet[Trade]:
    return Trade.objects.select_related("instrument", "account", "owner", "placed_by")


def resource_of_trade(actor: Actor, trade: Trade) -> Resource:
    return resting_on(actor, accounts_as_seen_by(actor).get(id=trade.account_id), "order", trade.id)


def trade_for(actor: Actor, trade_id: UUID, *, to: Permission = VIEW) -> tuple[Trade, Act]:
    """For its owner. Staff meet an order in the portfolio's list, and as a request."""
    trade = trades().filter(id=trade_id).first()
    if trade is None:
        raise missing(actor, to, "order", trade_id)
    return trade, require(actor, to, resource_of_trade(actor, trade))


def trades_of(actor: Actor, customer_id: UUID, *, cursor: str = "", size: int = PAGE_SIZE) -> Page[Trade]:
    owner, _act = people.customer_for(actor, customer_id, to=VIEW)
    theirs = trades().filter(owner=owner)
    if actor.uses_staff_power:
        accounts = allowed(actor, VIEW, accounts_as_seen_by(actor).filter(owner=owner))
        theirs = theirs.filter(instrument__kind__in=classes_seen_by(actor), account__in=accounts)
    return page_of(theirs, by=["placed_at", "id"], cursor=cursor, size=size)
