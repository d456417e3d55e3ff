"""What the readers of files share: the choices that settle an unclear table, and how a file is refused."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from paysecure.core.errors import InvalidInput

DECIMAL_MARKS = {"point": ".", "comma": ","}
DAY_FIRST, MONTH_FIRST = "day-first", "month-first"


@dataclass(frozen=True)
class Reading:
    """Each is empty unless the file leaves it open."""

    encoding: str = ""
    decimal_mark: str = ""
    date_order: str = ""
    sheet: str = ""


AS_IT_COMES = Reading()


class Number(str):
    """A workbook's number, written out with a point. It owes nothing to a convention."""


class Sheet(NamedTuple):
    """One way to read the file: a sheet of a workbook, or text with one separator."""

    name: str
    # Each row's line and cells.
    rows: Iterator[tuple[int, list[str]]]


class Unsettled(ValueError):
    """A cell that an option would settle. The text names the option."""


def unreadable(message: str) -> InvalidInput:
    return InvalidInput("unreadable_file", message, field="file")


def faulty(faults: list[str]) -> InvalidInput:
    return InvalidInput("unreadable_file", faults[0], field="file", faults=faults)
