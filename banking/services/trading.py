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
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from banking.ledger import digests, posting
from banking.models import Account, Holding, Trade
from banking.models.investment import MAX_UNITS
from banking.models.journal import Cause
from banking.models.transfer import MAX_KEY_LENGTH
from banking.selectors import investments
from banking.selectors.accounts import account_for
from banking.selectors.investments import PLACE, trade_for, trades
from banking.services import consenting, due_work, payment_notices
from banking.services.accounts import own_account
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput, RuleBroken
from paysecure.core.money import MAX_AMOUNT_MINOR
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import mask
from paysecure.db.validation import check_choice, clean_text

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
    _price_for(actor, trade)
    _check_account(trade)
    if trade.is_buy:
        posting.check({account.id: account}, {account.id: -trade.at_limit_minor})
    elif trade.units > (held := _holding(trade)).units - held.reserved_units:
        raise RuleBroken("not_enough_units", _("The portfolio does not have that many units free."), field="units")
    return trade


def _check_account(trade: Trade) -> None:
    if trade.is_buy or trade.account.status != Account.Status.OPEN:
        posting.check_can_send(trade.account)


def _price_for(actor: Actor, trade: Trade) -> int:
    """The bank's current price, if the order can settle at it."""
    price_minor, day = trade.instrument.price_minor, trade.instrument.priced_on
    if price_minor is None or day is None or day < investments.stale_before(actor.bank):
        raise RuleBroken("stale_price", _("The bank has no recent price for this, so it cannot be traded for now."))
    if price_minor > trade.limit_minor if trade.is_buy else price_minor < trade.limit_minor:
        message = _("The price is %s, which is outside the order's limit.") % actor.bank.currency.labelled(price_minor)
        raise RuleBroken("outside_limit", message, field="limit")
    return price_minor


def _holding(trade: Trade) -> Holding:
    which = {"owner_id": trade.owner_id, "instrument_id": trade.instrument_id}
    return Holding.objects.filter(**which).first() or Holding(**which)


def _reserve(trade: Trade, sign: int) -> None:
    if trade.is_buy:
        posting.reserve(trade.account, sign * trade.at_limit_minor)
    else:
        holding = _holding(trade)
        holding.reserved_units += sign * trade.units
        holding.save()


def preview_order(*, actor: Actor, terms: TradeTerms) -> Trade:
    """The order as it would be placed now. Nothing is kept."""
    account, act = account_for(actor, terms.account_id, to=PLACE)
    with audited(act):
        return _draft(act, account, terms)


def place_order(*, actor: Actor, terms: TradeTerms, idempotency_key: str) -> Trade:
    account, act = account_for(actor, terms.account_id, to=PLACE)
    with audited(act):
        key = clean_text(idempotency_key, field="idempotency_key", least=1, most=MAX_KEY_LENGTH)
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
        _reserve(trade, 1)
        _note(EventType.ORDER_PLACED, act, trade)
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


def _lock(act: Act, trade_id: UUID) -> tuple[Trade, Account]:
    """With the bank's side. The caller has taken its turn."""
    found, banks = Trade.objects.get(id=trade_id), own_account(act, Account.Kind.INVESTMENTS)
    User.objects.lock(found.owner_id)
    posting.lock_accounts([found.account_id, banks.id])
    return trades().get(id=trade_id), banks


def _check_open(trade: Trade) -> None:
    if trade.state != Status.OPEN:
        raise Conflict(f"order_{trade.state}", _("This order has ended. It is: %s.") % trade.state_label)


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
        trade, banks = _lock(act, trade_id)
        if trade.agreed_at and trade.state in (Status.OPEN, Status.SETTLED):
            return trade
        _check_open(trade)
        if trade.validated_at:
            _price_for(actor, trade)
        consenting.answer(actor, binding_of(actor, trade), method, code)
        trade.agreed_at = clock.now()
        _note(EventType.ORDER_CONSENTED, act, trade, confirmed_with=method)
        _settle_if_ready(act, trade, banks)
    return trade


