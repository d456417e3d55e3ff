import uuid
from datetime import datetime
from typing import ClassVar

from auditlog.registry import auditlog
from django.db import models
from django.db.models import F, Q
from django.utils.translation import gettext_lazy as _

from accounts.models.user import User
from audit.models import Purpose, Tracked
from paysecure.core.actor import OpenCase
from paysecure.db import guards

MIN_REASON_LENGTH, MAX_REASON_LENGTH, MAX_TICKET_LENGTH = 10, 500, 40


class CaseQuerySet(models.QuerySet["Case"]):
    def open(self, staff_id: uuid.UUID, at: datetime) -> "CaseQuerySet":
        found = self.filter(staff_id=staff_id, opened_at__lte=at, expires_at__gt=at, closed_at=None)
        return found.order_by("-opened_at")

    def open_then(self, staff_id: uuid.UUID, at: datetime) -> "CaseQuerySet":
        unclosed = Q(closed_at=None) | Q(closed_at__gt=at)
        return self.filter(unclosed, staff_id=staff_id, opened_at__lte=at, expires_at__gt=at)


class Case(Tracked, models.Model):
    """A staff member's stated reason for reading one customer."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    staff = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    customer = models.ForeignKey(User, models.PROTECT, related_name="+")
    purpose = models.CharField(max_length=30)
    reason = models.TextField()
    ticket = models.CharField(max_length=MAX_TICKET_LENGTH, blank=True)
    opened_at = models.DateTimeField()
    expires_at = models.DateTimeField()
    closed_at = models.DateTimeField(null=True)

    objects: ClassVar = CaseQuerySet.as_manager()

    class Meta:
        default_permissions = ()
        verbose_name = _("case")
        indexes = (models.Index(fields=["staff", "expires_at"], name="case_by_staff"),)
        constraints = (models.CheckConstraint(condition=~Q(staff=F("customer")), name="no_case_on_oneself"),)

    def concerns(self) -> uuid.UUID:
        return self.customer_id

    @property
    def purpose_label(self) -> str:
        return str(Purpose(self.purpose).label)

    def as_open_case(self) -> OpenCase:
        concealed = self.purpose == Purpose.INVESTIGATION
        return OpenCase(self.id, self.customer_id, self.purpose, self.reason, concealed, self.expires_at)


auditlog.register(Case, include_fields=["staff", "customer", "ticket", "expires_at", "closed_at"])
guards.register(guards.never_deleted("accounts_case"))
