from typing import Any

from django.core.management import CommandError

from accounts.access import actors
from accounts.management import base
from banking.services.books import verify_books
from paysecure.core.permissions import Permission


class Command(base.Command):
    help = "Check the books. Exits 0, or 1 naming the first bad record."

    def handle(self, *args: Any, **options: Any) -> None:
        base.require_bank(guarded=False)
        report = verify_books(actor=actors.server(Permission.VERIFY))
        if report.fault:
            raise CommandError(report.fault)
        self.say(
            f"The books are sound: {report.accounts} accounts, {report.journals} journals, {report.entries} entries."
        )
