"""A statement laid out for print. It is made whole in memory, because each page says how many there are."""

from dataclasses import dataclass
from datetime import date

from django.utils import dateformat
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from banking.formats.paper import BRAND, HEIGHT, INK, MUTED, RULE, STAND_IN, TINT, WIDTH, Paper
from banking.formats.statement import Row, Statement

_LEFT, _RIGHT, _BOTTOM = 48, WIDTH - 48, HEIGHT - 76
_SIZE, _SMALL, _LEADING, _PADDING = 9, 7.5, 12, 4.5
_FIGURE_WIDTH, _GUTTER = 76, 8
_DETAILS_LEFT = _LEFT + 66
_DETAILS_ROOM = _RIGHT - 3 * _FIGURE_WIDTH - _DETAILS_LEFT
_HEADINGS_HEIGHT, _LATER_TABLE_TOP = 20, 76


@dataclass(frozen=True, slots=True)
class _TableRow:
    day: str
    # Each line with its colour.
    details: list[tuple[str, str]]
    # Out, in and the balance.
    figures: tuple[str, str, str]

    @property
    def height(self) -> float:
        return len(self.details) * _LEADING + 2 * _PADDING


def _day(day: date) -> str:
    return dateformat.format(day, "j M Y")


class _Layout:
    def __init__(self, statement: Statement) -> None:
        self.statement, self.currency, self.rows = statement, statement.bank.currency, list(statement.rows)
        self.period = _("%(first)s to %(last)s") % {
            "first": _day(statement.first_day),
            "last": _day(statement.last_day),
        }
        title = _("Statement, %(period)s") % {"period": self.period}
        self.paper = Paper(title=title, author=statement.bank.name, language=get_language())

    def write(self) -> bytes:
        top = self._summary(self._facts(self._masthead()))
        pages = self._pages(top)
        for number, rows in enumerate(pages, start=1):
            if number > 1:
                self._running_head()
            self._table(top if number == 1 else _LATER_TABLE_TOP, rows)
            self._foot(number, len(pages))
            self.paper.end_page()
        return self.paper.finish()

    def _paragraph(self, left: float, top: float, text: str, size: float, room: float, colour: str = INK) -> float:
        for line in self.paper.wrap(text, size, room):
            self.paper.text(left, top + size, line, size, colour)
            top += size * 1.35
        return top

    def _masthead(self) -> float:
        self.paper.box(0, 0, WIDTH, 8, BRAND)
        bottom = self._paragraph(_LEFT, 48, self.statement.bank.name, 18, 340, BRAND)
        self.paper.fitted(_RIGHT, 66, _("Statement"), 18, 140)
        return bottom + 18

    def _facts(self, top: float) -> float:
        statement = self.statement
        facts = (
            (_("Account holder"), statement.holder),
            (_("Account"), statement.account_name),
            (_("Account number"), statement.account_number),
            (_("Period"), f"{self.period} ({statement.starts_at.tzinfo})"),
            (_("Issued"), dateformat.format(statement.made_at, "j M Y, H:i T")),
        )
        for label, value in facts:
            self.paper.text(_LEFT, top + 10, label, _SIZE, MUTED)
            top = self._paragraph(_LEFT + 96, top, value, 10, _RIGHT - _LEFT - 96) + 3
        if statement.last_day >= statement.made_at.date():
            note = _("The period has not ended, so a later statement may hold more entries.")
            top = self._paragraph(_LEFT + 96, top, note, _SIZE, _RIGHT - _LEFT - 96, MUTED)
        return top + 14

    def _summary(self, top: float) -> float:
        amounts = [row.amount_minor for row in self.rows]
        figures = (
            (_("Opening balance"), self.statement.opening_minor),
            (_("Money out"), -sum(each for each in amounts if each < 0)),
            (_("Money in"), sum(each for each in amounts if each > 0)),
            (_("Closing balance"), self.statement.closing_minor),
        )
        width = (_RIGHT - _LEFT) / len(figures)
        self.paper.box(_LEFT, top, _RIGHT - _LEFT, 52, TINT)
        for place, (label, amount_minor) in enumerate(figures, start=1):
            right = _LEFT + place * width - 14
            self.paper.fitted(right, top + 20, label, _SIZE, width - 20, MUTED)
            self.paper.fitted(right, top + 38, self.currency.labelled(amount_minor), 12, width - 20)
        return top + 72

    def _running_head(self) -> None:
        words = _("Account %(number)s") % {"number": self.statement.account_number}
        self._paragraph(_LEFT, 40, self.statement.bank.name, _SIZE, 250, BRAND)
        self.paper.fitted(_RIGHT, 49, f"{words} · {self.period}", _SIZE, 240, MUTED)

    def _entry(self, row: Row) -> _TableRow:
        parts = ((" · ".join(filter(None, (row.description, row.payer_note))), INK), (row.reference, MUTED))
        details = [(line, colour) for text, colour in parts for line in self.paper.wrap(text, _SIZE, _DETAILS_ROOM)]
        amount, balance = self.currency.grouped(abs(row.amount_minor)), self.currency.grouped(row.balance_minor)
        figures = (amount, "", balance) if row.amount_minor < 0 else ("", amount, balance)
        return _TableRow(_day(row.booked_at.date()), details, figures)

    def _balance(self, day: date, words: str, balance_minor: int) -> _TableRow:
        return _TableRow(_day(day), [(words, BRAND)], ("", "", self.currency.grouped(balance_minor)))

    def _pages(self, top: float) -> list[list[_TableRow]]:
        statement = self.statement
        nothing = _TableRow("", [(_("There are no entries in this period."), MUTED)], ("", "", ""))
        rows = (
            self._balance(statement.first_day, _("Opening balance"), statement.opening_minor),
            *([self._entry(row) for row in self.rows] or [nothing]),
            self._balance(statement.closes_at.date(), _("Closing balance"), statement.closing_minor),
        )
        pages: list[list[_TableRow]] = [[]]
        for row in rows:
            if top + _HEADINGS_HEIGHT + row.height > _BOTTOM:
                pages.append([])
                top = _LATER_TABLE_TOP
            pages[-1].append(row)
            top += row.height
        return pages

    def _figures(self, baseline: float, figures: tuple[str, str, str], colour: str = INK) -> None:
        for place, figure in zip((2, 1, 0), figures, strict=True):
            if figure:
                self.paper.fitted(
                    _RIGHT - place * _FIGURE_WIDTH, baseline, figure, _SIZE, _FIGURE_WIDTH - _GUTTER, colour
                )

    def _table(self, top: float, rows: list[_TableRow]) -> None:
        paper, balance = self.paper, _("Balance (%(currency)s)") % {"currency": self.currency.code}
        paper.text(_LEFT, top + 12, _("Date"), _SIZE, MUTED)
        paper.text(_DETAILS_LEFT, top + 12, _("Details"), _SIZE, MUTED)
        self._figures(top + 12, (_("Money out"), _("Money in"), balance), MUTED)
        top += _HEADINGS_HEIGHT
        paper.box(_LEFT, top - 1, _RIGHT - _LEFT, 1, BRAND)
        for row in rows:
            baseline = top + _PADDING + _SIZE
            paper.text(_LEFT, baseline, row.day, _SIZE, MUTED)
            for place, (line, colour) in enumerate(row.details):
                paper.text(_DETAILS_LEFT, baseline + place * _LEADING, line, _SIZE, colour)
            self._figures(baseline, row.figures)
            top += row.height
            paper.box(_LEFT, top - 0.5, _RIGHT - _LEFT, 0.5, RULE)

    def _foot(self, number: int, pages: int) -> None:
        notes = []
        if self.statement.bank.is_demo:
            notes.append(_("A sample bank. Everyone and everything in it is fictional."))
        if self.paper.has_stand_ins:
            notes.append(
                _("%s stands for a character that cannot be printed here. The CSV statement has it.") % STAND_IN
            )
        top = _BOTTOM + 22
        words = _("Page %(number)d of %(pages)d") % {"number": number, "pages": pages}
        self.paper.fitted(_RIGHT, top + _SMALL, words, _SMALL, 90, MUTED)
        for note in notes:
            top = self._paragraph(_LEFT, top, note, _SMALL, _RIGHT - _LEFT - 100, MUTED)


def write(statement: Statement) -> bytes:
    return _Layout(statement).write()
