"""Reads a table from CSV or xlsx, as people really save them. What could be misread is refused."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple, TypeVar

from django.utils.translation import gettext as _

from banking.formats import delimited, workbook

# Other programs take `read_amount`, `read_day`, `unreadable` and `read_table` from this module.
from banking.formats.amounts import read_amount as read_amount
from banking.formats.days import read_day as read_day
from banking.formats.reading import AS_IT_COMES, Number, Reading, Sheet
from banking.formats.reading import unreadable as unreadable
from paysecure.core.reporting import Progress, quietly
from paysecure.core.text import MAX_FILE_BYTES, mask_numbers, scrub

Value = TypeVar("Value")
MOST_ROWS, _MOST_TITLE_ROWS = 200_000, 50
# Joiners stay, because Persian and Indian names are spelled with them.
_INVISIBLE = str.maketrans("", "", "\ufeff\u200b\u200e\u200f\u2060\u00ad\u202a\u202b\u202c\u202d\u202e")
# How people keep a spreadsheet from taking digits for a number.
_KEPT_AS_TEXT = re.compile(r"""="([^"]*)"|'([-+(0-9][^']*)""")
_CUT_NUMBER = re.compile(r"[^0-9,]{0,5}[0-9]{1,9},[0-9]{1,3}(\.[0-9]+)?[^0-9,]{0,4}")
_USUAL_CODE_PAGES = ("cp1252", "cp1250", "mac-roman", "cp850")


def quoted(cell: str) -> str:
    """A national ID can be in the wrong column."""
    return f"“{scrub(mask_numbers(cell[:100]), 40)}”"


class Row(NamedTuple):
    line: int
    cells: dict[str, str]
    has_extra_cells: bool

    def read(self, column: str, reader: Callable[[str], Value]) -> Value:
        """What the reader raises is raised again, quoting the cell."""
        try:
            return reader(cell := self.cells.get(column, ""))
        except ValueError as why:
            raise type(why)(f"{column} {quoted(cell)}: {why}" if cell else _("%s is empty") % column) from None


@dataclass(frozen=True)
class Columns:
    required: Collection[str]
    optional: Collection[str] = ()
    # Other headings that a column goes by.
    also: Mapping[str, Collection[str]] = field(default_factory=dict)
    # Those that hold people's words, for which the encoding must be known.
    texts: Collection[str] = ()
    amounts: Collection[str] = ()


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    # The headings that nothing was read from.
    ignored: list[str]

    def column(self, name: str) -> Iterator[str]:
        return (cell for row in self.rows if (cell := row.cells.get(name)))


def _tidy(cell: str) -> str:
    if not cell or isinstance(cell, Number):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    cell = " ".join(cell.split())
    kept = _KEPT_AS_TEXT.fullmatch(cell)
    return (kept[1] or kept[2] or "") if kept else cell


def _spelling(heading: str) -> str:
    folded = unicodedata.normalize("NFKC", heading[:100]).casefold()
    return "".join(each for each in folded if each.isalnum() or unicodedata.category(each) == "Sc")


class _Headings(NamedTuple):
    line: int
    cells: list[str]
    places: dict[str, int]


def _headings_in(sheet: Sheet, columns: Columns) -> _Headings:
    """The first row that has them all, or else the one that comes nearest."""
    names = (*columns.required, *columns.optional)
    own = {_spelling(name): name for name in names}
    others = {_spelling(other): name for name in names for other in columns.also.get(name, ())}
    nearest = _Headings(0, [], {})
    with suppress(delimited.BadQuote):
        for line, cells in islice(sheet.rows, _MOST_TITLE_ROWS + 1):
            spelled = [_spelling(cell) for cell in cells]
            # A column under its own name comes before one under another.
            known = own | {other: name for other, name in others.items() if _spelling(name) not in spelled}
            found = [(known[each], place) for place, each in enumerate(spelled) if each in known]
            if set(columns.required) <= (places := dict(found)).keys():
                if twice := next((name for name, place in found if places[name] != place), None):
                    raise unreadable(_("Two columns are headed “%s”.") % twice)
                return _Headings(line, [_tidy(cell) for cell in cells], places)
            if len(places) > len(nearest.places):
                nearest = _Headings(line, [], places)
    return nearest


