"""Bars by day, as figures for an SVG whose box is 10 wide for each day and 100 high."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

_HEIGHT, _STEP = 100, 10


class Series(NamedTuple):
    key: str
    label: Any
    is_bad: bool = False


class Bar(NamedTuple):
    x: int
    y: int
    height: int
    day: date
    count: int  # type: ignore[assignment]
    series: Series


@dataclass(frozen=True)
class Chart:
    title: Any
    link: str
    days: Sequence[date]
    width: int
    most: int
    bars: list[Bar]
    totals: list[tuple[Series, int]]
    table: list[tuple[date, list[int]]]


def chart(title: Any, link: str, days: Sequence[date], counts: Mapping[tuple[str, date], int], *stack: Series) -> Chart:
    table = [(day, [counts.get((series.key, day), 0) for series in stack]) for day in days]
    most, bars = max(sum(values) for _day, values in table), []
    for place, (day, values) in enumerate(table):
        top = _HEIGHT
        for series, count in zip(stack, values, strict=True):
            if count:
                # One event beside thousands must still show.
                top -= (height := max(2, count * (_HEIGHT - 2) // most))
                bars.append(Bar(place * _STEP + 1, top, height, day, count, series))
    totals = [(series, sum(values[place] for _day, values in table)) for place, series in enumerate(stack)]
    return Chart(title, link, days, len(days) * _STEP, most, bars, totals, table[::-1])
