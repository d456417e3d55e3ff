"""Payments on their way to other banks. The clearing account's lock guards every change to them."""

import uuid
from typing import Any

from auditlog.registry import auditlog
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from accounts.models import Approval
from banking.models.journal import Journal
from banking.models.transfer import Transfer
from paysecure.db import guards
from paysecure.db.sealed import Sealed

# ISO 20022's codes, and the US ACH codes that sponsors pass on.
REASONS: dict[tuple[str, ...], Any] = {
    ("AC01", "AC03", "R03", "R04"): _("The payee's account number is wrong, or there is no such account."),
    ("AC04", "R02"): _("The payee's account is closed."),
    ("AC06", "R16"): _("The payee's account is blocked."),
    ("AG01", "R20"): _("That account cannot take this kind of payment."),
    ("AM03",): _("That account cannot take this currency."),
    ("AM05", "DUPL", "R24"): _("It was taken for a duplicate."),
    ("AM09",): _("The amount is not the one that was expected."),
    ("BE01",): _("The name does not match the account."),
    ("BE04",): _("The payee's address is missing."),
    ("CNOR", "RC01", "R13"): _("The payee's bank cannot be reached."),
    ("FOCR", "R06"): _("It was called back."),
    ("MD07", "R15"): _("The payee has died."),
    ("MS02", "R23"): _("The payee refused it."),
    ("RR01", "RR02", "RR03", "RR04"): _("The other bank could not take it, for a legal reason."),
    ("RJCT",): _("The bank that sends our payments refused it."),
}
RETURN_REASONS = {code: words for codes, words in REASONS.items() for code in codes}


def reason_in_words(code: str) -> str:
    if code in RETURN_REASONS:
        return str(RETURN_REASONS[code])
    return str(_("The other bank gave the code %s.") % code if code else _("The other bank gave no code for why."))


class PaymentBatch(models.Model):
    class Status(models.TextChoices):
        WAITING = "waiting", _("Waiting for approval")
        APPROVED = "approved", _("Approved")
        DROPPED = "dropped", _("Not approved")

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    gathered_at = models.DateTimeField()
    count = models.IntegerField()
    total_minor = models.BigIntegerField()
    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING)
    approval = models.ForeignKey(Approval, models.PROTECT, null=True, related_name="+")
    approved_at = models.DateTimeField(null=True)
    downloads = models.IntegerField(default=0)

    class Meta:
        default_permissions = ()
        verbose_name = _("batch")
        verbose_name_plural = _("batches")

    @property
    def state(self) -> "PaymentBatch.Status":
        is_over = self.status == self.Status.WAITING and self.approval and self.approval.state != "pending"
        return self.Status.DROPPED if is_over else self.Status(self.status)

    @property
    def has_given_back(self) -> bool:
        """Whether a payment in its file came back out of clearing, with no debit at the sponsor."""
        return self.payments.filter(status="returned", is_in_clearing=False, settled_on=None).exists()

    @property
    def short_id(self) -> str:
        return self.id.hex[:8]


class BatchFile(models.Model):
    """Written at approval and kept, so that no later change, to the bank or to this program, alters a byte."""

    batch = models.ForeignKey(PaymentBatch, models.PROTECT, related_name="files", db_index=False)
    version = models.CharField(max_length=2)
    content_sealed = models.TextField()

    content = Sealed[str]("content_sealed", "batch-file:{0.batch_id}:{0.version}", moves_money=True)

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["batch", "version"], name="batch_file_once"),)


class OutgoingPayment(models.Model):
    """What became of a transfer after its money reached the clearing account."""

    class Status(models.TextChoices):
        QUEUED = "queued", _("Queued")
        SENT = "sent", _("Sent")
        SETTLED = "settled", _("Settled")
        RETURNED = "returned", _("Returned")
        CANCELLED = "cancelled", _("Cancelled")

    # The transfer's. Without its hyphens, it is the end-to-end id.
    id = models.UUIDField(primary_key=True)
    transfer = models.OneToOneField(Transfer, models.PROTECT, related_name="outgoing")
    amount_minor = models.BigIntegerField()
    queued_at = models.DateTimeField()
    # All that the file will say. Whoever can write to the database cannot have anything else sent.
    order_sealed = models.TextField(blank=True)

    status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED)
    batch = models.ForeignKey(PaymentBatch, models.PROTECT, null=True, related_name="payments")
    # It is apart from the status, because a return can be read before the debit that it undoes.
    is_in_clearing = models.BooleanField(default=True)
    settled_on = models.DateField(null=True)
    refund = models.OneToOneField(Journal, models.PROTECT, null=True, related_name="+")
    reason_code = models.CharField(max_length=35, blank=True)
    reason_text = models.CharField(max_length=140, blank=True)

    order = Sealed[dict[str, Any]]("order_sealed", "outgoing:{0.id}", moves_money=True)

    class Meta:
        default_permissions = ()
        indexes = (models.Index(fields=["queued_at"], condition=Q(is_in_clearing=True), name="payments_in_clearing"),)
        constraints = (
            models.CheckConstraint(
                condition=Q(status="queued", is_in_clearing=True, refund=None)
                | Q(status="sent", is_in_clearing=True, refund=None, batch__isnull=False)
                | Q(status="settled", is_in_clearing=False, refund=None, batch__isnull=False)
                | Q(status="returned", refund__isnull=False, batch__isnull=False)
                | Q(status="cancelled", is_in_clearing=False, refund__isnull=False, batch=None),
                name="outgoing_money_is_in_one_place",
            ),
        )

    @property
    def reason(self) -> str:
        return reason_in_words(self.reason_code)

    @property
    def refunded_minor(self) -> int:
        """Less than was paid, if the other bank kept a charge."""
        return self.refund.entries.get(amount_minor__gt=0).amount_minor if self.refund else 0

    @property
    def is_held_back(self) -> bool:
        source = self.transfer.source
        return self.status == self.Status.QUEUED and (source.status != "open" or source.frozen_at is not None)


auditlog.register(PaymentBatch, include_fields=["count", "total_minor", "status"])
guards.register(
    guards.never_deleted("banking_paymentbatch"),
    guards.Guard(
        "banking_paymentbatch",
        "UPDATE",
        "a batch is decided once, and its figures never change",
        "NEW.count <> OLD.count OR NEW.total_minor <> OLD.total_minor "
        "OR (OLD.status <> 'waiting' AND NEW.status <> OLD.status)",
    ),
    guards.never_deleted("banking_outgoingpayment"),
    guards.Guard(
        "banking_outgoingpayment",
        "UPDATE",
        "a payment only moves on, and one that is sent stays in its batch",
        """NEW.amount_minor <> OLD.amount_minor OR NEW.transfer_id <> OLD.transfer_id
        OR (NEW.is_in_clearing AND NOT OLD.is_in_clearing) OR NEW.refund_id <> OLD.refund_id
        OR (OLD.refund_id IS NOT NULL AND NEW.status <> OLD.status)
        OR (OLD.status <> 'queued' AND (
            NEW.batch_id <> OLD.batch_id OR (NEW.status <> OLD.status AND NEW.status IN ('queued', 'cancelled'))))""",
    ),
)
