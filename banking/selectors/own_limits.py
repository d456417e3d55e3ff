from dataclasses import dataclass
from uuid import UUID

from audit.services.enforcement import require
from banking.models import OwnLimits, StandingOrder
from banking.rules import payments
from banking.selectors.transfers import spending
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import own_user


@dataclass(frozen=True)
class Standing:
    daily_limit_minor: int | None
    mail_above_minor: int | None
    banks_limit_minor: int
    left_today_minor: int
    orders_above: list[StandingOrder]


def orders_above(user_id: UUID, limit_minor: int | None) -> list[StandingOrder]:
    """Those of theirs that this limit would make them miss."""
    if limit_minor is None:
        return []
    theirs = StandingOrder.objects.filter(payer_id=user_id, between_own_accounts=False, amount_minor__gt=limit_minor)
    return list(theirs.filter(status=StandingOrder.Status.ACTIVE).select_related("destination").order_by("next_on"))


def own_limits(actor: Actor) -> Standing:
    require(actor, Permission.RESTRICT_OWN_MONEY, own_user(actor))
    chosen = OwnLimits.objects.filter(user_id=actor.id).first() or OwnLimits()
    left_minor = payments.left_today(spending(actor, clock.now()), actor.bank)
    return Standing(
        chosen.daily_limit_minor,
        chosen.mail_above_minor,
        payments.daily_limit(None, actor.bank),
        left_minor,
        orders_above(actor.id, payments.daily_limit(chosen.daily_limit_minor, actor.bank)),
    )
