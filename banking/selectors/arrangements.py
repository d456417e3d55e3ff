"""What is set up on an account, for staff who may read its history."""

from collections.abc import Sequence
from dataclasses import dataclass

from audit.services.enforcement import require
from banking.models import Account, OutgoingPayment, OwnLimits, Share, StandingOrder, Transfer
from banking.selectors.outgoing import payments
from banking.selectors.resources import resource_of
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission

_MOST, _LATEST_OUTSIDE = 100, 20


@dataclass(frozen=True)
class Arrangements:
    orders: list[StandingOrder]
    held: list[Transfer]
    shares: list[Share]
    own_limit_minor: int | None
    to_other_banks: Sequence[OutgoingPayment] = ()


def arrangements(actor: Actor, account: Account) -> Arrangements:
    """The account comes from `account_for`."""
    require(actor, Permission.VIEW_TRANSACTIONS, resource_of(account), part="arrangements")
    orders = StandingOrder.objects.filter(source=account, status=StandingOrder.Status.ACTIVE).order_by("next_on")
    held = Transfer.objects.filter(source=account, status=Transfer.Status.HELD).order_by("counted_at")
    return Arrangements(
        orders=list(orders.select_related("destination", "payer")[:_MOST]),
        held=list(held.select_related("destination")[:_MOST]),
        shares=list(
            Share.objects.live(clock.now()).filter(account=account).exclude(accepted_at=None).select_related("user")
        ),
        own_limit_minor=OwnLimits.objects.filter(user=account.owner_id)
        .values_list("daily_limit_minor", flat=True)
        .first(),
        to_other_banks=list(payments().filter(transfer__source=account).order_by("-queued_at")[:_LATEST_OUTSIDE]),
    )
