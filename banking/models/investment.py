"""Instruments, what customers hold of them, their orders, and their advisors. The bank is every order's other side."""

import uuid

from auditlog.registry import auditlog
from django.db import models
from django.db.models import F, Q
from django.utils.translation import gettext_lazy as _

from accounts.models import Approval, User
from audit.models import Tracked
from banking.models.account import Account
from banking.models.journal import Journal
from banking.models.transfer import EXPIRED, MAX_KEY_LENGTH
from paysecure.core import clock
from paysecure.db import guards

MAX_SYMBOL_LENGTH, MAX_INSTRUMENT_NAME_LENGTH, MAX_UNITS = 12, 80, 10**9


class Instrument(models.Model):
    class Kind(models.TextChoices):
        ORDINARY = "ordinary", _("Ordinary")
        CONSUMER = "private_consumer", _("Private consumer")
        MONEY_MARKET = "money_market", _("Money market")
        INTEREST = "interest", _("Interest")
        DERIVATIVE = "derivative", _("Derivatives")

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    symbol = models.CharField(max_length=MAX_SYMBOL_LENGTH, unique=True)
    name = models.CharField(max_length=MAX_INSTRUMENT_NAME_LENGTH)
    kind = models.CharField(max_length=20, choices=Kind)
    # If not, it can still be sold.
    can_be_bought = models.BooleanField(default=True)
    # For one unit.
    price_minor = models.BigIntegerField(null=True)
    priced_on = models.DateField(null=True)

    class Meta:
        default_permissions = ()
        verbose_name = _("instrument")


class Holding(Tracked, models.Model):
    """Its owner's lock guards it."""

    owner = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="+")
    units = models.BigIntegerField(default=0)
    reserved_units = models.BigIntegerField(default=0)
    # What the units that are left cost, on average.
    cost_minor = models.BigIntegerField(default=0)

    class Meta:
        default_permissions = ()
        constraints = (
            models.UniqueConstraint(fields=["owner", "instrument"], name="holding_once"),
            models.CheckConstraint(
                condition=Q(reserved_units__gte=0, units__gte=F("reserved_units")), name="reserved_units_are_there"
            ),
        )

    def concerns(self) -> uuid.UUID:
        return self.owner_id

    @property
    def value_minor(self) -> int:
        return self.units * (self.instrument.price_minor or 0)

    @property
    def gain_minor(self) -> int:
        return self.value_minor - self.cost_minor


class Trade(Tracked, models.Model):
    """An order to buy or sell. It settles once it is both validated and agreed. Its owner's lock guards it."""

    class Side(models.TextChoices):
        BUY = "buy", _("Buy")
        SELL = "sell", _("Sell")

    class Status(models.TextChoices):
        OPEN = "open", _("Open")
        SETTLED = "settled", _("Settled")
        REJECTED = "rejected", _("Rejected")
        CANCELLED = "cancelled", _("Cancelled")
        RAN_OUT = EXPIRED, _("Ran out of time")

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    owner = models.ForeignKey(User, models.PROTECT, related_name="+")
    placed_by = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    idempotency_key = models.CharField(max_length=MAX_KEY_LENGTH)
    account = models.ForeignKey(Account, models.PROTECT, related_name="trades")
    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="+")
    side = models.CharField(max_length=4, choices=Side)
    units = models.BigIntegerField()
    # The most to pay for a unit, or the least to get.
    limit_minor = models.BigIntegerField()
    placed_at = models.DateTimeField()
    expires_at = models.DateTimeField()

    status = models.CharField(max_length=10, choices=Status, default=Status.OPEN)
    approval = models.ForeignKey(Approval, models.PROTECT, null=True, related_name="+")
    validated_at = models.DateTimeField(null=True)
    # At once for an order of their own.
    agreed_at = models.DateTimeField(null=True)
    price_minor = models.BigIntegerField(null=True)
    journal = models.OneToOneField(Journal, models.PROTECT, null=True, related_name="+")

    class Meta:
        default_permissions = ()
        indexes = (models.Index(fields=["expires_at"], condition=Q(status="open"), name="open_trades"),)
        constraints = (
            models.UniqueConstraint(fields=["placed_by", "idempotency_key"], name="trade_key_once"),
            models.CheckConstraint(condition=Q(units__gt=0, limit_minor__gt=0), name="trade_has_a_size"),
            models.CheckConstraint(
                condition=Q(
                    status="settled", journal__isnull=False, validated_at__isnull=False, agreed_at__isnull=False
                )
                | (~Q(status="settled") & Q(journal=None)),
                name="settled_means_validated_agreed_and_posted",
            ),
        )

    def concerns(self) -> uuid.UUID:
        return self.owner_id

    @property
    def reference(self) -> str:
        return self.id.hex[:8].upper()

    @property
    def is_buy(self) -> bool:
        return self.side == self.Side.BUY

    @property
    def at_limit_minor(self) -> int:
        return self.units * self.limit_minor

    @property
    def total_minor(self) -> int:
        return self.units * (self.price_minor or 0)

    @property
    def state(self) -> str:
        return EXPIRED if self.status == self.Status.OPEN and clock.now() >= self.expires_at else self.status

    @property
    def state_label(self) -> str:
        if self.state != self.Status.OPEN:
            return str(self.Status(self.state).label)
        return str(_("Waiting for validation") if self.agreed_at else _("Needs the customer's consent"))


class Advisor(models.Model):
    class Role(models.TextChoices):
        ADVISOR = "financial_advisor", _("Financial advisor")
        PLANNER = "financial_planner", _("Financial planner")
        ANALYST = "investment_analyst", _("Investment analyst")

    customer = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    role = models.CharField(max_length=20, choices=Role)
    staff = models.ForeignKey(User, models.PROTECT, related_name="+")

    class Meta:
        default_permissions = ()
        constraints = (
            models.UniqueConstraint(fields=["customer", "role"], name="one_advisor_per_role"),
            models.CheckConstraint(condition=~Q(staff=F("customer")), name="nobody_advises_themselves"),
        )


_TERMS = ("owner_id", "placed_by_id", "account_id", "instrument_id", "side", "units", "limit_minor")
# Without the symbol and the name, because staff who may not see a class do read the trail.
auditlog.register(Instrument, include_fields=["kind", "can_be_bought", "price_minor", "priced_on"])
auditlog.register(Holding, include_fields=["owner", "instrument", "units", "reserved_units", "cost_minor"])
auditlog.register(
    Trade,
    include_fields=[
        *(term.removesuffix("_id") for term in _TERMS),
        "status",
        "validated_at",
        "agreed_at",
        "price_minor",
    ],
)
guards.register(
    *(guards.never_deleted(f"banking_{table}") for table in ("instrument", "holding", "trade")),
    guards.Guard(
        "banking_trade",
        "UPDATE",
        "the terms of an order never change, and an ended one does not change at all",
        " OR ".join(["OLD.status <> 'open'", *(f"NEW.{term} <> OLD.{term}" for term in _TERMS)]),
    ),
)
