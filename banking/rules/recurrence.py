"""The days on which a standing order falls due."""

from calendar import monthrange
from datetime import date, timedelta
from enum import StrEnum


class Frequency(StrEnum):
    ONCE = "once"
    DAILY = "daily"
    WEEKLY = "weekly"
    FORTNIGHTLY = "fortnightly"
    MONTHLY = "monthly"
    QUARTERLY = "quarterly"
    YEARLY = "yearly"


_DAYS = {Frequency.DAILY: 1, Frequency.WEEKLY: 7, Frequency.FORTNIGHTLY: 14}
_MONTHS = {Frequency.MONTHLY: 1, Frequency.QUARTERLY: 3, Frequency.YEARLY: 12}


def months_after(first: date, months: int) -> date:
    """The same day of the month, or the last that the month has."""
    year, month = divmod(first.year * 12 + first.month - 1 + months, 12)
    return date(year, month + 1, min(first.day, monthrange(year, month + 1)[1]))


def due_day(first: date, frequency: Frequency, number: int, last: date | None = None) -> date | None:
    """Each is counted from the first day, so that a short month does not pull the later ones forward."""
    if frequency == Frequency.ONCE:
        return None if number else first
    if frequency in _DAYS:
        day = first + timedelta(days=_DAYS[frequency] * number)
    else:
        day = months_after(first, _MONTHS[frequency] * number)
    return day if last is None or day <= last else None
