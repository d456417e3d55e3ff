"""A column of dates, however they are spelled. One that could be either of two days is never guessed."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

from django.utils.translation import gettext as _

from banking.formats.reading import DAY_FIRST, MONTH_FIRST, Unsettled

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_TIME = re.compile(r"(?:,? |t)[0-9]{1,2}[:.][0-9]{2}[0-9:.]*(?: ?[ap]m)?(?: ?(?:z|utc|[+-][0-9:]{2,5}))?$")
_BY = r"(?:[-/.] ?| )"
_YEAR_FIRST = re.compile(rf"([0-9]{{4}}){_BY}([0-9]{{1,2}}){_BY}([0-9]{{1,2}})\.?|([0-9]{{4}})([0-9]{{2}})([0-9]{{2}})")
_YEAR_LAST = re.compile(rf"([0-9]{{1,2}}){_BY}([0-9]{{1,2}}){_BY}([0-9]{{4}}|[0-9]{{2}})\.?")
_DAY, _NAME = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th|\.)?", r"(?P<month>[a-z]{3,9})\.?"
_NAMED = [
    re.compile(rf"(?:[a-z]+day,? )?{first}[-/ ]?{second},?{gap}(?P<year>[0-9]{{4}}|[0-9]{{2}})")
    for first, second, gap in ((_DAY, _NAME, "[-/ ]?"), (_NAME, _DAY, "[-/ ]"))
]


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell[:60]).lower().strip()
    return text if _YEAR_LAST.fullmatch(text) else _TIME.sub("", text)


class Days:
    """The order is the one that is given, or else the only one that the column's clear cells have.

    A year of two digits is read if just one of `years` ends with them.
    """

    def __init__(self, cells: Iterable[str] = (), order: str = "", years: range = range(0)) -> None:
        self._years, self._is_given, seen = years, bool(order), set()
        for cell in cells if not order else ():
            if (match := _YEAR_LAST.fullmatch(_tidy(cell))) and self._is_a_year(match[3]):
                first, second = int(match[1]), int(match[2])
                seen |= {DAY_FIRST} if second <= 12 < first else {MONTH_FIRST} if first <= 12 < second else set()
        self._order = order or (seen.pop() if len(seen) == 1 else "")

    def _is_a_year(self, digits: str) -> bool:
        """In 27/03/05 the year could be at either end."""
        return self._is_given or int(digits) > 31

    def _year(self, digits: str) -> int:
        fitting = [int(digits)] if len(digits) == 4 else [year for year in self._years if year % 100 == int(digits)]
        if len(fitting) != 1:
            raise ValueError(_("its century is not clear. Write the year with four digits"))
        return fitting[0]

    def _parts(self, text: str) -> tuple[int, int, int] | None:
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = (int(each) for each in match.groups() if each)
            return year, month, day
        if match := _YEAR_LAST.fullmatch(text):
            first, second = int(match[1]), int(match[2])
            order = self._order or (DAY_FIRST if first > 12 or first == second else MONTH_FIRST if second > 12 else "")
            if not (order and self._is_a_year(match[3])):
                words = _("it is not a date like 2027-01-31, and its order is not clear. Give the date order")
                raise Unsettled(f"{words} (--date-order {DAY_FIRST} or {MONTH_FIRST})")
            return self._year(match[3]), *((second, first) if order == DAY_FIRST else (first, second))
        for match in filter(None, (pattern.fullmatch(text) for pattern in _NAMED)):
            for month, name in enumerate(_MONTHS, start=1):
                if name.startswith(match["month"]):
                    return self._year(match["year"]), month, int(match["day"])
        return None

    def read(self, cell: str) -> date:
        """A time after it is ignored. Raises ValueError, whose text says why."""
        if parts := self._parts(text := _tidy(cell)):
            with suppress(ValueError):
                return date(*parts)
        if text.isdigit() and len(text) <= 5:
            raise ValueError(_("it is not a date like 2027-01-31. If it is a spreadsheet's day, format it as a date"))
        raise ValueError(_("it is not a date like 2027-01-31"))


def read_day(cell: str) -> date:
    """One on its own. Raises ValueError."""
    return Days().read(cell)
