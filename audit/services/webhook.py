"""Posts alerts to the operator's webhook, signed as Standard Webhooks are, at least once each."""

import base64
import hmac
import logging
from datetime import timedelta

from django.conf import settings
from django.urls import reverse

from audit.models import Alert
from audit.rules.records import canonical, time_text
from audit.services.enforcement import require
from paysecure.core import clock, retries
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.db.locks import unless_running
from paysecure.environment import Webhook

logger = logging.getLogger(__name__)
_TIMEOUT_SECONDS, _AT_A_TIME = 10, 20
_GIVE_UP_AFTER = timedelta(days=7)


def address_of(alert: Alert) -> str:
    return str(settings.PAYSECURE_URL + reverse("audit_alert", args=[alert.id]))


def _post(webhook: Webhook, alert: Alert, bank_name: str) -> str | None:
    """Returns what went wrong, if anything did."""
    import httpx  # Here, because it is slow to load and every command loads this module.

    data = {"id": str(alert.id), "bank": bank_name, "subject": alert.subject, "lines": alert.lines}
    data |= {"count": alert.count, "url": address_of(alert)}
    body = canonical({"type": f"alert.{alert.code}", "timestamp": time_text(alert.raised_at), "data": data})
    sent_at = int(clock.now().timestamp())
    signed = f"{alert.id}.{sent_at}.".encode() + body
    signatures = (hmac.digest(secret, signed, "sha256") for secret in (webhook.secret, *webhook.other_secrets))
    headers = {
        "content-type": "application/json",
        "webhook-id": str(alert.id),
        "webhook-timestamp": str(sent_at),
        "webhook-signature": " ".join(f"v1,{base64.b64encode(signature).decode()}" for signature in signatures),
    }
    try:
        # The reply's body is never read, and a redirect is never followed.
        with httpx.stream("POST", webhook.url, content=body, headers=headers, timeout=_TIMEOUT_SECONDS) as reply:
            return None if reply.is_success else f"status {reply.status_code}"
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError, OSError) as error:
        # Only its kind: the address may hold a secret.
        return type(error).__name__


def post_due(*, actor: Actor) -> bool:
    """Returns whether more are waiting. It stops at the first failure, since each could wait out the timeout."""
    require(actor, Permission.RUN_JOBS)
    if (webhook := settings.PAYSECURE_ALERT_WEBHOOK) is None:
        return False
    with unless_running("webhook") as is_ours:
        due = Alert.objects.filter(raised_at__gt=clock.now() - _GIVE_UP_AFTER, webhook_due_at__lte=clock.now())
        alerts = list(due.order_by("webhook_due_at")[:_AT_A_TIME]) if is_ours else []
        for alert in alerts:
            trouble = _post(webhook, alert, actor.bank.name)
            due_at = clock.now() + retries.wait_after(alert.webhook_tries) if trouble else None
            Alert.objects.filter(id=alert.id).update(webhook_due_at=due_at, webhook_tries=alert.webhook_tries + 1)
            if trouble:
                logger.warning("The webhook did not take alert %s (%s). It will be tried again.", alert.id, trouble)
                return False
    return len(alerts) == _AT_A_TIME
