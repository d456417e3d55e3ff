"""An alert is an event, and a mail to each security contact. Callers are inside `audited`."""

from collections.abc import Iterable

from accounts.models import User
from accounts.selectors import people
from accounts.services import notices
from audit.models import EventType
from audit.services.trail import Act, record
from paysecure.core.permissions import Permission


def security_contacts() -> set[User]:
    return {*people.holders_of(Permission.HANDLE_ALERTS), *people.holders_of(Permission.VERIFY)}


def send(act: Act, code: str, subject: str, *lines: str, also_to: Iterable[User] = ()) -> None:
    record(EventType.ALERT, act, alert=code)
    for user in sorted(security_contacts().union(also_to), key=lambda each: each.username):
        # Until someone has joined, nothing shows that the mailbox is theirs.
        if user.has_usable_password():
            notices.tell(user, act.actor, subject, *lines)
