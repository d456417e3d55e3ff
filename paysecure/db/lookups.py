from collections.abc import Iterable
from functools import cache
from typing import Any, TypeVar

from django.db.models import Model

from paysecure.db.prepared import Prepared, prepared
from paysecure.db.statements import Reading

Row = TypeVar("Row", bound=Model)


def one_or_none(rows: Iterable[Row]) -> Row | None:
    """For a unique key. `first` would add an ordering, which over many joined columns is slow to build."""
    return next(iter(rows), None)


@cache
def _by_id(model: type[Model]) -> Prepared[[Any], Any]:
    return prepared(lambda pk: model._base_manager.filter(pk=pk))


def fetch(model: type[Row], pk: object) -> Row:
    """A row that is known to be there."""
    return fetching(model, pk).alone()


def fetching(model: type[Row], pk: object) -> Reading[Row]:
    def only(found: list[Row]) -> Row:
        if not found:
            raise model.DoesNotExist  # type: ignore[attr-defined]
        return found[0]

    return _by_id(model).reading(pk).then(only)


def refresh(row: Model) -> None:
    """As `refresh_from_db`. Related rows are forgotten."""
    fresh = fetch(type(row), row.pk)
    vars(row).update({field.attname: getattr(fresh, field.attname) for field in row._meta.concrete_fields})
    row._state = fresh._state
