from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from django.utils import dateformat
from django.utils.translation import ngettext


def length_of_time(length: timedelta) -> str:
    """In the largest unit that says it exactly."""
    minutes = -int(-length.total_seconds() // 60)
    if minutes % 60:
        return ngettext("%d minute", "%d minutes", minutes) % minutes
    hours = minutes // 60
    if hours % 24 or hours <= 72:
        return ngettext("%d hour", "%d hours", hours) % hours
    return ngettext("%d day", "%d days", hours // 24) % (hours // 24)


def time_left(left: timedelta) -> str:
    """Rounded up to the minute."""
    hours, minutes = divmod(max(-int(-left.total_seconds() // 60), 1), 60)
    return " ".join(length_of_time(part) for part in (timedelta(hours=hours), timedelta(minutes=minutes)) if part)


def moment(at: datetime, zone: ZoneInfo) -> str:
    return dateformat.format(at.astimezone(zone), "j M Y, H:i T")


def time_of_day(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"
