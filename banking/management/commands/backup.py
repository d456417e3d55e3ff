from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import CommandError

from accounts.access import actors
from accounts.management import base
from banking.services import backups
from paysecure.core.permissions import Permission


class Command(base.Command):
    help = "Write the whole bank to one new file, as it stands at one moment. The bank can run meanwhile."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)
        words = "leave keys.json out, so that the file alone opens no secret; `restore` then needs --keys"
        parser.add_argument("--without-keys", action="store_true", help=words)

    def handle(self, *args: Any, **options: Any) -> None:
        # A bank that has been tampered with is worth copying too.
        base.require_bank(guarded=False)
        path, with_keys = options["file"], not options["without_keys"]
        try:
            rows = backups.back_up(actor=actors.server(Permission.BACK_UP), path=path, with_keys=with_keys)
        except OSError as error:
            raise CommandError(f"{path} cannot be written: {error.strerror}. No backup was made.") from None
        self.say(f"{path} holds the bank: {rows:,} rows in {path.stat().st_size:,} bytes.")
        if with_keys:
            self.say("It holds the keys too, so whoever has it has everything. --without-keys leaves them out.")
        else:
            self.say("It cannot be restored without keys.json as it is now, or later. Keep that apart from it.")
