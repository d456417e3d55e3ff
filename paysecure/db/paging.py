"""Newest-first pages by key, which cost the same on the last page as on the first."""

from collections.abc import Sequence
from dataclasses import dataclass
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


def page_of(rows: QuerySet[ModelRow], *, by: Sequence[str], cursor: str = "", size: int = PAGE_SIZE) -> Page[ModelRow]:
    """`by` names fields that are unique together."""
    signer = signing.Signer(salt=f"page:{rows.model._meta.label}:{by}")
    if cursor:
        try:
            last = dict(zip(by, signer.unsign_object(cursor[:MAX_CURSOR_LENGTH]), strict=True))
        except signing.BadSignature:
            raise InvalidInput(
                "invalid_cursor", _("This link to a page of results is not valid. Start from the first page.")
            ) from None
        older = Q()
        for position, name in enumerate(by):
            older |= Q(**{equal: last[equal] for equal in by[:position]}, **{f"{name}__lt": last[name]})
        rows = rows.filter(older)
    found = list(rows.order_by(*(f"-{name}" for name in by))[: size + 1])
    if len(found) <= size:
        return Page(found, None)
    return Page(found[:size], signer.sign_object([str(getattr(found[size - 1], name)) for name in by]))