def _settle_if_ready(act: Act, trade: Trade, banks: Account) -> None:
    if not (trade.agreed_at and trade.validated_at):
        trade.save()
        return
    trade.price_minor = _price_for(act.actor, trade)
    _check_account(trade)
    _reserve(trade, -1)
    holding, signed_minor = _holding(trade), -trade.total_minor if trade.is_buy else trade.total_minor
    if trade.is_buy:
        holding.cost_minor, holding.units = holding.cost_minor + trade.total_minor, holding.units + trade.units
    else:
        left = holding.units - trade.units
        holding.cost_minor, holding.units = holding.cost_minor * left // holding.units, left
    holding.save()
    # Co-holders and staff read the account's history, so it does not name the instrument.
    reference = (_("Purchase, order %s") if trade.is_buy else _("Sale, order %s")) % trade.reference
    legs = {trade.account_id: signed_minor, banks.id: -signed_minor}
    trade.journal, _new = posting.post(key=Cause.TRADE.key(trade.id), legs=legs, reference=reference)
    trade.status = Status.SETTLED
    trade.save()
    amount = act.actor.bank.currency.labelled(trade.total_minor)
    _note(EventType.ORDER_SETTLED, act, trade, amount=amount, **digests.for_event(trade.journal))
    words = _("Your order %(reference)s has settled, for %(amount)s.") % {
        "reference": trade.reference,
        "amount": amount,
    }
    payment_notices.tell(act.actor, trade.owner, _("Your order has settled"), words)


def cancel_order(*, actor: Actor, trade_id: UUID) -> Trade:
    """For its owner, whoever placed it. It needs no factor."""
    _trade, act = trade_for(actor, trade_id, to=CONSENT)
    with audited(act):
        Institution.lock()
        trade, _banks = _lock(act, trade_id)
        if trade.status == Status.SETTLED:
            _check_open(trade)
        _end(act, trade, Status.CANCELLED)
        approvals.drop(act, trade.approval_id)
    return trade


def _end(act: Act, trade: Trade, status: str) -> None:
    if trade.status != Status.OPEN:
        return
    _reserve(trade, -1)
    trade.status = status
    trade.save(update_fields=["status"])
    _note(EventType.ORDER_ENDED, act, trade, status=status)
    if act.actor.user_id != trade.owner_id:
        words = _("Your order %(reference)s has ended: %(how)s. What it had set aside is free again.")
        facts = {"reference": trade.reference, "how": trade.state_label.lower()}
        payment_notices.tell(act.actor, trade.owner, _("Your order did not settle"), words % facts)


def free_expired(*, actor: Actor) -> None:
    """None of these could settle in any case."""
    job = require(actor, Permission.RUN_JOBS)
    for trade_id in list(
        Trade.objects.filter(status=Status.OPEN, expires_at__lte=clock.now()).values_list("id", flat=True)
    ):
        with due_work.apart(job, "investment order", trade_id, set()), audited(job):
            Institution.lock()
            _end(job, _lock(job, trade_id)[0], Status.RAN_OUT)


def _note(event_type: EventType, act: Act, trade: Trade, **details: Any) -> None:
    """Without the instrument, since those who read the trail may not see its class."""
    about = Resource("order", str(trade.id), trade.owner_id, classification=trade.account.classification)
    record(event_type, act.about(about), side=trade.side, **details)


def _concerns(actor: Actor, terms: Terms) -> Resource:
    return investments.resource_of_trade(actor, Trade.objects.get(id=terms["order"]))


def _plan(actor: Actor, terms: Terms) -> Plan:
    trade = trades().get(id=terms["order"])
    _check_open(trade)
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
        price = actor.bank.currency.labelled(_price_for(actor, trade))
    except RuleBroken as refusal:
        return refusal.message
    words = _("The price is %(price)s, of %(day)s.") % {"price": price, "day": trade.instrument.priced_on}
    return f"{words} {_('Approving settles it.') if trade.agreed_at else _('The customer has not agreed yet.')}"


def _validate(act: Act, terms: Terms, reason: str) -> None:
    trade, banks = _lock(act, terms["order"])
    trade.validated_at = clock.now()
    _settle_if_ready(act, trade, banks)


def _not_validated(act: Act, terms: Terms, status: str) -> None:
    _end(
        act, _lock(act, terms["order"])[0], Status.CANCELLED if status == Approval.Status.WITHDRAWN else Status.REJECTED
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
