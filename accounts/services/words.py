from datetime import timedelta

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


def time_of_day(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"
