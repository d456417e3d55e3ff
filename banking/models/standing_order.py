import uuid
from datetime import date

from auditlog.registry import auditlog
from django.db import models
from django.db.models import F, Q
from django.utils.translation import gettext_lazy as _

from accounts.models import User
from audit.models import Tracked
from banking.models.account import Account
from banking.models.journal import MAX_REFERENCE_LENGTH
from banking.models.payee import WHITHER_CHANGES, Directed
from banking.models.share import Share
from banking.models.transfer import EXPIRED, MAX_KEY_LENGTH, Transfer
from banking.rules.recurrence import Frequency, due_day
from paysecure.core import clock
from paysecure.db import guards

FREQUENCIES = {
    Frequency.ONCE.value: _("Once"),
    Frequency.DAILY.value: _("Every day"),
    Frequency.WEEKLY.value: _("Every week"),
    Frequency.FORTNIGHTLY.value: _("Every two weeks"),
    Frequency.MONTHLY.value: _("Every month"),
    Frequency.QUARTERLY.value: _("Every three months"),
    Frequency.YEARLY.value: _("Every year"),
}


class StandingOrder(Tracked, Directed):
    """Payments on days to come. One for a single day is an order too. Its source account's lock guards it."""

    class Status(models.TextChoices):
        NEEDS_CONFIRMATION = "needs_confirmation", _("Not confirmed")
        ACTIVE = "active", _("Active")
        FINISHED = "finished", _("Finished")
        CANCELLED = "cancelled", _("Cancelled")
        STOPPED = "stopped", _("Stopped")

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    payer = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    # The share under which it was made, unless the owner made it. A later share does not bring it back.
    share = models.ForeignKey(Share, models.PROTECT, null=True, related_name="+")
    idempotency_key = models.CharField(max_length=MAX_KEY_LENGTH)
    source = models.ForeignKey(Account, models.PROTECT, related_name="+")
    destination = models.ForeignKey(Account, models.PROTECT, related_name="+")
    amount_minor = models.BigIntegerField()
    reference = models.CharField(max_length=MAX_REFERENCE_LENGTH)
    between_own_accounts = models.BooleanField()
    frequency = models.CharField(max_length=12)
    first_on = models.DateField()
    last_on = models.DateField(null=True)
    created_at = models.DateTimeField()
    expires_at = models.DateTimeField()

    status = models.CharField(max_length=20, choices=Status, default=Status.NEEDS_CONFIRMATION)
    confirmed_with = models.CharField(max_length=20, blank=True)
    # It was confirmed soon after a new device or a reset. The fraud rules count that against its payments.
    follows_access_change = models.BooleanField(default=False)
    # How many days have been dealt with, and the next, in the zone of the source's branch.
    days_done = models.IntegerField(default=0)
    next_on = models.DateField(null=True)

    personal_fields = ("reference",)

    class Meta:
        default_permissions = ()
        indexes = (models.Index(fields=["next_on", "created_at"], condition=Q(status="active"), name="orders_due"),)
        constraints = (
            models.UniqueConstraint(fields=["payer", "idempotency_key"], name="order_key_once"),
            models.CheckConstraint(
                condition=Q(amount_minor__gt=0) & ~Q(source=F("destination")), name="order_moves_money"
            ),
            models.CheckConstraint(
                condition=Q(status="active", next_on__isnull=False) | (~Q(status="active") & Q(next_on=None)),
                name="active_means_due",
            ),
        )

    def concerns(self) -> uuid.UUID | None:
        return self.source.owner_id

    @property
    def state(self) -> str:
        is_late = self.status == self.Status.NEEDS_CONFIRMATION and clock.now() >= self.expires_at
        return EXPIRED if is_late else self.status

    @property
    def frequency_label(self) -> str:
        return str(FREQUENCIES[self.frequency])

    def day(self, number: int) -> date | None:
        """Counted from 0. None once the order has run its course."""
        return due_day(self.first_on, Frequency(self.frequency), number, self.last_on)


class OrderRun(models.Model):
    """What became of one due day: a transfer, or the reason why there was none. A day has one such row."""

    order = models.ForeignKey(StandingOrder, models.PROTECT, related_name="runs", db_index=False)
    due_on = models.DateField()
    ran_at = models.DateTimeField()
    transfer = models.OneToOneField(Transfer, models.PROTECT, null=True, related_name="run")
    failure = models.CharField(max_length=60, blank=True)

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["order", "due_on"], name="due_day_once"),)

    @property
    def failure_in_words(self) -> str:
        return str(_FAILURES.get(self.failure, _("It could not be paid.")))


_FAILURES = {
    "insufficient_funds": _("There was not enough money in the account."),
    "daily_limit_exceeded": _("It would have gone over the daily limit."),
    "account_frozen": _("The account was frozen."),
    "account_suspended": _("The account was suspended."),
    "policy": _("A policy of the bank forbade it that day."),
}
_TERMS = ("payer_id", "source_id", "destination_id", "amount_minor", "reference", "frequency", "first_on")

auditlog.register(
    StandingOrder,
    include_fields=[
        *(term.removesuffix("_id") for term in _TERMS),
        *("share", "between_own_accounts", "last_on", "status", "follows_access_change", "days_done", "next_on"),
        "outside",
    ],
)
guards.register(
    *guards.append_only("banking_orderrun"),
    guards.never_deleted("banking_standingorder"),
    guards.Guard(
        "banking_standingorder",
        "UPDATE",
        "the terms of a standing order never change, and an ended one does not change at all",
        f"OLD.status NOT IN ('needs_confirmation', 'active') OR {WHITHER_CHANGES} OR "
        + " OR ".join(f"NEW.{term} <> OLD.{term}" for term in _TERMS),
    ),
)
