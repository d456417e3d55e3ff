from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from paysecure.core.calendar import start_of_day


def start_of_week(at: datetime, zone: ZoneInfo) -> datetime:
    today = start_of_day(at, zone)
    return today - timedelta(days=today.weekday())


def start_of_months(at: datetime, zone: ZoneInfo, *, length: int) -> datetime:
    """Of the month, the quarter or the year, for a length of 1, 3 or 12."""
    today = start_of_day(at, zone)
    return today.replace(month=today.month - (today.month - 1) % length, day=1)
