"""Whether the bank can take each member of a file: the same rules as for anyone who is added by hand."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Any

from django.db.models import Model
from django.utils.translation import gettext as _

from accounts.models import Branch, User
from accounts.services import users
from banking.formats import tables
from banking.formats.member_file import Member, Read
from banking.formats.reading import faulty
from banking.models import Membership
from paysecure.core.errors import InvalidInput
from paysecure.core.reporting import Progress
from paysecure.core.text import fold
from paysecure.db.batches import batches
from paysecure.db.validation import clean_text

# By line, and then by the member's field.
Faults = dict[int, dict[str, str]]


def _branches() -> dict[str, str]:
    """By code, or by a name that only one has."""
    named = [(fold(name), code) for code, name in Branch.objects.values_list("code", "name")]
    names = [name for name, _code in named]
    return {name: code for name, code in named if names.count(name) == 1} | {fold(code): code for _name, code in named}


def _cleaned(field: str, value: str, branches: dict[str, str]) -> str:
    if field == "branch":
        if (code := branches.get(fold(value))) is None:
            message = _("The bank's branches are %s.") % ", ".join(sorted(set(branches.values()))[:20])
            raise InvalidInput("invalid_input", message)
        return code
    if field == "national_id":
        return clean_text(value, field=field, most=users.MAX_NATIONAL_ID_LENGTH)
    if field == "date_of_birth":
        users.clean_details(date_of_birth=value and date.fromisoformat(value))
        return value
    return str(users.clean_details(**{field: value})[field])


def _said(field: str, value: str, why: str) -> str:
    if not value:
        return _("%s is empty") % field
    quoted = "" if field == "national_id" else f" {tables.quoted(value)}"
    return f"{field}{quoted}: {why[:1].lower()}{why[1:]}"


def _checked(member: Member, branches: dict[str, str], faults: Faults) -> Member:
    values: dict[str, Any] = {}
    for field in ("name", "email", "branch", "phone", "date_of_birth", "national_id"):
        if field not in faults.get(member.line, ()):
            try:
                values[field] = _cleaned(field, getattr(member, field), branches)
            except InvalidInput as refusal:
                values[field] = ""
                faults.setdefault(member.line, {})[field] = _said(field, getattr(member, field), refusal.message)
    return member._replace(**values)


def _repeats(members: Sequence[Member]) -> Iterator[tuple[Member, str, str]]:
    once = {
        "username": _("that member number is on line %d too"),
        "email": _("that e-mail address is on line %d too, and each member needs their own"),
    }
    for field, words in once.items():
        first: dict[str, int] = {}
        for member in members:
            value = getattr(member, field) if member.number or field == "email" else ""
            if value and first.setdefault(value, member.line) != member.line:
                yield member, field, words % first[value]


def clashes(members: Iterable[Member]) -> Iterator[tuple[Member, str, str]]:
    """With who is in the bank now. Each is the member, the field, and why."""
    taken: list[tuple[type[Model], str, str]] = [
        (Membership, "number", _("that member number has been imported already")),
        (User, "username", _("the username that this member number would give is in use")),
        (User, "email", _("that e-mail address is in use")),
    ]
    for batch in batches(members):
        for model, field, why in taken:
            values = [getattr(member, field) for member in batch]
            found = set(model._base_manager.filter(**{f"{field}__in": values}).values_list(field, flat=True))
            yield from ((member, field, why) for member in batch if getattr(member, field) in found)
            # Someone who is here already would clash on everything.
            batch = [member for member in batch if getattr(member, field) not in found]


def listed(faults: Faults) -> list[str]:
    return [
        tables.fault(line, "; ".join(dict.fromkeys(why.rstrip(".") for why in faults[line].values())))
        for line in sorted(faults)
    ]


def check(read: Read, progress: Progress) -> list[Member]:
    """Every member as the bank would store them, or a refusal that lists each bad row."""
    branches, members, faults = _branches(), read.members, read.faults
    for place, member in enumerate(members):
        members[place] = _checked(member, branches, faults)
        if place % 1000 == 0:
            progress(place, len(members))
    for member, field, why in (*_repeats(members), *clashes(members)):
        faults.setdefault(member.line, {})[field] = why
    if faults:
        raise faulty(listed(faults))
    return members
