"""A statement as OFX 1.0.2. Some importers take the later, XML form to be ASCII whatever it declares."""

from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from html import escape

from banking.formats.statement import Row, Statement
from paysecure.core.money import Currency
from paysecure.core.text import MASK
from paysecure.db.batches import batches

_HEADER = (
    *("OFXHEADER:100", "DATA:OFXSGML", "VERSION:102", "SECURITY:NONE", "ENCODING:UTF-8", "CHARSET:NONE"),
    *("COMPRESSION:NONE", "OLDFILEUID:NONE", "NEWFILEUID:NONE", ""),
)
_SUCCESS = ("<STATUS>", "<CODE>0", "<SEVERITY>INFO", "</STATUS>")
# The bank has no routing number. Importers know an account by this and its number, so it must never change.
_BANK_ID = "000000000"
# The standard's limit in characters, then the bytes at which libofx would cut, even inside a character.
_NAME, _MEMO = (32, 96), (255, 390)
_HOUR = timedelta(hours=1)


def _lines(*lines: str) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode()


def _cut(text: str, most: int, most_bytes: int) -> str:
    if len(text) <= most and len(text.encode()) <= most_bytes:
        return text
    return text[: most - 3].encode()[: most_bytes - 3].decode(errors="ignore") + "..."


def _text(text: str, limits: tuple[int, int]) -> str:
    return escape(_cut(text, *limits), quote=False)


def _moment(at: datetime) -> str:
    """Importers disagree on what "+5.30" means, so the offset is a whole hour that keeps the moment and the day."""
    hours, rest = divmod(at.utcoffset() or timedelta(), _HOUR)
    if (at - rest).date() != at.date():
        hours += 1
    name = at.tzname() or ""
    # Some zones are named like "-03", which importers cannot read.
    name = name if name.isalpha() and not rest else "LOCAL"
    return f"{at.astimezone(timezone(hours * _HOUR)):%Y%m%d%H%M%S}.000[{hours:+}:{name}]"


def _transaction(currency: Currency, row: Row) -> bytes:
    # libofx complains of each byte outside ASCII, so the bank's own words have none.
    name = row.description.replace(MASK, "****")
    if len(name) > _NAME[0]:
        # Importers match payees by name, which matters more than the end of a number.
        name = name.rpartition(" ****")[0] or name
    uncut = name if _cut(name, *_NAME) != name else ""
    memo = " - ".join(filter(None, (row.reference, uncut, row.payer_note)))
    return _lines(
        "<STMTTRN>",
        f"<TRNTYPE>{'CREDIT' if row.amount_minor > 0 else 'DEBIT'}",
        f"<DTPOSTED>{_moment(row.booked_at)}",
        f"<TRNAMT>{currency.plain(row.amount_minor)}",
        f"<FITID>{row.id}",
        f"<NAME>{_text(name, _NAME)}",
        # An element may not be empty.
        *([f"<MEMO>{_text(memo, _MEMO)}"] if memo else []),
        "</STMTTRN>",
    )


def write(statement: Statement) -> Iterator[bytes]:
    currency, closes_at = statement.bank.currency, _moment(statement.closes_at)
    yield _lines(
        *_HEADER,
        *("<OFX>", "<SIGNONMSGSRSV1>", "<SONRS>", *_SUCCESS),
        *(f"<DTSERVER>{_moment(statement.made_at)}", "<LANGUAGE>ENG"),
        *("<FI>", f"<ORG>{_text(statement.bank.name, _NAME)}", "</FI>"),
        *("</SONRS>", "</SIGNONMSGSRSV1>"),
        *("<BANKMSGSRSV1>", "<STMTTRNRS>", "<TRNUID>0", *_SUCCESS, "<STMTRS>", f"<CURDEF>{currency.code}"),
        *("<BANKACCTFROM>", f"<BANKID>{_BANK_ID}", f"<ACCTID>{statement.account_number}", "<ACCTTYPE>CHECKING"),
        "</BANKACCTFROM>",
        *("<BANKTRANLIST>", f"<DTSTART>{_moment(statement.starts_at)}", f"<DTEND>{closes_at}"),
    )
    for batch in batches(statement.rows):
        yield b"".join(_transaction(currency, row) for row in batch)
    yield _lines(
        "</BANKTRANLIST>",
        *("<LEDGERBAL>", f"<BALAMT>{currency.plain(statement.closing_minor)}", f"<DTASOF>{closes_at}", "</LEDGERBAL>"),
        *("</STMTRS>", "</STMTTRNRS>", "</BANKMSGSRSV1>", "</OFX>"),
    )
