"""A file of prices: the columns `symbol` and `price`, and `date` if they are not today's."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

from django.utils.translation import gettext as _

from banking.formats import tables
from paysecure.core.errors import InvalidInput
from paysecure.core.money import Currency
from paysecure.core.text import scrub

MOST_ROWS, _MOST_FAULTS = 1_000, 50


class Price(NamedTuple):
    line: int
    symbol: str
    price_minor: int
    day: date


def _faulty(faults: list[str]) -> InvalidInput:
    more = [_("And %d more.") % (len(faults) - _MOST_FAULTS)] * (len(faults) > _MOST_FAULTS)
    return InvalidInput("unreadable_file", faults[0], field="file", faults=faults[:_MOST_FAULTS] + more)


def _price(row: tables.Row, currency: Currency, today: date) -> Price:
    if row.has_extra_cells:
        raise ValueError(_("it has more cells than the headings. Put quotes around a number that has a comma"))
    cells, read = row.cells, dict[str, Any]()
    readers = {"price": lambda cell: tables.read_amount(cell, currency), "date": tables.read_day}
    for name in readers.keys() if cells.get("date") else ["price"]:
        try:
            read[name] = readers[name](cells.get(name, ""))
        except ValueError as why:
            raise ValueError(f"“{scrub(cells.get(name, ''), 30)}”: {why}") from None
    price = Price(row.line, scrub(cells.get("symbol", ""), 30).upper(), read["price"], read.get("date", today))
    if not price.price_minor or price.day > today:
        raise ValueError(_("a price is above zero, and not dated in the future"))
    return price


def read_prices(content: bytes, currency: Currency, today: date, priced_on: Mapping[str, date | None]) -> list[Price]:
    """All of it or none. The refusal lists each bad line. `priced_on` has every symbol, with its last price's day."""
    rows, prices, faults = tables.read_table(content, ("symbol", "price"), ("date",)), dict[str, Price](), []
    if not 1 <= len(rows) <= MOST_ROWS:
        raise tables.unreadable(
            _("A file holds 1 to %(most)d prices, and this has %(count)d.") % {"most": MOST_ROWS, "count": len(rows)}
        )
    for row in rows:
        try:
            price = _price(row, currency, today)
            if price.symbol not in priced_on:
                raise ValueError(_("no instrument has the symbol “%s”") % price.symbol)
            if price.day < (priced_on[price.symbol] or date.min):
                raise ValueError(_("%s has a later price already") % price.symbol)
            if prices.setdefault(price.symbol, price) is not price:
                raise ValueError(_("that symbol is on line %d already") % prices[price.symbol].line)
        except ValueError as why:
            faults.append(_("Line %(line)d: %(why)s.") % {"line": row.line, "why": why})
    if faults:
        raise _faulty(faults)
    return list(prices.values())
