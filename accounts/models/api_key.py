import uuid
from datetime import datetime
from typing import ClassVar

from auditlog.registry import auditlog
from django.db import models
from django.utils.translation import gettext_lazy as _

from accounts.models.user import User
from paysecure.core import clock
from paysecure.db import guards


class ApiKeyQuerySet(models.QuerySet["ApiKey"]):
    def live(self, at: datetime) -> "ApiKeyQuerySet":
        return self.filter(revoked_at=None, expires_at__gt=at)


class ApiKey(models.Model):
    """Another system's way in. It has no secret until whoever asked for it collects one, and then only a digest."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    name = models.CharField(max_length=50)
    scopes = models.JSONField()
    owner = models.ForeignKey(User, models.PROTECT, related_name="+")
    digest = models.CharField(max_length=64, unique=True, null=True)
    granted_at = models.DateTimeField()
    expires_at = models.DateTimeField()
    collected_at = models.DateTimeField(null=True)
    last_used_at = models.DateTimeField(null=True)
    warned_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)

    objects: ClassVar = ApiKeyQuerySet.as_manager()

    class Meta:
        default_permissions = ()
        verbose_name = _("API key")

    @property
    def right(self) -> str:
        return f"key:{self.id}"

    @property
    def is_live(self) -> bool:
        return self.revoked_at is None and clock.now() < self.expires_at


auditlog.register(ApiKey, include_fields=["name", "scopes", "owner", "expires_at", "collected_at", "revoked_at"])
guards.register(guards.never_deleted("accounts_apikey"))
