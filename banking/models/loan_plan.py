import uuid

from auditlog.registry import auditlog
from django.db import models

from banking.rules.loans import Bands
from paysecure.db import guards

MAX_PLAN_NAME_LENGTH = 60


class LoanPlan(models.Model):
    """What can be asked for, and how far a manager may move from that. Rates are hundredths of a per cent a year."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    name = models.CharField(max_length=MAX_PLAN_NAME_LENGTH, unique=True)
    is_open = models.BooleanField(default=True)
    least_minor = models.BigIntegerField()
    most_minor = models.BigIntegerField()
    least_months = models.IntegerField()
    most_months = models.IntegerField()
    least_rate = models.IntegerField()
    most_rate = models.IntegerField()
    # What a request starts at.
    rate = models.IntegerField()
    margin_percent = models.IntegerField()
    margin_months = models.IntegerField()
    margin_rate = models.IntegerField()

    class Meta:
        default_permissions = ()
        verbose_name = "loan plan"

    @property
    def bands(self) -> Bands:
        return Bands(
            (self.least_minor, self.most_minor),
            (self.least_months, self.most_months),
            (self.least_rate, self.most_rate),
        )


PLAN_FIELDS = tuple(field.name for field in LoanPlan._meta.concrete_fields if not field.primary_key)
auditlog.register(LoanPlan, include_fields=list(PLAN_FIELDS))
guards.register(guards.never_deleted("banking_loanplan"))
