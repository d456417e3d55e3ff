"""Investment orders. One reserves cash or units, and settles once compliance has validated and its owner has agreed.

Each step takes its turn at the institution's lock, as a change of prices does, so none can change under it.
"""

from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval, Attempt, Institution, User
from accounts.services import approvals
from accounts.services.approvals import Kind, Line, Plan, Terms
from accounts.services.signatures import Binding
from audit.models import EventType
from audit.services.trail import Act, audited
from banking.ledger import posting
from banking.models import Account, Trade
from banking.models.investment import MAX_UNITS
from banking.selectors import investments
from banking.selectors.accounts import account_for
from banking.selectors.investments import PLACE, trade_for, trades
from banking.services import consenting, payment_notices, settling
from banking.services.accounts import clean_key
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import InvalidInput, RuleBroken
from paysecure.core.money import MAX_AMOUNT_MINOR
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import mask
from paysecure.db.validation import check_choice

Status = Trade.Status
CONSENT, MOST_OPEN = Permission.GIVE_CONSENT, 20


@dataclass(frozen=True, kw_only=True)
class TradeTerms:
    account_id: UUID
    instrument_id: UUID
    side: str
    units: int
    limit_minor: int


def _draft(act: Act, account: Account, terms: TradeTerms) -> Trade:
    actor = act.actor
    check_choice(terms.side, Trade.Side.values, field="side")
    if not 1 <= terms.units <= MAX_UNITS:
        raise InvalidInput(
            "invalid_input", _("Give a whole number of units, from 1 to a thousand million."), field="units"
        )
    if not 1 <= terms.units * terms.limit_minor <= MAX_AMOUNT_MINOR:
        raise InvalidInput("invalid_input", _("That limit is zero, or makes the order too large."), field="limit")
    instrument = investments.visible(actor).filter(id=terms.instrument_id).first()
    if instrument is None:
        raise InvalidInput("invalid_input", _("Choose one of the instruments shown."), field="instrument")
    trade = Trade(placed_by_id=actor.id, owner_id=account.owner_id, **vars(terms))  # type: ignore[misc]
    trade.account, trade.instrument = account, instrument
    if trade.is_buy and not (instrument.can_be_bought and instrument.kind in investments.classes_seen_by(actor)):
        raise RuleBroken("cannot_be_bought", _("You can only sell this one."), field="instrument")
    settling.price_for(actor, trade)
    settling.check_account(trade)
    if trade.is_buy:
        posting.check({account.id: account}, {account.id: -trade.at_limit_minor})
    elif trade.units > (held := settling.holding_of(trade)).units - held.reserved_units:
        raise RuleBroken("not_enough_units", _("The portfolio does not have that many units free."), field="units")
    return trade


def preview_order(*, actor: Actor, terms: TradeTerms) -> Trade:
    """The order as it would be placed now. Nothing is kept."""
    account, act = account_for(actor, terms.account_id, to=PLACE)
    with audited(act):
        return _draft(act, account, terms)


def place_order(*, actor: Actor, terms: TradeTerms, idempotency_key: str) -> Trade:
    account, act = account_for(actor, terms.account_id, to=PLACE)
    with audited(act):
        key = clean_key(idempotency_key)
        actor = approvals.take_turn(actor)
        assert account.owner_id is not None
        User.objects.lock(account.owner_id)
        posting.lock_accounts([account.id])
        account, act = account_for(actor, terms.account_id, to=PLACE)
        if earlier := trades().filter(placed_by_id=actor.id, idempotency_key=key).first():
            if any(getattr(earlier, name) != value for name, value in vars(terms).items()):
                raise posting.key_reused()
            return earlier
        trade, now, is_own = _draft(act, account, terms), clock.now(), account.owner_id == actor.id
        if Trade.objects.filter(owner=trade.owner_id, status=Status.OPEN).count() >= MOST_OPEN:
            raise RuleBroken("too_many_orders", _("A portfolio can have %d open orders.") % MOST_OPEN)
        trade.idempotency_key, trade.placed_at, trade.agreed_at = key, now, now if is_own else None
        trade.expires_at = now + actor.bank.limits.approval_lifetime
        trade.save(force_insert=True)
        settling.reserve(trade, 1)
        settling.note(EventType.ORDER_PLACED, act, trade)
        reason = _("Investment order %s") % trade.reference
        trade.approval = approvals.submit(actor, _OWN if is_own else _ADVISED, {"order": str(trade.id)}, reason)
        trade.save(update_fields=["approval"])
        if not is_own:
            _ask_for_consent(actor, trade)
    return trade


