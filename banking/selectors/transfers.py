from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from django.db import connection
from django.db.models import Count, Q, QuerySet, Sum
from django.db.models.functions import Coalesce

from accounts.models import User
from audit.services.enforcement import missing, require
from audit.services.trail import Act
from banking.models import Journal, OutgoingPayment, StandingOrder, Transfer
from banking.models.journal import Cause
from banking.rules.fraud import Payment
from banking.rules.payments import EXEMPT, SCHEDULED, STRONG_CONFIRMATIONS, Spending
from banking.selectors.periods import end_of, start_of
from banking.selectors.resources import account_seen_by, resource_of
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.db.lookups import one_or_none
from paysecure.db.prepared import prepared
from paysecure.db.statements import Reading, together

Status = Transfer.Status
_ENOUGH_PAYMENTS, _CANCELLED = 20, OutgoingPayment.Status.CANCELLED
_STRONG = Q(confirmed_with__in=STRONG_CONFIRMATIONS)
_EVER = datetime(1800, 1, 1, tzinfo=UTC)
_NO_ROWS = Reading[list[Any]](None, list)

_by_id = prepared(lambda pk: Transfer.objects.select_related("source", "destination", "payer").filter(id=pk))
_zone_and_limit = prepared(
    lambda pk: User.objects.filter(id=pk).values_list("branch__time_zone", "own_limits__daily_limit_minor")
)
_journals_keyed = prepared(lambda *keys: Journal.objects.filter(key__in=keys).values_list("key"))


def transfer_for(actor: Actor, transfer_id: UUID, *, to: Permission) -> tuple[Transfer, Act]:
    """Rights follow the paying account. Until it touches the money, a transfer is its payer's alone.

    The owner may also cancel one that is held or queued, since it is their money.
    """
    transfer = one_or_none(_by_id(transfer_id))
    if transfer is None or (account := account_seen_by(actor, transfer.source_id)) is None:
        raise missing(actor, to, "transfer", transfer_id)
    source = resource_of(account)
    act = require(actor, to, replace(source, type="transfer", id=str(transfer.id)))
    was_held = transfer.held_for is not None
    is_receipt = (was_held or transfer.status == Status.COMPLETED) and to == Permission.VIEW_TRANSACTIONS
    is_owners = (was_held or (transfer.outside_id and transfer.journal_id)) and source.owner_id == actor.id
    if not (transfer.payer_id == actor.id or is_receipt or is_owners):
        raise missing(actor, to, "transfer", transfer_id)
    return transfer, act


def _to_others(payer_id: UUID, since: datetime | None = None) -> QuerySet[Transfer]:
    """Paid or held, and not cancelled since, each with the time `at` which it counts: never after its completion."""
    theirs, held = Transfer.objects.filter(payer_id=payer_id), Q(completed_at=None, status=Status.HELD)
    paid = Q(completed_at__gte=since) if since else Q(completed_at__isnull=False)
    counted = theirs.filter(paid | held)
    if since and connection.vendor == "sqlite":
        # For the OR, it would read all that they have ever paid. PostgreSQL does not, and can plan this form badly.
        ids = theirs.filter(paid).values("id").union(theirs.filter(held).values("id"), all=True)
        counted = Transfer.objects.filter(id__in=ids)
    counted = counted.filter(between_own_accounts=False).exclude(outgoing__status=_CANCELLED)
    found: QuerySet[Transfer] = counted.annotate(at=Coalesce("counted_at", "completed_at"))
    return found


def _last_strong(paid: QuerySet[Transfer]) -> QuerySet[Any, datetime]:
    return paid.filter(_STRONG).order_by("-at").values_list("at", flat=True)[:1]  # type: ignore[misc]


@prepared
def _a_late_strong(payer_id: UUID) -> QuerySet[Any, datetime]:
    """The last to be completed, which an index finds at once. Another may count later, but nothing earlier matters."""
    paid = _to_others(payer_id).filter(_STRONG, completed_at__isnull=False)
    return paid.order_by("-completed_at").values_list("at", flat=True)[:1]  # type: ignore[misc]


@prepared
def _spent(payer_id: UUID, since: datetime, day_ago: datetime, *today: datetime) -> QuerySet[Any, tuple[int, int]]:
    paid, (midnight, next_midnight) = _to_others(payer_id, since), today
    since_strong = Q(at__gt=day_ago, at__gte=Coalesce(_last_strong(paid), day_ago))
    unconfirmed = ~_STRONG & ~Q(confirmed_with=SCHEDULED) & since_strong
    totals = paid.values("payer").annotate(
        today=Sum("amount_minor", filter=Q(at__gte=midnight, at__lt=next_midnight), default=0),
        unconfirmed=Sum("amount_minor", filter=unconfirmed, default=0),
    )
    return totals.values_list("today", "unconfirmed")


