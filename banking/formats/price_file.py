"""A file of prices: the columns `symbol` and `price`, and `date` if they are not today's."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from django.utils.translation import gettext as _

from banking.formats import tables
from banking.formats.amounts import Amounts, not_below_zero
from banking.formats.days import Days
from banking.formats.reading import AS_IT_COMES, Reading, faulty, unreadable
from paysecure.core.money import Currency
from paysecure.core.text import fold, scrub

MOST_ROWS = 1_000
_COLUMNS = tables.Columns(("symbol", "price"), ("date",), amounts=("price",))


class Price(NamedTuple):
    line: int
    symbol: str
    price_minor: int
    day: date


def _price(row: tables.Row, amounts: Amounts, days: Days, today: date) -> Price:
    tables.check_width(row)
    price_minor = row.read("price", lambda cell: not_below_zero(amounts.read(cell)))
    day = row.read("date", days.read) if row.cells.get("date") else today
    if not price_minor or day > today:
        raise ValueError(_("a price is above zero, and not dated in the future"))
    return Price(row.line, scrub(fold(row.cells.get("symbol", "")), 30).upper(), price_minor, day)


def read_prices(
    content: bytes,
    currency: Currency,
    today: date,
    priced_on: Mapping[str, date | None],
    reading: Reading = AS_IT_COMES,
) -> list[Price]:
    """All of it or none. The refusal lists each bad line. `priced_on` has every symbol, with its last price's day."""
    table, prices, faults = tables.read(content, _COLUMNS, reading), dict[str, Price](), []
    if not 1 <= (count := len(table.rows)) <= MOST_ROWS:
        raise unreadable(
            _("A file holds 1 to %(most)d prices, and this has %(count)d.") % {"most": MOST_ROWS, "count": count}
        )
    amounts = Amounts(currency, table.column("price"), reading.decimal_mark)
    days = Days(table.column("date"), reading.date_order, range(today.year - 50, today.year + 1))
    for row in table.rows:
        try:
            price = _price(row, amounts, days, today)
            if price.symbol not in priced_on:
                raise ValueError(_("no instrument has the symbol “%s”") % price.symbol)
            if price.day < (priced_on[price.symbol] or date.min):
                raise ValueError(_("%s has a later price already") % price.symbol)
            if prices.setdefault(price.symbol, price) is not price:
                raise ValueError(_("that symbol is on line %d already") % prices[price.symbol].line)
        except ValueError as why:
            faults.append(tables.fault(row.line, why))
    if faults:
        raise faulty(faults)
    return list(prices.values())
