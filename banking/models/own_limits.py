import uuid

from auditlog.registry import auditlog
from django.db import models

from accounts.models import User
from audit.models import Tracked


class OwnLimits(Tracked, models.Model):
    """What a customer has chosen for their own safety. None is no choice: the bank's limit, and no mail."""

    user = models.OneToOneField(User, models.PROTECT, primary_key=True, related_name="own_limits")
    daily_limit_minor = models.BigIntegerField(null=True)
    mail_above_minor = models.BigIntegerField(null=True)

    class Meta:
        default_permissions = ()

    def concerns(self) -> uuid.UUID:
        return self.user_id


auditlog.register(OwnLimits, include_fields=["daily_limit_minor", "mail_above_minor"])
