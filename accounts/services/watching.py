"""Raises alerts from what the sealed log shows: bursts, browsing, and tries at one's own affairs."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from uuid import UUID

from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from accounts.services import alerts
from accounts.services.words import length_of_time
from audit.models import Event, EventType, Result
from audit.models.event import ROUTINE_REASONS
from audit.rules.records import Record
from audit.services import counting, following
from audit.services.enforcement import require
from audit.services.trail import Act, audited
from paysecure.core.actor import Actor
from paysecure.core.bank import Limits
from paysecure.core.decision import Reason
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource

_REFUSED = Q(result=Result.DENIED) & ~Q(reason__in=ROUTINE_REASONS)
_OPENING = (EventType.CASE_OPENED, EventType.STAFF_READ)


@dataclass(frozen=True)
class Sign:
    code: str
    key: str
    subject: str
    words: str
    suspect: str | None = None
    particulars: tuple[str, ...] = ()


def _before(event: Record, window: timedelta) -> QuerySet[Event]:
    at = datetime.fromisoformat(event["timestamp"])
    return Event.objects.filter(timestamp__gt=at - window, timestamp__lte=at, id__lte=event["id"])


def _reaches(events: QuerySet[Event, object], threshold: int) -> bool:
    return events[:threshold].count() == threshold


def _lockouts(event: Record, limits: Limits) -> Sign | None:
    if event["event_type"] != EventType.LOCKED_OUT:
        return None
    lockouts = _before(event, limits.burst_window).filter(event_type=EventType.LOCKED_OUT)
    if not _reaches(lockouts, limits.burst_lockouts):
        return None
    words = _("Sign-in was locked %(count)d times or more within %(time)s. Someone may be guessing passwords.")
    words %= {"count": limits.burst_lockouts, "time": length_of_time(limits.burst_window)}
    addresses = lockouts.exclude(ip_address=None).values_list("ip_address", flat=True).distinct()[: alerts.MOST_LINES]
    whence = tuple(_("From the address %s.") % address for address in addresses)
    return Sign("lockout_burst", "bank", _("Lockouts in a burst"), words, particulars=whence)


def _refusals(event: Record, limits: Limits) -> Sign | None:
    is_guess = event["event_type"] == EventType.SIGN_IN_FAILED
    if not (is_guess or counting.is_refusal(event)):
        return None
    # A failed sign-in bears the name of its victim, so it counts against the address.
    suspect, address = None if is_guess else event.get("user_id"), event.get("ip_address")
    if suspect:
        theirs, who = Q(user_id=suspect) & _REFUSED, event["username"]
    elif address:
        theirs = Q(ip_address=address) & (Q(event_type=EventType.SIGN_IN_FAILED) | (Q(user_id=None) & _REFUSED))
        who = _("the address %s") % address
    else:
        return None
    if not _reaches(_before(event, limits.burst_window).filter(theirs), limits.burst_refusals):
        return None
    words = _("%(count)d or more requests from %(who)s were refused within %(time)s.")
    words %= {"count": limits.burst_refusals, "who": who, "time": length_of_time(limits.burst_window)}
    # One key for all addresses, or a stranger with many could fill the contacts' mailboxes.
    return Sign("refusal_burst", suspect or "addresses", _("Refusals in a burst"), words, suspect)


def _browsing(event: Record, limits: Limits) -> Sign | None:
    if event["event_type"] not in _OPENING or not (event.get("customer_id") and (staff := event.get("user_id"))):
        return None
    if event["event_type"] == EventType.STAFF_READ and "case_id" in event:
        # Opening the case was what counted.
        return None
    opened = _before(event, limits.browsing_window).filter(user_id=staff, event_type__in=_OPENING)
    if not _reaches(opened.exclude(customer_id=None).values("customer_id").distinct(), limits.browsing_customers):
        return None
    words = _("%(who)s opened %(count)d or more people's records within %(time)s.")
    words %= {
        "who": event["username"],
        "count": limits.browsing_customers,
        "time": length_of_time(limits.browsing_window),
    }
    return Sign("many_customers", staff, _("A member of staff opened unusually many customers"), words, staff)


def _own_affairs(event: Record, limits: Limits) -> Sign | None:
    if event["reason"] != Reason.OWN_AFFAIRS or event["result"] != Result.DENIED or not (staff := event.get("user_id")):
        return None
    words = _("%(username)s tried a staff power (%(action)s) on their own user or account, and was refused.") % event
    return Sign("own_account", staff, _("An attempt on one's own account"), words, staff)


_RULES: tuple[Callable[[Record, Limits], Sign | None], ...] = (_lockouts, _refusals, _browsing, _own_affairs)


def _watch(job: Act, events: list[Record]) -> None:
    found: dict[tuple[str, str], list[Sign]] = {}
    for event in events:
        for rule in _RULES:
            if "timestamp" in event and (sign := rule(event, job.actor.bank.limits)):
                found.setdefault((sign.code, sign.key), []).append(sign)
    for signs in found.values():
        said = dict.fromkeys(line for sign in signs for line in (sign.words, *sign.particulars))
        first, lines = signs[0], list(said)[: alerts.MOST_LINES]
        act = job.about(Resource("user", first.suspect, UUID(first.suspect))) if first.suspect else job
        with audited(act):
            alerts.send_or_fold(act, first.code, first.key, first.subject, *lines, count=len(signs))


def watch_due(*, actor: Actor) -> bool:
    """Returns whether more events are waiting."""
    return following.follow(following.WATCH, partial(_watch, require(actor, Permission.RUN_JOBS)))
