"""Replacing the bank's keys while it runs. Each step can be cut short and run again."""

from dataclasses import dataclass

from django.conf import settings
from django.db import transaction
from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.services import alerts, signing_keys
from audit.models import Bookmark, EventType, Unsealed
from audit.models.seal import KEYS
from audit.rules.checkpoints import fingerprint
from audit.rules.records import Unusable
from audit.selectors import log
from audit.services import following, sealing
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from banking.services.resealing import reseal
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict
from paysecure.core.keyring import Keyring
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.keys import keyring, use
from paysecure.db.locks import in_turn, wait_for_writers
from paysecure.home import write_keys

_LAST_MADE = "keys-made"


@dataclass(frozen=True)
class Rotated:
    generation: str
    fingerprint: str
    resealed: int
    unreadable: list[str]
    # False if it only finished a rotation that had been begun.
    is_new: bool


def _store(keys: Keyring) -> None:
    write_keys(settings.PAYSECURE_HOME, keys)
    use(keys)


def _next_generation(*, leaked: bool = False) -> str:
    """One that was prepared has leaked with the rest."""
    if (keys := keyring()).prepared is None or leaked:
        # Its number comes from the database, so that two machines never give one name to different keys.
        last, _is_new = Bookmark.objects.get_or_create(name=_LAST_MADE)
        keys = keys.with_next(after=last.position)
        Bookmark.objects.filter(name=_LAST_MADE).update(position=keys.prepared)
        _store(keys)
    assert keys.prepared is not None
    return keys.prepared


def prepare(*, actor: Actor) -> str:
    """Adds the next generation to the key file without using it, so that other machines can be given it first."""
    require(actor, Permission.ROTATE_KEYS)
    with in_turn(KEYS):
        log.follow_rotation()
        return _next_generation()


def _switch(act: Act, *, leaked: bool) -> None:
    before, name = fingerprint(log.public_key()), _next_generation(leaked=leaked)
    after = fingerprint(log.public_key(keyring().using(name)))
    with audited(act):
        tokens = actors.server(Permission.MANAGE_SERVICES)
        signing_keys.rotate(actor=tokens, withdraw=leaked)
        Bookmark(name=KEYS, position=int(name)).save()
        record(EventType.KEYS_ROTATED, act, generation=name, old_key=before, new_key=after, leaked=leaked)
        alerts.send(
            act,
            "keys_rotated",
            _("The bank's keys were rotated"),
            _("An operator replaced the keys on the server. If nobody planned that, someone else controls it."),
            _("Checkpoints were signed by the key with the fingerprint %s. Keep that key with them.") % before,
            _("From now on they are signed by the key with the fingerprint %s.") % after,
            *[_("The operator says that the old keys may have leaked.")] * leaked,
        )


def _retire_earlier() -> None:
    """Whatever was authenticated with an earlier key is sealed first, or it would look forged."""
    with in_turn(sealing.JOB):
        sealing.seal_waiting()
        _store(keyring().retiring_earlier(log.size()))
    with transaction.atomic():
        # So that the auditors get the new key today.
        Bookmark.objects.filter(name=following.CHECKPOINT).update(ran_at=None)


def _was_cut_short(keys: Keyring) -> bool:
    return bool(keys.signing_keys.keys() - keys.retired.keys() - {keys.prepared})


def rotate(*, actor: Actor, leaked: bool = False) -> Rotated:
    """With `leaked`, the key that signs tokens is withdrawn at once too, so every app must refresh."""
    act = require(actor, Permission.ROTATE_KEYS, Resource("keys"))
    with in_turn(KEYS):
        log.follow_rotation()
        try:
            sealing.checked_head()
            if not leaked and Unsealed.objects.filter(is_refused=True).exists():
                raise Unusable(_("The sealer has refused a record, which could never be put back afterwards."))
            if is_new := leaked or not _was_cut_short(keyring()):
                _switch(act, leaked=leaked)
            wait_for_writers(Unsealed._meta.db_table)
            resealed, unreadable = reseal()
            _retire_earlier()
        except Unusable as why:
            message = _("%s Run `paysecure verify`, and mend that first.")
            raise Conflict("seal_broken", message % why) from None
    return Rotated(keyring().current, fingerprint(log.public_key()), resealed, unreadable, is_new)
