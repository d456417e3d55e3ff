"""The books.

SQLite has no deferred triggers, so a posting is written in an order that lets both databases check it: the
entries, then the balances, then the journal. The journal's trigger refuses it unless its entries balance,
the entries' foreign key (checked at commit) refuses them without their journal, and no entry can join a
journal that already exists.
"""

import uuid

from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from banking.models.account import Account
from paysecure.core.money import MAX_AMOUNT_MINOR
from paysecure.db import guards

MAX_REFERENCE_LENGTH = 140


class Cause(models.TextChoices):
    """How a journal's key begins."""

    TRANSFER = "transfer", _("Payment")
    CREDIT = "credit", _("Money from outside")
    CASH = "cash", _("Cash")
    TILL = "till", _("Difference in a till")
    REVERSAL = "reversal", _("Reversal")
    CORRECTION = "correction", _("Correction")
    LOAN = "loan", _("Loan")
    TRADE = "trade", _("Investments")
    OPENING = "opening", _("Opening balances")
    STATEMENT = "statement", _("Entry on the sponsor's statement")
    SUSPENSE = "suspense", _("Assigned from suspense")
    # A payment to another bank that is cancelled, refused or returned. All three share the key, so it comes back once.
    RETURN = "return", _("Payment that came back")

    def key(self, name: object = "") -> str:
        return f"{self.value}:{name}"


class Journal(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    # Names what caused the posting, such as "transfer:<id>". A cause posts once.
    key = models.CharField(max_length=150, unique=True)
    reference = models.CharField(max_length=MAX_REFERENCE_LENGTH)
    booked_at = models.DateTimeField()

    # Not stored. `post` sets it from what it wrote, so that the event never vouches for what was read back.
    digest: str

    class Meta:
        default_permissions = ()

    @property
    def cause(self) -> str:
        return self.key.partition(":")[0]

    @property
    def cause_label(self) -> str:
        return str(dict(Cause.choices).get(self.cause, self.cause))

    @property
    def is_reversible(self) -> bool:
        """The others have records that rest on them, such as a loan's balance or a holding."""
        is_inside = self.cause == Cause.TRANSFER and not self.entries.filter(account__owner=None).exists()
        return is_inside or self.cause in (Cause.CREDIT, Cause.CASH, Cause.CORRECTION)

    @property
    def reversal(self) -> "Journal | None":
        return Journal.objects.filter(key=Cause.REVERSAL.key(self.id)).first()


class Entry(models.Model):
    journal = models.ForeignKey(Journal, models.PROTECT, related_name="entries", db_index=False)
    account = models.ForeignKey(Account, models.PROTECT, related_name="entries", db_index=False)
    counterparty = models.ForeignKey(Account, models.PROTECT, null=True, related_name="+", db_index=False)
    # 1, 2, 3 within the account, with no gaps.
    sequence = models.BigIntegerField()
    amount_minor = models.BigIntegerField()
    balance_after_minor = models.BigIntegerField()

    class Meta:
        default_permissions = ()
        constraints = (
            models.UniqueConstraint(fields=["account", "sequence"], name="entry_sequence_once"),
            models.UniqueConstraint(fields=["journal", "account"], name="account_once_per_journal"),
            models.CheckConstraint(
                condition=~Q(amount_minor=0) & Q(amount_minor__range=(-MAX_AMOUNT_MINOR, MAX_AMOUNT_MINOR)),
                name="entry_amount_within_bounds",
            ),
        )

    @property
    def public_id(self) -> uuid.UUID:
        """The row's own id would tell a customer how busy the bank is."""
        return uuid.uuid5(self.journal_id, str(self.account_id))


guards.register(
    *guards.append_only("banking_entry"),
    *guards.append_only("banking_journal"),
    guards.Guard(
        "banking_entry",
        "INSERT",
        "an entry is a whole amount that follows on from its account, in a journal not yet posted",
        """NEW.amount_minor <> CAST(NEW.amount_minor AS bigint)
        OR EXISTS (SELECT 1 FROM banking_journal j WHERE j.id = NEW.journal_id)
        OR NOT EXISTS (
            SELECT 1 FROM banking_account a
            WHERE a.id = NEW.account_id AND a.entry_count + 1 = NEW.sequence
            AND a.balance_minor + NEW.amount_minor = NEW.balance_after_minor)""",
    ),
    guards.Guard(
        "banking_journal",
        "INSERT",
        "a journal has two or more entries that sum to zero and are in their balances",
        """(SELECT COUNT(*) < 2 OR SUM(e.amount_minor) <> 0 FROM banking_entry e WHERE e.journal_id = NEW.id)
        OR EXISTS (
            SELECT 1 FROM banking_entry e JOIN banking_account a ON a.id = e.account_id
            WHERE e.journal_id = NEW.id AND a.entry_count < e.sequence)""",
    ),
)
