import uuid

from auditlog.registry import auditlog
from django.db import models
from django.db.models import Q

from accounts.models import User
from audit.models import Tracked
from banking.models.account import Account
from banking.models.transfer import EXPIRED
from paysecure.core import clock
from paysecure.db import guards


class Closure(Tracked, models.Model):
    """Started by anyone who may, agreed by the owner, and carried out by the manager. The account's lock guards it."""

    class Status(models.TextChoices):
        NEEDS_CONSENT = "needs_consent"
        CONSENTED = "consented"
        CLOSED = "closed"
        CANCELLED = "cancelled"

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    account = models.ForeignKey(Account, models.PROTECT, related_name="closures")
    started_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    started_at = models.DateTimeField()
    # Of the wait for consent, and then of the consent.
    expires_at = models.DateTimeField()
    status = models.CharField(max_length=15, choices=Status, default=Status.NEEDS_CONSENT)
    confirmed_with = models.CharField(max_length=20, blank=True)

    class Meta:
        default_permissions = ()
        constraints = (
            models.CheckConstraint(
                condition=~Q(status__in=("consented", "closed"), confirmed_with=""), name="closure_has_consent"
            ),
        )

    def concerns(self) -> uuid.UUID | None:
        return self.account.owner_id

    @property
    def state(self) -> str:
        return EXPIRED if self.status in _UNDER_WAY and clock.now() >= self.expires_at else self.status


_UNDER_WAY = (Closure.Status.NEEDS_CONSENT, Closure.Status.CONSENTED)


def under_way() -> models.QuerySet[Closure]:
    return Closure.objects.filter(status__in=_UNDER_WAY, expires_at__gt=clock.now())


auditlog.register(Closure, include_fields=["account", "started_by", "expires_at", "status", "confirmed_with"])
guards.register(guards.never_deleted("banking_closure"))
