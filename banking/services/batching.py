"""Queued payments are gathered into a batch, a second person approves it, and its file is downloaded."""

import hashlib
from collections import defaultdict
from dataclasses import replace
from typing import Any
from uuid import UUID

from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval, Branch
from accounts.selectors import people
from accounts.services import approvals
from accounts.services.approvals import Kind, Line, Plan, Terms
from accounts.services.institution import MAIN_BRANCH
from audit.models import EventType
from audit.services.enforcement import require, require_or_propose
from audit.services.trail import Act, audited, record
from banking.formats import pain_file
from banking.ledger.posting import lock_accounts
from banking.models import Account, BatchFile, OutgoingPayment, PaymentBatch
from banking.selectors import outgoing as selectors
from banking.selectors.outgoing import BATCHES, MAY_GO, resource_of
from banking.selectors.sponsor import the_sponsor
from banking.selectors.stakes import Stakes
from banking.services import outgoing
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, RuleBroken
from paysecure.core.money import MAX_AMOUNT_MINOR
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import mask
from paysecure.db.batches import BATCH, batches
from paysecure.db.sealed import Unvouched
from paysecure.db.validation import check_choice

EXPORT, APPROVE = Permission.EXPORT_PAYMENTS, Permission.APPROVE_CORRECTION
MOST_IN_A_BATCH = 2_000
Status, QUEUED = PaymentBatch.Status, OutgoingPayment.Status.QUEUED


def _lock_clearing() -> None:
    lock_accounts(Account.objects.filter(kind=Account.Kind.CLEARING).values_list("id", flat=True))


def _release(batch: PaymentBatch) -> None:
    _lock_clearing()
    if batch.status == Status.WAITING:
        batch.payments.update(batch=None)
        batch.status = Status.DROPPED
        batch.save(update_fields=["status"])


def is_out_of_date(batch: PaymentBatch) -> bool:
    """For one that waits."""
    return batch.payments.filter(MAY_GO, status=QUEUED).count() != batch.count


def _next_group(actor: Actor) -> list[OutgoingPayment]:
    """Payments of those who could approve go apart from the rest, or a batch might have nobody left to approve it."""
    stakes = Stakes({actor.id, *(user.id for user in people.holders_of(APPROVE))})
    free = selectors.payments().filter(MAY_GO, is_in_clearing=True, status=QUEUED, batch=None)
    groups = defaultdict[frozenset[UUID], list[OutgoingPayment]](list)
    for payment in free.order_by("queued_at", "id").iterator(BATCH):
        groups[stakes.in_payment(payment)].append(payment)
        if len(groups[frozenset()]) == MOST_IN_A_BATCH:
            break
    theirs = (group for holders, group in groups.items() if group and actor.id not in holders)
    chosen, total_minor = [], 0
    for payment in (groups.get(frozenset()) or next(theirs, []))[:MOST_IN_A_BATCH]:
        # The sponsor may book it as one entry.
        if (total_minor := total_minor + payment.amount_minor) <= MAX_AMOUNT_MINOR:
            chosen.append(payment)
    return chosen


def gather(*, actor: Actor, reason: str) -> Approval:
    """The oldest first, and never the actor's own. With nothing new, their request that still waits is returned."""
    act = require_or_propose(actor, EXPORT, BATCHES)
    with audited(act):
        approvals.take_turn(actor)
        _lock_clearing()
        for earlier in selectors.waiting_batches():
            if earlier.state != Status.WAITING:
                _release(earlier)
            elif is_out_of_date(earlier):
                approvals.drop(act, earlier.approval_id)
        if not (payments := _next_group(actor)):
            theirs = selectors.waiting_batches().filter(approval__requester=actor.id).order_by("gathered_at").last()
            if theirs and theirs.approval:
                return theirs.approval
            raise RuleBroken(
                "nothing_queued", _("Nothing is queued, except what is in a batch, held back or your own.")
            )
        total_minor = sum(each.amount_minor for each in payments)
        batch = PaymentBatch.objects.create(gathered_at=clock.now(), count=len(payments), total_minor=total_minor)
        for some in batches(each.id for each in payments):
            OutgoingPayment.objects.filter(id__in=some).update(batch=batch)
        record(EventType.BATCH_GATHERED, act.about(resource_of(batch)), **_figures(actor, batch))
        request = batch.approval = approvals.submit(actor, _KIND, {"batch": str(batch.id)}, reason)
        assert request is not None
        batch.save(update_fields=["approval"])
    return request


def _figures(actor: Actor, batch: PaymentBatch) -> dict[str, Any]:
    return {"count": batch.count, "amount": actor.bank.currency.labelled(batch.total_minor)}


def _batch(terms: Terms) -> PaymentBatch:
    return PaymentBatch.objects.get(id=terms["batch"])


def _concerns(actor: Actor, terms: Terms) -> Resource:
    has_a_stake = OutgoingPayment.objects.filter(Stakes([actor.id]).among_payments(), batch=terms["batch"]).exists()
    return replace(BATCHES, id=terms["batch"], owner_id=actor.id if has_a_stake else None)


