import time
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import CommandError

from accounts.access import actors
from accounts.management import base
from audit.rules.records import Unusable
from audit.selectors import log
from banking.services.books import verify_books
from paysecure.core.permissions import Permission
from paysecure.core.reporting import quietly

_PROGRESS_SECONDS = 2


class Command(base.Command):
    help = "Check the books, the audit trail and the rights. Exits 0, or 1 naming the bad records."
    _told_at = float("-inf")

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--checkpoint",
            type=Path,
            action="append",
            default=[],
            metavar="FILE",
            help="an earlier checkpoint, which the log must still match; give it again for more",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        base.require_bank(guarded=False)
        try:
            held = [log.held_checkpoint(path) for path in options["checkpoint"]]
        except Unusable as why:
            raise CommandError(str(why)) from None
        progress = self._show if options["verbosity"] else quietly
        report = verify_books(actor=actors.server(Permission.VERIFY), checkpoints=held, progress=progress)
        if report.faults:
            raise CommandError("\n".join(report.faults))
        self.say(
            f"The books are sound: {report.accounts} accounts, {report.journals} journals, {report.entries} entries."
        )
        self.say(f"The trail is sound: {report.sealed} records sealed, {report.waiting} waiting.")
        self.say("An event accounts for every role, grant and posting.")
        for checkpoint in report.checkpoints:
            self.say(f"The log matches {checkpoint}, of {checkpoint.size} records.")
        if not report.checkpoints:
            self.say("No checkpoint from outside the database was at hand, so a cut tail would not have shown.")

    def _show(self, done: int, total: int) -> None:
        if done == total or time.monotonic() - self._told_at >= _PROGRESS_SECONDS:
            self._told_at = time.monotonic()
            then = " Now the books and the rights." * (done == total)
            self.stderr.write(f"Checked {done:,} of {total:,} records.{then}", style_func=str)
