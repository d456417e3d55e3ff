"""Whether this server can do its work, and the figures that an operator watches. None is about a person or a sum."""

import shutil
from datetime import datetime

from django.conf import settings
from django.db import connection

from accounts.models import Approval, Mail
from accounts.services.institution import keys_fit
from audit.models import Alert, Bookmark, Event, EventType, Result, Unsealed
from audit.selectors import log
from audit.selectors.overview import latest
from audit.services import following, sealing
from audit.services.enforcement import require
from banking.models import Transfer
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.db import outages, schema

_LEAST_FREE_BYTES = 16_000_000


def _free_bytes() -> int:
    return shutil.disk_usage(settings.PAYSECURE_HOME).free


def why_not_ready() -> str | None:
    """It asks nobody's leave, since it must work when the decision cannot. It raises if the database is down."""
    if schema.applied() != schema.known():
        return "migrations_differ"
    if not keys_fit():
        return outages.KEYS_BEHIND
    log.follow_rotation()
    if connection.vendor == "sqlite":
        return outages.DISK_FULL if _free_bytes() < _LEAST_FREE_BYTES else None
    with connection.cursor() as cursor:
        is_read_only = cursor.execute("SHOW transaction_read_only").fetchone() == ("on",)
    return outages.DATABASE_DOWN if is_read_only else None


def _seconds(moment: datetime | None) -> float:
    return moment.timestamp() if moment else 0


def _when(event: Event | None) -> float:
    return _seconds(event.timestamp if event else None)


def figures(actor: Actor) -> dict[str, tuple[str, float]]:
    """Each with the words that describe it. A time that has not come yet is 0."""
    require(actor, Permission.READ_METRICS)
    verified, unsent = latest(EventType.BOOKS_VERIFIED), Mail.objects.filter(sent_at=None)
    paid_at = Bookmark.objects.filter(name=following.PAYMENTS).values_list("ran_at", flat=True).first()
    waiting = Approval.objects.filter(status=Approval.Status.PENDING, expires_at__gt=clock.now())
    return {
        "home_free_bytes": ("Free space where the home is.", _free_bytes()),
        "worker_last_run_timestamp_seconds": ("When a worker last made the payments that were due.", _seconds(paid_at)),
        "sealed_records": ("The size of the sealed log.", log.size()),
        "unsealed_records": ("Records that wait for the seal.", Unsealed.objects.count()),
        "seal_late": ("1 if a record has waited too long for the seal.", sealing.is_late(actor)),
        "verify_last_run_timestamp_seconds": ("When the books and the trail were last verified.", _when(verified)),
        "verify_failed": ("1 if that found a fault.", bool(verified and verified.result != Result.SUCCESS)),
        "backup_last_timestamp_seconds": ("When `backup` last finished.", _when(latest(EventType.BACKUP_MADE))),
        "mail_unsent": ("Messages that have not been sent.", unsent.count()),
        "alerts_open": ("Alerts that nobody has acknowledged.", Alert.objects.filter(acknowledged_at=None).count()),
        "approvals_waiting": ("Requests that wait for a second person.", waiting.count()),
        "payments_held": ("Payments that wait for a review.", Transfer.objects.filter(status="held").count()),
    }
