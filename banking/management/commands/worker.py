import argparse
import logging
import os
import signal
import threading
from collections.abc import Callable
from typing import Any

from django.core.management import CommandError
from django.db import DatabaseError, connection

from accounts.management import base
from banking.management import jobs

logger = logging.getLogger(__name__)
_PROMPT_SECONDS, _SLOW_SECONDS = 0.25, 30


def _try(job: Callable[[], None]) -> None:
    try:
        job()
    except DatabaseError as error:
        logger.warning("The database cannot be used (%s). Trying again.", type(error).__name__)
        connection.close()


class Command(base.Command):
    help = "Run the jobs: send queued mail, fetch revocation lists, and clear what has expired."

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--once", action="store_true", help="do what is due, then exit")
        # So that the demo's worker does not outlive a demo that was killed.
        parser.add_argument("--parent", type=int, help=argparse.SUPPRESS)

    def handle(self, *args: Any, **options: Any) -> None:
        base.require_bank()
        if options["once"]:
            jobs.run_due(tidy=True)
            return
        stopping = threading.Event()
        for stop_signal in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop_signal, lambda *_: stopping.set())

        def run_slow_jobs() -> None:
            while True:
                _try(jobs.run_slow)
                if stopping.wait(_SLOW_SECONDS):
                    return

        # In a thread of its own, so that a slow download never holds up a code.
        slow = threading.Thread(target=run_slow_jobs, daemon=True)
        slow.start()
        while True:
            _try(jobs.run_prompt)
            if stopping.wait(_PROMPT_SECONDS) or options["parent"] not in (None, os.getppid()):
                return
            if not slow.is_alive() and not stopping.is_set():
                raise CommandError("A job failed, as shown above.")
