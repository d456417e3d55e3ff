"""The files in a bank's home that must stay private: above all, its keys."""

import fcntl
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from django.core.exceptions import ImproperlyConfigured

from paysecure.core.keyring import Keyring

KEYS_FILE, SQLITE_FILE = "keys.json", "paysecure.sqlite3"
DEMO_ADDRESS_FILE = "demo-address.txt"


def write_private(path: Path, content: bytes) -> None:
    with private_file(path) as file:
        file.write(content)


@contextmanager
def private_file(path: Path) -> Iterator[IO[bytes]]:
    """Write a file whole or not at all, with mode 0600, and durably."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    descriptor, unfinished = tempfile.mkstemp(dir=path.parent, prefix=".")
    try:
        with open(descriptor, "wb") as file:  # noqa: PTH123 (a descriptor)
            yield file
            file.flush()
            os.fsync(descriptor)
        if os.geteuid() == 0:
            # Or a command that root ran would leave the bank's own user unable to read its keys.
            os.chown(unfinished, path.parent.stat().st_uid, -1)
        Path(unfinished).replace(path)
    finally:
        Path(unfinished).unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


@contextmanager
def file_lock(home: Path, name: str, *, wait: bool = True) -> Iterator[bool]:
    """Keep out every other thread and process on this machine that asks for the same name.

    Yields whether it got the lock, which it always does if it waits.
    """
    (home / "locks").mkdir(mode=0o700, exist_ok=True)
    descriptor = os.open(home / "locks" / name, os.O_CREAT | os.O_RDWR, 0o600)
    try:
        is_held = False
        with suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            is_held = True
        yield is_held
    finally:
        os.close(descriptor)


def read_keys(home: Path) -> Keyring | None:
    path = home / KEYS_FILE
    try:
        if path.stat().st_mode & 0o077:
            raise ImproperlyConfigured(f"{path} is open to other users. Run: chmod 600 {path}")
        return Keyring.from_json(path.read_bytes())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise ImproperlyConfigured(f"{path} cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise ImproperlyConfigured(f"{path} is damaged ({error}). Restore it from a backup.") from None


def write_keys(home: Path, keys: Keyring) -> None:
    write_private(home / KEYS_FILE, keys.to_json().encode())
