"""Runs a job again and again, through a database that comes and goes."""

import logging
import threading
from collections.abc import Callable

from django.db import DatabaseError, InterfaceError, connection

from banking.management import jobs

logger = logging.getLogger(__name__)
_WATCHDOG_SECONDS = 10


def attempt(job: Callable[[], None]) -> None:
    try:
        job()
    except (DatabaseError, InterfaceError) as error:
        logger.warning("The database cannot be used (%s). Trying again.", type(error).__name__)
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