def _as_ordered(payment: OutgoingPayment) -> pain_file.Payment:
    try:
        order = payment.order
    except Unvouched:
        order = {}
    if order.get("amount_minor") != payment.amount_minor:
        message = _("Payment %s is not as its customer confirmed it. Stop it, and tell an auditor.") % payment.id.hex
        raise Conflict("payment_changed", message)
    to = pain_file.Numbers(order["number"], not order["routing_number"], order["routing_number"])
    return pain_file.Payment(
        payment.id.hex, payment.amount_minor, order["payer"], order["payee"], to, order["reference"]
    )


def _contents(batch: PaymentBatch) -> list[OutgoingPayment]:
    _lock_clearing()
    found = list(selectors.payments().filter(MAY_GO, batch=batch, status=QUEUED).order_by("queued_at", "id"))
    if (len(found), sum(each.amount_minor for each in found)) != (batch.count, batch.total_minor):
        message = _("One of its payments has been cancelled, or its account frozen or suspended. Gather them again.")
        raise Conflict("batch_changed", message)
    return found


def _plan(actor: Actor, terms: Terms) -> Plan:
    batch, sponsor, labelled = _batch(terms), the_sponsor(), actor.bank.currency.labelled
    orders = list(map(_as_ordered, _contents(batch)))
    facts = {
        _("Batch"): batch.short_id,
        _("Payments"): f"{batch.count:,}",
        _("Total"): labelled(batch.total_minor),
        _("Largest"): labelled(max(each.amount_minor for each in orders)),
        _("From our account"): f"{sponsor.name} {mask(sponsor.account_number)}",
        # So that one payment cannot be swapped for another of the same amount.
        _("Fingerprint"): hashlib.sha256(repr([sponsor.account_number, *(o[0] for o in orders)]).encode()).hexdigest()[
            :24
        ],
    }
    return Plan(_concerns(actor, terms), [Line(label, "", value) for label, value in facts.items()])


def _apply(act: Act, terms: Terms, reason: str) -> None:
    batch, sponsor, bank, now = _batch(terms), the_sponsor(), act.actor.bank, clock.now()
    payments = _contents(batch)
    # Before anything is encrypted, so that a rotation of the keys waits for this transaction.
    record(EventType.BATCH_APPROVED, act, justification=reason, **_figures(act.actor, batch))
    account = pain_file.Numbers(sponsor.account_number, sponsor.is_iban, sponsor.routing_number, sponsor.bic)
    today, orders = now.astimezone(Branch.objects.get(code=MAIN_BRANCH).zone).date(), list(map(_as_ordered, payments))
    said = pain_file.Batch(batch.id.hex, now, today, bank.name, account, bank.currency, orders)
    for version in pain_file.VERSIONS:
        stored = BatchFile(batch=batch, version=version)
        stored.content = pain_file.write(said, version)
        stored.save()
    batch.payments.update(status=OutgoingPayment.Status.SENT, order_sealed="")
    batch.status, batch.approved_at = Status.APPROVED, now
    batch.save(update_fields=["status", "approved_at"])
    outgoing.note_all(EventType.PAYMENT_SENT, act, payments)


def download(*, actor: Actor, batch_id: UUID, version: str) -> bytes:
    """The only way for staff to a payment method's whole number."""
    batch = selectors.find_batch(actor, batch_id, to=EXPORT)
    act = require(actor, EXPORT, resource_of(batch))
    with audited(act):
        check_choice(version, pain_file.VERSIONS, field="version")
        if (stored := batch.files.filter(version=version).first()) is None:
            raise Conflict("no_file", _("This batch has no file: it is not approved, or older than files are kept."))
        _lock_clearing()
        if batch.has_given_back:
            raise Conflict(
                "batch_given_back", _("Its file holds a payment that was given back, so it must not be sent.")
            )
        batch.refresh_from_db(fields=["downloads"])
        batch.downloads += 1
        batch.save(update_fields=["downloads"])
        try:
            content = stored.content.encode()
        except Unvouched:
            raise Conflict("file_changed", _("This file is not the one that was approved. Tell an auditor.")) from None
        said: dict[str, Any] = {
            "version": version,
            "sha256": hashlib.sha256(content).hexdigest(),
            "download": batch.downloads,
        }
        record(EventType.BATCH_DOWNLOADED, act, **said, **_figures(actor, batch))
    return content


def destroy_old_files(*, actor: Actor) -> None:
    """They hold names and numbers, so they go when the retention period has passed."""
    job = require(actor, Permission.RUN_JOBS)
    old = PaymentBatch.objects.filter(approved_at__lte=clock.now() - actor.bank.limits.retention, files__isnull=False)
    for batch in old.distinct():
        with audited(job):
            if batch.files.all().delete()[0]:
                record(EventType.BATCH_FILES_DESTROYED, job.about(resource_of(batch)))


_KIND = approvals.register(
    Kind(
        "payment_batch",
        gettext_lazy("Send a batch of payments"),
        EXPORT,
        APPROVE,
        _plan,
        _apply,
        concerns=_concerns,
        moves_money=True,
        always_waits=True,
        undo=lambda act, terms, status: _release(_batch(terms)),
        page=lambda terms: reverse("admin:banking_paymentbatch_change", args=[terms["batch"]]),
        afterwards=gettext_lazy("Approved. An operator can now download its file for the sponsor."),
    )
)
