from typing import TypeVar

from django.db.models import Model, QuerySet

Row = TypeVar("Row", bound=Model)


def one_or_none(rows: QuerySet[Row]) -> Row | None:
    """For a unique key. `first` would add an ordering, which over many joined columns is slow to build."""
    return next(iter(rows), None)
