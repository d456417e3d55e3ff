"""Making an empty home into a bank's, for `init`, `demo` and `restore`."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.core.management import CommandError, call_command

from accounts.management.base import stored_bank_is_demo
from audit.selectors import log
from paysecure.core import clock
from paysecure.core.keyring import Keyring
from paysecure.db import schema
from paysecure.db.keys import use
from paysecure.home import file_lock, read_keys, write_keys


def _refuse_other_kind(*, is_demo: bool) -> bool:
    """Returns whether the bank exists already. The keys count too: the database may just not be connected."""
    home, stored = settings.PAYSECURE_HOME, stored_bank_is_demo()
    keys = read_keys(home)
    if (keys and keys.is_demo != is_demo) or stored == (not is_demo):
        kind = "a real bank" if is_demo else "the sample bank"
        raise CommandError(f"{home} or its database holds {kind}. Set PAYSECURE_HOME to an empty folder.")
    if stored is not None and keys is None:
        raise CommandError(f"The database already holds a bank, whose keys are not in {home}.")
    return stored is not None


def make_home() -> None:
    try:
        settings.PAYSECURE_HOME.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise CommandError(f"{settings.PAYSECURE_HOME} cannot be created: {error.strerror}.") from None


@contextmanager
def setting_up(*, is_demo: bool) -> Iterator[bool]:
    """Holds the home, with keys and a current database. Yields whether it still needs its bank."""
    home = settings.PAYSECURE_HOME
    _refuse_other_kind(is_demo=is_demo)
    make_home()
    with file_lock(home, "setup"):
        exists = _refuse_other_kind(is_demo=is_demo)
        keys = read_keys(home)
        if keys is None:
            write_keys(home, keys := Keyring.generate(is_demo=is_demo))
        use(keys)
        # A real bank is upgraded only when its operator says so.
        if is_demo or not exists:
            schema.lay_foundations(schema.known())
            call_command("migrate", verbosity=0, skip_checks=True)
        if not exists and (folder := log.latest_file().parent).exists():
            # They are of a bank whose database is gone.
            folder.rename(folder.with_name(f"checkpoints-before-{clock.now():%Y%m%dT%H%M%S%f}"))
        yield not exists
