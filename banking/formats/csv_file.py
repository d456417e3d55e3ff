"""A statement as RFC 4180 CSV: one row of headings, then only entries."""

import csv
import io
from collections.abc import Iterator
from decimal import Decimal

from banking.formats.statement import Row, Statement
from paysecure.core.money import Currency
from paysecure.core.text import as_cell
from paysecure.db.batches import batches

# Never translated: people's import rules name them.
COLUMNS = ("date", "description", "reference", "amount", "balance", "currency", "paid_by", "booked_at", "id")


def _text(text: str) -> str:
    """Where the decimal mark is a comma, a spreadsheet starts a new cell at each semicolon, quoted or not."""
    return ";".join(map(as_cell, text.split(";")))


def _cells(currency: Currency, row: Row) -> tuple[str | Decimal, ...]:
    return (
        row.booked_at.date().isoformat(),
        _text(row.description),
        _text(row.reference),
        Decimal(currency.plain(row.amount_minor)),
        Decimal(currency.plain(row.balance_minor)),
        currency.code,
        _text(row.paid_by),
        row.booked_at.isoformat(timespec="seconds"),
        str(row.id),
    )


def write(statement: Statement) -> Iterator[bytes]:
    # The mark makes a spreadsheet read it as UTF-8.
    yield f"\N{BYTE ORDER MARK}{','.join(COLUMNS)}\r\n".encode()
    for batch in batches(statement.rows):
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(_cells(statement.bank.currency, row) for row in batch)
        yield text.getvalue().encode()
