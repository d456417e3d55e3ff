import uuid
from datetime import datetime
from typing import ClassVar

from auditlog.registry import auditlog
from django.db import models
from django.db.models import Q

from accounts.models import User
from audit.models import Tracked
from banking.models.account import Account
from paysecure.db import guards


class ConsentQuerySet(models.QuerySet["Consent"]):
    def live(self, at: datetime) -> "ConsentQuerySet":
        """Those given, and those still waiting for an answer."""
        return self.filter(expires_at__gt=at, ended_at=None)


class Consent(Tracked, models.Model):
    """Technical support's request to read one of a customer's accounts, and the customer's answer."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    staff = models.ForeignKey(User, models.PROTECT, related_name="+")
    customer = models.ForeignKey(User, models.PROTECT, related_name="+")
    # The customer picks it, because whoever asks may not see their accounts.
    account = models.ForeignKey(Account, models.PROTECT, null=True, related_name="consents")
    length = models.DurationField()
    asked_at = models.DateTimeField()
    given_at = models.DateTimeField(null=True)
    # Of the request until it is answered, and then of the access.
    expires_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True)

    objects: ClassVar = ConsentQuerySet.as_manager()

    class Meta:
        default_permissions = ()
        constraints = (
            models.CheckConstraint(
                condition=Q(account=None, given_at=None) | Q(account__isnull=False, given_at__isnull=False),
                name="consent_is_for_one_account",
            ),
        )

    def concerns(self) -> uuid.UUID:
        return self.customer_id

    @property
    def minutes(self) -> int:
        return int(self.length.total_seconds()) // 60

    @property
    def reference(self) -> str:
        """Both sides see it, so that the customer can tell that the request is the caller's."""
        return self.id.hex[:6].upper()


auditlog.register(Consent, include_fields=["staff", "customer", "account", "given_at", "expires_at", "ended_at"])
guards.register(guards.never_deleted("banking_consent"))
