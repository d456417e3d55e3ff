"""Whether the sponsor's statements follow on from each other, in whatever order they came and however they overlap.

Each line counts in the earliest statement that holds it. So a statement's closing balance should be the one before
it plus its own lines, and whatever else it takes to get there is a gap.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import NamedTuple


class Head(NamedTuple):
    """What a statement says of itself."""

    name: str
    sequence: int | None
    page: int
    created: str
    # The day of its earliest line, or its last day if it has none.
    first_on: date
    closing_on: date
    opening_minor: int
    closing_minor: int
    credits_minor: int
    # Its lines that are booked and not zero, and those that are pending.
    lines_booked: int
    lines_pending: int

    def is_copy_of(self, other: "Head") -> bool:
        """By its figures, because a statement that is issued again may word its lines differently."""
        figures = ("closing_on", "page", "opening_minor", "closing_minor", "credits_minor")
        is_numbered_apart = None not in (self.sequence, other.sequence) and self.sequence != other.sequence
        # One that ends where it began could as well follow the other.
        could_follow = self.name != other.name and self.opening_minor == self.closing_minor and self.credits_minor
        return not (is_numbered_apart or could_follow) and all(
            getattr(self, name) == getattr(other, name) for name in figures
        )


@dataclass(eq=False)
class Link:
    head: Head
    # Its place in the order of arrival.
    arrival: int
    own_minor: int = 0

    @property
    def place(self) -> tuple[date, int, int, str, int]:
        head = self.head
        return head.closing_on, head.sequence or 0, head.page, head.created, self.arrival


class Gap(NamedTuple):
    after: Link
    before: Link
    missing_minor: int
    # By their numbers. Statements can be missing while the balances agree.
    missing_statements: int

    def lacks(self, sequence: int | None) -> bool:
        first, last = self.after.head.sequence or 0, self.before.head.sequence or 0
        return bool(self.missing_statements) and first < (sequence or 0) < last


def in_order(links: Iterable[Link]) -> list[Link]:
    return sorted(links, key=lambda link: link.place)


def _covered_by(later: Link, missing_minor: int, earlier: list[Gap]) -> list[Gap]:
    """A statement that reaches back over earlier gaps holds the lines that they lack. Then they cancel exactly."""
    for many, gap in enumerate(reversed(earlier), start=1):
        if gap.before.head.closing_on < later.head.first_on:
            break
        if not (missing_minor := missing_minor + gap.missing_minor):
            return earlier[-many:]
    return []


def gaps_in(links: Iterable[Link]) -> list[Gap]:
    found: list[Gap] = []
    for earlier, later in pairwise(in_order(links)):
        missing_minor = later.head.closing_minor - later.own_minor - earlier.head.closing_minor
        first, second = earlier.head.sequence, later.head.sequence
        skipped = max(second - first - 1, 0) if first is not None and second is not None else 0
        if missing_minor and (covered := _covered_by(later, missing_minor, found)):
            found[-len(covered) :] = [gap._replace(missing_minor=0) for gap in covered if gap.missing_statements]
            missing_minor = 0
        if missing_minor or skipped:
            found.append(Gap(earlier, later, missing_minor, skipped))
    return found
