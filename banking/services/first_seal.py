"""Starts the log, for a new bank or one from before the seal. It vouches for what it finds, and says so."""

from typing import Any

from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import Institution
from accounts.services import alerts
from audit.models import Bookmark, EventType
from audit.selectors.trail import TRAIL
from audit.services import following, sealing
from audit.services.enforcement import require
from audit.services.testimony import note_change
from audit.services.trail import audited, record
from banking.ledger import digests
from banking.services import vouched
from paysecure.core.permissions import Permission
from paysecure.db import schema


def start_log(*, is_upgrade: bool) -> None:
    act = require(actors.server(Permission.VERIFY), Permission.VERIFY, TRAIL)
    with audited(act):
        Institution.lock()
        for model, things in vouched.tables().items():
            for thing in things:
                note_change(model, thing.key, {}, thing.state)
        for journal in digests.every_journal():
            record(EventType.JOURNAL_ADOPTED, act, **digests.for_event(journal))
        record(EventType.LOG_STARTED, act, upgrade=is_upgrade, earlier=(earlier := sealing.rows_without_a_mac()))
        if is_upgrade:
            words = _(
                "An upgrade has sealed the trail, the rights and the books as it found them. "
                "That happens once. If you have had this alert before, the earlier log was destroyed."
            )
            alerts.send(act, "log_started", _("The audit trail is sealed from now on"), words)
        sealing.begin()
        # What happened before is no news.
        for name in (following.WATCH, following.DIGEST):
            Bookmark(name=name, position=earlier).save()


def start_after_migrate(**_options: Any) -> None:
    if schema.is_current() and Institution.objects.exists() and not sealing.has_begun():
        start_log(is_upgrade=True)
