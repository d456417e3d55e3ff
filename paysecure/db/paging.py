"""Newest-first pages by key, which cost the same on the last page as on the first."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Generic, TypeVar

from django.core import signing
from django.db.models import Model, Q, QuerySet
from django.utils.translation import gettext as _

from paysecure.core.errors import InvalidInput

PAGE_SIZE = 25
MAX_PAGE_SIZE = 100
MAX_CURSOR_LENGTH = 300

Row = TypeVar("Row")
ModelRow = TypeVar("ModelRow", bound=Model)


@dataclass(frozen=True)
class Page(Generic[Row]):
    rows: list[Row]
    next_cursor: str | None


def page_of(
    rows: QuerySet[ModelRow],
    *,
    by: Sequence[str],
    cursor: str = "",
    size: int = PAGE_SIZE,
    also: Sequence[QuerySet[ModelRow]] = (),
) -> Page[ModelRow]:
    """`by` names fields that are unique together. Rows of `also` are merged in: an OR could use neither's index."""
    older = Q()
    signer = signing.Signer(salt=f"page:{rows.model._meta.label}:{by}")
    if cursor:
        try:
            last = dict(zip(by, signer.unsign_object(cursor[:MAX_CURSOR_LENGTH]), strict=True))
        except signing.BadSignature:
            raise InvalidInput(
                "invalid_cursor", _("This link to a page of results is not valid. Start from the first page.")
            ) from None
        for position, name in enumerate(by):
            older |= Q(**{equal: last[equal] for equal in by[:position]}, **{f"{name}__lt": last[name]})
        # It follows from the rest, and is the part that an index can start from.
        older &= Q(**{f"{by[0]}__lte": last[by[0]]})
    newest = [each.filter(older).order_by(*(f"-{name}" for name in by))[: size + 1] for each in (rows, *also)]
    found = sorted(set().union(*newest), key=attrgetter(*by), reverse=True) if also else list(newest[0])
    if len(found) <= size:
        return Page(found, None)
    return Page(found[:size], signer.sign_object([str(getattr(found[size - 1], name)) for name in by]))
