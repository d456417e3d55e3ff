"""A column of amounts, however they are spelled. One that could be either of two is never guessed."""

import re
import unicodedata
from collections.abc import Iterable

from django.utils.translation import gettext as _

from banking.formats.reading import DECIMAL_MARKS, Number, Unsettled
from paysecure.core.money import Currency

_LONGEST = 60
_SIGNS = {
    "$": "USD CAD AUD NZD SGD HKD MXN CLP COP ARS TWD JMD TTD BBD BSD BZD XCD FJD NAD BRL",
    "US$": "USD", "C$": "CAD", "CA$": "CAD", "A$": "AUD", "R$": "BRL", "€": "EUR", "£": "GBP", "¥": "JPY CNY",
    "円": "JPY", "₹": "INR", "₩": "KRW", "₦": "NGN", "₱": "PHP", "₺": "TRY", "₴": "UAH", "₪": "ILS", "฿": "THB",
    "zł": "PLN", "Kč": "CZK", "Ft": "HUF", "kr": "SEK NOK DKK ISK", "kr.": "DKK ISK", "Fr.": "CHF", "R": "ZAR",
}  # fmt: skip
_MINUS = str.maketrans(dict.fromkeys("\u2212\u2012\u2013\u2014\u2010", "-"))
_SIGNED = re.compile(r"-(?P<a>.+)|\((?P<b>.+)\)|(?P<c>.+)-")


def _digits_with(mark: str) -> re.Pattern[str]:
    by = f"[{',' if mark == '.' else '.'} '\u2019]"
    # In threes, or in India's twos and a three.
    grouped = rf"[1-9][0-9]{{0,2}}(?P<by>{by})(?:(?:[0-9]{{3}}(?P=by))*|(?:[0-9]{{2}}(?P=by))+)[0-9]{{3}}"
    return re.compile(rf"(?P<whole>{grouped}|[0-9]+|(?=[{mark}][0-9]))(?:[{mark}](?P<part>[0-9]*))?")


_DIGITS = {mark: _digits_with(mark) for mark in DECIMAL_MARKS.values()}


def signs_of(currency: Currency) -> list[str]:
    """The longest first."""
    signs = (currency.code, *(sign for sign, codes in _SIGNS.items() if currency.code in codes))
    return sorted(signs, key=len, reverse=True)


class Amounts:
    """The decimal mark is the one that is given, or else the only one that the column's clear cells use."""

    def __init__(self, currency: Currency, cells: Iterable[str] = (), decimal_mark: str = "") -> None:
        self._currency, self._is_given = currency, bool(decimal_mark)
        self._sign = re.compile("|".join(map(re.escape, signs_of(currency))), re.IGNORECASE)
        self._marks = [DECIMAL_MARKS[decimal_mark]] if decimal_mark else list(_DIGITS)
        # The first cell that can only be read with each mark.
        self.examples: dict[str, str] = {}
        for cell in cells if not decimal_mark else ():
            if not isinstance(cell, Number) and len(readings := self._readings(self._split(cell)[1])) == 1:
                self.examples.setdefault(next(iter(readings)), cell)
        if len(self.examples) == 1:
            self._marks = list(self.examples)

    def _split(self, cell: str) -> tuple[int, str]:
        text = unicodedata.normalize("NFKC", cell[: _LONGEST + 1]).translate(_MINUS)
        if (sign := self._sign.search(text)) and not all(re.search("[0-9]", side) for side in text.split(sign[0], 1)):
            text = text.replace(sign[0], "", 1).strip()
            # As the accounting format shows zero. With no sign, a dash may mean that nobody knows.
            text = "0" if text == "-" else text
        # In 1.250,- the dash stands for no cents, and is no minus.
        text = re.sub(r"(?<=[0-9][.,])-{1,2}(?=\)?$)", "00", text)
        if negative := _SIGNED.fullmatch(text):
            return -1, "".join(filter(None, negative.groups())).strip()
        return 1, text.removeprefix("+").strip()

    def _readings(self, digits: str, marks: Iterable[str] = ()) -> dict[str, tuple[str, str]]:
        matches = {mark: _DIGITS[mark].fullmatch(digits) for mark in marks or self._marks}
        return {
            mark: (re.sub("[^0-9]", "", match["whole"]) or "0", (match["part"] or "").rstrip("0"))
            for mark, match in matches.items()
            if match
        }

    def read(self, cell: str) -> int:
        """With its sign. Raises ValueError, whose text says why."""
        currency, (sign, digits) = self._currency, self._split(cell)
        if re.fullmatch(r"[0-9.,]+[Ee][+-]?[0-9]+", digits):
            raise ValueError(_("a number with an exponent may have lost digits. Format the column as plain numbers"))
        readings = set(self._readings(digits, ["."] if isinstance(cell, Number) else ()).values())
        if not readings or len(cell) > _LONGEST:
            example = currency.plain(currency.example_minor).replace(".", self._marks[0])
            words = _("it is not an amount like %(example)s, in %(code)s")
            raise ValueError(words % {"example": example, "code": currency.code})
        # One mistyped 12,50 must not make a fraction of every 25,000.
        is_doubtful = currency.decimals < 3 and re.fullmatch(f"[1-9][0-9]{{0,2}}[{self._marks[0]}][0-9]{{3}}", digits)
        if len(readings) > 1 or (is_doubtful and not self._is_given and not isinstance(cell, Number)):
            words = _("it could be %s or a fraction. Give the decimal mark (--decimal-mark point or comma)")
            raise Unsettled(words % re.sub("[^0-9]", "", digits))
        ((whole, part),) = readings
        if len(part) > currency.decimals:
            facts = {"currency": currency.code, "count": currency.decimals}
            raise ValueError(_("%(currency)s has %(count)d decimals. If it is a formula, put ROUND around it") % facts)
        try:
            return sign * currency.parse(f"{whole}.{part}" if part else whole)
        except ValueError:
            raise ValueError(_("it is too large")) from None


def read_amount(cell: str, currency: Currency) -> int:
    """One on its own, with either decimal mark, and not below zero. Raises ValueError, whose text says why."""
    return not_below_zero(Amounts(currency).read(cell))


def not_below_zero(amount_minor: int) -> int:
    if amount_minor < 0:
        raise ValueError(_("it is not an amount above zero"))
    return amount_minor
