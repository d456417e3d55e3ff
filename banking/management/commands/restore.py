from argparse import ArgumentParser
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import CommandError, call_command
from django.db import DatabaseError, connection

from accounts.access import actors
from accounts.management import base
from banking.management.homes import make_home
from banking.services import backups
from paysecure.core.keyring import Keyring
from paysecure.core.permissions import Permission
from paysecure.db.archive import Archive, Damaged
from paysecure.db.keys import keyring, use
from paysecure.home import KEYS_FILE, SQLITE_FILE, file_lock, write_keys, write_private

_LARGEST_KEYS = 1_000_000


class Command(base.Command):
    help = "Bring a backup into an empty home and database, of either kind, and verify it."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)
        words = "the bank's keys.json, for a backup that was made without it, or before a rotation"
        parser.add_argument("--keys", type=Path, metavar="FILE", help=words)

    def handle(self, *args: Any, **options: Any) -> None:
        path, home = options["file"], settings.PAYSECURE_HOME
        _refuse_unless_empty()
        with ExitStack() as stack:
            try:
                keys = _keys_in(options["keys"]) if options["keys"] else None
                archive = Archive(stack.enter_context(path.open("rb")), keys)
            except OSError as error:
                raise CommandError(f"{error.filename} cannot be read: {error.strerror}.") from None
            except Damaged as why:
                raise CommandError(f"{path} cannot be restored: {why}. Nothing was changed.") from None
            make_home()
            stack.enter_context(file_lock(home, "setup"))
            _refuse_unless_empty()
            self._bring_in(archive)
        self.say(f"The bank is in {home}, as it stood at {archive.manifest['made_at']}. Everyone is signed out.")
        if not options["keys"]:
            self.say(
                "It has the keys of that day. If they were rotated since, start again, and give the latest with --keys."
            )
        call_command("verify", verbosity=options["verbosity"], stdout=self.stdout, stderr=self.stderr)

    def _bring_in(self, archive: Archive) -> None:
        home = settings.PAYSECURE_HOME
        try:
            archive.load()
        except BaseException as error:
            connection.close()
            for ending in ("", "-wal", "-shm"):
                (home / f"{SQLITE_FILE}{ending}").unlink(missing_ok=True)
            if isinstance(error, DatabaseError):
                why = str(error).splitlines()[0]
                raise CommandError(f"The database would not take the backup: {why}. Nothing was changed.") from None
            raise
        for name, content in archive.files.items():
            write_private(home / name, content)
        use(archive.keys)
        call_command("migrate", verbosity=0, skip_checks=True)
        made = {name: archive.manifest[name] for name in ("made_at", "database")}
        backups.note_restored(actor=actors.server(Permission.BACK_UP), **made)
        use(backups.keys_to_go_on_with())
        # Last, so that a restore that was cut short can never be served.
        write_keys(home, keyring())


def _keys_in(path: Path) -> Keyring:
    try:
        return Keyring.from_json(base.read_file(path, most=_LARGEST_KEYS))
    except ValueError as why:
        raise CommandError(f"{path} cannot be used: {why}.") from None


def _refuse_unless_empty() -> None:
    home = settings.PAYSECURE_HOME
    if found := [name for name in (KEYS_FILE, SQLITE_FILE, "checkpoints") if (home / name).exists()]:
        raise CommandError(
            f"{home} is not empty: it holds {found[0]}. Set PAYSECURE_HOME to an empty folder. Nothing was changed."
        )
    if connection.vendor != "sqlite" and connection.introspection.table_names():
        raise CommandError(
            "The database has tables. Create a new one, and name it in DATABASE_URL. Nothing was changed."
        )
