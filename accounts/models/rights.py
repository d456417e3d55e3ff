import uuid
from datetime import datetime
from typing import ClassVar

from auditlog.registry import auditlog
from django.contrib.auth.models import Group
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from accounts.models.institution import Branch
from accounts.models.user import User
from audit.models import Tracked
from paysecure.core import clock
from paysecure.core.actor import Reach
from paysecure.db import guards

REACHES = {
    Reach.OWN.value: _("Their own and shared accounts"),
    Reach.BANK.value: _("The whole bank"),
    Reach.BRANCH.value: _("Their branch"),
    Reach.MANAGED.value: _("Accounts that they manage"),
}


class Role(Group):
    key = models.SlugField(max_length=40, unique=True)
    reach = models.CharField(_("applies to"), max_length=10, choices=REACHES)
    includes = models.ManyToManyField("self", symmetrical=False, related_name="included_by")
    excludes = models.ManyToManyField("self")
    # What releases have put into this role, so that an upgrade adds what is new and restores nothing.
    shipped = models.JSONField(default=list)

    objects: ClassVar[models.Manager["Role"]] = models.Manager()  # type: ignore[assignment]

    class Meta:
        default_permissions = ()
        verbose_name = _("role")


class RoleAssignmentQuerySet(models.QuerySet["RoleAssignment"]):
    def live(self, at: datetime) -> "RoleAssignmentQuerySet":
        return self.filter(Q(expires_at=None) | Q(expires_at__gt=at), revoked_at=None)


class RoleAssignment(Tracked, models.Model):
    user = models.ForeignKey(User, models.PROTECT, related_name="assignments")
    role = models.ForeignKey(Role, models.PROTECT, related_name="assignments")
    branch = models.ForeignKey(Branch, models.PROTECT, null=True, related_name="+")
    granted_at = models.DateTimeField(default=clock.now)
    expires_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)

    objects: ClassVar = RoleAssignmentQuerySet.as_manager()

    class Meta:
        default_permissions = ()

    def concerns(self) -> uuid.UUID:
        return self.user_id


class Policy(models.Model):
    """A rule that only denies. `paysecure.core.policy` reads the terms."""

    key = models.SlugField(primary_key=True, max_length=60)
    name = models.CharField(max_length=150)
    terms = models.JSONField()
    enabled = models.BooleanField(default=True)

    class Meta:
        default_permissions = ()


auditlog.register(Role, include_fields=["key", "name", "reach"])
auditlog.register(RoleAssignment, include_fields=["user", "role", "branch", "expires_at", "revoked_at"])
auditlog.register(Policy, include_fields=["name", "terms", "enabled"])
guards.register(guards.never_deleted("accounts_roleassignment"))
