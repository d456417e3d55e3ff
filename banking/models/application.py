import uuid

from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from accounts.models import Approval, Branch, User
from banking.models.account import MAX_ACCOUNT_NAME_LENGTH, Account
from banking.models.loan_plan import LoanPlan
from banking.models.transfer import EXPIRED, MAX_KEY_LENGTH
from banking.rules.loans import LoanTerms
from paysecure.core import clock
from paysecure.db import guards


class Rank(models.IntegerChoices):
    """Whatever is written at one is read only at that one and above."""

    CUSTOMER = 0, _("Customer")
    OFFICER = 1, _("Branch officer")
    MANAGER = 2, _("Account manager")


class Application(models.Model):
    """A request for an account or a loan, and the manager's decision on it. The customer's lock guards it."""

    class Status(models.TextChoices):
        WAITING = "waiting", _("With the manager")
        OFFERED = "offered", _("Offered")
        ACCEPTED = "accepted", _("Waiting to be paid out")
        GRANTED = "granted", _("Granted")
        REJECTED = "rejected", _("Turned down")
        WITHDRAWN = "withdrawn", _("Withdrawn")

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    customer = models.ForeignKey(User, models.PROTECT, related_name="+")
    requested_by = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    idempotency_key = models.CharField(max_length=MAX_KEY_LENGTH)
    # Its requester's, until a decision opens it to the customer.
    rank = models.SmallIntegerField(choices=Rank)
    branch = models.ForeignKey(Branch, models.PROTECT, related_name="+")
    manager = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField()

    account_name = models.CharField(max_length=MAX_ACCOUNT_NAME_LENGTH, blank=True)
    # The account that it opened, or the one that a loan is paid into and collected from.
    account = models.ForeignKey(Account, models.PROTECT, null=True, related_name="+")
    plan = models.ForeignKey(LoanPlan, models.PROTECT, null=True, related_name="+")
    # Each is the amount, months and rate.
    asked_terms = models.JSONField(null=True)
    offered_terms = models.JSONField(null=True)

    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING)
    decided_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    decided_at = models.DateTimeField(null=True)
    # The one text of the manager's that those below read.
    message = models.TextField(blank=True)
    # Of the wait for a decision, then of an offer, and then of the wait for its payout.
    expires_at = models.DateTimeField()
    approval = models.ForeignKey(Approval, models.PROTECT, null=True, related_name="+")

    class Meta:
        default_permissions = ()
        verbose_name = _("request")
        constraints = (
            models.UniqueConstraint(fields=["requested_by", "idempotency_key"], name="application_key_once"),
            models.CheckConstraint(condition=Q(plan=None) | Q(account__isnull=False), name="loan_has_an_account"),
        )

    @property
    def is_loan(self) -> bool:
        return self.plan_id is not None

    @property
    def kind_label(self) -> str:
        return str(_("A loan") if self.is_loan else _("A new account"))

    @property
    def title(self) -> str:
        return f"{self.kind_label}: {self.plan.name if self.plan else self.account_name}"

    @property
    def state(self) -> str:
        return EXPIRED if self.status in OPEN_STATUSES and clock.now() >= self.expires_at else self.status

    @property
    def state_label(self) -> str:
        return str(_("Ran out of time") if self.state == EXPIRED else self.get_status_display())

    @property
    def is_open(self) -> bool:
        return self.state in OPEN_STATUSES

    @property
    def asked(self) -> LoanTerms:
        return LoanTerms._make(self.asked_terms or ())

    @property
    def terms(self) -> LoanTerms:
        """As offered, or until then as asked."""
        return LoanTerms._make(self.offered_terms) if self.offered_terms else self.asked


OPEN_STATUSES = (Application.Status.WAITING, Application.Status.OFFERED, Application.Status.ACCEPTED)


def still_open() -> Q:
    return Q(status__in=OPEN_STATUSES, expires_at__gt=clock.now())


class Remark(models.Model):
    """A customer's words, or an officer's or manager's assessment. It is never mailed, and never in the trail."""

    application = models.ForeignKey(Application, models.PROTECT, related_name="remarks")
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    rank = models.SmallIntegerField(choices=Rank)
    text = models.TextField()
    written_at = models.DateTimeField()

    class Meta:
        default_permissions = ()


guards.register(
    guards.never_deleted("banking_application"),
    guards.never_deleted("banking_remark"),
    guards.Guard(
        "banking_remark",
        "UPDATE",
        "a remark can be erased, and never changed",
        "NEW.text <> '' OR NEW.rank <> OLD.rank",
    ),
)
