"""Mail is queued with the change that it tells of, and sent by the worker."""

import logging
from datetime import timedelta
from email.utils import formataddr

from django.conf import settings
from django.core.mail import EmailMessage
from django.template.loader import render_to_string

from accounts.models import Mail, User
from audit.services.enforcement import require
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.bank import Bank
from paysecure.core.permissions import Permission

logger = logging.getLogger(__name__)

_FIRST_RETRY, _LAST_RETRY = timedelta(minutes=1), timedelta(hours=1)
_BATCH = 100


def queue(user: User, bank: Bank, subject: str, template: str, **context: object) -> None:
    body = render_to_string(
        f"mail/{template}.txt", {"user": user, "bank": bank, "url": settings.PAYSECURE_URL, **context}
    )
    message = Mail(queued_at=clock.now(), due_at=clock.now())
    message.content = {"to": user.email, "subject": subject, "body": body}
    message.save(force_insert=True)


def send_due(*, actor: Actor) -> int:
    """Try one batch, and return how many were tried. A crash may send a message twice, and never loses one."""
    require(actor, Permission.RUN_JOBS)
    due = list(Mail.objects.filter(sent_at=None, due_at__lte=clock.now()).order_by("due_at")[:_BATCH])
    for message in due:
        # Setting the next try first is also the claim: only one worker's update matches.
        wait = min(_FIRST_RETRY * 2 ** min(message.tries, 10), _LAST_RETRY)
        unclaimed = Mail.objects.filter(id=message.id, tries=message.tries, sent_at=None)
        if unclaimed.update(tries=message.tries + 1, due_at=clock.now() + wait):
            _send(message, actor.bank)
    return len(due)


def _send(message: Mail, bank: Bank) -> None:
    content = message.content
    sender = formataddr((bank.name, settings.DEFAULT_FROM_EMAIL))
    try:
        EmailMessage(content["subject"], content["body"], sender, [content["to"]]).send()
    except (OSError, ValueError) as error:
        # Only the kind of error: a server's reply may quote the address.
        logger.warning("Mail %s was not sent (%s). It will be tried again.", message.id, type(error).__name__)
    else:
        Mail.objects.filter(id=message.id).update(sent_at=clock.now(), content_sealed="")
