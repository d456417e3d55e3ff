from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeVar

from django.db.models import Model

from paysecure.db.prepared import prepared

Row = TypeVar("Row", bound=Model)


def one_or_none(rows: Iterable[Row]) -> Row | None:
    """For a unique key. `first` would add an ordering, which over many joined columns is slow to build."""
    return next(iter(rows), None)


@cache
def _by_id(model: type[Model]) -> Callable[[Any], list[Any]]:
    return prepared(lambda pk: model._base_manager.filter(pk=pk))


def fetch(model: type[Row], pk: object) -> Row:
    """A row that is known to be there."""
    found: list[Row] = _by_id(model)(pk)
    return found[0]


def refresh(row: Model) -> None:
    """As `refresh_from_db`. Related rows are forgotten."""
    fresh = fetch(type(row), row.pk)
    vars(row).update({field.attname: getattr(fresh, field.attname) for field in row._meta.concrete_fields})
    row._state = fresh._state
