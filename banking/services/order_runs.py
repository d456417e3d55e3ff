"""The worker's part in standing orders: each due day is dealt with once, oldest first, however late."""

from uuid import UUID

from django.db.models import Q
from django.utils import dateformat
from django.utils.translation import gettext as _

from accounts.selectors import people
from audit.models import EventType, Result
from audit.services.enforcement import require
from audit.services.trail import Act, audited
from banking.models import Account, OrderRun, StandingOrder, Transfer
from banking.rules.payments import SCHEDULED
from banking.selectors.periods import start_of
from banking.services import due_work, paying, payment_notices, standing_orders
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.decision import Reason
from paysecure.core.errors import RuleBroken
from paysecure.core.permissions import Permission
from paysecure.db.batches import BATCH

Status = StandingOrder.Status
_COPIED = ("payer", "source", "destination", "amount_minor", "reference", "between_own_accounts")
_WHITHER = ("payee_name", "name_check", "outside_id", "outside_ending", "by_method")


def pay_due(*, actor: Actor) -> None:
    """Any number of workers may run it at once."""
    job, faulty = require(actor, Permission.RUN_JOBS), set[UUID]()
    due = StandingOrder.objects.filter(due_work.has_come("next_on", "source__branch"), status=Status.ACTIVE)
    while orders := list(due.exclude(id__in=faulty).order_by("next_on", "created_at", "id")[:BATCH]):
        # One day at a time, since an order that is paid may fall due again before the next in the list.
        for order in [each for each in orders if each.next_on == orders[0].next_on]:
            with due_work.apart(job, "standing order", order.id, faulty):
                _run(job, order)


def _run(job: Act, order: StandingOrder) -> None:
    due_on = order.next_on
    with audited(job):
        paying.lock(order)
        if due_on is None or order.next_on != due_on or (act := _right_to_pay(job, order)) is None:
            return
        with audited(act):
            run = OrderRun(order=order, due_on=due_on, ran_at=clock.now())
            _pay(act, run)
            run.save(force_insert=True)
            order.days_done += 1
            order.next_on = order.day(order.days_done)
            order.status = Status.ACTIVE if order.next_on else Status.FINISHED
            order.save(update_fields=["days_done", "next_on", "status"])


def _right_to_pay(job: Act, order: StandingOrder) -> Act | None:
    """The payer's act, or None if the order is stopped. A policy costs only the days on which it is in force."""
    act = paying.as_absent_payer(order)
    assert act.decision is not None
    is_same_share = order.share_id == (act.grant.id if act.grant and act.grant.is_live(clock.now()) else None)
    if Account.Status.CLOSED in (order.source.status, order.destination.status):
        standing_orders.stop(job, order, "account_closed")
    elif is_same_share and (act.decision or act.decision.reason in (Reason.POLICY, Reason.POLICY_ERROR)):
        return act
    else:
        standing_orders.stop(job, order, "access_lost")
    return None


def _pay(act: Act, run: OrderRun) -> None:
    """It counts against the limit of its due day, so that catching up does not use up today's."""
    order, now = run.order, clock.now()
    due_at = min(max(start_of(run.due_on, order.payer.branch.zone), order.created_at), now)
    transfer = Transfer(
        **{name: getattr(order, name) for name in (*_COPIED, *_WHITHER)},
        created_at=now,
        expires_at=now,
        counted_at=due_at,
    )
    # Not from the order's id, which would let a client take the key first.
    transfer.idempotency_key = f"order:{transfer.id}"
    try:
        paying.check(act.actor, transfer, due_at)
        run.failure = "" if act.decision else Reason.POLICY
    except RuleBroken as refusal:
        run.failure = refusal.code
    if run.failure:
        _report(act, run)
        return
    transfer.save(force_insert=True)
    paying.send(act, transfer, confirmed_with=SCHEDULED, order=order)
    run.transfer = transfer


def _report(act: Act, run: OrderRun) -> None:
    order = run.order
    said = {"result": Result.FAILURE, "reason": run.failure, "due_on": run.due_on.isoformat()}
    paying.note(EventType.STANDING_ORDER_MISSED, act, order, **said)
    words = _("A scheduled payment of %(amount)s from the account %(account)s to the account %(to)s was not made.")
    why = _("It was due on %(day)s. %(why)s") % {
        "day": dateformat.format(run.due_on, "j M Y"),
        "why": run.failure_in_words,
    }
    advice = _("We will not try that payment again, so make it yourself if you still owe it. Any later ones stand.")
    payment_notices.tell_payer_and_owner(act.actor, order, _("A scheduled payment was not made"), words, why, advice)


def stop_orphans(*, actor: Actor) -> None:
    """Stops orders without waiting for their next day. None of these would be paid in any case."""
    job = require(actor, Permission.RUN_JOBS)
    has_gone = Q(payer__is_active=False) | Q(share__expires_at__lte=clock.now()) | ~Q(payer__in=people.customers())
    for order in StandingOrder.objects.filter(
        has_gone | Q(destination__status=Account.Status.CLOSED), status=Status.ACTIVE
    ):
        with audited(job):
            paying.lock(order)
            if order.status == Status.ACTIVE:
                _right_to_pay(job, order)
