import uuid
from datetime import datetime
from typing import ClassVar, TypeVar

from auditlog.registry import auditlog
from django.contrib.auth.models import Group
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from accounts.models.institution import Branch
from accounts.models.user import User
from accounts.rules.roles import Right
from audit.models import Tracked
from paysecure.core import clock
from paysecure.core.actor import Reach
from paysecure.core.resource import CONFIDENTIAL, OUTSIDE, STANDARD, Resource
from paysecure.db import guards

REACHES = {
    Reach.OWN.value: _("Their own and shared accounts"),
    Reach.BANK.value: _("The whole bank"),
    Reach.BRANCH.value: _("Their branch"),
    Reach.MANAGED.value: _("Accounts that they manage"),
}

CLASSIFICATIONS = {STANDARD: _("Standard"), CONFIDENTIAL: _("Confidential")}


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


class OutsideResource(models.Model):
    """Something that another service guards, and asks the decision about."""

    key = models.CharField(primary_key=True, max_length=64)
    name = models.CharField(max_length=100)
    branch = models.ForeignKey(Branch, models.PROTECT, null=True, related_name="+")
    classification = models.CharField(max_length=20, choices=CLASSIFICATIONS, default=STANDARD)
    retired_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()
        verbose_name = _("resource")

    def as_resource(self) -> Resource:
        branches = frozenset({self.branch_id} if self.branch_id else ())
        return Resource(OUTSIDE, self.key, branches=branches, classification=self.classification)


class Held(Tracked, models.Model):
    """What a role assignment and a direct grant have in common. Neither is ever deleted."""

    kind: ClassVar[str]
    user_id: uuid.UUID

    branch = models.ForeignKey(Branch, models.PROTECT, null=True, related_name="+")
    resource = models.ForeignKey(OutsideResource, models.PROTECT, null=True, related_name="+")
    granted_at = models.DateTimeField(default=clock.now)
    expires_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)
    justification = models.TextField(default="", db_default="")

    class Meta:
        abstract = True
        default_permissions = ()

    def concerns(self) -> uuid.UUID:
        return self.user_id

    @property
    def right(self) -> str:
        """Its name in the trail."""
        return f"{self.kind}:{self.pk}"

    def revoke(self) -> None:
        self.revoked_at = clock.now()
        self.save(update_fields=["revoked_at"])

    @property
    def ends_at(self) -> datetime | None:
        return self.revoked_at or self.expires_at

    @property
    def is_live(self) -> bool:
        return self.revoked_at is None and (self.expires_at is None or clock.now() < self.expires_at)


Row = TypeVar("Row", bound=Held)


class HeldQuerySet(models.QuerySet[Row]):
    def live(self, at: datetime) -> "HeldQuerySet[Row]":
        return self.filter(Q(expires_at=None) | Q(expires_at__gt=at), revoked_at=None)


class RoleAssignmentQuerySet(HeldQuerySet["RoleAssignment"]):
    def standing(self, at: datetime) -> "HeldQuerySet[RoleAssignment]":
        return self.live(at).filter(is_elevation=False)


class DirectGrantQuerySet(HeldQuerySet["DirectGrant"]):
    pass


class RoleAssignment(Held):
    kind = "assignment"

    user = models.ForeignKey(User, models.PROTECT, related_name="assignments")
    role = models.ForeignKey(Role, models.PROTECT, related_name="assignments")
    is_elevation = models.BooleanField(default=False, db_default=False)

    objects: ClassVar = RoleAssignmentQuerySet.as_manager()

    class Meta(Held.Meta):
        verbose_name = _("role assignment")

    def as_right(self) -> Right:
        return Right(role=self.role.key, branch=self.branch_id, resource=self.resource_id, until=self.expires_at)


class DirectGrant(Held):
    """One permission, held with no role."""

    kind = "grant"

    user = models.ForeignKey(User, models.PROTECT, related_name="direct_grants")
    permission = models.CharField(max_length=100)
    reach = models.CharField(max_length=10, choices=REACHES)

    objects: ClassVar = DirectGrantQuerySet.as_manager()

    def as_right(self) -> Right:
        return Right("", self.permission, Reach(self.reach), self.branch_id, self.resource_id, self.expires_at)


class Policy(models.Model):
    """A rule that only denies. `paysecure.core.policy` reads the terms."""

    key = models.SlugField(primary_key=True, max_length=60)
    name = models.CharField(max_length=150)
    terms = models.JSONField()
    enabled = models.BooleanField(default=True)

    class Meta:
        default_permissions = ()


auditlog.register(Role, include_fields=["key", "name", "reach"])
_LIMITS = ["user", "branch", "resource", "expires_at", "revoked_at"]
auditlog.register(RoleAssignment, include_fields=["role", "is_elevation", *_LIMITS])
auditlog.register(DirectGrant, include_fields=["permission", "reach", *_LIMITS])
auditlog.register(OutsideResource, include_fields=["name", "branch", "classification", "retired_at"])
auditlog.register(Policy, include_fields=["name", "terms", "enabled"])
guards.register(guards.never_deleted("accounts_roleassignment"), guards.never_deleted("accounts_directgrant"))
