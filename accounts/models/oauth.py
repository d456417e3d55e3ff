"""Services and what people have let them do. django-oauth-toolkit keeps the clients, codes and tokens beside these."""

import uuid
from datetime import datetime
from functools import cached_property
from typing import ClassVar

from auditlog.registry import auditlog
from django.db import models
from django.utils.translation import gettext_lazy as _
from oauth2_provider.models import AccessToken, Application

from accounts.models.sign_in import SignIn
from accounts.models.user import User
from accounts.rules.redirects import MAX_URI_LENGTH
from accounts.rules.service_terms import Scope, ServiceTerms

SCOPE_NAMES = {
    Scope.OPENID: _("Know who you are"),
    Scope.PROFILE: _("See your profile, your activity and who looked at your data"),
    Scope.EMAIL: _("See your e-mail address"),
    Scope.ACCOUNTS: _("See your accounts and their history, and your investments"),
    Scope.PAYMENTS: _(
        "Make payments and investments, take and repay loans and close accounts, confirming as you do here, "
        "and keep your payees and limits"
    ),
    Scope.LOANS: _("See your loans"),
    Scope.SHARING: _("Share your accounts with other people"),
    Scope.SECURITY: _("Change your details, password, factors and devices, and ask to leave the bank"),
    Scope.SUPPORT: _("Write to the bank and ask for accounts and loans as you, and read its replies"),
}


# A service that knows someone only as staff cannot reach their own banking.
_AT_WORK = SCOPE_NAMES | {
    Scope.PROFILE: _("See your name and username"),
    Scope.ACCOUNTS: _("Work with accounts, as far as your role allows"),
    Scope.PAYMENTS: _("Work with payments, as far as your role allows"),
    Scope.LOANS: _("Work with loans, as far as your role allows"),
    Scope.SHARING: _("Work with shares, as far as your role allows"),
}


def scopes_in_words(scope: str, *, as_customer: bool) -> list[str]:
    return [str(words) for name, words in (SCOPE_NAMES if as_customer else _AT_WORK).items() if name in scope.split()]


class Service(models.Model):
    """An app or a site that signs people in here. Its client's secret is stored as a keyed digest."""

    client = models.OneToOneField(Application, models.PROTECT, primary_key=True, related_name="service")
    uri = models.CharField(max_length=MAX_URI_LENGTH, blank=True)
    stored_terms = models.JSONField()
    enabled = models.BooleanField(default=True)

    class Meta:
        default_permissions = ()
        verbose_name = _("service")

    @cached_property
    def terms(self) -> ServiceTerms:
        return ServiceTerms.from_stored(self.stored_terms)

    @property
    def name(self) -> str:
        return str(self.client.name)

    @property
    def key(self) -> str:
        """What OAuth calls its client_id."""
        return str(self.client.client_id)

    @property
    def is_public(self) -> bool:
        return bool(self.client.client_type == Application.CLIENT_PUBLIC)


class ServiceConsent(models.Model):
    """What a person has let a service do. Withdrawing it deletes the row; the trail keeps both."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    user = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    service = models.ForeignKey(Service, models.PROTECT, related_name="+")
    scope = models.TextField()
    as_customer = models.BooleanField()
    given_at = models.DateTimeField()
    # The sign-in in which it was last given.
    sign_in = models.ForeignKey(SignIn, models.SET_NULL, null=True, related_name="+")

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["user", "service"], name="one_consent_per_service"),)

    @property
    def in_words(self) -> list[str]:
        return scopes_in_words(self.scope, as_customer=self.as_customer)

    @property
    def parts(self) -> list[tuple[str, str]]:
        """Each scope, with its words."""
        scopes = self.scope.split()
        return [(name, words) for name in scopes for words in scopes_in_words(name, as_customer=self.as_customer)]


class ServiceNetwork(models.Model):
    """A network from which a person has passed all of a service's steps. Their other sign-ins do not vouch for it."""

    user = models.ForeignKey(User, models.PROTECT, related_name="+", db_index=False)
    service = models.ForeignKey(Service, models.PROTECT, related_name="+")
    network = models.CharField(max_length=50)
    last_at = models.DateTimeField()

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["user", "service", "network"], name="service_network_once"),)


class AuthorizationQuerySet(models.QuerySet["Authorization"]):
    def live(self, at: datetime) -> "AuthorizationQuerySet":
        return self.filter(revoked_at=None, ends_at__gt=at)


class Authorization(models.Model):
    """One sign-in to a service: its code, and every token that came from it. Revoking this row ends them all."""

    # Also the `token_family` of its refresh tokens, and the `sid` of its ID tokens.
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    service = models.ForeignKey(Service, models.PROTECT, related_name="+")
    sign_in = models.ForeignKey(SignIn, models.SET_NULL, null=True, related_name="+")
    scope = models.TextField()
    wants_refresh = models.BooleanField(default=True)

    # What was proved, and where. A refresh makes none of it newer.
    methods = models.JSONField()
    acr = models.CharField(max_length=40)
    authenticated_at = models.DateTimeField()
    proved_at = models.DateTimeField(null=True)
    ip_address = models.GenericIPAddressField(null=True)
    as_customer = models.BooleanField()
    # The staff roles whose flows were met, if the service admitted the person as staff.
    staff_roles = models.JSONField(default=list)

    code_digest = models.CharField(max_length=64, unique=True, null=True)
    redeemed_at = models.DateTimeField(null=True)
    # Each refresh replaces it.
    access_token = models.OneToOneField(AccessToken, models.SET_NULL, null=True, related_name="authorization")
    # After this, nothing that came from it works.
    ends_at = models.DateTimeField(db_index=True)
    revoked_at = models.DateTimeField(null=True)

    objects: ClassVar = AuthorizationQuerySet.as_manager()

    class Meta:
        default_permissions = ()


class SigningKey(models.Model):
    """An RSA key for tokens. The private half is encrypted with the bank's data key."""

    kid = models.CharField(primary_key=True, max_length=64)
    public_jwk = models.JSONField()
    private_sealed = models.TextField()
    signs_from = models.DateTimeField()
    # Set when a newer key is made. After it, the key is not published.
    published_until = models.DateTimeField(null=True)
    # It may have leaked, so nothing that it signed is believed.
    is_withdrawn = models.BooleanField(default=False)

    class Meta:
        default_permissions = ()


auditlog.register(Service, include_fields=["uri", "stored_terms", "enabled"])
