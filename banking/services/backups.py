"""Making a backup, and what a bank must do when it has come back from one."""

from contextlib import suppress
from pathlib import Path

from django.conf import settings
from django.utils.translation import gettext as _

from accounts.services import alerts, revocation
from audit.models import Bookmark, EventType
from audit.models.seal import KEYS
from audit.rules.records import Unusable
from audit.selectors import log
from audit.services import sealing
from audit.services.enforcement import require
from audit.services.trail import audited, record
from banking.services.resealing import reseal
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict
from paysecure.core.keyring import Keyring
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db import archive
from paysecure.db.keys import keyring
from paysecure.home import private_file

_BANK = Resource("bank")
_SAMPLE_USERS = "demo.json"


def _keys_now() -> Keyring:
    log.follow_rotation()
    return keyring()


def back_up(*, actor: Actor, path: Path, with_keys: bool = True) -> int:
    """One moment of the whole bank, while it runs. Returns how many rows that was."""
    home = settings.PAYSECURE_HOME
    with audited(act := require(actor, Permission.BACK_UP, _BANK)):
        if path.exists():
            raise Conflict("file_exists", _("%s exists already, and a backup never replaces a file.") % path)
        # Before its first byte, as any export is.
        record(EventType.BACKUP_STARTED, act, with_keys=with_keys)
    # The checkpoint is read before the database, which is then never behind it.
    kept = [log.latest_file(), *[home / _SAMPLE_USERS] * with_keys]
    files = {str(each.relative_to(home)): each.read_bytes() for each in kept if each.exists()}
    with private_file(path) as file:
        manifest = archive.write(file, files, _keys_now, with_keys=with_keys)
    rows: int = sum(table["rows"] for table in manifest["tables"].values())
    record(EventType.BACKUP_MADE, act, with_keys=with_keys, rows=rows, made_at=manifest["made_at"])
    return rows


def note_restored(*, actor: Actor, made_at: str, database: str) -> None:
    """A session or token that was ended after the backup must not come back to life, so all of them end."""
    log.follow_rotation()
    with audited(act := require(actor, Permission.BACK_UP, _BANK)):
        record(EventType.BANK_RESTORED, act, made_at=made_at, made_on=database)
        revocation.end_everyones(act, "bank_restored")
        alerts.send(
            act,
            "bank_restored",
            _("The bank was restored from a backup"),
            _("It stands as it did at %s. Checkpoints from after that will no longer match.") % made_at,
            _("Anything done since then must be done again: above all, removed rights, keys and factors."),
        )


def keys_to_go_on_with() -> Keyring:
    """If they were rotated after the backup, it is rotated too: the earlier vouch for it, and for nothing added."""
    if (keys := keyring()).signing_keys:
        Bookmark(name=KEYS, position=keys.generation).save()
        reseal()
    # If the seal is broken, `verify` says how.
    with suppress(Unusable):
        sealing.seal_waiting()
    return keyring().retiring_earlier(log.size())
