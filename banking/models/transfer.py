import uuid

from django.db import models
from django.db.models import F, Q

from accounts.models import User
from banking.models.account import Account
from banking.models.journal import MAX_REFERENCE_LENGTH, Journal
from paysecure.core import clock
from paysecure.db import guards

MAX_KEY_LENGTH = 255
EXPIRED = "expired"


class Transfer(models.Model):
    """An order to move money. Its terms never change, so a confirmation is bound to its amount and payee."""

    class Status(models.TextChoices):
        DRAFT = "draft"
        NEEDS_CONFIRMATION = "needs_confirmation"
        COMPLETED = "completed"
        CANCELLED = "cancelled"

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    payer = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    idempotency_key = models.CharField(max_length=MAX_KEY_LENGTH)
    source = models.ForeignKey(Account, models.PROTECT, related_name="+")
    destination = models.ForeignKey(Account, models.PROTECT, related_name="+")
    amount_minor = models.BigIntegerField()
    reference = models.CharField(max_length=MAX_REFERENCE_LENGTH)
    between_own_accounts = models.BooleanField()
    created_at = models.DateTimeField()
    expires_at = models.DateTimeField()

    status = models.CharField(max_length=20, choices=Status, default=Status.DRAFT)
    confirmed_with = models.CharField(max_length=20, blank=True)
    completed_at = models.DateTimeField(null=True)
    journal = models.OneToOneField(Journal, models.PROTECT, null=True, related_name="transfer")

    class Meta:
        default_permissions = ()
        indexes = (models.Index(fields=["payer", "completed_at"], name="transfer_by_payer"),)
        constraints = (
            models.UniqueConstraint(fields=["payer", "idempotency_key"], name="idempotency_key_once"),
            models.CheckConstraint(
                condition=Q(amount_minor__gt=0) & ~Q(source=F("destination")), name="transfer_moves_money"
            ),
            models.CheckConstraint(
                condition=Q(status="completed", journal__isnull=False, completed_at__isnull=False)
                | (~Q(status="completed") & Q(journal=None, completed_at=None)),
                name="completed_means_posted",
            ),
        )

    @property
    def state(self) -> str:
        """The status, or "expired" for one left unfinished too long. No job is needed for that."""
        unfinished = self.status in (self.Status.DRAFT, self.Status.NEEDS_CONFIRMATION)
        return EXPIRED if unfinished and clock.now() >= self.expires_at else self.status


guards.register(
    guards.never_deleted("banking_transfer"),
    guards.Guard(
        "banking_transfer",
        "UPDATE",
        "the terms of a transfer never change, and a finished one does not change at all",
        """OLD.status IN ('completed', 'cancelled') OR NEW.payer_id <> OLD.payer_id
        OR NEW.source_id <> OLD.source_id OR NEW.destination_id <> OLD.destination_id
        OR NEW.amount_minor <> OLD.amount_minor OR NEW.reference <> OLD.reference
        OR NEW.idempotency_key <> OLD.idempotency_key""",
    ),
)
