from collections.abc import Iterable
from typing import TypeVar

from django.db.models import Model

Row = TypeVar("Row", bound=Model)


def one_or_none(rows: Iterable[Row]) -> Row | None:
    """For a unique key. `first` would add an ordering, which over many joined columns is slow to build."""
    return next(iter(rows), None)
