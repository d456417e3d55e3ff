"""A loan's arithmetic, in exact fractions. A rate is in hundredths of a per cent a year."""

from fractions import Fraction
from math import floor
from typing import NamedTuple

MOST_MONTHS, HIGHEST_RATE = 480, 10_000


class LoanTerms(NamedTuple):
    amount_minor: int
    months: int
    rate: int


class Bands(NamedTuple):
    """The least and the most of each."""

    amount_minor: tuple[int, int]
    months: tuple[int, int]
    rate: tuple[int, int]


class Instalment(NamedTuple):
    number: int
    principal_minor: int
    interest_minor: int
    left_minor: int

    @property
    def total_minor(self) -> int:
        return self.principal_minor + self.interest_minor


def _half_up(amount: Fraction) -> int:
    return floor(amount + Fraction(1, 2))


def _monthly(rate: int) -> Fraction:
    return Fraction(rate, 12 * 10_000)


def level_instalment(terms: LoanTerms) -> int:
    monthly = _monthly(terms.rate)
    if not monthly:
        return _half_up(Fraction(terms.amount_minor, terms.months))
    return _half_up(terms.amount_minor * monthly / (1 - (1 + monthly) ** -terms.months))


def schedule(terms: LoanTerms, instalment_minor: int | None = None, *, paid: int = 0) -> list[Instalment]:
    """The last settles the remainder. It comes early if rounding or an early repayment has left less to pay."""
    instalment_minor = level_instalment(terms) if instalment_minor is None else instalment_minor
    left_minor, monthly, rows = terms.amount_minor, _monthly(terms.rate), []
    for number in range(paid + 1, terms.months + 1):
        if not left_minor:
            break
        interest_minor = _half_up(left_minor * monthly)
        principal_minor = left_minor if number == terms.months else min(instalment_minor - interest_minor, left_minor)
        left_minor -= principal_minor
        rows.append(Instalment(number, principal_minor, interest_minor, left_minor))
    return rows


def to_settle(outstanding_minor: int, rate: int, month_gone: Fraction) -> int:
    """All that is left, with its interest for the part of the month that has gone."""
    return outstanding_minor + _half_up(outstanding_minor * _monthly(rate) * month_gone)


def principal_in(amount_minor: int, outstanding_minor: int, rate: int, month_gone: Fraction) -> int:
    """The part of an early repayment that is not its own interest for that part of the month."""
    if amount_minor == to_settle(outstanding_minor, rate, month_gone):
        return outstanding_minor
    return min(_half_up(amount_minor / (1 + _monthly(rate) * month_gone)), outstanding_minor - 1)


def around(asked: LoanTerms, percent: int, months: int, rate: int) -> Bands:
    margins = (asked.amount_minor * percent // 100, months, rate)
    return Bands(*((value - margin, value + margin) for value, margin in zip(asked, margins, strict=True)))


def within_both(one: Bands, other: Bands) -> Bands:
    return Bands(*((max(a[0], b[0]), min(a[1], b[1])) for a, b in zip(one, other, strict=True)))
