"""Checks on input before it is stored. Services call them, so that every way in gets the same limits."""

from collections.abc import Container

from django.utils.translation import gettext as _

from paysecure.core.errors import InvalidInput
from paysecure.core.text import is_plain, visible_length


def clean_text(value: str, *, field: str, most: int, least: int = 0) -> str:
    value = value.strip()
    if len(value) > most:
        message = _("Use %(most)d characters or fewer.") % {"most": most}
    elif least and not value:
        message = _("Fill this in.")
    elif visible_length(value) < least:
        message = _("Use at least %(least)d characters.") % {"least": least}
    elif not is_plain(value):
        message = _("Use ordinary text on one line, without control characters.")
    else:
        return value
    raise InvalidInput("invalid_input", message, field=field)


def clean_lines(value: str, *, field: str, most: int) -> str:
    """For a message, which keeps its line breaks and cannot be empty."""
    lines = [line.rstrip() for line in value.strip().replace("\t", " ").splitlines()]
    clean_text(" ".join(lines), field=field, least=1, most=most)
    return "\n".join(lines)


def check_choice(value: str, choices: Container[str], *, field: str) -> None:
    if value not in choices:
        raise InvalidInput("invalid_input", _("Choose one of the options shown."), field=field)


def check_minutes(value: object, *, least: int, most: int) -> None:
    if type(value) is not int or not least <= value <= most:
        message = _("Ask for %(least)d to %(most)d minutes.") % {"least": least, "most": most}
        raise InvalidInput("invalid_input", message, field="minutes")
