"""A balance by day, as figures for an SVG whose box is 10 wide for each day and 100 high."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

_HEIGHT, _STEP, _MARGIN = 100, 10, 8


@dataclass(frozen=True)
class BalanceChart:
    # Newest first.
    table: Sequence[tuple[date, int]]
    lowest_minor: int
    highest_minor: int
    width: int
    line: str

    @property
    def area(self) -> str:
        return f"{self.line} V{_HEIGHT} H0 Z"


def balance_chart(balances: Sequence[tuple[date, int]]) -> BalanceChart | None:
    """In steps, because a balance holds until money moves. It runs from the lowest to the highest, and says so."""
    amounts = [balance_minor for _day, balance_minor in balances]
    if not any(amounts):
        return None
    low, high = min(amounts), max(amounts)
    span = _HEIGHT - 2 * _MARGIN
    heights = [_MARGIN + (span * (high - each) // (high - low) if high > low else span // 2) for each in amounts]
    line = f"M0 {heights[0]}" + "".join(f" V{y} h{_STEP}" for y in heights)
    return BalanceChart(balances[::-1], low, high, len(balances) * _STEP, line)
