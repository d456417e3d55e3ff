"""When to try a delivery again, for mail and the webhook."""

from datetime import timedelta

_FIRST, _LAST = timedelta(seconds=5), timedelta(minutes=15)


def wait_after(earlier_tries: int) -> timedelta:
    wait: timedelta = _FIRST * 2 ** min(earlier_tries, 10)
    return min(wait, _LAST)
