import json
import uuid
from typing import Any

from django.db import models
from django.db.models import Q

from accounts.models.user import User
from paysecure.db.keys import keyring


class Mail(models.Model):
    """A message queued in the transaction of the change that it tells of. Sending it wipes its content."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    # So that what is still unsent can be dropped when the person is deleted.
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    # Someone is waiting for it at a screen.
    urgent = models.BooleanField(default=False)
    content_sealed = models.TextField()
    queued_at = models.DateTimeField()
    due_at = models.DateTimeField()
    tries = models.PositiveIntegerField(default=0)
    sent_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()
        indexes = (models.Index(fields=["due_at"], condition=Q(sent_at=None), name="mail_to_send"),)

    @property
    def content(self) -> dict[str, Any]:
        content: dict[str, Any] = json.loads(keyring().decrypt(self.content_sealed, f"mail:{self.id}"))
        return content

    @content.setter
    def content(self, value: dict[str, Any]) -> None:
        self.content_sealed = keyring().encrypt(json.dumps(value).encode(), f"mail:{self.id}")
