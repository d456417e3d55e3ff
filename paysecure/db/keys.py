"""The keys that this process uses. It takes up a changed file by itself, so a rotation needs no restart."""

import logging
import os
import threading
from contextlib import suppress

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured

from paysecure.core.keyring import Keyring
from paysecure.home import KEYS_FILE, read_keys

logger = logging.getLogger(__name__)
_changing = threading.RLock()
_looked_at: dict[str, tuple[int, int, int]] = {}


def keyring() -> Keyring:
    if settings.PAYSECURE_KEYS is None:
        raise ImproperlyConfigured(f"There are no keys in {settings.PAYSECURE_HOME}. Run `paysecure init`.")
    path = f"{settings.PAYSECURE_HOME}/{KEYS_FILE}"
    with suppress(OSError):
        status = os.stat(path)  # noqa: PTH116 (it is called for each record, and Path is several times slower)
        if _looked_at.get(path) != (stamp := (status.st_ino, status.st_ctime_ns, status.st_size)):
            with _changing:
                _read_again(settings.PAYSECURE_KEYS)
                _looked_at[path] = stamp
    keys: Keyring = settings.PAYSECURE_KEYS
    return keys


def _read_again(held: Keyring) -> None:
    try:
        found = read_keys(settings.PAYSECURE_HOME)
    except ImproperlyConfigured as why:
        logger.error("%s The keys that were read before stay in use.", why)
        return
    if found and found.holds_all_of(held):
        use(found if found.generation >= held.generation else found.using(held.current))
    else:
        logger.error("%s lacks keys that this bank has used. Those that were read before stay in use.", KEYS_FILE)


def use(keys: Keyring) -> None:
    settings.SECRET_KEY_FALLBACKS = [ring.signing_key for ring in keys.generations]
    settings.PAYSECURE_KEYS, settings.SECRET_KEY = keys, keys.signing_key


def catch_up(generation: int | None) -> None:
    """Move on to the generation that the database names. Never back, or its owner could bring a leaked key into use."""
    if generation and generation > keyring().generation:
        with _changing:
            if generation > (keys := keyring()).generation:
                use(keys.using(str(generation)))
