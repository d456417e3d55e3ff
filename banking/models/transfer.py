import uuid

from django.db import models
from django.db.models import F, Q
from django.utils.translation import gettext_lazy as _

from accounts.models import User
from banking.models.account import Account
from banking.models.journal import MAX_REFERENCE_LENGTH, Journal
from banking.models.payee import WHITHER_CHANGES, Directed
from banking.rules.fraud import Rule
from paysecure.core import clock
from paysecure.db import guards

MAX_KEY_LENGTH = 255
EXPIRED = "expired"
RULE_NAMES = {
    Rule.VELOCITY: _("Velocity: many payments in a short time"),
    Rule.NEW_PAYEE: _("A large first payment to a new payee"),
    Rule.NEW_DEVICE: _("A large payment soon after a new device or a reset"),
    Rule.SPLIT: _("Amounts split to stay under a limit"),
    Rule.REJECTED_PAYEE: _("An earlier payment to this payee was rejected"),
}


class Transfer(Directed):
    """An order to move money. Its terms never change, so a confirmation is bound to its amount and payee."""

    class Status(models.TextChoices):
        DRAFT = "draft"
        NEEDS_CONFIRMATION = "needs_confirmation"
        # Confirmed, and stopped by a fraud rule with its money reserved.
        HELD = "held"
        COMPLETED = "completed"
        CANCELLED = "cancelled"
        REJECTED = "rejected"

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
    # When it counts against limits: at its confirmation, or when it fell due. If null, at `completed_at`.
    counted_at = models.DateTimeField(null=True)
    # The fraud rules that fired. Null if it was never held.
    held_for = models.JSONField(null=True)
    completed_at = models.DateTimeField(null=True)
    journal = models.OneToOneField(Journal, models.PROTECT, null=True, related_name="transfer")

    class Meta:
        default_permissions = ()
        indexes = (
            models.Index(fields=["payer", "completed_at"], name="transfer_by_payer"),
            models.Index(fields=["payer", "destination"], name="transfer_by_payee"),
            models.Index(fields=["counted_at"], condition=Q(status="held"), name="held_transfers"),
            models.Index(fields=["source", "status"], condition=Q(status="held"), name="held_by_source"),
        )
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
        """The status; "expired" for one left unfinished too long; or how far it has come on its way to another bank."""
        if self.outside_id and self.status == self.Status.COMPLETED:
            return self.outgoing.status
        unfinished = self.status in (self.Status.DRAFT, self.Status.NEEDS_CONFIRMATION)
        return EXPIRED if unfinished and clock.now() >= self.expires_at else self.status

    @property
    def rules_in_words(self) -> list[str]:
        return [str(RULE_NAMES[rule]) for rule in self.held_for or ()]


guards.register(
    guards.never_deleted("banking_transfer"),
    guards.Guard(
        "banking_transfer",
        "UPDATE",
        "the terms of a transfer never change, and a finished one does not change at all",
        f"""OLD.status IN ('completed', 'cancelled', 'rejected') OR NEW.payer_id <> OLD.payer_id
        OR NEW.source_id <> OLD.source_id OR NEW.destination_id <> OLD.destination_id
        OR NEW.amount_minor <> OLD.amount_minor OR NEW.reference <> OLD.reference
        OR NEW.idempotency_key <> OLD.idempotency_key OR {WHITHER_CHANGES}""",
    ),
)
