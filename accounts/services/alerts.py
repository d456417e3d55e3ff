"""An alert is an event, an item in the queue, a mail to each security contact, and a post to the webhook."""

from collections.abc import Iterable

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from accounts.models import Institution, User
from accounts.selectors import people
from accounts.services import notices
from audit.models import Alert, EventType
from audit.services.trail import Act, record
from audit.services.webhook import address_of
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission

# A repeat that says something new adds its line, up to this many.
MOST_LINES = 20


def security_contacts() -> set[User]:
    """Not those who are confined to a branch, since an alert can be about any."""
    permissions = (Permission.HANDLE_ALERTS, Permission.VERIFY)
    return {user for permission in permissions for user in people.holders_of(permission, confined_too=False)}


def reachable(users: Iterable[User]) -> list[User]:
    """Until someone has joined, nothing shows that the mailbox is theirs."""
    return sorted((user for user in users if user.has_usable_password()), key=lambda user: user.username)


def _raise(act: Act, code: str, subject: str, lines: Iterable[str], to: Iterable[User], key: str, count: int) -> None:
    now = clock.now()
    alert = Alert.objects.create(
        code=code,
        subject=subject,
        lines=list(lines),
        raised_at=now,
        request_id=act.actor.origin.request_id,
        about_id=act.resource.owner_id if act.resource else None,
        caused_by_id=people.id_of(act.approving[1]) if act.approving else act.actor.user_id,
        fold_key=key,
        count=count,
        last_at=now,
        webhook_due_at=now,
    )
    record(EventType.ALERT, act, alert=code, alert_id=str(alert.id), subject=subject)
    for user in reachable(to):
        notices.tell(user, act.actor, subject, *alert.lines, address_of(alert))


def send(act: Act, code: str, subject: str, *lines: str, also_to: Iterable[User] = ()) -> None:
    """For a deed, each of which is news. Callers are inside `audited`."""
    _raise(act, code, subject, lines, security_contacts().union(also_to), "", 1)


def control_weakened(act: Act, *what: str, reason: str) -> None:
    send(act, "control_weakened", _("A control was weakened"), *what, reason)


def recent(actor: Actor, code: str, key: str) -> QuerySet[Alert]:
    return Alert.objects.filter(code=code, fold_key=key, raised_at__gt=clock.now() - actor.bank.limits.alert_fold)


def send_or_fold(act: Act, code: str, key: str, subject: str, *lines: str, count: int = 1) -> None:
    """For a suspicion, which can repeat. Whoever it is about is not told. Callers are inside `audited`."""
    Institution.lock()
    if alert := recent(act.actor, code, key).filter(acknowledged_at=None).select_for_update().first():
        alert.count, alert.last_at = alert.count + count, clock.now()
        alert.lines += [line for line in lines if line not in alert.lines][: max(MOST_LINES - len(alert.lines), 0)]
        alert.save(update_fields=["count", "last_at", "lines"])
    else:
        suspect = act.resource.owner_id if act.resource else None
        _raise(act, code, subject, lines, (user for user in security_contacts() if user.id != suspect), key, count)
