"""Amounts are whole minor units everywhere. They become text only here."""

import re
from dataclasses import dataclass

# Far inside a 64-bit integer, so that no sum can overflow into SQLite's floats.
MAX_BALANCE_MINOR = 10**15
MAX_AMOUNT_MINOR = 10**13
MAX_AMOUNT_LENGTH = 24

_PLAIN = re.compile(r"(?P<whole>[0-9]+)(?:\.(?P<fraction>[0-9]+))?")
# Commas count only as separators of whole groups of three, so "12,34" and "1.000,50" are never misread.
_TYPED = re.compile(r"(?P<whole>[1-9][0-9]{0,2}(?:,[0-9]{3})+|[0-9]+|(?=\.))(?:\.(?P<fraction>[0-9]+))?")


@dataclass(frozen=True, slots=True)
class Currency:
    code: str
    decimals: int

    def minor(self, major: int) -> int:
        return int(major * 10**self.decimals)

    def parse(self, text: str) -> int:
        """Read a program's decimal string, such as "1000.50". Raises ValueError."""
        return self._read(_PLAIN, text)

    def parse_typed(self, text: str, *, most: int = MAX_AMOUNT_MINOR) -> int:
        """Read what a person typed in English, such as "1,000.50". Raises ValueError."""
        return self._read(_TYPED, text.strip(), most)

    def _read(self, pattern: re.Pattern[str], text: str, most: int = MAX_AMOUNT_MINOR) -> int:
        match = pattern.fullmatch(text) if len(text) <= MAX_AMOUNT_LENGTH else None
        if match is None or len(match["fraction"] or "") > self.decimals:
            raise ValueError("not an amount in this currency")
        amount_minor = int(match["whole"].replace(",", "") + (match["fraction"] or "").ljust(self.decimals, "0"))
        if amount_minor > most:
            raise ValueError("too large")
        return amount_minor

    def plain(self, amount_minor: int) -> str:
        """As "-1000.50"."""
        return self.grouped(amount_minor).replace(",", "")

    def grouped(self, amount_minor: int) -> str:
        """As "-1,000.50"."""
        whole, fraction = divmod(abs(amount_minor), self.minor(1))
        sign = "-" if amount_minor < 0 else ""
        return f"{sign}{whole:,}" + (f".{fraction:0{self.decimals}}" if self.decimals else "")

    def labelled(self, amount_minor: int) -> str:
        """As "1,000.50 USD"."""
        return f"{self.grouped(amount_minor)} {self.code}"

    @property
    def example_minor(self) -> int:
        return self.minor(1250) + self.minor(1) // 2


# A rate, in hundredths of a per cent, is read and written as an amount with two decimals is.
PER_CENT = Currency("%", 2)


def per_cent(rate: int) -> str:
    return f"{PER_CENT.plain(rate)}%"
