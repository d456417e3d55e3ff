"""SQL that runs so often that PostgreSQL should plan it once for each connection. Its rows are never kept.

It uses PREPARE, not the driver's own prepared statements, which are thrown away at every rollback.
"""

import hashlib
import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple
from uuid import UUID
from weakref import WeakKeyDictionary

from django.db import DEFAULT_DB_ALIAS, connections

_known_to = WeakKeyDictionary[Any, set[str]]()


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


def stored(value: Any, database: Any) -> Any:
    """An id or a time as SQLite holds it."""
    if database.vendor != "sqlite":
        return value
    if isinstance(value, datetime):
        return database.ops.adapt_datetimefield_value(value)
    return value.hex if isinstance(value, UUID) else value


def run(*calls: Call) -> list[Any]:
    """In order, and on PostgreSQL in one round trip. Returns the rows of a call that is alone."""
    database = connections[DEFAULT_DB_ALIAS]
    with database.cursor() as cursor:
        if database.vendor == "sqlite":
            for statement, values in calls:
                cursor.execute(statement.sql, {name: stored(values[name], database) for name in statement.names})
            return list(cursor.fetchall())
        known = _known_to.setdefault(database.connection, set())
        for statement, _values in calls:
            if statement.name not in known:
                database.validate_no_broken_transaction()
                with database.wrap_database_errors:
                    database.connection.execute(statement.preparing)
                known.add(statement.name)
        sql = "; ".join([statement.executing for statement, _values in calls])
        cursor.execute(sql, [values[name] for statement, values in calls for name in statement.names])
        return cursor.fetchall() if cursor.cursor.pgresult.nfields else []
