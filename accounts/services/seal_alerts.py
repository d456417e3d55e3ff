"""Runs the sealer, and tells people when it finds a forgery, cannot go on, or is not running."""

import hashlib
import logging
from collections.abc import Sequence

from django.utils.translation import gettext as _

from accounts.models import Institution
from accounts.services import alerts
from accounts.services.words import length_of_time
from audit.rules.records import Unusable
from audit.services import sealing
from audit.services.enforcement import require
from audit.services.log_check import MOST_FAULTS, named
from audit.services.trail import Act, audited
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission

logger = logging.getLogger(__name__)
_STALLED = "sealer_stalled"


def report_faults(act: Act, faults: Sequence[str]) -> None:
    """Callers are inside `audited`. The same faults again are folded, and a new one is not."""
    key = hashlib.sha256("\n".join(faults).encode()).hexdigest()
    alerts.send_or_fold(act, "verification_failed", key, _("Verification failed"), *faults)


def _report_stall(job: Act, key: str, words: str) -> None:
    """A stall goes on rather than repeats, so it is told once in each period of folding."""
    told = alerts.recent(job.actor, _STALLED, key)
    if not told.exists():
        logger.error("%s", words)
        with audited(job):
            Institution.lock()
            if not told.exists():
                alerts.send_or_fold(job, _STALLED, key, _("The audit trail is not being sealed"), words)


def seal(*, actor: Actor) -> None:
    job = require(actor, Permission.RUN_JOBS)
    try:
        refused = sealing.seal_due(actor=actor)
    except Unusable as why:
        _report_stall(job, "log", _("%s Sealing has stopped. Run `paysecure verify`.") % why)
    except OSError as error:
        _report_stall(job, "file", _("The checkpoint cannot be written to the bank's home: %s.") % error.strerror)
    else:
        if refused:
            words = _("%s was edited, inserted or deleted by hand before it could be sealed.")
            with audited(job):
                report_faults(job, [words % named(name) for name in refused[:MOST_FAULTS]])


def check_for_stall(*, actor: Actor) -> bool:
    """Returns whether the sealer has stalled."""
    job, delay = require(actor, Permission.RUN_JOBS), actor.bank.limits.sealer_delay
    if not sealing.is_late(actor):
        return False
    words = _("Events have waited more than %s to be sealed. Check that `paysecure worker` is running.")
    _report_stall(job, "late", words % length_of_time(delay))
    return True
