"""For the queries that nearly every request makes. Building their SQL takes several times as long as running it."""

import uuid
from collections.abc import Callable
from copy import copy
from datetime import UTC, datetime, timedelta
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import QuerySet

Given = ParamSpec("Given")
Row = TypeVar("Row")
_STAND_INS: dict[type, Callable[[], Any]] = {
    uuid.UUID: uuid.uuid4,
    str: lambda: str(uuid.uuid4()),
    datetime: lambda: datetime(1900, 1, 1, tzinfo=UTC) + timedelta(microseconds=uuid.uuid4().int % 10**15),
}


class _Built(NamedTuple):
    rows: QuerySet[Any, Any]
    compiler: Any
    sql: str
    # For each of the statement's parameters, which argument it is, or None and its fixed value.
    slots: list[tuple[int | None, Any]]


def _stored(value: Any, database: Any) -> Any:
    if isinstance(value, datetime):
        return database.ops.adapt_datetimefield_value(value)
    return value.hex if isinstance(value, uuid.UUID) and not database.features.has_native_uuid_field else value


def _build(query: Callable[..., QuerySet[Any, Any]], kinds: tuple[type, ...], database: Any) -> _Built:
    stand_ins = [_STAND_INS[kind]() for kind in kinds]
    compiler = (rows := query(*stand_ins)).query.get_compiler(DEFAULT_DB_ALIAS)
    sql, values = compiler.as_sql()
    places = [_stored(each, database) for each in stand_ins]
    return _Built(rows, compiler, sql, [(places.index(v), None) if v in places else (None, v) for v in values])


def prepared(query: Callable[Given, QuerySet[Any, Row]]) -> Callable[Given, list[Row]]:
    """Builds the SQL once, and reads afresh each time. The function must hand its arguments on without looking at them.

    Only ids, times and texts that reach the database unchanged are quicker. With anything else it is called as usual.
    """
    known: dict[tuple[Any, ...], _Built | None] = {}

    @wraps(query)
    def run(*given: Given.args, **named: Given.kwargs) -> list[Row]:
        database, kinds = connections[DEFAULT_DB_ALIAS], tuple(map(type, given))
        # A query that locks is refused outside a transaction, as its SQL is built.
        if (key := (database.in_atomic_block, *kinds)) not in known and not named and set(kinds) <= _STAND_INS.keys():
            one, other = (_build(query, kinds, database) for _twice in range(2))
            known[key] = one if (one.sql, one.slots) == (other.sql, other.slots) else None
        if named or (built := known.get(key)) is None:
            return list(query(*given, **named))
        values = tuple(fixed if place is None else _stored(given[place], database) for place, fixed in built.slots)
        compiler, rows = copy(built.compiler), built.rows.all()
        compiler.connection, compiler.as_sql = database, lambda: (built.sql, values)
        rows.query.get_compiler = lambda *_using, **_options: compiler  # type: ignore[method-assign]
        return list(rows)

    return run
