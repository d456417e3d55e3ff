from dataclasses import replace
from datetime import date
from uuid import UUID

from django.db.models import Q, QuerySet

from audit.services.enforcement import missing, require
from audit.services.trail import Act
from banking.models import Account, OrderRun, StandingOrder
from banking.selectors.accounts import held_accounts
from banking.selectors.resources import accounts_as_seen_by, resource_of
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.db.paging import PAGE_SIZE, Page, page_of

PAY = Permission.PAY_FROM_ACCOUNT
Status = StandingOrder.Status


def _orders() -> QuerySet[StandingOrder]:
    return StandingOrder.objects.select_related("source", "destination", "payer")


def order_for(actor: Actor, order_id: UUID) -> tuple[StandingOrder, Act]:
    """For its payer, and once it is confirmed for the owner of the account that it draws on."""
    order = _orders().filter(id=order_id).first()
    if order is None:
        raise missing(actor, PAY, "standing_order", order_id)
    source = resource_of(accounts_as_seen_by(actor).get(id=order.source_id))
    act = require(actor, PAY, replace(source, type="standing_order", id=str(order.id)))
    if order.payer_id != actor.id and not (source.owner_id == actor.id and order.confirmed_with):
        raise missing(actor, PAY, "standing_order", order_id)
    return order, act


def on_accounts(actor: Actor, payable: list[Account]) -> QuerySet[StandingOrder]:
    """Those that `order_for` would give, among accounts that the actor may pay from."""
    others_on_own = Q(source__in=[each for each in payable if each.owner_id == actor.id]) & ~Q(confirmed_with="")
    return _orders().filter(Q(payer_id=actor.id) | others_on_own, source__in=payable)


def order_page(
    actor: Actor, *, ended_only: bool = False, cursor: str = "", size: int = PAGE_SIZE
) -> Page[StandingOrder]:
    """Those that were set up, newest first."""
    orders = on_accounts(actor, held_accounts(actor, to=PAY)).exclude(confirmed_with="")
    return page_of(
        orders.filter(next_on=None) if ended_only else orders, by=["created_at", "id"], cursor=cursor, size=size
    )


def upcoming(actor: Actor) -> list[StandingOrder]:
    """The active ones, soonest first."""
    active = on_accounts(actor, held_accounts(actor, to=PAY)).filter(status=Status.ACTIVE)
    return list(active.order_by("next_on", "created_at"))


def runs_of(actor: Actor, order_id: UUID, *, cursor: str = "", size: int = PAGE_SIZE) -> Page[OrderRun]:
    runs = order_for(actor, order_id)[0].runs.select_related("transfer__outgoing")
    return page_of(runs, by=["due_on"], cursor=cursor, size=size)


def next_days(order: StandingOrder, most: int = 3) -> list[date]:
    if order.state not in (Status.ACTIVE, Status.NEEDS_CONFIRMATION):
        return []
    return [day for number in range(most) if (day := order.day(order.days_done + number))]
