from dataclasses import replace
from datetime import datetime, timedelta
from uuid import UUID

from django.db.models import Count, Q, Sum
from django.db.models.functions import Coalesce

from accounts.models import Branch
from audit.services.enforcement import missing, require
from audit.services.trail import Act
from banking.models import Transfer
from banking.rules.payments import EXEMPT, STRONG_CONFIRMATIONS, Spending
from banking.selectors.resources import accounts_as_seen_by, resource_of
from paysecure.core.actor import Actor
from paysecure.core.calendar import start_of_day
from paysecure.core.permissions import Permission


def transfer_for(actor: Actor, transfer_id: UUID, *, to: Permission) -> tuple[Transfer, Act]:
    """Rights follow the paying account. Until it is paid, a transfer is its payer's alone."""
    transfers = Transfer.objects.select_related("source", "destination", "payer")
    transfer = transfers.filter(id=transfer_id).first()
    if transfer is None:
        raise missing(actor, to, "transfer", transfer_id)
    source = resource_of(accounts_as_seen_by(actor).get(id=transfer.source_id))
    act = require(actor, to, replace(source, type="transfer", id=str(transfer.id)))
    is_receipt = transfer.status == Transfer.Status.COMPLETED and to == Permission.VIEW_TRANSACTIONS
    if transfer.payer_id != actor.id and not is_receipt:
        raise missing(actor, to, "transfer", transfer_id)
    return transfer, act


def spending(actor: Actor, at: datetime) -> Spending:
    """What the actor has paid to others, from any account. A day is their branch's day."""
    midnight, day_ago = start_of_day(at, Branch.objects.get(code=actor.branch).zone), at - timedelta(hours=24)
    ever = Transfer.objects.filter(payer_id=actor.id, between_own_accounts=False, completed_at__isnull=False)
    paid = ever.filter(completed_at__gte=min(midnight, day_ago))
    strong = Q(confirmed_with__in=STRONG_CONFIRMATIONS)
    last_strong = paid.filter(strong).order_by("-completed_at").values("completed_at")[:1]
    since_strong = ~strong & Q(completed_at__gt=day_ago, completed_at__gte=Coalesce(last_strong, day_ago))
    totals = paid.aggregate(
        today_minor=Sum("amount_minor", filter=Q(completed_at__gte=midnight), default=0),
        unconfirmed_minor=Sum("amount_minor", filter=since_strong, default=0),
    )
    if actor.bank.limits.exempt_amount:
        since = ever.filter(strong).order_by("-completed_at").values_list("completed_at", flat=True).first()
        in_a_row = ever.filter(Q(completed_at__gte=since) if since else Q(), confirmed_with=EXEMPT)
        totals |= in_a_row.aggregate(exempt_minor=Sum("amount_minor", default=0), exempt_count=Count("id"))
    return Spending(**totals)
