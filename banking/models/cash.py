import uuid

from django.db import models
from django.db.models import F, Q
from django.utils.translation import gettext_lazy as _

from accounts.models import Approval, Branch, User
from banking.models.account import Account
from banking.models.journal import Journal
from banking.models.transfer import EXPIRED, MAX_KEY_LENGTH
from paysecure.core import clock
from paysecure.db import guards

SECOND_PERSON = "second_person"


class CashSlip(models.Model):
    """Cash over the counter, and afterwards its receipt. The customer's account's lock guards it."""

    class Kind(models.TextChoices):
        DEPOSIT = "deposit", _("Cash deposit")
        WITHDRAWAL = "withdrawal", _("Cash withdrawal")

    class Status(models.TextChoices):
        WAITING = "waiting"
        COMPLETED = "completed"
        CANCELLED = "cancelled"

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    teller = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    idempotency_key = models.CharField(max_length=MAX_KEY_LENGTH)
    kind = models.CharField(max_length=10, choices=Kind)
    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    # The cash account of the teller's branch.
    till = models.ForeignKey(Account, models.PROTECT, related_name="+")
    amount_minor = models.BigIntegerField()
    created_at = models.DateTimeField()
    expires_at = models.DateTimeField()

    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING)
    # The customer's method, or SECOND_PERSON.
    confirmed_with = models.CharField(max_length=20, blank=True)
    approval = models.ForeignKey(Approval, models.PROTECT, null=True, related_name="+")
    journal = models.OneToOneField(Journal, models.PROTECT, null=True, related_name="slip")

    class Meta:
        default_permissions = ()
        verbose_name = _("cash slip")
        indexes = (models.Index(fields=["teller", "created_at"], name="slip_by_teller"),)
        constraints = (
            models.UniqueConstraint(fields=["teller", "idempotency_key"], name="slip_key_once"),
            models.CheckConstraint(condition=Q(amount_minor__gt=0), name="slip_moves_money"),
            models.CheckConstraint(
                condition=Q(status="completed", journal__isnull=False) | (~Q(status="completed") & Q(journal=None)),
                name="completed_slip_is_posted",
            ),
            models.CheckConstraint(
                condition=~Q(kind="withdrawal", status="completed", confirmed_with=""), name="withdrawal_is_confirmed"
            ),
        )

    @property
    def state(self) -> str:
        return EXPIRED if self.status == self.Status.WAITING and clock.now() >= self.expires_at else self.status

    @property
    def is_withdrawal(self) -> bool:
        return self.kind == self.Kind.WITHDRAWAL

    @property
    def legs(self) -> dict[uuid.UUID, int]:
        signed_minor = -self.amount_minor if self.is_withdrawal else self.amount_minor
        return {self.account_id: signed_minor, self.till_id: -signed_minor}


class TillCount(models.Model):
    """A branch's cash as one person counted it and another signed it off."""

    branch = models.ForeignKey(Branch, models.PROTECT, related_name="+")
    # The last entry of the cash account that the count covers.
    up_to = models.BigIntegerField()
    expected_minor = models.BigIntegerField()
    counted_minor = models.BigIntegerField()
    counted_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    signed_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    signed_at = models.DateTimeField()

    class Meta:
        default_permissions = ()
        constraints = (models.CheckConstraint(condition=~Q(counted_by=F("signed_by")), name="till_needs_two"),)

    @property
    def difference_minor(self) -> int:
        return self.counted_minor - self.expected_minor


guards.register(
    *guards.append_only("banking_tillcount"),
    guards.never_deleted("banking_cashslip"),
    guards.Guard(
        "banking_cashslip",
        "UPDATE",
        "the terms of a cash slip never change, and a finished one does not change at all",
        """OLD.status <> 'waiting' OR NEW.teller_id <> OLD.teller_id OR NEW.kind <> OLD.kind
        OR NEW.account_id <> OLD.account_id OR NEW.till_id <> OLD.till_id OR NEW.amount_minor <> OLD.amount_minor""",
    ),
)
