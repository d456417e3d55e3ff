"""Whom a customer pays: accounts in this bank, and their own accounts and cards elsewhere."""

import json
import uuid

from django.db import models
from django.utils.translation import gettext_lazy as _

from accounts.models import User
from banking.models.account import Account
from banking.rules.method_numbers import MethodKind
from banking.rules.names import NameCheck
from paysecure.db.keys import keyring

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

    class Meta:
        default_permissions = ()

    @property
    def details(self) -> dict[str, str]:
        """`kind`, `label`, `holder`, `number` and `routing_number`."""
        details: dict[str, str] = json.loads(keyring().decrypt(self.details_sealed, self._context))
        return details

    @details.setter
    def details(self, value: dict[str, str]) -> None:
        self.details_sealed = keyring().encrypt(json.dumps(value).encode(), self._context)

    @property
    def _context(self) -> str:
        return f"payment-method:{self.owner_id}:{self.id}"
