"""Where mail goes when no mail server is set: one `.eml` file each, in the home's `outbox`."""

import email
import email.policy
import uuid
from collections.abc import Sequence
from email.message import EmailMessage as ParsedMessage
from pathlib import Path

from django.conf import settings
from django.core.mail import EmailMessage
from django.core.mail.backends.base import BaseEmailBackend

from paysecure.core import clock
from paysecure.home import write_private


def _folder() -> Path:
    return settings.PAYSECURE_HOME / "outbox"


class OutboxBackend(BaseEmailBackend):
    def send_messages(self, email_messages: Sequence[EmailMessage]) -> int:
        for message in email_messages:
            name = f"{clock.now():%Y%m%dT%H%M%S%f}-{uuid.uuid4().hex[:8]}.eml"
            write_private(_folder() / name, message.message().as_bytes())
        return len(email_messages)


def is_in_use() -> bool:
    return bool(f"{__name__}.{OutboxBackend.__name__}" == settings.EMAIL_BACKEND)


def newest(count: int) -> list[ParsedMessage]:
    paths = sorted(_folder().glob("*.eml"), reverse=True)[:count]
    return [email.message_from_bytes(path.read_bytes(), policy=email.policy.default) for path in paths]
