"""Before and after, with names in place of ids."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from uuid import UUID

from django.utils.translation import gettext as _

from accounts.selectors import people
from audit.selectors.trail import Difference

_PEOPLE = ("user", "owner", "staff", "customer", "manager", "granted_by")
_TIME = re.compile(r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)(\.\d+)?")


def as_id(text: object) -> UUID | None:
    with suppress(ValueError):
        return UUID(str(text))
    return None


def as_label(name: str) -> str:
    """A permission in a role keeps its own spelling."""
    return name if "." in name else name.replace("_", " ").capitalize()


def _changed_parts(name: str, values: list[Any] | None) -> list[tuple[str, list[Any] | None]]:
    """Of a field that holds many values, such as the settings, only those that differ."""
    if not (values and all(isinstance(each, dict) for each in values)):
        return [(name, values)]
    pairs = {key: [each.get(key) for each in values] for key in sorted({*values[0], *values[1]})}
    return [(f"{name}: {key}", pair) for key, pair in pairs.items() if pair[0] != pair[1]]


def in_words(differences: Sequence[Difference]) -> list[Difference]:
    differences = [
        Difference(each.subject, [part for field in each.fields for part in _changed_parts(*field)])
        for each in differences
    ]
    fields = [(name, values) for each in differences for name, values in each.fields if values]
    usernames = people.usernames({as_id(value) for name, values in fields if name in _PEOPLE for value in values})
    roles = people.role_names() if any(name == "role" for name, _values in fields) else {}

    def shown(name: str, value: Any) -> str:
        if isinstance(value, bool):
            return _("Yes") if value else _("No")
        if isinstance(value, dict | list):
            return json.dumps(value, ensure_ascii=False)
        if value in (None, ""):
            return "—"
        if name.endswith("_at") and (time := _TIME.fullmatch(str(value))):
            return f"{time[1]} UTC"
        named = usernames.get(as_id(value)) if name in _PEOPLE else roles.get(value) if name == "role" else None
        return named or str(value)

    return [
        Difference(
            each.subject,
            [(as_label(name), values and [shown(name, value) for value in values]) for name, values in each.fields],
        )
        for each in differences
    ]
