import json
import uuid
from typing import Any

from django.db import models
from django.db.models import F, Q
from django.utils.translation import gettext_lazy as _

from accounts.models.user import User
from audit.models import PersonKey
from paysecure.core import clock
from paysecure.core.keyring import seal, unseal
from paysecure.db import guards
from paysecure.db.keys import keyring

LAPSED = "lapsed"


class Approval(models.Model):
    """A change that waits for a second person, and afterwards the record of who decided it."""

    class Status(models.TextChoices):
        PENDING = "pending", _("Waiting")
        APPROVED = "approved", _("Approved")
        REJECTED = "rejected", _("Rejected")
        WITHDRAWN = "withdrawn", _("Withdrawn")
        STALE = "stale", _("Out of date")
        ALONE = "alone", _("Done alone")

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    kind = models.CharField(max_length=40)
    requester = models.ForeignKey(User, models.PROTECT, related_name="+")
    subject = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    # The branches that it concerns, for approvers who are confined to one.
    branches = models.JSONField(default=list)
    # The terms, what they were planned against, and the lines shown to the approver.
    content_sealed = models.TextField()
    justification = models.TextField()
    requested_at = models.DateTimeField()
    expires_at = models.DateTimeField()
    status = models.CharField(max_length=10, choices=Status, default=Status.PENDING)
    decided_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    decided_at = models.DateTimeField(null=True)
    comment = models.TextField(blank=True)

    class Meta:
        default_permissions = ()
        verbose_name = _("approval")
        indexes = (models.Index(fields=["status", "expires_at"], name="approval_by_status"),)
        constraints = (
            models.CheckConstraint(
                condition=~Q(status="approved")
                | (
                    Q(decided_by__isnull=False)
                    & ~Q(decided_by=F("requester"))
                    & (Q(subject=None) | ~Q(decided_by=F("subject")))
                ),
                name="approved_by_a_second_person",
            ),
        )

    @property
    def state(self) -> str:
        """The status, or "lapsed" for one left too long. No job is needed for that."""
        return LAPSED if self.status == self.Status.PENDING and clock.now() >= self.expires_at else self.status

    @property
    def state_label(self) -> str:
        return str(_("Lapsed") if self.state == LAPSED else self.get_status_display())

    @property
    def content(self) -> dict[str, Any] | None:
        """None once its subject's details have been erased."""
        context = f"approval:{self.id}"
        if self.subject_id is None:
            plain = keyring().decrypt(self.content_sealed, context)
        elif person := PersonKey.objects.filter(id=self.subject_id).first():
            plain = unseal(person.key, self.content_sealed, context)
        else:
            return None
        content: dict[str, Any] = json.loads(plain)
        return content

    def set_content(self, content: dict[str, Any]) -> None:
        plain, context = json.dumps(content).encode(), f"approval:{self.id}"
        if self.subject_id is None:
            self.content_sealed = keyring().encrypt(plain, context)
        else:
            self.content_sealed = seal(PersonKey.obtain(self.subject_id).key, plain, context)


guards.register(
    guards.never_deleted("accounts_approval"),
    guards.Guard(
        "accounts_approval",
        "UPDATE",
        "a request is decided once, and what it asks never changes",
        """OLD.status <> 'pending' OR NEW.kind <> OLD.kind OR NEW.requester_id <> OLD.requester_id
        OR NEW.content_sealed <> OLD.content_sealed OR NEW.expires_at <> OLD.expires_at""",
    ),
)