def _choose(sheets: list[Sheet], columns: Columns) -> tuple[Sheet, _Headings]:
    tried = [(sheet, _headings_in(sheet, columns)) for sheet in sheets]
    fitting = [(sheet, headings) for sheet, headings in tried if headings.cells]
    if len(names := [sheet.name for sheet, _headings in fitting if sheet.name]) > 1:
        raise unreadable(_("Several sheets have the headings: %s. Give the sheet (--sheet).") % ", ".join(names))
    if fitting:
        return fitting[0]
    message = _("No row has these headings: %s.") % ", ".join(columns.required)
    if (nearest := max((headings for _sheet, headings in tried), key=lambda each: len(each.places))).places:
        lacking = ", ".join(name for name in columns.required if name not in nearest.places)
        message += " " + _("Line %(line)d lacks %(lacking)s.") % {"line": nearest.line, "lacking": lacking}
    raise unreadable(message)


def _rows(sheet: Sheet, headings: _Headings, columns: Columns) -> list[Row]:
    amounts = [headings.places[name] for name in columns.amounts]
    width = max(place for place, cell in enumerate(headings.cells) if cell) + 1
    again = {name: headings.cells[place] for name, place in headings.places.items()}
    rows, shortest, perhaps_split = list[Row](), len(headings.cells), dict[int, int]()
    for line, raw in sheet.rows:
        if not _tidy("".join(raw)):
            continue
        if len(rows) == MOST_ROWS:
            raise unreadable(_("The file has more than %d rows. Split it.") % MOST_ROWS)
        cells = {name: _tidy(raw[place]) for name, place in headings.places.items() if place < len(raw)}
        # A report repeats its headings on each page.
        if cells != again:
            if all(map(cells.get, columns.required)):
                shortest = min(shortest, len(raw))
            if not sheet.name and any(
                _CUT_NUMBER.fullmatch(",".join(raw[at : at + 2])) for at in amounts if raw[at + 1 :]
            ):
                perhaps_split[len(rows)] = len(raw)
            rows.append(Row(line, cells, not sheet.name and any(map(_tidy, raw[width:]))))
    # A comma in a number that has no quotes makes its row longer than others, even if nothing falls off the end.
    for place, length in perhaps_split.items():
        if length > shortest:
            rows[place] = rows[place]._replace(has_extra_cells=True)
    return rows


def _ways_to_read(cell: str) -> list[str]:
    raw = re.sub("[0-9]", "#", cell[:40]).encode(delimited.UNKNOWN, "replace")
    return [scrub(raw.decode(name, "replace"), 40) for name in _USUAL_CODE_PAGES]


def _ask_for_the_encoding(table: Table, columns: Columns) -> None:
    texts = ((row.line, row.cells.get(name, "")) for row in table.rows for name in columns.texts)
    unclear = ((line, _ways_to_read(cell)) for line, cell in texts if not cell.isascii())
    # The one that best tells the code pages apart.
    if telling := max(unclear, key=lambda each: len(set(each[1])), default=None):
        ways = ", ".join(f"“{way}” ({name})" for way, name in zip(telling[1], _USUAL_CODE_PAGES, strict=True))
        message = _(
            "The file is not in Unicode, and does not say what it is in. Line %(line)d could hold %(ways)s. "
            "Give the encoding (--encoding), or save the file as CSV UTF-8."
        )
        raise unreadable(message % {"line": telling[0], "ways": ways})


def read(content: bytes, columns: Columns, reading: Reading = AS_IT_COMES, progress: Progress = quietly) -> Table:
    """The rows under the first that has every required heading, in any case and order. Blank rows are left out."""
    if len(content) > MAX_FILE_BYTES:
        raise unreadable(_("The file is larger than %d MB. Split it.") % (MAX_FILE_BYTES // 1_000_000))
    if is_workbook := workbook.is_one(content):
        encoding, sheets = None, workbook.sheets(content, reading.sheet, progress)
    else:
        encoding = delimited.encoding_of(content, reading.encoding)
        sheets = delimited.sheets(content, encoding or delimited.UNKNOWN, progress)
    sheet, headings = _choose(sheets, columns)
    try:
        rows = _rows(sheet, headings, columns)
    except delimited.BadQuote as why:
        raise unreadable(str(why)) from None
    read_from = set(headings.places.values())
    ignored = [scrub(cell, 40) for place, cell in enumerate(headings.cells) if cell and place not in read_from]
    table = Table(rows, ignored[:_MOST_TITLE_ROWS])
    if not (is_workbook or encoding):
        _ask_for_the_encoding(table, columns)
    return table


def read_table(content: bytes, required: Collection[str], optional: Collection[str] = ()) -> list[Row]:
    return read(content, Columns(required, optional)).rows


def check_width(row: Row) -> None:
    if row.has_extra_cells:
        raise ValueError(
            _("it has more cells than the headings or other rows. Put quotes around a name or number that has a comma")
        )


def fault(line: int, why: object) -> str:
    return _("Line %(line)d: %(why)s.") % {"line": line, "why": str(why).rstrip(".")}
