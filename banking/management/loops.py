"""Runs a job again and again, through a database that comes and goes."""

import logging
import threading
import time
from collections.abc import Callable

from django.db import connection

from banking.management import jobs

logger = logging.getLogger(__name__)
_WATCHDOG_SECONDS, _QUIET_SECONDS = 10, 60
_failed_at: dict[tuple[str, type], float] = {}


def attempt(job: Callable[[], None]) -> None:
    """One job's fault never stops the seal or the mail. The same fault is logged once a minute."""
    try:
        job()
    except Exception as error:
        fault, now = (job.__name__, type(error)), time.monotonic()
        if now - _failed_at.get(fault, -_QUIET_SECONDS) >= _QUIET_SECONDS:
            _failed_at[fault] = now
            logger.exception("A job failed, and will be tried again.", extra={"facts": {"job": job.__name__}})
        connection.close()


def in_background(job: Callable[[], None], seconds: float, stopping: threading.Event) -> threading.Thread:
    def repeat() -> None:
        while True:
            attempt(job)
            if stopping.wait(seconds):
                return

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    return thread


def start_watchdog() -> None:
    """In each process of the web server."""

    def look() -> None:
        try:
            jobs.run_watchdog()
        finally:
            # It looks too seldom to keep a connection from the pool.
            connection.close()

    in_background(look, _WATCHDOG_SECONDS, threading.Event())
