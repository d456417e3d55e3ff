"""The sponsor's statements of our account there, from the uploaded file to each line that was posted."""

import uuid
from datetime import date
from typing import Any

from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from accounts.models import Approval, User
from banking.models.journal import Journal
from banking.rules.continuity import Head, Link
from paysecure.db import guards
from paysecure.db.sealed import Sealed

MAX_PARTY_LENGTH = 70


class StatementFile(models.Model):
    class Status(models.TextChoices):
        DRAFT = "draft", _("Not sent for approval")
        WAITING = "waiting", _("Waiting for approval")
        APPROVED = "approved", _("Approved")
        POSTING = "posting", _("Being posted")
        DONE = "done", _("Posted")
        FAILED = "failed", _("Failed")
        DROPPED = "dropped", _("Not approved")

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    file_name = models.CharField(max_length=100)
    sha256 = models.CharField(max_length=64)
    read_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    read_at = models.DateTimeField()
    # Its booked lines, and how many of those had not been posted before.
    count = models.IntegerField()
    new_count = models.IntegerField(null=True)
    contents_sealed = models.TextField()
    status = models.CharField(max_length=10, choices=Status, default=Status.DRAFT)
    approval = models.ForeignKey(Approval, models.PROTECT, null=True, related_name="+")
    # Encrypted, so that whoever can write to the database cannot have the worker post what nobody approved.
    go_ahead_sealed = models.TextField(blank=True)

    # Our account's `number`, and the `heads` of its statements.
    contents = Sealed[dict[str, Any]]("contents_sealed", "statement-contents:{0.id}")
    go_ahead = Sealed[dict[str, Any]]("go_ahead_sealed", "statement-go-ahead:{0.id}", moves_money=True)

    class Meta:
        default_permissions = ()
        verbose_name = _("statement")

    @property
    def state(self) -> "StatementFile.Status":
        has_lapsed = self.status == self.Status.WAITING and self.approval and self.approval.state != "pending"
        return self.Status.DROPPED if has_lapsed else self.Status(self.status)

    @property
    def heads(self) -> list[Head]:
        return [
            Head(**said | {name: date.fromisoformat(said[name]) for name in ("first_on", "closing_on")})
            for said in self.contents["heads"]
        ]


class StatementPage(models.Model):
    """Some of a file's lines. They are kept only until it has been approved and sorted, or given up."""

    of = models.ForeignKey(StatementFile, models.PROTECT, related_name="pages", db_index=False)
    number = models.IntegerField()
    rows_sealed = models.TextField()

    rows = Sealed[list[list[Any]]]("rows_sealed", "statement-page:{0.of_id}:{0.number}")

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["of", "number"], name="statement_page_once"),)


class SponsorStatement(models.Model):
    """One that was approved and said something new. It has each field of its `Head`."""

    file = models.ForeignKey(StatementFile, models.PROTECT, related_name="statements")
    # Ours at the sponsor. Statements follow on only within one.
    account = models.CharField(max_length=34)
    name = models.CharField(max_length=35)
    sequence = models.BigIntegerField(null=True)
    page = models.IntegerField()
    created = models.CharField(max_length=35)
    first_on = models.DateField()
    closing_on = models.DateField()
    opening_minor = models.BigIntegerField()
    closing_minor = models.BigIntegerField()
    credits_minor = models.BigIntegerField()
    lines_booked = models.IntegerField()
    lines_pending = models.IntegerField()
    # The sum of the lines that count in it.
    own_minor = models.BigIntegerField()
    taken_at = models.DateTimeField()

    class Meta:
        default_permissions = ()

    @property
    def link(self) -> Link:
        return Link(Head(*(getattr(self, name) for name in Head._fields)), self.id, self.own_minor)


class Outcome(models.TextChoices):
    SETTLED = "settled", _("Settles a payment")
    RETURNED = "returned", _("Returns a payment")
    CUSTOMER = "customer", _("To a customer")
    SUSPENSE = "suspense", _("To suspense")
    # Only by assignment.
    OWN = "own", _("To the bank's own account")
    # Only in a preview.
    REPEAT = "repeat", _("Posted before")


