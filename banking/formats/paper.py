"""A4 pages to set text on, in one embedded font. Lengths are in points, and heights count down from the top."""

import unicodedata
from functools import cache
from importlib.resources import files
from io import BytesIO
from threading import Lock

from reportlab.lib.pagesizes import A4
from reportlab.pdfbase.pdfmetrics import registerFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

WIDTH, HEIGHT = A4
INK, MUTED, RULE, BRAND, TINT = "#15211f", "#55625f", "#dfe5e4", "#0b6157", "#e5f1ef"
STAND_IN = "\N{REPLACEMENT CHARACTER}"
_FONT = "NotoSans"
# Every document shares the font, which has one read position and is read again to be embedded.
_reading_font = Lock()


@cache
def _font() -> TTFont:
    font = TTFont(_FONT, str(files("fontpkg_noto_sans") / "files" / "NotoSans[wdth,wght].ttf"))
    registerFont(font)
    return font


class Paper:
    def __init__(self, *, title: str, author: str, language: str) -> None:
        with _reading_font:
            self._widths: dict[int, float] = _font().face.charWidths
        self.has_stand_ins = False
        self._file = BytesIO()
        self._canvas = Canvas(self._file, pagesize=A4, pageCompression=1, initialFontName=_FONT, lang=language)
        self._canvas.setTitle(title)
        self._canvas.setSubject(title)
        self._canvas.setAuthor(author)
        self._canvas.setCreator("PaySecure")
        self._canvas.setViewerPreference("DisplayDocTitle", "true")

    def _printable(self, text: str) -> str:
        # Nothing here places an accent over a letter, so letters are given their composed form.
        composed = unicodedata.normalize("NFC", text)
        printable = "".join(each if ord(each) in self._widths else STAND_IN for each in composed)
        self.has_stand_ins |= printable != composed
        return printable

    def _width(self, printable: str, size: float) -> float:
        return sum(self._widths[ord(each)] for each in printable) * size / 1000

    def wrap(self, text: str, size: float, room: float) -> list[str]:
        """Breaks at spaces, and inside a word that is longer than a line."""
        lines, line, used = [], "", 0.0
        for character in self._printable(text):
            line, used = line + character, used + self._widths[ord(character)] * size / 1000
            if used > room:
                cut = line.rfind(" ") + 1 or len(line) - 1
                lines.append(line[:cut].strip())
                line = line[cut:]
                used = self._width(line, size)
        return [each for each in (*lines, line.strip()) if each]

    def text(self, left: float, baseline: float, text: str, size: float, colour: str = INK) -> None:
        self._canvas.setFont(_FONT, size)
        self._canvas.setFillColor(colour)
        self._canvas.drawString(left, HEIGHT - baseline, self._printable(text))

    def fitted(self, right: float, baseline: float, text: str, size: float, room: float, colour: str = INK) -> None:
        """Aligned right, and made smaller if need be: a figure is never cut or wrapped."""
        width = self._width(self._printable(text), size)
        scale = room / max(width, room)
        self.text(right - width * scale, baseline, text, size * scale, colour)

    def box(self, left: float, top: float, width: float, height: float, colour: str) -> None:
        self._canvas.setFillColor(colour)
        self._canvas.rect(left, HEIGHT - top - height, width, height, stroke=0, fill=1)

    def end_page(self) -> None:
        self._canvas.showPage()

    def finish(self) -> bytes:
        with _reading_font:
            self._canvas.save()
        return self._file.getvalue()
