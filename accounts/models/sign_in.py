import uuid

from django.db import models

from accounts.models.user import User


class SignIn(models.Model):
    """One pass through the door, and the session that follows. Until `completed_at`, nobody is signed in."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    user = models.ForeignKey(User, models.PROTECT, related_name="sign_ins")
    methods = models.JSONField(default=list)
    network = models.CharField(max_length=50)
    user_agent = models.CharField(max_length=255)
    started_at = models.DateTimeField()
    completed_at = models.DateTimeField(null=True)
    proved_at = models.DateTimeField(null=True)
    last_seen_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()


class Invitation(models.Model):
    """A one-time link by which a person sets their own password and factor. Only its digest is kept."""

    user = models.ForeignKey(User, models.PROTECT, related_name="invitations")
    token_digest = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()
    used_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()
