import argparse
import itertools
import logging
import os
import signal
import threading
from typing import Any

from django.db import DatabaseError, connection

from accounts.management import base
from banking.management import jobs

logger = logging.getLogger(__name__)

_PAUSE_SECONDS = 1
_TIDY_EVERY = 600


class Command(base.Command):
    help = "Run the jobs: send queued mail, and clear expired sessions."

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
        for turn in itertools.count():
            try:
                jobs.run_due(tidy=turn % _TIDY_EVERY == 0)
            except DatabaseError as error:
                logger.warning("The database cannot be used (%s). Trying again.", type(error).__name__)
                connection.close()
            if stopping.wait(_PAUSE_SECONDS) or options["parent"] not in (None, os.getppid()):
                return
