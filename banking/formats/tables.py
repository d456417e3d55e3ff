"""Reads a table from a CSV file as spreadsheets really save them. What could be misread is refused."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from django.utils.translation import gettext as _

from paysecure.core.errors import InvalidInput
from paysecure.core.money import Currency

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS, _MOST_TITLE_ROWS = ",;\t|", 20
_GROUPED = re.compile(
    r"(?P<whole>[1-9][0-9]{0,2}(?:(?P<by>[,. '\u2019])[0-9]{3})(?:(?P=by)[0-9]{3})*|[0-9]+)"
    r"(?:(?P<mark>[.,])(?P<part>[0-9]+))?"
)


class Row(NamedTuple):
    line: int
    cells: dict[str, str]
    has_extra_cells: bool


def unreadable(message: str) -> InvalidInput:
    return InvalidInput("unreadable_file", message, field="file")


def _decode(content: bytes) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise unreadable(_("That is a workbook. Save it as CSV first."))
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:200]:
        encoding = "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise unreadable(_("The file is cut short, or is not text.")) from None
        # Code pages differ only outside ASCII, where no symbol, number or date has a character.
        return content.decode("cp1252", errors="replace")


def _tidy(cell: str) -> str:
    return "".join(each for each in unicodedata.normalize("NFKC", cell) if unicodedata.category(each) != "Cf").strip()


def read_table(content: bytes, required: Collection[str], optional: Collection[str] = ()) -> list[Row]:
    """The rows under the first that has every required heading, in any case and order. Blank rows are left out."""
    text = _decode(content).rstrip("\x1a")
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True, strict=True)
        headings: list[str] = []
        rows = []
        try:
            for raw in reader:
                cells = [_tidy(each) for each in raw]
                if headings and any(cells):
                    known = {
                        name: cell
                        for name, cell in zip(headings, cells, strict=False)
                        if name in (*required, *optional)
                    }
                    rows.append(Row(reader.line_num, known, any(cells[len(headings) :])))
                elif not headings and set(required) <= set(names := [each.casefold() for each in cells]):
                    headings = names
                elif not headings and reader.line_num > _MOST_TITLE_ROWS:
                    break
        except csv.Error:
            if headings:
                raise unreadable(_("Line %d has a quotation mark out of place.") % reader.line_num) from None
        if twice := [name for name in (*required, *optional) if headings.count(name) > 1]:
            raise unreadable(_("Two columns are headed “%s”.") % twice[0])
        if headings:
            return rows
    raise unreadable(_("No row has these headings: %s.") % ", ".join(required))


def read_amount(cell: str, currency: Currency) -> int:
    """With either decimal mark. Raises ValueError, whose text says why."""
    match = _GROUPED.fullmatch(cell.removeprefix(currency.code).removesuffix(currency.code).strip())
    if re.fullmatch(r"[0-9.,]+[Ee][+-]?[0-9]+", cell):
        raise ValueError(_("a number with an exponent may have lost digits. Format the column as plain numbers"))
    if match is None or (match["by"] and match["by"] == match["mark"]):
        raise ValueError(_("it is not an amount like %s") % currency.plain(currency.example_minor))
    whole, part = re.sub("[^0-9]", "", match["whole"]), (match["part"] or "").rstrip("0")
    if match["by"] in (",", ".") and not match["mark"] and match["whole"].count(match["by"]) == 1:
        # Where a third decimal is allowed, a fourth of 0 settles it.
        facts = {"whole": whole, "count": currency.decimals if currency.decimals < 3 else 4}
        raise ValueError(_("it could be %(whole)s or a fraction. Write %(whole)s, or use %(count)d decimals") % facts)
    if len(part) > currency.decimals:
        raise ValueError(
            _("%(currency)s has %(count)d decimals") % {"currency": currency.code, "count": currency.decimals}
        )
    try:
        return currency.parse(f"{whole}.{part}" if part else whole)
    except ValueError:
        raise ValueError(_("it is too large")) from None


def read_day(cell: str) -> date:
    """Year first, since 01/02 could be either of two days. A time after it is ignored. Raises ValueError."""
    match = re.fullmatch(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})(?:[ T][0-9:.]+Z?)?", cell)
    try:
        return date(*map(int, match.groups() if match else (0, 0, 0)))
    except ValueError:
        raise ValueError(_("it is not a date like 2027-01-31")) from None
