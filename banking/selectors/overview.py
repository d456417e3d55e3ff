"""What a customer's start page adds to their accounts: the balance by day, and what waits for them."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any
from uuid import UUID

from django.db.models import Q, QuerySet, Subquery, Sum, Value
from django.db.models.functions import Coalesce, TruncDate
from django.utils import dateformat
from django.utils.translation import gettext as _

from accounts.models import Branch
from audit.services.enforcement import allows
from banking.models import (
    Account,
    Application,
    CashSlip,
    Closure,
    Entry,
    Loan,
    OrderRun,
    StandingOrder,
    Ticket,
    Trade,
    Transfer,
)
from banking.models.application import still_open
from banking.models.closure import under_way
from banking.selectors import periods, standing_orders
from banking.selectors.accounts import allowed
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission

CHART_DAYS = 90
_MISSED_SHOWN_FOR, _MOST_OF_A_KIND = timedelta(days=7), 10


@dataclass(frozen=True)
class Waiting:
    kind: str
    id: UUID
    summary: str


def balance_by_day(actor: Actor, held: list[Account]) -> list[tuple[date, int]]:
    """What their own accounts held together at the end of each day, oldest first."""
    own = [each for each in allowed(actor, Permission.VIEW_TRANSACTIONS, held) if each.owner_id == actor.id]
    if not own:
        return []
    zone = Branch.objects.get(code=actor.branch).zone
    days = [clock.now().astimezone(zone).date() - timedelta(days=back) for back in range(CHART_DAYS)]
    recent = Q(pk__in=[])
    for account in own:
        before = periods.booked_before(account.id, periods.start_of(days[-1], zone)).values("sequence")[:1]
        recent |= Q(account=account, sequence__gt=Coalesce(Subquery(before), 0), sequence__lte=account.entry_count)
    by_day = Entry.objects.filter(recent).annotate(day=TruncDate("journal__booked_at", tzinfo=zone))
    moved = dict(by_day.values_list("day").annotate(Sum("amount_minor")))
    balance_minor, balances = sum(each.balance_minor for each in own), []
    for day in days:
        balances.append((day, balance_minor))
        balance_minor -= moved.get(day, 0)
    return balances[::-1]


def _to_answer(actor: Actor, own: list[Account]) -> list[Waiting]:
    if not allows(actor, Permission.GIVE_CONSENT):
        return []
    overdue = Loan.objects.filter(account__in=own, retry_at__isnull=False)
    offered = Application.objects.filter(still_open(), account__in=own, status=Application.Status.OFFERED)
    closures = under_way().filter(account__in=own, status=Closure.Status.NEEDS_CONSENT)
    orders = Trade.objects.filter(account__in=own, status=Trade.Status.OPEN, agreed_at=None, expires_at__gt=clock.now())
    kinds: dict[str, tuple[QuerySet[Any], str]] = {
        "overdue_loan": (overdue, _("An instalment of your loan is overdue")),
        "loan_offer": (offered, _("We can offer you a loan")),
        "closure": (closures, _("Say whether you agree to close an account")),
        "order": (orders, _("An investment order waits for your consent")),
    }
    # One round trip, since nearly always there is nothing.
    first, *rest = (rows.values_list("id", Value(kind)) for kind, (rows, _words) in kinds.items())
    found = sorted(first.union(*rest), key=lambda row: list(kinds).index(row[1])) if own else []
    times = Counter(kind for _id, kind in found)
    return [
        Waiting(kind, row_id, kinds[kind][1] + (f" ({row_id.hex[:8].upper()})" if times[kind] > 1 else ""))
        for row_id, kind in found
    ]


def waiting_for(actor: Actor, held: list[Account]) -> list[Waiting]:
    """The most pressing first. Offers of shares and requests from technical support have lists of their own."""
    payable, now = allowed(actor, Permission.PAY_FROM_ACCOUNT, held), clock.now()
    own, labelled = [each for each in payable if each.owner_id == actor.id], actor.bank.currency.labelled

    def terms(each: Transfer | StandingOrder) -> dict[str, str]:
        return {"amount": labelled(each.amount_minor), "to": each.shown_name or each.masked_payee}

    slips = CashSlip.objects.filter(
        account__in=allowed(actor, Permission.CONFIRM_WITHDRAWAL, held),
        kind=CashSlip.Kind.WITHDRAWAL,
        status=CashSlip.Status.WAITING,
        confirmed_with="",
        expires_at__gt=now,
    )
    transfers = Transfer.objects.select_related("destination").order_by("-created_at")
    unconfirmed = transfers.filter(
        payer_id=actor.id,
        completed_at=None,
        source__in=payable,
        status=Transfer.Status.NEEDS_CONFIRMATION,
        expires_at__gt=now,
    )
    held_back = transfers.filter(source__in=payable, status=Transfer.Status.HELD)
    checked = held_back.filter(Q(payer_id=actor.id) | Q(source__owner=actor.id))
    orders = standing_orders.on_accounts(actor, payable)
    drafts = orders.filter(status=StandingOrder.Status.NEEDS_CONFIRMATION, expires_at__gt=now).order_by("-created_at")
    missed = OrderRun.objects.filter(order__in=orders, transfer=None, ran_at__gt=now - _MISSED_SHOWN_FOR)
    tickets = Ticket.objects.filter(customer_id=actor.id, has_unread_reply=True).order_by("-waiting_since")

    found = [
        Waiting("withdrawal", each.id, _("Confirm a cash withdrawal of %s") % labelled(each.amount_minor))
        for each in slips.order_by("-created_at")[:_MOST_OF_A_KIND]
    ]
    for kind, rows, words in (
        ("transfer", unconfirmed, _("Confirm your payment of %(amount)s to %(to)s")),
        ("standing_order", drafts, _("Confirm your scheduled payment of %(amount)s to %(to)s")),
        ("held_transfer", checked, _("We are checking a payment of %(amount)s to %(to)s")),
    ):
        found += [Waiting(kind, each.id, words % terms(each)) for each in rows[:_MOST_OF_A_KIND]]
    for run in missed.select_related("order__destination").order_by("-due_on")[:_MOST_OF_A_KIND]:
        facts = terms(run.order) | {"day": dateformat.format(run.due_on, "j M")}
        found.append(Waiting("missed_payment", run.order_id, _("%(amount)s to %(to)s was not paid on %(day)s") % facts))
    found += _to_answer(actor, own)
    if allows(actor, Permission.OPEN_TICKET):
        found += [
            Waiting("ticket", t.id, _("We have replied on ticket %s") % t.reference) for t in tickets[:_MOST_OF_A_KIND]
        ]
    return found
