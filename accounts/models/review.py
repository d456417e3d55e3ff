import uuid

from django.db import models
from django.db.models import F, Q
from django.utils.translation import gettext_lazy as _

from accounts.models.user import User
from paysecure.core import clock
from paysecure.db import guards


class Review(models.Model):
    """One look over who holds what. It is finished when its last item is decided."""

    class Kind(models.TextChoices):
        FAILED_ACCESS = "failed_access", _("Failed access (weekly)")
        PERMISSIONS = "permissions", _("Permissions (monthly)")
        ROLES = "roles", _("Roles (quarterly)")
        EVERYTHING = "everything", _("Everything (yearly)")

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    kind = models.CharField(max_length=20, choices=Kind)
    opened_at = models.DateTimeField()
    # Null when the schedule opened it.
    opened_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    due_at = models.DateTimeField()
    alerted_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()
        verbose_name = _("access review")

    @property
    def is_overdue(self) -> bool:
        return self.finished_at is None and clock.now() >= self.due_at


class ReviewItem(models.Model):
    class Verdict(models.TextChoices):
        OPEN = "open", _("To decide")
        KEPT = "kept", _("Kept")
        REMOVED = "removed", _("Removed")
        LAPSED = "lapsed", _("Removed as overdue")
        GONE = "gone", _("Had already ended")

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    review = models.ForeignKey(Review, models.PROTECT, related_name="items")
    place = models.PositiveIntegerField()
    # As the trail names it, such as "assignment:12".
    right = models.CharField(max_length=160)
    # Whose right it is. Null for a permission of a role, which is all its holders'.
    subject = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    what = models.TextField()
    detail = models.TextField()
    # As it stood when the review opened, and then when the item was decided.
    last_used_at = models.DateTimeField(null=True)
    verdict = models.CharField(max_length=10, choices=Verdict, default=Verdict.OPEN)
    decided_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    decided_at = models.DateTimeField(null=True)
    comment = models.TextField(blank=True)

    class Meta:
        default_permissions = ()
        constraints = (
            models.UniqueConstraint(fields=["review", "right"], name="right_reviewed_once"),
            models.CheckConstraint(
                condition=Q(subject=None) | Q(decided_by=None) | ~Q(decided_by=F("subject")),
                name="nobody_reviews_themselves",
            ),
        )


guards.register(
    guards.never_deleted("accounts_review"),
    guards.never_deleted("accounts_reviewitem"),
    guards.Guard("accounts_review", "UPDATE", "a finished review never changes", "OLD.finished_at IS NOT NULL"),
    guards.Guard("accounts_reviewitem", "UPDATE", "an item is decided once", "OLD.verdict <> 'open'"),
)
