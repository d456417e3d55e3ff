import json
import re
from collections.abc import Mapping
from typing import IO, Any

from django.utils.translation import gettext as _
from rest_framework.parsers import BaseParser

from paysecure.core.errors import InvalidInput

MAX_JSON_DEPTH = 32

_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.?)*+"?|[\[\]{}]', re.DOTALL)


def _is_too_deep(text: str) -> bool:
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        mark = text[token.start()]
        depth += (mark in "[{") - (mark in "]}")
        if depth > MAX_JSON_DEPTH:
            return True
    return False


def _object_without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # Two readers could pick different amounts from a body that names one twice.
    result = dict(pairs)
    if len(result) != len(pairs):
        raise InvalidInput("invalid_json", _("The body names the same field twice."))
    return result


def _no_constant(name: str) -> None:
    raise ValueError(name)


class BoundedJSONParser(BaseParser):
    media_type = "application/json"

    def parse(
        self, stream: IO[Any], media_type: str | None = None, parser_context: Mapping[str, Any] | None = None
    ) -> Any:
        try:
            text = stream.read().decode("utf-8-sig")
            if _is_too_deep(text):
                message = _("The body is nested more than %(depth)d deep.") % {"depth": MAX_JSON_DEPTH}
                raise InvalidInput("json_too_deep", message)
            body = json.loads(text, object_pairs_hook=_object_without_repeats, parse_constant=_no_constant)
        except ValueError:
            raise InvalidInput("invalid_json", _("The body is not valid JSON in UTF-8.")) from None
        if not isinstance(body, dict):
            raise InvalidInput("invalid_json", _("The body must be a JSON object."))
        return body
