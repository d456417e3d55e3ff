from auditlog.registry import auditlog
from django.db import models
from django.db.models import Q

from banking.rules.method_numbers import read_iban
from paysecure.db import guards

SPONSOR_FIELDS = ("name", "account_number", "routing_number", "bic")
MAX_SPONSOR_NAME_LENGTH, MAX_IDENTIFIER_LENGTH = 100, 34


class Sponsor(models.Model):
    """The bank through which other banks are reached, and our account there. Until its one row exists, none is."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    name = models.CharField(max_length=MAX_SPONSOR_NAME_LENGTH)
    account_number = models.CharField(max_length=MAX_IDENTIFIER_LENGTH)
    routing_number = models.CharField(max_length=9, blank=True)
    bic = models.CharField(max_length=11, blank=True)

    class Meta:
        default_permissions = ()
        constraints = (models.CheckConstraint(condition=Q(id=1), name="one_sponsor"),)

    @property
    def is_iban(self) -> bool:
        return read_iban(self.account_number) is not None


auditlog.register(Sponsor, include_fields=list(SPONSOR_FIELDS))
guards.register(guards.never_deleted("banking_sponsor"))
