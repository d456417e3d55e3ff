"""Tells a fault of the machine, which passes, from a fault in the code."""

import errno
import sqlite3

from django.db import DatabaseError, InterfaceError, OperationalError

from paysecure.core.keyring import MissingKey

DATABASE_DOWN, DISK_FULL, KEYS_BEHIND = "database_unavailable", "storage_full", "keys_out_of_date"
WORDS = {
    DATABASE_DOWN: "The database cannot be used.",
    DISK_FULL: "A disk is full.",
    KEYS_BEHIND: "This machine's keys.json is out of date. Copy it from the machine where the keys were rotated.",
}
_OF_SQLITE = {
    sqlite3.SQLITE_FULL: DISK_FULL,
    **dict.fromkeys((sqlite3.SQLITE_BUSY, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN), DATABASE_DOWN),
    **dict.fromkeys((sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB), DATABASE_DOWN),
}
# The second is what a standby answers to a write.
_OF_POSTGRESQL = {"53100": DISK_FULL, "25006": DATABASE_DOWN}


def cause_of(error: BaseException | None) -> str | None:
    """Cleaning up after an outage can fail in its turn, so the errors that led to this one count too."""
    while error is not None:
        if cause := _own_cause(error):
            return cause
        error = error.__context__
    return None


def _own_cause(error: BaseException) -> str | None:
    if isinstance(error, MissingKey):
        return KEYS_BEHIND
    if isinstance(error, OSError):
        return DISK_FULL if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else None
    if not isinstance(error, DatabaseError | InterfaceError):
        return None
    if isinstance(told := error.__cause__, sqlite3.Error):
        return _OF_SQLITE.get(getattr(told, "sqlite_errorcode", 0) & 0xFF)
    otherwise = DATABASE_DOWN if isinstance(error, OperationalError | InterfaceError) else None
    return _OF_POSTGRESQL.get(getattr(told, "sqlstate", ""), otherwise)
