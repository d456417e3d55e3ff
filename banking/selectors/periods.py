"""Where a day falls among an account's entries. Cutting by place makes one period end exactly where the next begins."""

from datetime import date, datetime, time, timedelta
from uuid import UUID
from zoneinfo import ZoneInfo

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from banking.models import Entry
from paysecure.core.errors import InvalidInput

EARLIEST_DAY, LATEST_DAY = date(1970, 1, 1), date(2999, 12, 31)


def start_of(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time.min, zone)


def end_of(day: date, zone: ZoneInfo) -> datetime:
    return start_of(day + timedelta(days=1), zone)


def booked_before(account_id: UUID, at: datetime) -> QuerySet[Entry]:
    """Newest first, so the first holds the account's place and balance at that moment."""
    return Entry.objects.filter(account_id=account_id, journal__booked_at__lt=at).order_by("-sequence")


def check_period(first: date | None, last: date | None) -> None:
    for field, day in (("from", first), ("to", last)):
        if day and not EARLIEST_DAY <= day <= LATEST_DAY:
            raise InvalidInput("invalid_input", _("Give a date between 1970 and 2999."), field=field)
    if first and last and last < first:
        raise InvalidInput("invalid_input", _("The last day cannot be before the first."), field="to")
