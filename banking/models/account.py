import uuid
from datetime import date
from typing import Any

from auditlog.registry import auditlog
from django.db import models
from django.db.models import F, Q
from django.utils.translation import gettext_lazy as _

from accounts.models import Branch, User
from audit.models import Tracked
from paysecure.core import clock
from paysecure.core.money import MAX_BALANCE_MINOR
from paysecure.core.resource import STANDARD
from paysecure.db import guards

MAX_ACCOUNT_NAME_LENGTH = 60


class Customer(User):
    """A user as banking's staff screens see them."""

    class Meta:
        proxy = True
        default_permissions = ()
        verbose_name = _("customer")


class Account(Tracked, models.Model):
    """A ledger account. A positive balance is money that the bank owes."""

    class Kind(models.TextChoices):
        CUSTOMER = "customer"
        # The bank's own side of money that came from outside.
        SETTLEMENT = "settlement"
        # The notes and coins in one branch.
        CASH = "cash"
        # What the bank gains or loses by a correction or a miscounted till.
        DIFFERENCES = "differences"
        # The principal that borrowers still owe, and the interest that they have paid.
        LOANS = "loans"
        INTEREST = "interest"
        # The bank's side of customers' purchases and sales.
        INVESTMENTS = "investments"
        # The other side of the balances that members brought from the earlier books.
        OPENING = "opening"
        # Payments to other banks that have left customers' accounts, and not yet ours at the sponsor.
        CLEARING = "clearing"
        # What the sponsor has booked, and nobody has placed yet.
        SUSPENSE = "suspense"

    class Status(models.TextChoices):
        OPEN = "open", _("Open")
        SUSPENDED = "suspended", _("Suspended")
        CLOSED = "closed", _("Closed")

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    number = models.CharField(max_length=12, unique=True)
    name = models.CharField(max_length=MAX_ACCOUNT_NAME_LENGTH)
    kind = models.CharField(max_length=20, choices=Kind, default=Kind.CUSTOMER)
    owner = models.ForeignKey(User, models.PROTECT, null=True, related_name="bank_accounts")
    branch = models.ForeignKey(Branch, models.PROTECT, related_name="+")
    manager = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    status = models.CharField(max_length=10, choices=Status, default=Status.OPEN)
    classification = models.CharField(max_length=20, default=STANDARD)
    opened_at = models.DateTimeField(default=clock.now)

    # By its owner. It is apart from the status, so that unfreezing never lifts a suspension.
    frozen_at = models.DateTimeField(null=True)

    # Only the ledger writes these three. The balance is the booked one, and includes what is reserved.
    reserved_minor = models.BigIntegerField(default=0, db_default=0)
    balance_minor = models.BigIntegerField(default=0)
    entry_count = models.BigIntegerField(default=0)
    # The lowest balance allowed. Only the bank's own accounts may have none. One below zero is a debt that the
    # account was imported with, and is no overdraft: nothing can be sent that would leave the balance below zero.
    floor_minor = models.BigIntegerField(null=True, default=0)

    personal_fields = ("name",)

    class Meta:
        default_permissions = ()
        verbose_name = _("account")
        constraints = (
            models.CheckConstraint(
                condition=Q(floor_minor=None) | Q(balance_minor__gte=F("floor_minor")), name="balance_at_or_above_floor"
            ),
            models.CheckConstraint(
                condition=Q(balance_minor__range=(-MAX_BALANCE_MINOR, MAX_BALANCE_MINOR)), name="balance_within_bounds"
            ),
            models.CheckConstraint(
                condition=~Q(kind="customer") | Q(owner__isnull=False, floor_minor__isnull=False),
                name="customer_account_has_owner_and_floor",
            ),
            models.CheckConstraint(
                condition=Q(reserved_minor=0)
                | Q(reserved_minor__gt=0, balance_minor__gte=F("floor_minor") + F("reserved_minor")),
                name="reserved_money_is_there",
            ),
            models.UniqueConstraint(fields=["kind"], condition=Q(kind="settlement"), name="one_settlement_account"),
            models.UniqueConstraint(
                fields=["kind", "branch"], condition=Q(owner=None), name="one_own_account_per_kind_and_branch"
            ),
        )

    def concerns(self) -> uuid.UUID | None:
        return self.owner_id

    @property
    def today(self) -> date:
        """At its branch."""
        return clock.now().astimezone(self.branch.zone).date()

    @property
    def is_closed(self) -> bool:
        return self.status == self.Status.CLOSED

    @property
    def available_minor(self) -> int:
        return self.balance_minor - self.reserved_minor


OWN_KINDS: dict[str, Any] = {
    Account.Kind.SETTLEMENT: _("Settlement"),
    Account.Kind.CASH: _("Cash"),
    Account.Kind.DIFFERENCES: _("Corrections and differences"),
    Account.Kind.LOANS: _("Loans outstanding"),
    Account.Kind.INTEREST: _("Interest earned"),
    Account.Kind.INVESTMENTS: _("Investments sold to customers"),
    Account.Kind.OPENING: _("Opening balances"),
    Account.Kind.CLEARING: _("Clearing: on its way to other banks"),
    Account.Kind.SUSPENSE: _("Suspense"),
}


class Flag(models.Model):
    """A moderator's mark on an account to watch. It stops nothing, and the customer never sees it."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="flags")
    reason = models.TextField()
    raised_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    raised_at = models.DateTimeField()
    cleared_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["account"], condition=Q(cleared_at=None), name="one_flag"),)


auditlog.register(
    Account,
    include_fields=[
        "name",
        "kind",
        "owner",
        "branch",
        "manager",
        "status",
        "classification",
        "floor_minor",
        "frozen_at",
    ],
)
guards.register(
    guards.never_deleted("banking_flag"),
    guards.never_deleted("banking_account"),
    guards.Guard(
        "banking_account", "INSERT", "an account opens empty", "NEW.balance_minor <> 0 OR NEW.entry_count <> 0"
    ),
    guards.Guard(
        "banking_account",
        "UPDATE",
        "a balance changes only by the next entry, and a number or kind never",
        """NEW.number <> OLD.number OR NEW.kind <> OLD.kind OR (
            (NEW.balance_minor <> OLD.balance_minor OR NEW.entry_count <> OLD.entry_count)
            AND NOT EXISTS (
                SELECT 1 FROM banking_entry e
                WHERE e.account_id = OLD.id AND e.sequence = OLD.entry_count + 1
                AND e.sequence = NEW.entry_count AND e.balance_after_minor = NEW.balance_minor))""",
    ),
)
