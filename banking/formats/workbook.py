"""Rows from an xlsx workbook, as its cells show them. A formula gives the value that was saved with it."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from banking.formats.reading import Number, Sheet, unreadable
from paysecure.core.errors import InvalidInput
from paysecure.core.reporting import Progress
from paysecure.core.text import MAX_FILE_BYTES, scrub

_MOST_COLUMNS, _LAST_ROW, _MOST_SHEETS = 200, 1_048_576, 100
# For the progress bar: how many rows are taken to be left, where a sheet does not say.
_UNSTATED_ROWS = 20_000
# The library reads rows and texts as a stream, and each other part whole.
_STREAMED, _LARGEST_OTHER_PART = re.compile(r"xl/(worksheets/[^/]+|sharedStrings|calcChain)\.xml"), 5_000_000
# Such as 00000, or 000-00-0000.
_PADDED = re.compile(r"0[0 -]*0")
_CURRENCY = re.compile(r"\[\$(?P<code>[A-Z]{3})[-\]]|(?<!\[)(?P<sign>[$£¥€₹₩₦₱₺₴₪฿])")


def is_one(content: bytes) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise unreadable(_("That is an old xls workbook, or one with a password. Save it as xlsx or CSV, with none."))
    return content.startswith(b"PK\x03\x04")


@contextmanager
def _opening() -> Iterator[None]:
    try:
        yield
    except InvalidInput:
        raise
    # The library raises all kinds on a damaged file.
    except Exception:
        raise unreadable(_("That workbook is not xlsx, or is damaged. If it is ods, save it as xlsx or CSV.")) from None


def _check_size(content: bytes) -> None:
    """By what the archive says, which is all that zipfile will ever unpack."""
    parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
    if sum(part.file_size for part in parts) > MAX_FILE_BYTES:
        message = _("That workbook is larger than %d MB when it is unpacked. Save it as CSV, or split it.")
        raise unreadable(message % (MAX_FILE_BYTES // 1_000_000))
    others = (part for part in parts if part.filename.endswith((".xml", ".rels")))
    if any(part.file_size > _LARGEST_OTHER_PART and not _STREAMED.fullmatch(part.filename) for part in others):
        raise unreadable(_("That workbook holds too much besides its rows. Copy them to a new one, or save as CSV."))


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, date):
        return value.isoformat()
    if type(value) not in (int, float):
        return str(value)
    # A spreadsheet keeps 15 digits. What lies beyond is the noise of binary fractions.
    text = f"{Decimal(f'{value:.15g}'):f}" if abs(value) < 1e15 else f"{value:.14E}"
    if (shape := cell.number_format).endswith("%"):
        return f"{text} %"
    if text.isdigit() and _PADDED.fullmatch(shape := shape.replace("\\", "")):
        return Number(text.zfill(shape.count("0")))
    # So that an amount in another currency is seen to be one.
    sign = _CURRENCY.search(shape)
    return Number(f"{sign['code'] or sign['sign']} {text}" if sign else text)


def _rows(sheet: Any, progress: Progress) -> Iterator[tuple[int, list[str]]]:
    with _opening():
        # Some programs state a size that is too small, and the library would stop there.
        stated = sheet.max_row or 0
        sheet.reset_dimensions()
        for line, cells in enumerate(sheet.iter_rows(), start=1):
            if line > _LAST_ROW:
                raise OverflowError
            if line % 1000 == 0:
                progress(line, stated if stated >= line else line + _UNSTATED_ROWS)
            yield line, [_shown(cell) for cell in cells[:_MOST_COLUMNS]]


def sheets(content: bytes, wanted: str, progress: Progress) -> list[Sheet]:
    """The one that is wanted, or else all that are not hidden."""
    import openpyxl  # Slow to import, and most processes never need it.

    with _opening(), warnings.catch_warnings(action="ignore"):
        _check_size(content)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        named = {scrub(sheet.title, 40): sheet for sheet in book.worksheets[:_MOST_SHEETS]}
    if wanted:
        chosen = [name for name in named if name.casefold() == wanted.strip().casefold()]
    else:
        chosen = [name for name, sheet in named.items() if sheet.sheet_state == "visible"]
    if not chosen:
        raise unreadable(_("The workbook has no such sheet. It has: %s.") % ", ".join(named))
    return [Sheet(name, _rows(named[name], progress)) for name in chosen]
