"""What people who are not signed in leave behind: counts, solved puzzles, and requests to join or reset."""

import json
import uuid
from typing import Any

from django.db import models
from django.utils.translation import gettext_lazy as _

from paysecure.db.keys import keyring


class Tally(models.Model):
    """One use of something rate-limited. The key is a keyed digest."""

    key = models.CharField(max_length=64)
    expires_at = models.DateTimeField()

    class Meta:
        default_permissions = ()
        indexes = (models.Index(fields=["key", "expires_at"], name="tally_by_key"),)


class RateWindow(models.Model):
    """The API calls allowed so far in one minute, to one user, key or network. The key is a keyed digest."""

    key = models.CharField(primary_key=True, max_length=64)
    used = models.BigIntegerField()
    # In seconds since 1970.
    ends_at = models.BigIntegerField()

    class Meta:
        default_permissions = ()


class SpentCaptcha(models.Model):
    nonce = models.CharField(primary_key=True, max_length=64)
    expires_at = models.DateTimeField()

    class Meta:
        default_permissions = ()


class _Sealed(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    content_sealed = models.TextField()

    class Meta:
        abstract = True
        default_permissions = ()

    @property
    def content(self) -> dict[str, Any]:
        content: dict[str, Any] = json.loads(keyring().decrypt(self.content_sealed, self._context))
        return content

    @content.setter
    def content(self, value: dict[str, Any]) -> None:
        self.content_sealed = keyring().encrypt(json.dumps(value).encode(), self._context)

    @property
    def _context(self) -> str:
        return f"{self._meta.model_name}:{self.id}"


class ResetRequest(_Sealed):
    """A name typed into "forgot your password". The worker looks it up, so that the reply's timing says nothing."""


class Registration(_Sealed):
    """Someone who asks to become a customer. The row goes when it is decided, or its link runs out unused."""

    address_digest = models.CharField(max_length=64, db_index=True)
    token_digest = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()
    confirmed_at = models.DateTimeField(null=True)

    class Meta(_Sealed.Meta):
        verbose_name = _("registration")
