import hashlib
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from django.conf import settings
from django.db import DatabaseError, connection, transaction

from paysecure.core.errors import Refusal
from paysecure.home import file_lock

_LOOK_AGAIN_SECONDS = 0.05


def _number(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True)


@contextmanager
def exclusive(name: str) -> Iterator[None]:
    """Run slow work, such as hashing a password, one at a time per name, across all processes.

    Take it before any transaction. A refusal raised inside undoes nothing, on either database. SQLite's only
    lock would stop every writer in the bank, so there a file stands in; SQLite has one machine anyway.
    """
    if connection.vendor == "sqlite":
        with file_lock(settings.PAYSECURE_HOME, f"{_number(name) % 64:02}"):
            yield
        return
    refusal = None
    with transaction.atomic():
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_number(name)])
        try:
            yield
        except Refusal as raised:
            refusal = raised
    if refusal is not None:
        raise refusal


@contextmanager
def unless_running(job: str) -> Iterator[bool]:
    """Yields whether this is the one worker doing the job. It never waits, and the lock dies with its process."""
    if connection.vendor == "sqlite":
        with file_lock(settings.PAYSECURE_HOME, f"job-{job}", wait=False) as is_ours:
            yield is_ours
        return
    number = _number(f"job:{job}")
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_lock(%s)", [number])
        (is_ours,) = cursor.fetchone()
    try:
        yield is_ours
    finally:
        if is_ours:
            # A connection that has broken has let go already.
            with suppress(DatabaseError), connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_unlock(%s)", [number])


@contextmanager
def in_turn(job: str) -> Iterator[None]:
    """Waits for whoever is doing the job, and keeps the workers from it meanwhile."""
    while True:
        with unless_running(job) as is_ours:
            if is_ours:
                yield
                return
        time.sleep(_LOOK_AGAIN_SECONDS)


def wait_for_writers(table: str) -> None:
    """Returns when each transaction that had written to the table has ended. It holds up no new one."""
    if connection.vendor == "sqlite":
        with transaction.atomic():
            return
    holders = """SELECT virtualtransaction FROM pg_locks WHERE relation = %s::regclass AND mode = 'RowExclusiveLock'
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) AND pid <> pg_backend_pid()"""
    with connection.cursor() as cursor:
        waited_for = set(cursor.execute(holders, [table]).fetchall())
        while waited_for:
            time.sleep(_LOOK_AGAIN_SECONDS)
            waited_for &= set(cursor.execute(holders, [table]).fetchall())


def give_way() -> None:
    """Between the transactions of a long job. SQLite has no queue: those who wait try again ten times a second."""
    if connection.vendor == "sqlite" and not connection.in_atomic_block:
        time.sleep(0.11)


@contextmanager
def snapshot() -> Iterator[None]:
    """Read the database as it stood at one moment, while writers go on. Nothing may be written inside."""
    if connection.in_atomic_block:
        yield
    elif connection.vendor == "sqlite":
        connection.ensure_connection()
        database: Any = connection
        usual, database.transaction_mode = database.transaction_mode, "DEFERRED"
        try:
            with transaction.atomic():
                yield
        finally:
            database.transaction_mode = usual
    else:
        with transaction.atomic():
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield
