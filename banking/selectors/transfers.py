from dataclasses import replace
from datetime import datetime, timedelta
from uuid import UUID
from zoneinfo import ZoneInfo

from django.db.models import Count, Max, Q, QuerySet, Sum
from django.db.models.functions import Coalesce

from accounts.models import User
from audit.services.enforcement import missing, require
from audit.services.trail import Act
from banking.models import Journal, OutgoingPayment, StandingOrder, Transfer
from banking.models.journal import Cause
from banking.rules.fraud import Payment
from banking.rules.payments import EXEMPT, SCHEDULED, STRONG_CONFIRMATIONS, Spending
from banking.selectors.periods import end_of, start_of
from banking.selectors.resources import accounts_as_seen_by, resource_of
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission

Status = Transfer.Status
_ENOUGH_PAYMENTS, _CANCELLED = 20, OutgoingPayment.Status.CANCELLED


def transfer_for(actor: Actor, transfer_id: UUID, *, to: Permission) -> tuple[Transfer, Act]:
    """Rights follow the paying account. Until it touches the money, a transfer is its payer's alone.

    The owner may also cancel one that is held or queued, since it is their money.
    """
    transfers = Transfer.objects.select_related("source", "destination", "payer")
    transfer = transfers.filter(id=transfer_id).first()
    if transfer is None:
        raise missing(actor, to, "transfer", transfer_id)
    source = resource_of(accounts_as_seen_by(actor).get(id=transfer.source_id))
    act = require(actor, to, replace(source, type="transfer", id=str(transfer.id)))
    was_held = transfer.held_for is not None
    is_receipt = (was_held or transfer.status == Status.COMPLETED) and to == Permission.VIEW_TRANSACTIONS
    is_owners = (was_held or (transfer.outside_id and transfer.journal_id)) and source.owner_id == actor.id
    if not (transfer.payer_id == actor.id or is_receipt or is_owners):
        raise missing(actor, to, "transfer", transfer_id)
    return transfer, act


def _to_others(payer_id: UUID, since: datetime | None = None) -> QuerySet[Transfer]:
    """Paid or held, and not cancelled since, each with the time `at` which it counts: never after its completion."""
    paid = Q(completed_at__gte=since) if since else Q(completed_at__isnull=False)
    theirs = Transfer.objects.filter(payer_id=payer_id, between_own_accounts=False)
    counted = theirs.filter(paid | Q(completed_at=None, status=Status.HELD)).exclude(outgoing__status=_CANCELLED)
    found: QuerySet[Transfer] = counted.annotate(at=Coalesce("counted_at", "completed_at"))
    return found


def spending(actor: Actor, at: datetime) -> Spending:
    """What the actor has paid to others, from any account. A day is their branch's day."""
    payer = User.objects.filter(id=actor.id)
    zone_name, own_limit_minor = payer.values_list("branch__time_zone", "own_limits__daily_limit_minor").get()
    zone, day_ago = ZoneInfo(zone_name), at - timedelta(hours=24)
    midnight, next_midnight = (edge(at.astimezone(zone).date(), zone) for edge in (start_of, end_of))
    paid, strong = _to_others(actor.id, min(midnight, day_ago)), Q(confirmed_with__in=STRONG_CONFIRMATIONS)
    last_strong = paid.filter(strong).order_by("-at").values("at")[:1]  # type: ignore[misc]
    since_strong = ~strong & ~Q(confirmed_with=SCHEDULED) & Q(at__gt=day_ago, at__gte=Coalesce(last_strong, day_ago))
    totals = paid.aggregate(
        today_minor=Sum("amount_minor", filter=Q(at__gte=midnight, at__lt=next_midnight), default=0),
        unconfirmed_minor=Sum("amount_minor", filter=since_strong, default=0),
    )
    if actor.bank.limits.exempt_amount:
        since = _to_others(actor.id).filter(strong).aggregate(latest=Max("at"))["latest"]
        in_a_row = _to_others(actor.id, since).filter(Q(at__gte=since) if since else Q(), confirmed_with=EXEMPT)
        totals |= in_a_row.aggregate(exempt_minor=Sum("amount_minor", default=0), exempt_count=Count("id"))
    return Spending(**totals, own_limit_minor=own_limit_minor)


def payments_around(transfer: Transfer, at: datetime, window: timedelta, *, but_for: Q) -> list[Payment]:
    """The payer's other payments within the window, on either side: a standing order counts from before it is run."""
    rows = _to_others(transfer.payer_id, at - window).filter(Q(at__gt=at - window, at__lt=at + window)).exclude(but_for)
    this_payee = [transfer.destination_id, transfer.outside and transfer.outside.fingerprint]
    return [
        Payment(when, amount_minor, payee == this_payee, confirmed_with == SCHEDULED)
        for when, amount_minor, confirmed_with, *payee in rows.values_list(  # type: ignore[misc]
            "at", "amount_minor", "confirmed_with", "destination", "outside__fingerprint"
        )
    ]


def alike(instruction: Transfer | StandingOrder) -> QuerySet[Transfer]:
    """From this payer to this payee, with the same owner's money. What they do with their own vouches for nothing."""
    theirs = Transfer.objects.filter(payer_id=instruction.payer_id, destination_id=instruction.destination_id)
    theirs = theirs.filter(outside__fingerprint=instruction.outside.fingerprint) if instruction.outside else theirs
    return theirs.filter(source__owner=instruction.source.owner_id)


def has_paid(instruction: Transfer | StandingOrder, *, before: datetime) -> bool:
    """A payment that a moderator released counts however recent it is, and one that came back never does."""
    paid = alike(instruction).filter(Q(completed_at__lte=before) | Q(held_for__isnull=False), journal__isnull=False)
    paid = paid.filter(outgoing__refund=None) if instruction.outside_id else paid
    keys = [Cause.REVERSAL.key(each) for each in paid.values_list("journal", flat=True)[:_ENOUGH_PAYMENTS]]
    return Journal.objects.filter(key__in=keys).count() < len(keys)


def was_last_rejected(transfer: Transfer) -> bool:
    """Of the payments to this payee that a moderator has decided."""
    decided = alike(transfer).filter(held_for__isnull=False, status__in=(Status.COMPLETED, Status.REJECTED))
    return decided.order_by("-counted_at").values_list("status", flat=True).first() == Status.REJECTED


def is_first_payment(instruction: Transfer | StandingOrder) -> bool:
    """To someone else, whom this payer has never paid."""
    return instruction.destination.owner_id != instruction.payer_id and not has_paid(instruction, before=clock.now())
