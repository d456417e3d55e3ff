"""Mail is queued with the change that it tells of, and sent by the worker."""

import logging
import smtplib
from datetime import timedelta
from email.utils import formataddr

from django.conf import settings
from django.core.mail import EmailMultiAlternatives
from django.template.loader import render_to_string

from accounts.models import Mail, User
from audit.services.enforcement import require
from paysecure.core import clock, retries
from paysecure.core.actor import Actor
from paysecure.core.bank import Bank
from paysecure.core.permissions import Permission

logger = logging.getLogger(__name__)
# Longer than one conversation with a slow server, so that no other worker starts on the same message.
_CLAIM = timedelta(minutes=5)
BATCH = 100
# For a message that the server itself turns away for good, such as one to an address that does not exist.
_GIVE_UP_AFTER = timedelta(days=7)


def queue(user: User, bank: Bank, subject: str, template: str, **context: object) -> None:
    queue_for(user.email, user, bank, subject, template, context)


def queue_for(
    address: str, user: User | None, bank: Bank, subject: str, template: str, context: dict[str, object]
) -> None:
    """In the context, `link` is the one address that the HTML links to, and `urgent` puts it first in line.

    `files` gives the text of each attachment, by its name.
    """
    body = render_to_string(
        f"mail/{template}.txt", {"user": user, "bank": bank, "url": settings.PAYSECURE_URL, **context}
    )
    message = Mail(user=user, urgent=bool(context.get("urgent")), queued_at=clock.now(), due_at=clock.now())
    link, files = str(context.get("link", "")), context.get("files", {})
    message.content = {"to": address, "subject": subject, "body": body, "link": link, "files": files}
    message.save(force_insert=True)


def send_due(*, actor: Actor) -> int:
    """Try one batch, and return how many were tried. A crash may send a message twice, and never loses one.

    It stops at the first sign that the server is down, because each further try could wait out the whole timeout.
    """
    require(actor, Permission.RUN_JOBS)
    for tried in range(BATCH):
        # One at a time, so that a code never waits behind a backlog of notices.
        message = Mail.objects.filter(sent_at=None, due_at__lte=clock.now()).order_by("-urgent", "due_at").first()
        if message is None:
            return tried
        # Only one worker's update matches.
        unclaimed = Mail.objects.filter(id=message.id, tries=message.tries, sent_at=None)
        if unclaimed.update(tries=message.tries + 1, due_at=clock.now() + _CLAIM) and not _send(message, actor.bank):
            return tried + 1
    return BATCH


def _is_refused_for_good(error: Exception) -> bool:
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return all(code >= 500 for code, _words in error.recipients.values())
    return not isinstance(error, OSError)


def _send(message: Mail, bank: Bank) -> bool:
    """Returns whether the server is worth trying with the next message."""
    content, row = message.content, Mail.objects.filter(id=message.id)
    paragraphs = [each.strip() for each in content["body"].split("\n\n") if each.strip()]
    html = render_to_string("mail/html.html", {**content, "bank": bank, "paragraphs": paragraphs})
    sender = formataddr((bank.name, settings.DEFAULT_FROM_EMAIL))
    try:
        mail = EmailMultiAlternatives(content["subject"], content["body"], sender, [content["to"]])
        mail.attach_alternative(html, "text/html")
        for name, text in content.get("files", {}).items():
            # Not as text, whose line ends a mail server may change.
            mail.attach(name, text.encode(), "application/octet-stream")
        mail.send()
    # Python's header parser raises all kinds on an odd address, and one message must never stop the rest.
    except Exception as error:
        if _is_refused_for_good(error) and clock.now() - message.queued_at >= _GIVE_UP_AFTER:
            logger.warning("Mail %s has been refused for a week, and is dropped.", message.id)
            row.delete()
            return True
        # Only the kind of error: a server's reply may quote the address.
        logger.warning("Mail %s was not sent (%s). It will be tried again.", message.id, type(error).__name__)
        row.update(due_at=clock.now() + retries.wait_after(message.tries))
        return _is_refused_for_good(error) or isinstance(error, smtplib.SMTPRecipientsRefused | smtplib.SMTPDataError)
    row.update(sent_at=clock.now(), content_sealed="")
    return True
