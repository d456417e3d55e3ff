"""The trail as a customer reads it."""

from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from django.db.models import Q
from django.utils.translation import gettext as _

from audit.models import Event, EventType, Result
from audit.selectors.filters import IN_TIME
from audit.services.enforcement import require
from paysecure.core.actor import Actor, Channel
from paysecure.core.permissions import Permission
from paysecure.core.resource import own_user
from paysecure.db.paging import PAGE_SIZE, Page, page_of

# What a customer is told even when someone else did it, under an investigation too: they see the effect anyway,
# and a missing line would give the investigation away.
_ABOUT_THEM = (
    EventType.ACCOUNT_OPENED,
    EventType.ACCOUNT_CREDITED,
    EventType.ACCOUNT_SUSPENDED,
    EventType.ACCOUNT_UNSUSPENDED,
    EventType.PAYMENT_CODE_ISSUED,
    EventType.RESET_STARTED,
    EventType.FACTORS_RESET,
    EventType.USER_CHANGED,
    EventType.USER_DISABLED,
    EventType.USER_ENABLED,
    EventType.TOKEN_ISSUED,
    EventType.TOKEN_REVOKED,
    EventType.TRANSFER_COMPLETED,
    EventType.TRANSFER_HELD,
    EventType.TRANSFER_REJECTED,
    EventType.STANDING_ORDER_CONFIRMED,
    EventType.STANDING_ORDER_STOPPED,
    EventType.CASH_DEPOSITED,
    EventType.CASH_WITHDRAWN,
    EventType.POSTING_REVERSED,
    EventType.CORRECTION_POSTED,
    *(EventType.PAYMENT_SENT, EventType.PAYMENT_SETTLED, EventType.PAYMENT_RETURNED, EventType.PAYMENT_STOPPED),
    EventType.ACCOUNT_DEBITED,
    # Decisions, and never a request or a remark that staff made.
    *(EventType.APPLICATION_REJECTED, EventType.ACCOUNT_MOVED, EventType.ACCOUNT_CLOSED, EventType.ACCOUNT_RENAMED),
    *(EventType.CLOSURE_STARTED, EventType.CLOSURE_CANCELLED, EventType.LOAN_OFFERED, EventType.LOAN_PAID_OUT),
    *(EventType.LOAN_REPAID, EventType.INSTALMENT_MISSED, EventType.ORDER_PLACED, EventType.ORDER_SETTLED),
    EventType.ORDER_ENDED,
    EventType.TICKET_REPLIED,
    EventType.TICKET_CLOSED,
    EventType.SHARE_OFFERED,
    EventType.SHARE_ACCEPTED,
    EventType.SHARE_EXTENDED,
    EventType.SHARE_ENDED,
    EventType.CONSENT_ASKED,
    EventType.CONSENT_ENDED,
    EventType.ROLE_REMOVED,
    EventType.PERMISSION_GRANTED,
    EventType.PERMISSION_REVOKED,
)
# These happen every few minutes, and would bury what the customer came to check.
_ROUTINE = Q(event_type__in=(EventType.CUSTOMER_READ, EventType.TOKEN_REFRESHED)) | Q(reason="token_expired")


@dataclass(frozen=True)
class Activity:
    at: datetime
    what: str
    summary: str
    succeeded: bool
    by: str
    ip_address: str | None


@dataclass(frozen=True)
class Look:
    """A staff read, without the name or the free text."""

    at: datetime
    role: str
    purpose: str
    what: str


def activity(actor: Actor, *, cursor: str = "", size: int = PAGE_SIZE) -> Page[Activity]:
    require(actor, Permission.VIEW_OWN_TRAIL, own_user(actor))
    own = Q(user_id=actor.id) & ~Q(channel=Channel.ADMIN) & ~_ROUTINE
    about_them = Q(customer_id=actor.id, event_type__in=_ABOUT_THEM)
    theirs = Event.objects.filter(own)
    page = page_of(theirs, also=[Event.objects.filter(about_them)], by=IN_TIME, cursor=cursor, size=size)
    return Page([_activity(actor, event) for event in page.rows], page.next_cursor)


def _activity(actor: Actor, event: Event) -> Activity:
    own = event.user_id == actor.id
    if event.event_type in (EventType.SIGN_IN_FAILED, EventType.LOCKED_OUT, EventType.RESET_REQUESTED):
        by = _("Someone using your username")
    elif own:
        by = _("Your scheduled payment") if event.channel == Channel.JOB else _("You")
    else:
        by = _("The bank") if event.staff_role or not event.user_id else _("Someone you share with")
    return Activity(
        at=event.timestamp,
        what=event.label,
        summary=_summary(event.details),
        succeeded=event.result == Result.SUCCESS,
        by=by,
        ip_address=event.ip_address if own else None,
    )


def _summary(details: dict[str, str]) -> str:
    if "level" in details:
        return _("Account %(account)s, %(level)s access") % details
    return _("%(amount)s to %(to)s") % details if "to" in details else details.get("amount") or details.get("app", "")


def staff_access(actor: Actor, *, cursor: str = "", size: int = PAGE_SIZE) -> Page[Look]:
    require(actor, Permission.VIEW_OWN_TRAIL, own_user(actor))
    events = Event.objects.filter(
        customer_id=actor.id,
        event_type__in=(EventType.CASE_OPENED, EventType.STAFF_READ, EventType.TRAIL_READ, EventType.ACCESS_CHECKED),
        case_id__isnull=False,
        concealed=False,
    )
    page = page_of(events, by=IN_TIME, cursor=cursor, size=size)
    what: dict[str, str] = {
        Permission.OPEN_CASE: _("Opened a case"),
        Permission.VIEW_CUSTOMER: _("Your profile"),
        Permission.VIEW_ACCOUNT: _("An account and its balance"),
        Permission.VIEW_TRANSACTIONS: _("An account's history"),
        Permission.HANDLE_TICKETS: _("Your tickets, and our notes"),
        Permission.VIEW_PORTFOLIO: _("Your portfolio"),
        Permission.VIEW_APPLICATIONS: _("Requests for accounts and loans"),
        Permission.REVEAL_NATIONAL_ID: _("Your national ID, in full"),
        Permission.EXPLAIN_ACCESS: _("Who has access"),
        Permission.VIEW_CUSTOMER_TRAIL: _("Your activity"),
        Permission.VIEW_TRAIL: _("Your activity"),
    }
    looks = []
    # One page that staff open is several reads. Those of one case in one minute make one line.
    for _key, together in groupby(page.rows, lambda e: (e.case_id, e.timestamp.replace(second=0, microsecond=0))):
        reads = list(together)[::-1]
        things = dict.fromkeys(what.get(read.action, read.label) for read in reads)
        looks.append(Look(reads[0].timestamp, reads[0].staff_role, reads[0].purpose_label, "; ".join(things)))
    return Page(looks, page.next_cursor)
