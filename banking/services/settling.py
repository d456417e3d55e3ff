"""What an open investment order reserves, and how it ends: settled at the bank's price, or with that freed again."""

from typing import Any
from uuid import UUID

from django.utils.translation import gettext as _

from accounts.models import Institution, User
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from banking.ledger import digests, posting
from banking.models import Account, Holding, Trade
from banking.models.journal import Cause
from banking.selectors import investments
from banking.selectors.investments import trades
from banking.services import due_work, payment_notices
from banking.services.accounts import own_account
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource

Status = Trade.Status


def check_account(trade: Trade) -> None:
    if trade.is_buy or trade.account.status != Account.Status.OPEN:
        posting.check_can_send(trade.account)


def price_for(actor: Actor, trade: Trade) -> int:
    """The bank's current price, if the order can settle at it."""
    price_minor, day = trade.instrument.price_minor, trade.instrument.priced_on
    if price_minor is None or day is None or day < investments.stale_before(actor.bank):
        raise RuleBroken("stale_price", _("The bank has no recent price for this, so it cannot be traded for now."))
    if price_minor > trade.limit_minor if trade.is_buy else price_minor < trade.limit_minor:
        message = _("The price is %s, which is outside the order's limit.") % actor.bank.currency.labelled(price_minor)
        raise RuleBroken("outside_limit", message, field="limit")
    return price_minor


def holding_of(trade: Trade) -> Holding:
    which = {"owner_id": trade.owner_id, "instrument_id": trade.instrument_id}
    return Holding.objects.filter(**which).first() or Holding(**which)


def reserve(trade: Trade, sign: int) -> None:
    if trade.is_buy:
        posting.reserve(trade.account, sign * trade.at_limit_minor)
    else:
        holding = holding_of(trade)
        holding.reserved_units += sign * trade.units
        holding.save()


def lock(act: Act, trade_id: UUID) -> tuple[Trade, Account]:
    """With the bank's side. The caller has taken its turn."""
    found, banks = Trade.objects.get(id=trade_id), own_account(act, Account.Kind.INVESTMENTS)
    User.objects.lock(found.owner_id)
    posting.lock_accounts([found.account_id, banks.id])
    return trades().get(id=trade_id), banks


def check_open(trade: Trade) -> None:
    if trade.state != Status.OPEN:
        raise Conflict(f"order_{trade.state}", _("This order has ended. It is: %s.") % trade.state_label)


def settle_if_ready(act: Act, trade: Trade, banks: Account) -> None:
    if not (trade.agreed_at and trade.validated_at):
        trade.save()
        return
    trade.price_minor = price_for(act.actor, trade)
    check_account(trade)
    reserve(trade, -1)
    holding, signed_minor = holding_of(trade), -trade.total_minor if trade.is_buy else trade.total_minor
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
    note(EventType.ORDER_SETTLED, act, trade, amount=amount, **digests.for_event(trade.journal))
    words = _("Your order %(reference)s has settled, for %(amount)s.") % {
        "reference": trade.reference,
        "amount": amount,
    }
    payment_notices.tell(act.actor, trade.owner, _("Your order has settled"), words)


def end(act: Act, trade: Trade, status: str) -> None:
    if trade.status != Status.OPEN:
        return
    reserve(trade, -1)
    trade.status = status
    trade.save(update_fields=["status"])
    note(EventType.ORDER_ENDED, act, trade, status=status)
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
            end(job, lock(job, trade_id)[0], Status.RAN_OUT)


def note(event_type: EventType, act: Act, trade: Trade, **details: Any) -> None:
    """Without the instrument, since those who read the trail may not see its class."""
    about = Resource("order", str(trade.id), trade.owner_id, classification=trade.account.classification)
    record(event_type, act.about(about), side=trade.side, **details)
