"""Writes many rows into a sample bank, past its guards and with no events, so it no longer passes `verify`."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db import connection, transaction
from django.db.models import Model

from paysecure.db import guards
from paysecure.db.keys import keyring

_INDEXES = {
    "postgresql": """SELECT indexname, indexdef FROM pg_indexes WHERE tablename = %s
        AND indexname NOT IN (SELECT conname FROM pg_constraint)""",
    "sqlite": "SELECT name, sql FROM sqlite_master WHERE type = 'index' AND tbl_name = %s AND sql IS NOT NULL",
}
_FOR_SQLITE: dict[type, Any] = {UUID: lambda value: value.hex, datetime: lambda value: str(value.replace(tzinfo=None))}


@contextmanager
def unguarded() -> Iterator[None]:
    """On PostgreSQL it needs a superuser."""
    assert keyring().is_demo, "this forges rows, so it is for a sample bank only"
    is_sqlite = connection.vendor == "sqlite"
    with connection.cursor() as cursor:
        cursor.execute("PRAGMA foreign_keys = OFF" if is_sqlite else "SET session_replication_role = replica")
        cursor.execute("PRAGMA cache_size = -1000000" if is_sqlite else "SET maintenance_work_mem = '1GB'")
        with transaction.atomic():
            guards.lift_for_migration(plan=[unguarded])
            yield
            guards.install()
        # As autovacuum would have by now. Nothing analyses a SQLite bank, so neither does this.
        cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)" if is_sqlite else "VACUUM ANALYZE")


def load(model: type[Model], rows: Iterable[dict[str, Any]]) -> None:
    """What a row leaves out is the model's default. Its indexes are built afterwards, which is much quicker."""
    table, blank = model._meta.db_table, model()
    fields: list[Any] = [field for field in model._meta.concrete_fields if field is not model._meta.auto_field]
    usual = {
        field.attname: field.db_default if field.has_db_default() else getattr(blank, field.attname) for field in fields
    }
    columns = ", ".join(f'"{field.column}"' for field in fields)
    whole = ([json.dumps(v) if type(v) in (dict, list) else v for v in (usual | row).values()] for row in rows)
    with connection.cursor() as cursor:
        cursor.execute(_INDEXES[connection.vendor], [table])
        for name, _definition in (indexes := cursor.fetchall()):
            cursor.execute(f'DROP INDEX "{name}"')
        if connection.vendor == "sqlite":
            stored = ([_FOR_SQLITE[type(v)](v) if type(v) in _FOR_SQLITE else v for v in row] for row in whole)
            cursor.executemany(f"INSERT INTO {table} ({columns}) VALUES ({', '.join(['%s'] * len(fields))})", stored)  # type: ignore[arg-type]  # noqa: S608
        else:
            with cursor.copy(f"COPY {table} ({columns}) FROM STDIN") as copy:
                for row in whole:
                    copy.write_row(row)
        for _name, definition in indexes:
            cursor.execute(definition)
