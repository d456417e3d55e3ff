"""Rate limits, counted in database rows under a lock."""

import math
from datetime import timedelta

from django.utils.translation import gettext as _

from accounts.models import Tally
from accounts.rules.sign_in import network_of
from accounts.services.words import length_of_time
from audit.services.trail import Act, audited
from paysecure.core import clock
from paysecure.core.errors import TooManyAttempts
from paysecure.db.keys import keyring
from paysecure.db.locks import exclusive


def full_for(name: str, *, most: int) -> timedelta | None:
    """How long it is until fewer than that many uses count, unless that is so now."""
    now = clock.now()
    live = Tally.objects.filter(key__in=keyring().digests(name, "tally"), expires_at__gt=now).order_by("-expires_at")
    oldest = live.values_list("expires_at", flat=True)[most - 1 : most].first()
    return oldest - now if oldest else None


def count(name: str, *, per: timedelta) -> None:
    Tally.objects.create(key=keyring().digest(name, "tally"), expires_at=clock.now() + per)


def use(name: str, *, most: int, per: timedelta) -> None:
    """Count one use, or refuse it. The caller holds a lock that covers the name."""
    if wait := full_for(name, most=most):
        message = _("That has been asked for too often. Try again in %(time)s.") % {"time": length_of_time(wait)}
        raise TooManyAttempts("too_many_requests", message, retry_after=math.ceil(wait.total_seconds()))
    count(name, per=per)


def count_visitor(act: Act, name: str) -> None:
    """By network and by the name typed, whether or not anyone has that name."""
    limits, hour = act.actor.bank.limits, timedelta(hours=1)
    with exclusive(act.action), audited(act):
        use(f"{act.action} from {network_of(act.actor.origin.ip_address)}", most=limits.requests_per_network, per=hour)
        use(f"{act.action} for {name}", most=limits.requests_per_name, per=hour)
