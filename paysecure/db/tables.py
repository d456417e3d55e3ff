"""Copies whole tables out of either database and into either, as JSON lines. The format is in docs/backups.md."""

import base64
import json
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from typing import Any

from django.apps.registry import Apps
from django.db import DEFAULT_DB_ALIAS, connection, connections
from django.db.models import AutoField, BinaryField, Field, JSONField, Model, TextField
from django.db.models.functions import Cast

from paysecure.db.batches import BATCH, batches

# What JSON holds as it is.
_PLAIN = ("CharField", "TextField", "SlugField", "BooleanField", "JSONField")


def of(apps: Apps) -> dict[str, type[Model]]:
    models = apps.get_models(include_auto_created=True)
    return {model._meta.db_table: model for model in models if model._meta.managed and not model._meta.proxy}


def _fields(model: type[Model]) -> dict[str, "Field[Any, Any]"]:
    return {str(field.column): field for field in model._meta.local_concrete_fields}


def columns(model: type[Model]) -> list[str]:
    return list(_fields(model))


def _as_text(value: object) -> str:
    if isinstance(value, bytes | memoryview):
        return base64.b64encode(value).decode()
    return value.isoformat() if isinstance(value, date | datetime) else str(value)


def dump(model: type[Model]) -> Iterator[bytes]:
    """A line for each row. JSON is copied as its text, which keeps JSON's null apart from SQL's."""
    wanted = [Cast(f.attname, TextField()) if isinstance(f, JSONField) else f.attname for f in _fields(model).values()]
    encode = json.JSONEncoder(default=_as_text, separators=(",", ":")).encode
    for row in model._base_manager.order_by("pk").values_list(*wanted).iterator(BATCH):
        yield encode(row).encode() + b"\n"


def _reader(field: "Field[Any, Any]") -> Callable[[Any], Any]:
    kind = field.get_internal_type()
    if kind in _PLAIN or kind.endswith(("IntegerField", "AutoField")):
        return lambda value: value
    if isinstance(field, BinaryField):
        return lambda value: None if value is None else base64.b64decode(value)
    # The wrapper itself, because looking it up for each value would take longer than the rest.
    database = connections[DEFAULT_DB_ALIAS]
    return lambda value: None if value is None else field.get_db_prep_value(field.to_python(value), database)


def load(model: type[Model], names: list[str], lines: Iterable[bytes]) -> None:
    """Into an empty table with no triggers, in the caller's transaction."""
    quote, fields = connection.ops.quote_name, _fields(model)
    readers = [_reader(fields[name]) for name in names]
    rows = ([read(value) for read, value in zip(readers, json.loads(line), strict=True)] for line in lines)
    target = f"{quote(model._meta.db_table)} ({', '.join(map(quote, names))})"
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "sqlite":
            for batch in batches(rows):
                cursor.executemany(f"INSERT INTO {target} VALUES ({', '.join(['%s'] * len(names))})", batch)  # noqa: S608
        else:
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)


def last_id(model: type[Model]) -> int | None:
    """The last that the table gave out, though its row may be gone. The trail may still name it."""
    if not isinstance(model._meta.pk, AutoField):
        return None
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute("SELECT MAX(seq) FROM sqlite_sequence WHERE name = %s", [model._meta.db_table])
        else:
            asked = [model._meta.db_table, model._meta.pk.column]
            cursor.execute("SELECT pg_sequence_last_value(pg_get_serial_sequence(%s, %s))", asked)
        last: int | None = cursor.fetchone()[0]
    return last or None


def go_on_from(model: type[Model], last: int) -> None:
    table = model._meta.db_table
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute("DELETE FROM sqlite_sequence WHERE name = %s", [table])
            cursor.execute("INSERT INTO sqlite_sequence VALUES (%s, %s)", [table, last])
        else:
            cursor.execute("SELECT setval(pg_get_serial_sequence(%s, %s), %s)", [table, model._meta.pk.column, last])
