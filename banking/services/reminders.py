"""Alerts for work that has been left: a held payment that nobody has reviewed, and a till that was not signed off."""

from django.utils.translation import gettext as _

from accounts.models import Branch
from accounts.services import alerts
from accounts.services.words import length_of_time, moment
from audit.models import Alert
from audit.services.enforcement import require
from audit.services.trail import Act, audited
from banking.models import Transfer
from banking.selectors.cash import uncounted_since
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.calendar import start_of_day
from paysecure.core.permissions import Permission
from paysecure.db.locks import unless_running


def _once(job: Act, code: str, key: str, subject: str, words: str) -> None:
    if not Alert.objects.filter(code=code, fold_key=key).exists():
        with audited(job):
            alerts.send_or_fold(job, code, key, subject, words)


def remind(*, actor: Actor) -> None:
    """Each at most once a day, for as long as it is left."""
    job, now, wait = require(actor, Permission.RUN_JOBS), clock.now(), actor.bank.limits.hold_reminder
    with unless_running("reminders") as is_ours:
        if not is_ours:
            return
        held = Transfer.objects.filter(
            status=Transfer.Status.HELD, counted_at__lte=now - wait, created_at__lte=now - wait
        )
        if held.exists():
            words = _("A held payment has waited for more than %s, with a customer's money reserved.") % length_of_time(
                wait
            )
            _once(job, "held_too_long", f"{now:%F}", _("Held payments are waiting"), words)
        for branch in Branch.objects.all():
            today = start_of_day(now, branch.zone)
            if (since := uncounted_since(branch)) and since < today:
                words = _("The till of %(branch)s has not been signed off since cash moved on %(time)s.")
                words %= {"branch": branch.name, "time": moment(since, branch.zone)}
                _once(job, "till_not_signed_off", f"{branch.code}:{today:%F}", _("A till was not signed off"), words)
