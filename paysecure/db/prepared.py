"""For the queries that nearly every request makes. Building their SQL takes several times as long as running it."""

import re
import uuid
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial, update_wrapper
from operator import itemgetter
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar

from django.core.exceptions import EmptyResultSet
from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import QuerySet
from django.db.models import query as orm

from paysecure.db.statements import Call, Reading, Statement, stored

Given = ParamSpec("Given")
Row = TypeVar("Row")
_STAND_INS: dict[type, Callable[[], Any]] = {
    uuid.UUID: uuid.uuid4,
    str: lambda: str(uuid.uuid4()),
    int: lambda: 2**30 + uuid.uuid4().int % 2**30,
    datetime: lambda: datetime(1900, 1, 1, tzinfo=UTC) + timedelta(microseconds=uuid.uuid4().int % 10**15),
    type(None): lambda: None,
}


class _Built(NamedTuple):
    statement: Statement
    # For each column that needs any: its place, and what turns its stored value into Python's.
    converters: list[tuple[int, Any]]
    shape: Callable[[Sequence[Any]], Any]

    def results(self, database: Any, rows: list[Any]) -> list[Any]:
        found = []
        for row in map(list, rows):
            for place, (converters, expression) in self.converters:
                for convert in converters:
                    row[place] = convert(row[place], expression, database)
            found.append(self.shape(row))
        return found


def _shape(rows: Any, compiler: Any) -> Callable[[Sequence[Any]], Any]:
    """What makes one result of a row, as Django's own iterables would."""
    if rows._iterable_class is not orm.ModelIterable:
        shapes: dict[Any, Any] = {orm.ValuesListIterable: tuple, orm.FlatValuesListIterable: itemgetter(0)}
        return shapes[rows._iterable_class]  # type: ignore[no-any-return]
    assert not rows._prefetch_related_lookups
    info, annotations = compiler.klass_info, compiler.annotation_col_map.items()
    own = slice(info["select_fields"][0], info["select_fields"][-1] + 1)
    names = [column[0].target.attname for column in compiler.select[own]]
    related = orm.get_related_populators(info, compiler.select, DEFAULT_DB_ALIAS)  # type: ignore[attr-defined]

    def instance(row: Sequence[Any]) -> Any:
        made = info["model"].from_db(DEFAULT_DB_ALIAS, names, row[own])
        for each in related:
            each.populate(row, made)
        for name, place in annotations:
            setattr(made, name, row[place])
        return made

    return instance


def _build(query: Callable[..., QuerySet[Any, Any]], kinds: tuple[type, ...], database: Any) -> _Built:
    """The query's own constants are written into the SQL, or no partial index could be planned for."""
    database.ensure_connection()
    stand_ins = [_STAND_INS[kind]() for kind in kinds]
    compiler: Any = (rows := query(*stand_ins)).query.get_compiler(DEFAULT_DB_ALIAS)
    sql, values = compiler.as_sql()
    assert len(compiler.select) == compiler.col_count and not compiler.has_extra_select  # noqa: PT018
    places, literal = [stored(each, database) for each in stand_ins], database.schema_editor().quote_value
    parts = (
        f"%({places.index(value)})s" if value is not None and value in places else literal(value).replace("%", "%%")
        for value in values
    )
    statement = Statement(re.sub("%[s%]", lambda mark: next(parts) if mark[0] == "%s" else "%%", sql))
    converters = compiler.get_converters([column[0] for column in compiler.select])
    return _Built(statement, list(converters.items()), _shape(rows, compiler))


def _settled(query: Callable[..., QuerySet[Any, Any]], kinds: tuple[type, ...], database: Any) -> _Built | None:
    """None if the SQL depends on the arguments' values, which building it twice shows."""
    try:
        one, other = (_build(query, kinds, database) for _twice in range(2))
    except EmptyResultSet:
        return None
    return one if one.statement.sql == other.statement.sql else None


class Prepared(Generic[Given, Row]):
    def __init__(self, query: Callable[Given, QuerySet[Any, Row]]) -> None:
        update_wrapper(self, query)
        self._query = query
        self._known: dict[tuple[Any, ...], _Built | None] = {}

    def __call__(self, *given: Given.args, **named: Given.kwargs) -> list[Row]:
        return self.reading(*given, **named).alone()

    def reading(self, *given: Given.args, **named: Given.kwargs) -> Reading[list[Row]]:
        """For `together`."""
        database, kinds, known = connections[DEFAULT_DB_ALIAS], tuple(map(type, given)), self._known
        # A query that locks is refused outside a transaction, as its SQL is built.
        if (key := (database.in_atomic_block, *kinds)) not in known and not named and set(kinds) <= _STAND_INS.keys():
            known[key] = _settled(self._query, kinds, database)
        if named or (built := known.get(key)) is None:
            return Reading(None, lambda _rows: list(self._query(*given, **named)))
        call = Call(built.statement, {name: given[int(name)] for name in built.statement.names})
        return Reading(call, partial(built.results, database))


def prepared(query: Callable[Given, QuerySet[Any, Row]]) -> Prepared[Given, Row]:
    """Builds the SQL once, and reads afresh each time. All that the function may ask of an argument is if it is None.

    Only ids, times, texts and whole numbers that reach the database unchanged are quicker. With anything else it is
    called as usual.
    """
    return Prepared(query)
