import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.db import connection, transaction

from paysecure.core.errors import Refusal
from paysecure.home import file_lock


@contextmanager
def exclusive(name: str) -> Iterator[None]:
    """Run slow work, such as hashing a password, one at a time per name, across all processes.

    Take it before any transaction. A refusal raised inside undoes nothing, on either database. SQLite's only
    lock would stop every writer in the bank, so there a file stands in; SQLite has one machine anyway.
    """
    digest = hashlib.sha256(name.encode()).digest()
    if connection.vendor == "sqlite":
        with file_lock(settings.PAYSECURE_HOME, f"{digest[0] % 64:02}"):
            yield
        return
    refusal = None
    with transaction.atomic():
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [int.from_bytes(digest[:8], signed=True)])
        try:
            yield
        except Refusal as raised:
            refusal = raised
    if refusal is not None:
        raise refusal
