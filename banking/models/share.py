import uuid
from datetime import datetime
from typing import ClassVar

from auditlog.registry import auditlog
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _
from guardian.models import UserObjectPermissionBase

from accounts.models import User
from accounts.models.user import MAX_EMAIL_LENGTH
from audit.models import Tracked
from banking.models.account import Account
from paysecure.core.permissions import Level, Permission
from paysecure.db import guards

LEVELS = {
    Level.READ.value: _("Read: see the balance and history"),
    Level.WRITE.value: _("Write: also make payments"),
    Level.ADMIN.value: _("Admin: also share the account"),
}
# A grant names the highest permission of its level. The decision knows what comes with it.
LEVEL_CODENAMES = {
    Level.READ: Permission.VIEW_ACCOUNT.partition(".")[2],
    Level.WRITE: Permission.PAY_FROM_ACCOUNT.partition(".")[2],
    Level.ADMIN: Permission.SHARE_ACCOUNT.partition(".")[2],
}


class ShareQuerySet(models.QuerySet["Share"]):
    def live(self, at: datetime) -> "ShareQuerySet":
        return self.filter(Q(expires_at=None) | Q(expires_at__gt=at), ended_at=None)


class Share(Tracked, models.Model):
    """The history of one offer to share an account: who made it, to whom, and how it ended."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    account = models.ForeignKey(Account, models.PROTECT, related_name="shares")
    # An offer to a name that nobody has is kept like any other, so that the sharer learns nothing from it.
    offered_to = models.CharField(max_length=MAX_EMAIL_LENGTH)
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    level = models.CharField(max_length=10, choices=LEVELS)
    granted_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    # The share under which this one was made, unless the owner made it.
    parent = models.ForeignKey("self", models.PROTECT, null=True, related_name="children")
    granted_at = models.DateTimeField()
    expires_at = models.DateTimeField(null=True)
    accepted_at = models.DateTimeField(null=True)
    ended_at = models.DateTimeField(null=True)
    # When both sides were told that it is about to end.
    warned_at = models.DateTimeField(null=True)

    objects: ClassVar = ShareQuerySet.as_manager()

    class Meta:
        default_permissions = ()
        indexes = (models.Index(fields=["expires_at"], name="share_by_end"),)

    def concerns(self) -> uuid.UUID | None:
        return self.account.owner_id


class AccountGrant(UserObjectPermissionBase):
    """The object permission that an accepted share gives. This is the row that the decision reads."""

    content_object = models.ForeignKey(Account, models.PROTECT, related_name="grants")
    share = models.OneToOneField(Share, models.PROTECT, related_name="grant")

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["user", "content_object"], name="one_grant_per_account"),)


auditlog.register(
    Share, include_fields=["account", "user", "level", "granted_by", "parent", "expires_at", "accepted_at", "ended_at"]
)
guards.register(guards.never_deleted("banking_share"))
