"""A file of members and their opening balances. It knows how cells are spelled, and nothing of the bank."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from django.utils.translation import gettext as _

from banking.formats import tables
from banking.formats.amounts import Amounts, signs_of
from banking.formats.days import Days
from banking.formats.reading import Reading, Unsettled, unreadable
from paysecure.core.money import Currency
from paysecure.core.reporting import Progress
from paysecure.core.text import fold

MAX_NUMBER_LENGTH, _OLDEST = 32, 110
REQUIRED = ("member_number", "name", "email", "branch", "opening_balance")
OPTIONAL = ("phone", "date_of_birth", "national_id")
_ALSO = {
    "member_number": ("member no", "member nr", "member #", "member id", "membership number"),
    "name": ("full name", "member name"),
    "email": ("e-mail address",),
    "branch": ("branch code",),
    "phone": ("phone number", "telephone"),
    "date_of_birth": ("dob", "birth date"),
}
_NOTHING = ("-", "\u2013", "\u2014", "n/a", "#n/a", "na", "nan", "null", "none", "\\n", "unknown")
_TOTAL = re.compile(r"(grand |control )?(total|totals|sum)( .*)?:?", re.IGNORECASE)


class Member(NamedTuple):
    line: int
    number: str
    name: str
    email: str
    branch: str
    balance_minor: int
    phone: str = ""
    # As ISO 8601 writes it, or empty.
    date_of_birth: str = ""
    national_id: str = ""

    @property
    def username(self) -> str:
        return "m" + self.number.lower().replace("/", "-")


@dataclass(frozen=True)
class Read:
    # Every row, even a bad one, so that its other faults can be found too.
    members: list[Member]
    # By line, and then by the field of `Member` that could not be read.
    faults: dict[int, dict[str, str]]
    ignored: list[str]


def _whole(cell: str) -> str:
    if re.fullmatch(r"[0-9.,]+[Ee][+-][0-9]+", cell):
        raise ValueError(_("a spreadsheet has shortened it, and digits are lost. Format the column as text"))
    # As some programs write a whole number.
    return re.sub(r"^([0-9]+)\.0$", r"\1", cell)


def _number(cell: str) -> str:
    number = fold(_whole(cell)).upper()
    if not re.fullmatch(f"[A-Z0-9][A-Z0-9./_-]{{0,{MAX_NUMBER_LENGTH - 1}}}", number):
        raise ValueError(_("use up to %d letters, digits, dots, hyphens or slashes") % MAX_NUMBER_LENGTH)
    return number


def _phone(cell: str) -> str:
    if re.fullmatch(r"[0-9]{3}-[0-9]{2}-[0-9]{4}|[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{1,3}\.[0-9]{1,3}", cell):
        raise ValueError(_("it looks like a national ID, a date or part of an amount. Is a cell missing or split?"))
    return _whole(cell)


def _is_garbled(cell: str) -> bool:
    for wrongly_as in ("cp1252", "latin-1") if not cell.isascii() else ():
        with suppress(UnicodeError):
            return bool(cell.encode(wrongly_as).decode())
    return "?" in cell or "\N{REPLACEMENT CHARACTER}" in cell


def _name(cell: str) -> str:
    if _is_garbled(cell):
        raise ValueError(_("letters were garbled or lost when it was saved. Export it again, as UTF-8"))
    if not any(map(str.isalpha, cell)) or cell.startswith("#"):
        raise ValueError(_("it is not a name"))
    return cell


def _identifier(cell: str) -> str:
    """A national ID is never quoted, so it does not go through `Row.read`."""
    try:
        return _whole(cell)
    except ValueError as why:
        raise ValueError(f"national_id: {why}") from None


def _is_total(row: tables.Row) -> bool:
    others = [cell for name, cell in row.cells.items() if cell and name != "opening_balance"]
    return len(others) == 1 and bool(_TOTAL.fullmatch(others[0]))


def _member(row: tables.Row, amounts: Amounts, days: Days) -> tuple[Member, dict[str, str]]:
    for name in OPTIONAL:
        if row.cells.get(name, "").lower() in _NOTHING:
            del row.cells[name]
    readers: dict[str, Callable[[], Any]] = {
        "number": lambda: row.read("member_number", _number),
        "name": lambda: row.read("name", _name),
        "email": lambda: row.cells.get("email", "").removeprefix("mailto:"),
        "branch": lambda: row.cells.get("branch", ""),
        "balance_minor": lambda: row.read("opening_balance", amounts.read),
        "phone": lambda: row.read("phone", _phone),
        "date_of_birth": lambda: row.read("date_of_birth", lambda cell: cell and days.read(cell).isoformat()),
        "national_id": lambda: _identifier(row.cells.get("national_id", "")),
    }
    try:
        tables.check_width(row)
    except ValueError as why:
        # Any cell may be in another's place, a national ID too, so none is quoted.
        return Member(row.line, "", "", "", "", 0), dict.fromkeys(readers, str(why))
    values, faults = {}, {}
    for name, read in readers.items():
        try:
            values[name] = read()
        except Unsettled as why:
            raise unreadable(tables.fault(row.line, why)) from None
        except ValueError as why:
            values[name], faults[name] = 0 if name == "balance_minor" else "", str(why)
    return Member(row.line, **values), faults


def read_members(content: bytes, currency: Currency, today: date, reading: Reading, progress: Progress) -> Read:
    """A last row that is headed "Total" is no member: it must be the sum of the others."""
    balance = [f"{name} {sign}" for name in ("balance", "opening balance") for sign in ("", *signs_of(currency))]
    also = _ALSO | {"opening_balance": balance}
    columns = tables.Columns(REQUIRED, OPTIONAL, also, ("name", "email", "branch", "national_id"), ("opening_balance",))
    table = tables.read(content, columns, reading, progress)
    amounts = Amounts(currency, table.column("opening_balance"), reading.decimal_mark)
    if len(amounts.examples) > 1:
        message = _(
            "Some balances have a decimal point, as “%(.)s” has, and some a comma, as “%(,)s” has. "
            "Give the decimal mark (--decimal-mark point or comma) to have the others listed."
        )
        raise unreadable(message % amounts.examples)
    days = Days(table.column("date_of_birth"), reading.date_order, range(today.year - _OLDEST, today.year + 1))
    total = table.rows.pop() if table.rows and _is_total(table.rows[-1]) else None
    if not table.rows:
        raise unreadable(_("The file has headings, and no members."))
    found = Read([], {}, table.ignored)
    # From the end of the reversed list, so that each row's memory is freed as its member is made.
    table.rows.reverse()
    while table.rows:
        member, faults = _member(table.rows.pop(), amounts, days)
        found.members.append(member)
        if faults:
            found.faults[member.line] = faults
    if total and not found.faults:
        try:
            if total.read("opening_balance", amounts.read) != (added := sum(m.balance_minor for m in found.members)):
                raise ValueError(_("the rows above come to %s, which is not this total") % currency.grouped(added))
        except ValueError as why:
            found.faults[total.line] = {"balance_minor": str(why)}
    return found
