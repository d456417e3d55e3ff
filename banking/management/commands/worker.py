import argparse
import os
import signal
import threading
from typing import Any

from accounts.management import base
from banking.management import jobs, loops

_PROMPT_SECONDS = 0.25
# Each has a thread and a connection of its own, so that a slow download never holds up a code or the seal.
_SECONDS_BETWEEN = {
    jobs.run_trail: 1,
    jobs.run_outward: 1,
    jobs.run_statements: 1,
    jobs.run_imports: 2,
    jobs.run_orders: 10,
    jobs.run_slow: 30,
}


class Command(base.Command):
    help = (
        "Run the jobs: standing orders, instalments, statements, the seal, alerts, mail, and clearing what has expired."
    )

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--once", action="store_true", help="do what is due, then exit")
        # So that the demo's worker does not outlive a demo that was killed.
        parser.add_argument("--parent", type=int, help=argparse.SUPPRESS)

    def handle(self, *args: Any, **options: Any) -> None:
        base.require_bank()
        base.require_safe_settings()
        if options["once"]:
            jobs.run_due(tidy=True)
            return
        stopping = threading.Event()
        for stop_signal in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop_signal, lambda *_: stopping.set())
        for job, seconds in _SECONDS_BETWEEN.items():
            loops.in_background(job, seconds, stopping)
        while True:
            loops.attempt(jobs.run_prompt)
            if stopping.wait(_PROMPT_SECONDS) or options["parent"] not in (None, os.getppid()):
                return
