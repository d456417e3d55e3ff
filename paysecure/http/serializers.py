"""The API's shared shapes: strict input, and lists by cursor."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any
from uuid import UUID

from django.utils.translation import gettext_lazy as _
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from paysecure.core.text import scrub
from paysecure.db.paging import MAX_CURSOR_LENGTH, MAX_PAGE_SIZE, PAGE_SIZE, Page, Row

_MOST_UNKNOWN_NAMED = 10


class Text(serializers.CharField):
    """Takes only a JSON string. The stock field would turn a number into one."""

    default_error_messages = {"invalid": _("Send this as a JSON string.")}

    def to_internal_value(self, data: Any) -> str:
        if not isinstance(data, str):
            self.fail("invalid")
        return super().to_internal_value(data)


class Id(Text):
    default_error_messages = {"not_an_id": _("Send an id, as the API lists it.")}

    def run_validation(self, data: Any = serializers.empty) -> UUID | None:
        try:
            return UUID(text) if (text := super().run_validation(data)) is not None else None
        except ValueError:
            self.fail("not_an_id")


class Whole(serializers.IntegerField):
    """Takes only a JSON integer. The stock field would read one from a string."""

    default_error_messages = {"invalid": _("Send this as a JSON integer.")}

    def __init__(self, most: int) -> None:
        super().__init__(min_value=1, max_value=most)

    def to_internal_value(self, data: Any) -> int:
        if type(data) is not int:
            self.fail("invalid")
        return data


class Day(serializers.DateField):
    default_error_messages = {"invalid": _("Send a date like 2027-01-31.")}

    def __init__(self, **options: Any) -> None:
        super().__init__(input_formats=["%Y-%m-%d"], **options)


class Input(serializers.Serializer[None]):
    @classmethod
    def read(cls, data: Any, **context: Any) -> dict[str, Any]:
        serializer = cls(data=data, context=context)
        serializer.is_valid(raise_exception=True)
        return dict(serializer.validated_data)


class Body(Input):
    # No docstring, which the schema would show for every body.
    # A field that is not understood is refused: a misspelt "reference" must not be dropped in silence.
    def validate(self, attrs: Any) -> Any:
        if unknown := sorted(self.initial_data.keys() - self.fields.keys())[:_MOST_UNKNOWN_NAMED]:
            raise serializers.ValidationError({scrub(name, 40): _("There is no such field.") for name in unknown})
        return attrs


class PageQuery(Input):
    cursor = Text(default="", max_length=MAX_CURSOR_LENGTH)
    limit = serializers.IntegerField(source="size", default=PAGE_SIZE, min_value=1, max_value=MAX_PAGE_SIZE)


def listing(request: Request, page: Page[Row], show: Callable[[Row], Mapping[str, Any]]) -> Response:
    cursor = page.next_cursor
    following = replace_query_param(request.build_absolute_uri(), "cursor", cursor) if cursor else None
    return Response({"results": [show(row) for row in page.rows], "next": following})


def short_listing(rows: Iterable[Mapping[str, Any]]) -> Response:
    """For a list that has no second page."""
    return Response({"results": list(rows), "next": None})


def done() -> Response:
    return Response(status=204)
