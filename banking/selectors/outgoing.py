"""Payments to other banks: as their payers list them, and as operators do, with no name, words or whole number."""

from dataclasses import dataclass, replace
from uuid import UUID

from django.db.models import Count, Q, QuerySet, Sum

from audit.services.enforcement import missing, require
from banking.models import OutgoingPayment, PaymentBatch, StatementLine, Transfer
from banking.selectors.accounts import held_accounts
from banking.selectors.ledger import BOOKS, VIEW
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.paging import PAGE_SIZE, Page, page_of

Status = OutgoingPayment.Status
# They name no branch, so someone who is confined to one has no part in them.
BATCHES, PAYMENTS = Resource("batch"), Resource("outgoing_payment")
# A suspended or frozen account sends nothing, so what it has queued waits.
MAY_GO = Q(transfer__source__status="open", transfer__source__frozen_at=None)
_IN_ORDER = ["queued_at", "id"]


@dataclass(frozen=True)
class Tally:
    count: int
    total_minor: int


@dataclass(frozen=True)
class Queue:
    free: Tally
    gathered: Tally
    held_back: Tally
    unsettled: Tally
    # Approved batches whose file cannot have reached the sponsor.
    undownloaded: int


def payments() -> QuerySet[OutgoingPayment]:
    return OutgoingPayment.objects.select_related("transfer__source")


def own_payments(actor: Actor, *, cursor: str = "", size: int = PAGE_SIZE) -> Page[Transfer]:
    """From the accounts whose history they may read, newest first."""
    accounts = held_accounts(actor, to=Permission.VIEW_TRANSACTIONS)
    theirs = Transfer.objects.filter(source__in=accounts, outgoing__isnull=False)
    return page_of(theirs.select_related("outgoing"), by=["created_at", "id"], cursor=cursor, size=size)


def tally(rows: QuerySet[OutgoingPayment] | QuerySet[StatementLine]) -> Tally:
    return Tally(**rows.aggregate(count=Count("id"), total_minor=Sum("amount_minor", default=0)))


def queue() -> Queue:
    """Only sums. The caller has asked the decision."""
    in_clearing = OutgoingPayment.objects.filter(is_in_clearing=True)
    queued = in_clearing.filter(status=Status.QUEUED)
    waiting = [each.id for each in waiting_batches() if each.state == each.status]
    return Queue(
        tally(queued.filter(MAY_GO).exclude(batch__in=waiting)),
        tally(queued.filter(MAY_GO, batch__in=waiting)),
        tally(queued.exclude(MAY_GO)),
        tally(in_clearing.exclude(status=Status.QUEUED)),
        in_clearing.filter(status=Status.SENT, batch__downloads=0).values("batch").distinct().count(),
    )


def waiting_batches() -> QuerySet[PaymentBatch]:
    """Those whose request has lapsed are among them, until the next gathering."""
    return PaymentBatch.objects.filter(status=PaymentBatch.Status.WAITING).select_related("approval")


def overview(actor: Actor, *, cursor: str = "") -> tuple[Queue, Page[PaymentBatch]]:
    require(actor, VIEW, replace(BOOKS, id="batches"))
    return queue(), page_of(PaymentBatch.objects.select_related("approval"), by=["gathered_at", "id"], cursor=cursor)


def in_clearing(actor: Actor, *, cursor: str = "") -> Page[OutgoingPayment]:
    require(actor, VIEW, PAYMENTS)
    return page_of(payments().filter(is_in_clearing=True), by=_IN_ORDER, cursor=cursor)


def find_batch(actor: Actor, batch_id: UUID, *, to: Permission) -> PaymentBatch:
    batch = (
        PaymentBatch.objects.select_related("approval__requester", "approval__decided_by").filter(id=batch_id).first()
    )
    if batch is None:
        raise missing(actor, to, BATCHES.type, batch_id)
    return batch


def resource_of(batch: PaymentBatch) -> Resource:
    return replace(BATCHES, id=str(batch.id), is_approved=batch.status == PaymentBatch.Status.APPROVED)


def read_batch(actor: Actor, batch_id: UUID, *, cursor: str = "") -> tuple[PaymentBatch, Page[OutgoingPayment]]:
    batch = find_batch(actor, batch_id, to=VIEW)
    require(actor, VIEW, resource_of(batch))
    return batch, page_of(payments().filter(batch=batch), by=_IN_ORDER, cursor=cursor)
