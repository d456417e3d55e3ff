"""Prepared writes, for the rows of a payment and of the trail. They send no signal, so a tracked model is refused."""

from functools import cache
from typing import Any

from auditlog.registry import auditlog
from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import Model
from django.db.models.expressions import DatabaseDefault

from paysecure.db.statements import Call, Statement


def _fields(model: type[Model], names: tuple[str, ...]) -> list[Any]:
    assert not auditlog.contains(model)
    return [model._meta.get_field(name) for name in names]


@cache
def _insert(model: type[Model], *, with_id: bool) -> tuple[Statement, list[Any]]:
    meta = model._meta
    fields = _fields(model, tuple(each.name for each in meta.concrete_fields if with_id or each is not meta.pk))
    columns, values = (", ".join(form.format(each) for each in fields) for form in ('"{0.column}"', "%({0.attname})s"))
    return Statement(f'INSERT INTO "{meta.db_table}" ({columns}) VALUES ({values})'), fields  # noqa: S608 (the model's)


@cache
def _update(model: type[Model], names: tuple[str, ...]) -> tuple[Statement, list[Any]]:
    fields = _fields(model, (*names, model._meta.pk.name))
    *changes, which = (f'"{each.column}" = %({each.attname})s' for each in fields)
    return Statement(f'UPDATE "{model._meta.db_table}" SET {", ".join(changes)} WHERE {which}'), fields  # noqa: S608


def _call(row: Model, statement: Statement, fields: list[Any]) -> Call:
    database, values = connections[DEFAULT_DB_ALIAS], {}
    for field in fields:
        if isinstance(value := getattr(row, field.attname), DatabaseDefault):
            setattr(row, field.attname, value := field.db_default)
        values[field.attname] = field.get_db_prep_save(value, database)
    return Call(statement, values)


def inserting(row: Model) -> Call:
    """An id that the database chooses is not read back."""
    row._state.adding, row._state.db = False, DEFAULT_DB_ALIAS
    return _call(row, *_insert(type(row), with_id=row.pk is not None))


def updating(row: Model, *names: str) -> Call:
    return _call(row, *_update(type(row), names))
