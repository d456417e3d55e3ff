"""Rows from a CSV file, in whatever encoding and with whatever separator."""

import codecs
import csv
import io
from collections.abc import Iterator

from django.utils.translation import gettext as _

from banking.formats.reading import Sheet, unreadable
from paysecure.core.reporting import Progress

# For a file that is not Unicode and names no encoding. Only its ASCII can be believed.
UNKNOWN = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SEPARATORS, _LONGEST_LINE, _CHUNK = ",;\t|", 100_000, 1_000_000


def _first_bad_line(content: bytes, encoding: str) -> int | None:
    lines = 1
    text = io.TextIOWrapper(io.BytesIO(content), encoding, errors="paysecure-mark")
    while chunk := text.read(_CHUNK):
        good, mark, _rest = chunk.partition(_UNREAD)
        lines += good.count("\n")
        if mark:
            return lines
    return None


# No decoder gives a lone surrogate for bytes that it understands.
_UNREAD = "\udfff"
codecs.register_error("paysecure-mark", lambda error: (_UNREAD, getattr(error, "end", 0)))


def encoding_of(content: bytes, given: str) -> str | None:
    """The file's own mark comes before what is given. None if it is some code page, and nothing says which."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), given)
    if not encoding and content[:200].count(0) > len(content[:200]) // 8:
        encoding = "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
    try:
        line = _first_bad_line(content, encoding or "utf-8")
    except (LookupError, ValueError):
        raise unreadable(_("The file cannot be read in that encoding. Give one such as cp1252 or cp1250.")) from None
    if line and encoding:
        message = _(
            "Line %(line)d is not in %(encoding)s: the file is cut short, is not text, or has another encoding."
        )
        raise unreadable(message % {"line": line, "encoding": encoding.removesuffix("-sig")})
    return None if line else encoding or "utf-8"


def _lines(content: bytes, encoding: str, progress: Progress) -> Iterator[str]:
    text = io.TextIOWrapper(raw := io.BytesIO(content), encoding, errors="replace")
    for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE + 1), ""), start=1):
        if len(line) > _LONGEST_LINE:
            message = _("Line %(line)d is longer than %(most)d characters. Is this a table?")
            raise unreadable(message % {"line": number, "most": _LONGEST_LINE})
        if number % 1000 == 0:
            progress(raw.tell(), len(content))
        yield line.rstrip("\x1a")


class BadQuote(ValueError):
    """Before the headings are found, it may only mean that the separator is another."""


def _rows(lines: Iterator[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True), 1
    try:
        for cells in reader:
            # Two stray quotation marks would make one cell of the rows between them.
            if reader.line_num > line and any("\n" in c and c.count(separator) >= len(cells) - 1 > 0 for c in cells):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise BadQuote(_("Line %d has a quotation mark out of place.") % line) from None


def sheets(content: bytes, encoding: str, progress: Progress) -> list[Sheet]:
    return [Sheet("", _rows(_lines(content, encoding, progress), separator)) for separator in _SEPARATORS]
