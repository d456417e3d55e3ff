"""Whom a customer pays: accounts in this bank, accounts at other banks, and their own accounts and cards elsewhere."""

import uuid

from django.db import models
from django.utils.translation import gettext_lazy as _

from accounts.models import User
from banking.models.account import Account
from banking.rules.method_numbers import MethodKind
from banking.rules.names import NameCheck
from paysecure.core.text import mask
from paysecure.db import guards
from paysecure.db.sealed import Sealed

MAX_PAYEE_NAME_LENGTH, MAX_LABEL_LENGTH = 100, 40
METHOD_KINDS = {
    MethodKind.IBAN.value: _("Bank account, by IBAN"),
    MethodKind.US_ACCOUNT.value: _("US bank account"),
    MethodKind.CARD.value: _("Card to pay off"),
}


class Addressed(models.Model):
    """The name that the payer typed, and how it compared with the account's. The true name is never copied."""

    payee_name = models.CharField(max_length=MAX_PAYEE_NAME_LENGTH, blank=True, db_default="")
    name_check = models.CharField(max_length=10, blank=True, db_default="")

    class Meta:
        abstract = True

    @property
    def checked_name(self) -> str:
        return self.payee_name if self.name_check in (NameCheck.MATCH, NameCheck.CLOSE) else ""


class Payee(Addressed):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    owner = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    account = models.ForeignKey(Account, models.PROTECT, related_name="+")
    saved_at = models.DateTimeField()

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["owner", "account"], name="payee_once"),)


class PaymentMethod(models.Model):
    """All that it says is encrypted. auditlog does not track it, because staff read the trail."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    owner = models.ForeignKey(User, models.PROTECT, related_name="+")
    details_sealed = models.TextField()
    added_at = models.DateTimeField()

    # `kind`, `label`, `holder`, `number` and `routing_number`.
    details = Sealed[dict[str, str]]("details_sealed", "payment-method:{0.owner_id}:{0.id}", moves_money=True)

    class Meta:
        default_permissions = ()


class OutsideAccount(models.Model):
    """An account at another bank that one customer has named, whether typed, saved or as a payment method."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    owner = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    # A keyed digest of the owner and the numbers, less any padding. The fraud rules know it again by this.
    fingerprint = models.CharField(max_length=64)
    numbers_sealed = models.TextField()
    # These two are set while it is among their payees.
    payee_name = models.CharField(max_length=MAX_PAYEE_NAME_LENGTH, blank=True)
    saved_at = models.DateTimeField(null=True)

    # `number`, and `routing_number`, which is empty for an IBAN.
    numbers = Sealed[dict[str, str]]("numbers_sealed", "outside-account:{0.owner_id}:{0.id}", moves_money=True)

    class Meta:
        default_permissions = ()
        indexes = (models.Index(fields=["owner", "fingerprint"], name="outside_account_by_owner"),)


class Directed(Addressed):
    """An order to pay. For another bank, its `destination` is the clearing account, and these say who is paid."""

    outside = models.ForeignKey(OutsideAccount, models.PROTECT, null=True, related_name="+", db_index=False)
    outside_ending = models.CharField(max_length=8, blank=True, db_default="")
    # The payment method that named it, whose number not even the payer is shown.
    by_method = models.UUIDField(null=True)

    class Meta:
        abstract = True

    @property
    def masked_payee(self) -> str:
        return self.outside_ending or mask(self.destination.number)  # type: ignore[attr-defined]

    @property
    def shown_name(self) -> str:
        """Another bank's account cannot be checked, so its name is shown as it was given."""
        return self.payee_name if self.outside_id else self.checked_name

    @property
    def typed_numbers(self) -> dict[str, str] | None:
        """For the payer alone."""
        return self.outside.numbers if self.outside and not self.by_method else None


# Columns of a `Directed` that never change.
WHITHER_CHANGES = (
    "NEW.outside_id <> OLD.outside_id OR (NEW.outside_id IS NULL) <> (OLD.outside_id IS NULL) "
    "OR NEW.payee_name <> OLD.payee_name"
)

guards.register(guards.never_deleted("banking_outsideaccount"))
