"""Mail that goes out on a timetable: the checkpoint to auditors, and the digest of administrators' actions."""

from contextlib import suppress

from django.conf import settings
from django.urls import reverse
from django.utils.translation import gettext as _

from accounts.selectors import people
from accounts.services import alerts, mail, notices
from audit.models import Event, EventType, Leaf, Result
from audit.rules import checkpoints
from audit.rules.records import Unusable
from audit.selectors import log
from audit.services import following, sealing
from audit.services.enforcement import require
from audit.services.trail import audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.home import write_private

MOST_LINES = 200
_ADMINISTRATIVE = (
    *(EventType.SETTINGS_CHANGED, EventType.FLOW_CHANGED, EventType.BRANCH_CREATED, EventType.BRANCH_CHANGED),
    *(EventType.AUTHORITY_TRUSTED, EventType.AUTHORITY_CHANGED, EventType.AUTHORITY_REMOVED),
    *(EventType.SERVICE_REGISTERED, EventType.SERVICE_CHANGED, EventType.SIGNING_KEY_MADE, EventType.RULES_SHIPPED),
    *(EventType.APPROVAL_REQUESTED, EventType.APPROVAL_GIVEN, EventType.APPROVAL_REJECTED),
    *(EventType.USER_CREATED, EventType.USER_CHANGED, EventType.USER_DISABLED, EventType.USER_ENABLED),
    *(EventType.USER_DELETED, EventType.REGISTRATION_DECIDED, EventType.RESET_STARTED, EventType.FACTORS_RESET),
    *(EventType.ROLE_ASSIGNED, EventType.ROLE_REMOVED, EventType.ROLE_LIMITS_CHANGED, EventType.ELEVATION_STARTED),
    *(EventType.PERMISSION_GRANTED, EventType.PERMISSION_REVOKED, EventType.ROLE_EDITED, EventType.ROLE_DELETED),
    *(EventType.PERMISSION_DEFINED, EventType.PERMISSION_DELETED, EventType.POLICY_CHANGED),
    *(EventType.RESOURCE_DEFINED, EventType.RESOURCE_RETIRED, EventType.KEY_GRANTED, EventType.KEY_REVOKED),
    *(EventType.ACCOUNT_CLASSIFIED, EventType.ACCOUNT_CLOSED, EventType.ALERT_ACKNOWLEDGED),
    *(EventType.ACCOUNT_MOVED, EventType.LOAN_PLAN_CHANGED, EventType.MEMBERS_IMPORTED, EventType.KEYS_ROTATED),
    *(EventType.BACKUP_MADE, EventType.BANK_RESTORED),
)


def send_checkpoint(*, actor: Actor) -> None:
    """Once a day, to a dated file and to each auditor."""
    job = require(actor, Permission.RUN_JOBS)
    with following.when_due(following.CHECKPOINT) as due:
        if not due:
            return
        try:
            head, _frontier = sealing.checked_head()
        except Unusable:
            # The sealer has raised an alert, and auditors must not be sent a forgery to keep.
            return
        day, key = f"{clock.now():%Y-%m-%d}", log.public_key()
        # The sealer reports a folder that cannot be written, and the mail matters all the more.
        with suppress(OSError):
            write_private(log.latest_file().with_name(f"{day}.json"), head.as_text().encode())
        lines = [
            _("Keep this message. It lets you prove later that the trail up to now has not been cut or rewritten."),
            _("Records: %(size)d. Root: %(root)s.") % {"size": head.size, "root": head.root.hex()},
            _("The key's fingerprint, which changes only with an alert that the keys were rotated: %s.")
            % checkpoints.fingerprint(key),
            _("To check the bank against it: paysecure verify --checkpoint checkpoint-%s.json") % day,
        ]
        files = {f"checkpoint-{day}.json": head.as_text(), sealing.PUBLIC_KEY_FILE: checkpoints.as_pem(key)}
        with audited(job):
            due.save()
            auditors = alerts.reachable(people.holders_of(Permission.VERIFY))
            for user in auditors:
                mail.queue(user, actor.bank, _("Audit checkpoint of %s") % day, "notice", lines=lines, files=files)
            record(EventType.CHECKPOINT_SENT, job, size=head.size, sent_to=[user.username for user in auditors])


def send_digest(*, actor: Actor) -> None:
    """It says who did what, and leaves whom it concerns behind the sign-in."""
    job = require(actor, Permission.RUN_JOBS)
    with following.when_due(following.DIGEST, actor.bank.limits.digest_interval) as due:
        if not due:
            return
        start, due.position = due.position, log.size()
        sealed = Leaf.objects.filter(id__gte=start, id__lt=due.position, kind=Event.kind).values("row_id")
        done = Event.objects.filter(id__in=sealed, event_type__in=_ADMINISTRATIVE, result=Result.SUCCESS)
        # Leaves out what customers did for themselves, and what an investigation did.
        done = done.exclude(staff_role="", user_id__isnull=False).exclude(concealed=True)
        lines = [
            _("%(time)s UTC, %(who)s: %(what)s (event %(id)d)")
            % {
                "time": f"{e.timestamp:%Y-%m-%d %H:%M}",
                "who": e.username or _("the server"),
                "what": e.label,
                "id": e.id,
            }
            for e in done.order_by("timestamp", "id")[:MOST_LINES]
        ]
        if not lines:
            due.save()
            return
        if more := done.count() - len(lines):
            lines.append(_("And %d more.") % more)
        with audited(job):
            due.save()
            for user in alerts.reachable(alerts.security_contacts()):
                subject = _("Digest of administrators' actions")
                notices.tell(user, actor, subject, *lines, settings.PAYSECURE_URL + reverse("audit_events"))
