import uuid

from django.db import models

from accounts.models.user import User
from accounts.rules.browsers import name_of
from paysecure.core import clock


class Browser(models.Model):
    """A browser in which this person has signed in. Only a digest of its cookie's token is kept."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    user = models.ForeignKey(User, models.PROTECT, related_name="browsers")
    token_digest = models.CharField(max_length=64, unique=True)
    user_agent = models.CharField(max_length=255)
    first_seen_at = models.DateTimeField()
    last_seen_at = models.DateTimeField()
    trusted_until = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()

    @property
    def name(self) -> str:
        return name_of(self.user_agent)

    @property
    def is_trusted(self) -> bool:
        return self.trusted_until is not None and clock.now() < self.trusted_until


class SeenNetwork(models.Model):
    user = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    network = models.CharField(max_length=50)
    # A sign-in to one's own banking does not vouch for a network to a staff flow.
    as_staff = models.BooleanField()

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["user", "network"], name="network_seen_once"),)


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
    browser = models.ForeignKey(Browser, models.SET_NULL, null=True, related_name="sign_ins")
    # The person asked to trust the browser, which happens once they are in.
    asked_for_trust = models.BooleanField(default=False)
    # The conditions that added a step, and when that step was passed.
    added_for = models.JSONField(default=list)
    added_step_at = models.DateTimeField(null=True)
    # The staff roles whose flows have been met. A role gained since gives nothing until its flow is too.
    # Null in a session that is older than flows, where a second factor was enough.
    staff_roles = models.JSONField(null=True)
    recovered_at = models.DateTimeField(null=True)

    # For the browser's cookie. Set only on the object that the last step returns, and never stored.
    browser_token = ""

    class Meta:
        default_permissions = ()

    @property
    def browser_name(self) -> str:
        return name_of(self.user_agent)


class Invitation(models.Model):
    """A one-time link by which a person sets their own password or factors. Only its digest is kept."""

    class Purpose(models.TextChoices):
        # Sets a password and factors.
        JOIN = "join"
        # Sets a password, given a second factor.
        PASSWORD = "password"  # noqa: S105 (a name)
        # Sets factors, given the password.
        FACTORS = "factors"

    user = models.ForeignKey(User, models.PROTECT, related_name="invitations")
    token_digest = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()
    used_at = models.DateTimeField(null=True)
    purpose = models.CharField(max_length=10, choices=Purpose, default=Purpose.JOIN)

    class Meta:
        default_permissions = ()
