"""Members who were brought in from the institution's earlier books."""

import uuid
from typing import Any

from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from accounts.models import Approval, User
from paysecure.db import guards
from paysecure.db.sealed import Sealed


class MemberImport(models.Model):
    """One file, from its preview to the last of its invitations."""

    class Status(models.TextChoices):
        DRAFT = "draft", _("Not sent for approval")
        WAITING = "waiting", _("Waiting for approval")
        APPROVED = "approved", _("Being brought in")
        DONE = "done", _("Brought in")
        FAILED = "failed", _("Failed")
        DROPPED = "dropped", _("Not approved")

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    file_name = models.CharField(max_length=100)
    # Nobody, if a command read it.
    read_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    read_at = models.DateTimeField()
    # Of the rows as they were understood, so that the same members are known in any spelling.
    digest = models.CharField(max_length=64)
    count = models.IntegerField()
    total_minor = models.BigIntegerField()
    ignored = models.JSONField(default=list)
    status = models.CharField(max_length=10, choices=Status, default=Status.DRAFT)
    approval = models.ForeignKey(Approval, models.PROTECT, null=True, related_name="+")
    # Encrypted, so that whoever can write to the database cannot have the worker post what nobody approved.
    go_ahead_sealed = models.TextField(blank=True)
    ended_at = models.DateTimeField(null=True)
    fault = models.TextField(blank=True)

    go_ahead = Sealed[dict[str, Any]]("go_ahead_sealed", "go-ahead:{0.id}", moves_money=True)

    class Meta:
        default_permissions = ()
        verbose_name = _("import")

    @property
    def state(self) -> "MemberImport.Status":
        is_over = self.status == self.Status.WAITING and self.approval and self.approval.state != "pending"
        return self.Status.DROPPED if is_over else self.Status(self.status)


class ImportPage(models.Model):
    """Some of an import's rows. They are kept only until it has been brought in or given up."""

    of = models.ForeignKey(MemberImport, models.PROTECT, related_name="pages", db_index=False)
    number = models.IntegerField()
    rows_sealed = models.TextField()

    rows = Sealed[list[list[Any]]]("rows_sealed", "import:{0.of_id}:{0.number}")

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["of", "number"], name="import_page_once"),)


class Membership(models.Model):
    """It outlasts the member's other details, so that no opening balance can ever be posted twice."""

    number = models.CharField(max_length=32, unique=True)
    user = models.OneToOneField(User, models.PROTECT, related_name="+")
    came_with = models.ForeignKey(MemberImport, models.PROTECT, related_name="members")
    awaits_invitation = models.BooleanField(default=True)

    class Meta:
        default_permissions = ()
        indexes = (models.Index(fields=["id"], condition=Q(awaits_invitation=True), name="member_to_invite"),)


guards.register(guards.never_deleted("banking_membership"), guards.never_deleted("banking_memberimport"))