@prepared
def _exempt(payer_id: UUID, since: datetime) -> QuerySet[Any, tuple[int, int]]:
    paid = _to_others(payer_id, since)
    in_a_row = paid.filter(Q(at__gte=Coalesce(_last_strong(paid), since)), confirmed_with=EXEMPT).values("payer")
    return in_a_row.annotate(total=Sum("amount_minor"), count=Count("id")).values_list("total", "count")


def spending(actor: Actor, at: datetime) -> Spending:
    """What the actor has paid to others, from any account. A day is their branch's day."""
    counts_exempt = bool(actor.bank.limits.exempt_amount)
    ((zone_name, own_limit_minor),), late_strong = together(
        _zone_and_limit.reading(actor.id), _a_late_strong.reading(actor.id) if counts_exempt else _NO_ROWS
    )
    zone, day_ago = ZoneInfo(zone_name), at - timedelta(hours=24)
    midnight, next_midnight = (edge(at.astimezone(zone).date(), zone) for edge in (start_of, end_of))
    spent, in_a_row = together(
        _spent.reading(actor.id, min(midnight, day_ago), day_ago, midnight, next_midnight),
        _exempt.reading(actor.id, *late_strong or [_EVER]) if counts_exempt else _NO_ROWS,
    )
    (totals,), ((exempt_minor, exempt_count),) = spent or [(0, 0)], in_a_row or [(0, 0)]
    return Spending(*totals, exempt_minor, exempt_count, own_limit_minor)


def _between(payer_id: UUID, start: datetime, end: datetime) -> QuerySet[Any, Any]:
    rows = _to_others(payer_id, start).filter(Q(at__gt=start, at__lt=end))
    return rows.values_list("at", "amount_minor", "confirmed_with", "destination", "outside__fingerprint")  # type: ignore[misc]


_all_between = prepared(_between)


def payments_around(transfer: Transfer, at: datetime, window: timedelta, *, but_for: Q) -> list[Payment]:
    """The payer's other payments within the window, on either side: a standing order counts from before it is run."""
    which = (transfer.payer_id, at - window, at + window)
    rows = _between(*which).exclude(but_for) if but_for else _all_between(*which)
    this_payee = [transfer.destination_id, transfer.outside and transfer.outside.fingerprint]
    return [
        Payment(when, amount_minor, payee == this_payee, confirmed_with == SCHEDULED)
        for when, amount_minor, confirmed_with, *payee in rows
    ]


def _parties(instruction: Transfer | StandingOrder) -> tuple[Any, ...]:
    fingerprint = instruction.outside.fingerprint if instruction.outside else None
    return instruction.payer_id, instruction.source.owner_id, instruction.destination_id, fingerprint


def _alike(payer_id: UUID, owner_id: UUID, destination_id: UUID, fingerprint: str | None) -> QuerySet[Transfer]:
    theirs = Transfer.objects.filter(payer_id=payer_id, source__owner=owner_id, destination_id=destination_id)
    return theirs if fingerprint is None else theirs.filter(outside__fingerprint=fingerprint)


def alike(instruction: Transfer | StandingOrder) -> QuerySet[Transfer]:
    """From this payer to this payee, with the same owner's money. What they do with their own vouches for nothing."""
    return _alike(*_parties(instruction))


@prepared
def _posted(
    before: datetime, payer_id: UUID, owner_id: UUID, to_id: UUID, fingerprint: str | None
) -> QuerySet[Any, UUID]:
    paid = _alike(payer_id, owner_id, to_id, fingerprint)
    paid = paid.filter(Q(completed_at__lte=before) | Q(held_for__isnull=False), journal__isnull=False)
    paid = paid if fingerprint is None else paid.filter(outgoing__refund=None)
    return paid.values_list("journal", flat=True)[:_ENOUGH_PAYMENTS]


def has_paid(instruction: Transfer | StandingOrder, *, before: datetime) -> bool:
    """A payment that a moderator released counts however recent it is, and one that came back never does."""
    keys = [Cause.REVERSAL.key(each) for each in _posted(before, *_parties(instruction))]
    return bool(keys) and len(_journals_keyed(*keys)) < len(keys)


@prepared
def _last_decided(*parties: Any) -> QuerySet[Any, str]:
    decided = _alike(*parties).filter(held_for__isnull=False, status__in=(Status.COMPLETED, Status.REJECTED))
    return decided.order_by("-counted_at").values_list("status", flat=True)[:1]


def was_last_rejected(transfer: Transfer) -> bool:
    """Of the payments to this payee that a moderator has decided."""
    return _last_decided(*_parties(transfer)) == [Status.REJECTED]


def is_first_payment(instruction: Transfer | StandingOrder) -> bool:
    """To someone else, whom this payer has never paid."""
    return instruction.destination.owner_id != instruction.payer_id and not has_paid(instruction, before=clock.now())
