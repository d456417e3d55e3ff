import json
import string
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
    # Nobody, if a command on the server filed it.
    requester = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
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
    def asked_by(self) -> str:
        """No username has a space, so nobody can be taken for the server."""
        return self.requester.username if self.requester else "the server"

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


def _differs(*columns: str) -> str:
    return " OR ".join(f"NEW.{name} <> OLD.{name} OR (NEW.{name} IS NULL) <> (OLD.{name} IS NULL)" for name in columns)


# What is left of an encrypted value without its base64: the name of its key and a colon, or nothing.
_KEY_OF = f"RTRIM({{}}.content_sealed, '{string.ascii_letters}{string.digits}-_=')"
# A rotation encrypts the content anew. Only someone with the keys could make it say something else.
_IS_RESEALED = f"{_KEY_OF.format('NEW')} NOT IN ('', {_KEY_OF.format('OLD')}) AND OLD.subject_id IS NULL"
_DECISION = ("status", "decided_by_id", "decided_at", "comment", "justification", "subject_id", "requested_at")

guards.register(
    guards.never_deleted("accounts_approval"),
    guards.Guard(
        "accounts_approval",
        "UPDATE",
        "a request is decided once, and what it asks never changes",
        f"""{_differs("kind", "requester_id", "expires_at")}
        OR (NOT ({_IS_RESEALED}) AND (OLD.status <> 'pending' OR NEW.content_sealed <> OLD.content_sealed))
        OR (OLD.status <> 'pending' AND ({_differs("branches", *_DECISION)}))""",
    ),
)
