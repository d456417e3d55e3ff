import uuid
from datetime import date

from auditlog.registry import auditlog
from django.db import models
from django.db.models import F, Q

from accounts.models import User
from audit.models import Tracked
from banking.models.account import Account
from banking.models.application import Application
from banking.models.journal import Journal
from banking.rules import loans
from banking.rules.recurrence import months_after
from paysecure.db import guards


class Loan(Tracked, models.Model):
    """It exists from its payout. Its account's lock guards it, and its days are those of that account's branch."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    application = models.OneToOneField(Application, models.PROTECT, related_name="loan")
    borrower = models.ForeignKey(User, models.PROTECT, related_name="+")
    account = models.ForeignKey(Account, models.PROTECT, related_name="loans")
    principal_minor = models.BigIntegerField()
    months = models.IntegerField()
    rate = models.IntegerField()
    instalment_minor = models.BigIntegerField()
    paid_out_on = models.DateField()

    outstanding_minor = models.BigIntegerField()
    instalments_paid = models.IntegerField(default=0)
    # Null once it is repaid.
    next_due_on = models.DateField(null=True)

    # While it is in arrears: when to try again, and the last instalment that the borrower was told of.
    retry_at = models.DateTimeField(null=True)
    noticed_number = models.IntegerField(default=0)

    class Meta:
        default_permissions = ()
        indexes = (models.Index(fields=["next_due_on"], name="loans_due"),)
        constraints = (
            models.CheckConstraint(
                condition=Q(outstanding_minor=0, next_due_on=None)
                | Q(outstanding_minor__gt=0, outstanding_minor__lte=F("principal_minor"), next_due_on__isnull=False),
                name="owed_means_due",
            ),
        )

    def concerns(self) -> uuid.UUID:
        return self.borrower_id

    @property
    def reference(self) -> str:
        return self.id.hex[:8].upper()

    def due_on(self, number: int) -> date:
        return months_after(self.paid_out_on, number)

    @property
    def to_come(self) -> list[loans.Instalment]:
        """Those not yet paid, overdue ones included."""
        left = loans.LoanTerms(self.outstanding_minor, self.months, self.rate)
        return loans.schedule(left, self.instalment_minor, paid=self.instalments_paid)

    @property
    def overdue(self) -> list[loans.Instalment]:
        return [each for each in self.to_come if self.due_on(each.number) <= self.account.today]

    @property
    def state(self) -> str:
        """Being due is no arrears until a try has failed."""
        return "repaid" if self.next_due_on is None else "in_arrears" if self.retry_at else "active"


class Repayment(models.Model):
    loan = models.ForeignKey(Loan, models.PROTECT, related_name="repayments", db_index=False)
    # Of the instalment. Null for an early repayment.
    number = models.IntegerField(null=True)
    principal_minor = models.BigIntegerField()
    interest_minor = models.BigIntegerField()
    paid_at = models.DateTimeField()
    # Null for an instalment that rounds to nothing.
    journal = models.OneToOneField(Journal, models.PROTECT, null=True, related_name="+")

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["loan", "number"], name="instalment_once"),)

    @property
    def total_minor(self) -> int:
        return self.principal_minor + self.interest_minor


_TERMS = ("application_id", "borrower_id", "account_id", "principal_minor", "months", "rate", "instalment_minor")
auditlog.register(
    Loan,
    include_fields=[
        *(term.removesuffix("_id") for term in _TERMS),
        *("paid_out_on", "outstanding_minor", "instalments_paid", "next_due_on"),
    ],
)
guards.register(
    *guards.append_only("banking_repayment"),
    guards.never_deleted("banking_loan"),
    guards.Guard(
        "banking_loan", "UPDATE", "the terms of a loan never change", " OR ".join(f"NEW.{t} <> OLD.{t}" for t in _TERMS)
    ),
)
