"""What every command does first: find the bank, or say exactly what is in the way."""

import argparse
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.checks import Tags
from django.core.management import BaseCommand, CommandError
from django.db import DatabaseError, InterfaceError, OperationalError, connection

from accounts.models import Institution
from accounts.services.institution import keys_fit
from paysecure import safety
from paysecure.core.errors import Refusal
from paysecure.core.keyring import MissingKey
from paysecure.db import guards, outages, schema


class Command(BaseCommand):
    # The other checks load every route, which takes a quarter of a command's start. `serve` and `demo` run them all.
    requires_system_checks: Any = (Tags.signals,)

    def execute(self, *args: Any, **options: Any) -> str | None:
        try:
            return super().execute(*args, **options)
        except Refusal as refusal:
            raise CommandError(refusal.message) from None
        except (DatabaseError, InterfaceError, OSError, MissingKey) as error:
            cause = outages.cause_of(error)
            if cause == outages.DATABASE_DOWN or (cause is None and isinstance(error, OperationalError)):
                raise CommandError(f"The database cannot be used: {_first_cause(error)}") from None
            if cause is None:
                raise
            raise CommandError(outages.WORDS[cause]) from None

    def say(self, text: str) -> None:
        try:
            self.stdout.write(text)
            self.stdout.flush()
        except BrokenPipeError:
            # Its reader, such as `head`, has seen enough. The work goes on.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _first_cause(error: Exception) -> Exception:
    """The pool only says that it has waited, so it is asked once more without the pool."""
    if connection.vendor == "postgresql" and connection.connection is None:
        database: Any = connection
        try:
            database.Database.connect(**database.get_connection_params()).close()
        except database.Database.Error as cause:
            return Exception(f"{cause}\nCheck DATABASE_URL, and that its server, role and database exist.")
    return error


def between(least: int, most: int) -> Any:
    def number(text: str) -> int:
        if not (text.isascii() and text.isdigit() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"give a number from {least} to {most}")
        return int(text)

    return number


def read_file(path: Path, *, most: int) -> bytes:
    """At most one byte too many, which is enough for its reader to refuse it."""
    try:
        with path.open("rb") as file:
            return file.read(most + 1)
    except OSError as error:
        raise CommandError(f"{path} cannot be read: {error.strerror}.") from None


def stored_bank_is_demo() -> bool | None:
    """Whether the database holds a sample bank or a real one; None if it holds neither. Creates nothing."""
    name = connection.settings_dict["NAME"]
    if isinstance(name, Path) and not name.exists():
        return None
    if Institution._meta.db_table not in connection.introspection.table_names():
        return None
    return Institution.objects.values_list("is_demo", flat=True).first()


def require_bank(*, guarded: bool = True) -> None:
    home = settings.PAYSECURE_HOME
    if stored_bank_is_demo() is None:
        raise CommandError(
            f"There is no bank in {home} or its database. "
            "Run `paysecure init` or `paysecure demo`, or set PAYSECURE_HOME and DATABASE_URL."
        )
    if settings.PAYSECURE_KEYS is None or not keys_fit():
        raise CommandError(
            f"{home} does not hold this bank's keys, or its latest. Put its keys.json back from a backup, "
            "or copy it from the machine where they were rotated."
        )
    applied = schema.applied()
    if not applied <= schema.known():
        raise CommandError("A later release has migrated the database. Install that release, or restore a backup.")
    if applied != schema.known():
        raise CommandError("The database is behind this release. Stop the bank and run `paysecure migrate`.")
    if guarded and guards.missing():
        raise CommandError(
            "The database has lost triggers that protect the books and the trail. "
            "Find out why; `paysecure migrate` puts them back."
        )


def require_safe_settings(more: Iterable[str] = ()) -> None:
    """For what goes on running. The sample bank has nothing to lose to its database or its mail."""
    faults = [*more, *([] if stored_bank_is_demo() else safety.of_any_process())]
    if faults:
        raise CommandError("\n".join(["These settings are not safe, so nothing was started.", *faults]))