def _ask_for_consent(actor: Actor, trade: Trade) -> None:
    words = _("Your advisor has placed an investment order for you. It settles only if you sign in and agree to it.")
    cash = _("%(amount)s in your account %(account)s is set aside for it, and you cannot spend that meanwhile.")
    facts = payment_notices.about(actor, trade.account, trade.at_limit_minor)
    reserved = cash % facts if trade.is_buy else _("The units that it would sell are set aside meanwhile.")
    advice = _("If you do not want it, cancel it under Investments.")
    payment_notices.tell(actor, trade.owner, _("An order waits for your consent"), words, reserved, advice)


def in_words(actor: Actor, trade: Trade) -> str:
    words = (
        _("Buy %(units)s of %(symbol)s at up to %(limit)s each")
        if trade.is_buy
        else _("Sell %(units)s of %(symbol)s at %(limit)s each or more")
    )
    return words % {
        "units": f"{trade.units:,}",
        "symbol": trade.instrument.symbol,
        "limit": actor.bank.currency.labelled(trade.limit_minor),
    }


def binding_of(actor: Actor, trade: Trade) -> Binding:
    return Binding(Attempt.Occasion.CONSENT, str(trade.id), in_words(actor, trade))


def offer_confirmation(*, actor: Actor, trade_id: UUID, method: str) -> dict[str, Any]:
    trade, act = trade_for(actor, trade_id, to=CONSENT)
    return consenting.offer(act, binding_of(actor, trade), method)


def consent_to_order(*, actor: Actor, trade_id: UUID, method: str, code: str) -> Trade:
    """If it is validated already, this settles it, or is refused as a whole."""
    _trade, act = trade_for(actor, trade_id, to=CONSENT)
    with audited(act):
        Institution.lock()
        trade, banks = settling.lock(act, trade_id)
        if trade.agreed_at and trade.state in (Status.OPEN, Status.SETTLED):
            return trade
        settling.check_open(trade)
        if trade.validated_at:
            settling.price_for(actor, trade)
        consenting.answer(actor, binding_of(actor, trade), method, code)
        trade.agreed_at = clock.now()
        settling.note(EventType.ORDER_CONSENTED, act, trade, confirmed_with=method)
        settling.settle_if_ready(act, trade, banks)
    return trade


def cancel_order(*, actor: Actor, trade_id: UUID) -> Trade:
    """For its owner, whoever placed it. It needs no factor."""
    _trade, act = trade_for(actor, trade_id, to=CONSENT)
    with audited(act):
        Institution.lock()
        trade, _banks = settling.lock(act, trade_id)
        if trade.status == Status.SETTLED:
            settling.check_open(trade)
        settling.end(act, trade, Status.CANCELLED)
        approvals.drop(act, trade.approval_id)
    return trade


def _concerns(actor: Actor, terms: Terms) -> Resource:
    return investments.resource_of_trade(actor, Trade.objects.get(id=terms["order"]))


def _plan(actor: Actor, terms: Terms) -> Plan:
    trade = trades().get(id=terms["order"])
    settling.check_open(trade)
    facts = {
        _("Order"): in_words(actor, trade),
        _("Class"): trade.instrument.get_kind_display(),
        _("At the limit"): actor.bank.currency.labelled(trade.at_limit_minor),
        _("Account"): mask(trade.account.number),
    }
    return Plan(_concerns(actor, terms), [Line(label, "", value) for label, value in facts.items()], trade.owner)


def _price_now(actor: Actor, terms: Terms) -> str:
    trade = trades().get(id=terms["order"])
    try:
        price = actor.bank.currency.labelled(settling.price_for(actor, trade))
    except RuleBroken as refusal:
        return refusal.message
    words = _("The price is %(price)s, of %(day)s.") % {"price": price, "day": trade.instrument.priced_on}
    return f"{words} {_('Approving settles it.') if trade.agreed_at else _('The customer has not agreed yet.')}"


def _validate(act: Act, terms: Terms, reason: str) -> None:
    trade, banks = settling.lock(act, terms["order"])
    trade.validated_at = clock.now()
    settling.settle_if_ready(act, trade, banks)


def _not_validated(act: Act, terms: Terms, status: str) -> None:
    settling.end(
        act,
        settling.lock(act, terms["order"])[0],
        Status.CANCELLED if status == Approval.Status.WITHDRAWN else Status.REJECTED,
    )


_OWN, _ADVISED = (
    approvals.register(
        Kind(
            key,
            title,
            PLACE,
            Permission.VALIDATE_ORDER,
            _plan,
            _validate,
            concerns=_concerns,
            moves_money=True,
            always_waits=True,
            is_by_customer=key == "own_order",
            undo=_not_validated,
            as_of_now=_price_now,
        )
    )
    for key, title in (
        ("own_order", gettext_lazy("Validate a customer's order")),
        ("advised_order", gettext_lazy("Validate an order placed for a customer")),
    )
)
