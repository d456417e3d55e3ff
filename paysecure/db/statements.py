"""SQL that runs so often that PostgreSQL should plan it once for each connection. Each call reads afresh.

It uses PREPARE, not the driver's own prepared statements, which are thrown away at every rollback.
"""

import hashlib
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any, Generic, NamedTuple, TypeVar
from uuid import UUID

from django.db import DEFAULT_DB_ALIAS, connections

Result = TypeVar("Result")
Next = TypeVar("Next")
# A longer run of statements is as long as its input, so its cursor might never be used again.
_LONGEST_KEPT = 8


class Statement:
    def __init__(self, sql: str) -> None:
        """Values are named in it as `%(name)s`. It holds nothing that a user wrote."""
        names = list(dict.fromkeys(filter(None, re.findall(r"%%|%\((\w+)\)s", sql))))
        # So that a log of slow statements says what one is about.
        table = re.search(r"\b(?:FROM|INTO|UPDATE) \"?([a-z0-9]+_\w{1,30})", sql)
        self.name = f"{table[1] if table else 'statement'}_{hashlib.sha256(sql.encode()).hexdigest()[:16]}"
        self.sql, self.names = sql, names
        self.preparing = f"PREPARE {self.name} AS " + sql % {name: f"${n}" for n, name in enumerate(names, 1)}
        self.executing = f"EXECUTE {self.name}" + (f"({', '.join(['%s'] * len(names))})" if names else "")

    def rows(self, **values: Any) -> list[Any]:
        return run(Call(self, values))


class Call(NamedTuple):
    statement: Statement
    values: Mapping[str, Any]


class Reading(NamedTuple, Generic[Result]):
    """A read that is yet to be made, so that it can share a round trip with others."""

    # None if `finish` does the reading itself.
    call: Call | None
    finish: Callable[[list[Any]], Result]

    def alone(self) -> Result:
        return self.finish(run(self.call) if self.call else [])

    def then(self, step: Callable[[Result], Next]) -> "Reading[Next]":
        return Reading(self.call, lambda rows: step(self.finish(rows)))


def stored(value: Any, database: Any) -> Any:
    """An id or a time as SQLite holds it."""
    if database.vendor != "sqlite":
        return value
    if isinstance(value, datetime):
        return database.ops.adapt_datetimefield_value(value)
    return value.hex if isinstance(value, UUID) else value


def run(*calls: Call) -> list[Any]:
    """In order, and on PostgreSQL in one round trip. Returns the rows of the last."""
    return _rows_of_each(calls)[-1] if calls else []


def together(first: Reading[Result], second: Reading[Next]) -> tuple[Result, Next]:
    """As if each ran alone: the second sees all that was committed while the first waited for a lock."""
    if first.call is None or second.call is None:
        return first.alone(), second.alone()
    rows = _rows_of_each([first.call, second.call])
    return first.finish(rows[0]), second.finish(rows[1])


def _rows_of_each(calls: Sequence[Call]) -> list[list[Any]]:
    database = connections[DEFAULT_DB_ALIAS]
    if database.vendor == "sqlite":
        with database.cursor() as cursor:
            return [
                cursor.execute(each.sql, {name: stored(values[name], database) for name in each.names}).fetchall()
                for each, values in calls
            ]
    if database.connection is None:
        database.ensure_connection()
    with database.wrap_database_errors:
        sql, cursor = _Session.of(database).cursor_for([each for each, _values in calls], database)
        # Wrapped as any other, so that Django can refuse it in a broken transaction, and count it.
        wrapped = database.make_debug_cursor(cursor) if database.queries_logged else database.make_cursor(cursor)
        wrapped.execute(sql, [values[name] for each, values in calls for name in each.names])
        return [cursor.fetchall() if cursor.pgresult.nfields else [] for _each in cursor.results()]


class _Session:
    """What one connection to PostgreSQL has prepared."""

    def __init__(self) -> None:
        self._known: set[str] = set()
        # A cursor that runs the same text again need not work out anew how to convert each value.
        self._cursors: dict[tuple[str, ...], tuple[str, Any]] = {}

    @classmethod
    def of(cls, database: Any) -> "_Session":
        if not hasattr(connection := database.connection, "paysecure_session"):
            connection.paysecure_session = cls()
        return connection.paysecure_session  # type: ignore[no-any-return]

    def cursor_for(self, statements: Sequence[Statement], database: Any) -> tuple[str, Any]:
        if kept := self._cursors.get(names := tuple([each.name for each in statements])):
            return kept
        database.validate_no_broken_transaction()
        for each in statements:
            if each.name not in self._known:
                database.connection.execute(each.preparing)
                self._known.add(each.name)
        cursor, usual = database.connection.cursor(), database.Database.adapters
        # The driver's own reader of times is written in C, and Django's in Python. The session is in UTC.
        cursor.adapters.register_loader("timestamptz", usual.get_loader(usual.types["timestamptz"].oid, cursor.format))
        made = "; ".join([each.executing for each in statements]), cursor
        if len(names) <= _LONGEST_KEPT:
            self._cursors[names] = made
        return made