class Doubt(models.TextChoices):
    """Why a line waits in suspense."""

    NO_ACCOUNT = "no_account", _("It names no account of ours.")
    SEVERAL_ACCOUNTS = "several_accounts", _("It names more than one account.")
    ACCOUNT_CLOSED = "account_closed", _("The account is closed, or can hold no more.")
    NO_PAYMENT = "no_payment", _("It matches no payment that we sent.")
    RECALL = "recall", _("The other bank has taken a credit back.")
    OTHER_AMOUNT = "other_amount", _("Its amount is not the payment's.")
    DONE_ALREADY = "done_already", _("That payment has been settled or has come back already.")
    UNSPLIT = "unsplit", _("It stands for several payments, and does not give each one's amount.")
    LOOKS_POSTED = "looks_posted", _("It looks like a line that was posted before. Check it with the sponsor.")
    OWN_AFFAIRS = "own_affairs", _("The account is held by whoever uploaded or approved the file.")


class StatementLine(models.Model):
    """One booked entry, or one payment of a batched entry. However many files hold it, it has one row."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    file = models.ForeignKey(StatementFile, models.PROTECT, related_name="lines", db_index=False)
    place = models.IntegerField()
    # The earliest statement that holds it, which need not be the first that was uploaded.
    counts_in = models.ForeignKey(SponsorStatement, models.PROTECT, related_name="lines", db_index=False)
    # What it says, as a digest, and which of the lines that say the same it is.
    likeness = models.CharField(max_length=40)
    occurrence = models.IntegerField()
    booked_on = models.DateField(db_index=True)
    # Above zero if money came in.
    amount_minor = models.BigIntegerField()
    # The amount of its entry, if that was split into several lines.
    part_of_minor = models.BigIntegerField(default=0)
    # All that it said. It is emptied once the money has been placed.
    said_sealed = models.TextField(blank=True)

    # The posting against the settlement account, and the one that placed the money. They differ after suspense.
    journal = models.OneToOneField(Journal, models.PROTECT, null=True, related_name="arrived_line")
    placing = models.OneToOneField(Journal, models.PROTECT, null=True, related_name="placed_line")
    outcome = models.CharField(max_length=10, choices=Outcome, blank=True)
    doubt = models.CharField(max_length=20, choices=Doubt, blank=True)
    # Who sent it, for a customer's history.
    party = models.CharField(max_length=MAX_PARTY_LENGTH, blank=True)

    said = Sealed[list[Any]]("said_sealed", "line:{0.file_id}:{0.name}:{0.amount_minor}", moves_money=True)

    class Meta:
        default_permissions = ()
        verbose_name = _("line in suspense")
        indexes = (models.Index(fields=["booked_on", "id"], condition=Q(outcome="suspense"), name="lines_in_suspense"),)
        constraints = (
            models.UniqueConstraint(fields=["likeness", "occurrence"], name="statement_line_once"),
            models.UniqueConstraint(fields=["file", "place"], name="statement_line_place"),
        )

    @property
    def name(self) -> str:
        return f"{self.likeness}:{self.occurrence}"


guards.register(
    guards.never_deleted("banking_statementfile"),
    guards.never_deleted("banking_sponsorstatement"),
    guards.never_deleted("banking_statementline"),
    guards.Guard(
        "banking_statementline",
        "UPDATE",
        "a line never changes what it says, and is placed once",
        """NEW.likeness <> OLD.likeness OR NEW.occurrence <> OLD.occurrence OR NEW.amount_minor <> OLD.amount_minor
        OR (OLD.journal_id IS NOT NULL AND (NEW.journal_id IS NULL OR NEW.journal_id <> OLD.journal_id))
        OR (OLD.placing_id IS NOT NULL AND (NEW.placing_id IS NULL OR NEW.placing_id <> OLD.placing_id))""",
    ),
)
