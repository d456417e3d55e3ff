"""The sample bank's sign-ins, refusals and alerts of the last weeks, and its sealed trail."""

from contextlib import suppress
from datetime import datetime, timedelta

from accounts.access import actors
from accounts.models import User
from accounts.selectors import people
from accounts.services import dispatches, seal_alerts, sign_in, watching
from audit.models import Alert
from audit.services import counting, oversight
from banking.sample.history import acting
from banking.sample.this_week import FIREFOX, sign_out
from banking.services import books
from paysecure.core import clock
from paysecure.core.actor import Capacity, Channel, Origin
from paysecure.core.errors import AccessDenied, AuthenticationFailed
from paysecure.core.permissions import Permission


def happen(*, until: datetime, password: str) -> None:
    """`password` is that of `customer2`. Each sign-in costs a real hash, so there are few."""
    for days_ago, is_mistyped in ((26, False), (19, True), (13, False), (8, False), (6, True)):
        with clock.pretend(until - timedelta(days=days_ago)):
            _sign_in(password, is_mistyped=is_mistyped)
    for minutes in (0, 1):
        with clock.pretend(until - timedelta(days=5, minutes=-minutes)), suppress(AccessDenied):
            own = User.objects.get(username="support").id
            people.user_for(acting("support", Capacity.STAFF), own, to=Permission.VIEW_CUSTOMER)
    with clock.pretend(until - timedelta(days=5, minutes=-2)):
        _keep_watch()
    with clock.pretend(until - timedelta(days=4)):
        for alert in Alert.objects.filter(code="administrator_granted"):
            comment = "One of the bank's first two administrators"
            oversight.acknowledge(actor=acting("moderator", Capacity.STAFF), alert_id=alert.id, comment=comment)


def _sign_in(password: str, *, is_mistyped: bool) -> None:
    origin = Origin(Channel.WEB, "127.0.0.1", FIREFOX)
    if is_mistyped:
        with suppress(AuthenticationFailed):
            sign_in.begin(origin=origin, username="customer2", password=password.lower())
    begun = sign_in.begin(origin=origin, username="customer2", password=password)
    sign_out(origin, begun.id, Capacity.CUSTOMER)


def _keep_watch() -> None:
    worker = actors.server(Permission.RUN_JOBS, channel=Channel.JOB)
    seal_alerts.seal(actor=worker)
    watching.watch_due(actor=worker)
    counting.count_due(actor=worker)


def do_the_days_work() -> None:
    worker = actors.server(Permission.RUN_JOBS, Permission.VERIFY, channel=Channel.JOB)
    _keep_watch()
    books.verify_if_due(actor=worker)
    dispatches.send_checkpoint(actor=worker)
    dispatches.send_digest(actor=worker)
    _keep_watch()
