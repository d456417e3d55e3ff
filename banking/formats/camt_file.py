"""Reads ISO 20022 camt.053 statements. It knows nothing of this bank."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, NamedTuple

from django.utils.translation import gettext as _

from banking.formats import camt_entries
from banking.formats.camt_entries import BOOKED, Detail, Line
from banking.formats.camt_values import count_of, currency_of, day_of, minor_of, signed_amount
from banking.formats.reading import unreadable
from banking.formats.xml_file import Record, Shape, fault, records_in
from paysecure.core.money import Currency
from paysecure.core.text import scrub

MOST_LINES, MOST_STATEMENTS, _MOST_BALANCES = 250_000, 1_000, 1_000
_VERSIONS = range(2, 9)
_MESSAGE = re.compile(r"(?:^|[:/])(?P<kind>[a-z]{4}\.[0-9]{3})\.001\.(?P<version>[0-9]{2})\b")

_HEADER, _STATEMENT = "BkToCstmrStmt/GrpHdr", "BkToCstmrStmt/Stmt"
_BALANCE, _ENTRY, _DETAIL = f"{_STATEMENT}/Bal", f"{_STATEMENT}/Ntry", f"{_STATEMENT}/Ntry/NtryDtls/TxDtls"
_SUMMARIES = {"TxsSummry/TtlNtries": (1, -1), "TxsSummry/TtlCdtNtries": (1,), "TxsSummry/TtlDbtNtries": (-1,)}
_SHAPE = Shape(
    {
        _HEADER: ("MsgPgntn/PgNb",),
        _STATEMENT: (
            *("Id", "ElctrncSeqNb", "LglSeqNb", "StmtPgntn/PgNb", "CreDtTm"),
            *("Acct/Id/IBAN", "Acct/Id/Othr/Id", "Acct/Ccy"),
            *(f"{summary}/{figure}" for summary in _SUMMARIES for figure in ("NbOfNtries", "Sum")),
        ),
        _BALANCE: ("Tp/CdOrPrtry/Cd", "Amt", "CdtDbtInd", "Dt/Dt", "Dt/DtTm"),
        _ENTRY: camt_entries.ENTRY_FIELDS,
        _DETAIL: camt_entries.DETAIL_FIELDS,
    },
    attribute="Ccy",
)


class Balance(NamedTuple):
    amount_minor: int
    currency: Currency
    day: str


@dataclass(frozen=True)
class Statement:
    name: str
    sequence: int | None
    page: int
    created: str
    account: str
    # Of the account, the two balances and the entries.
    currencies: frozenset[str]
    opening: Balance | None
    closing: Balance | None
    # Pending ones too.
    lines: list[Line]

    @property
    def fault_in_balances(self) -> str:
        """Why they do not vouch for its entries, if they do not. Such a statement can be read, and is never posted."""
        if len(self.currencies) > 1:
            return _("It mixes currencies: %s.") % ", ".join(sorted(self.currencies))
        if self.opening is None or self.closing is None:
            return _("It lacks its opening balance (OPBD or PRCD) or its closing balance (CLBD).")
        moved_minor = sum(line.amount_minor for line in self.lines if line.status == BOOKED)
        if self.opening.amount_minor + moved_minor == self.closing.amount_minor:
            return ""
        words = _(
            "The totals do not add up. It opens at %(opening)s and its booked entries come to %(moved)s, "
            "but it closes at %(closing)s."
        )
        facts = {"opening": self.opening.amount_minor, "moved": moved_minor, "closing": self.closing.amount_minor}
        return words % {name: self.opening.currency.labelled(each) for name, each in facts.items()}


@dataclass
class _Parts:
    """What has been read of a statement that has not ended yet."""

    balances: list[tuple[str, Balance]] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    # Of whole entries, by their sign and whether they are booked.
    counts: Counter[tuple[int, bool]] = field(default_factory=Counter)
    sums: Counter[tuple[int, bool]] = field(default_factory=Counter)


def _check_root(namespace: str, name: str) -> None:
    found = _MESSAGE.search(namespace)
    if name != "Document" or found is None:
        raise unreadable(_("This is XML, but not an ISO 20022 document. A camt.053 statement is needed."))
    if found["kind"] != "camt.053":
        raise unreadable(_("This is a %s file. A camt.053 statement is needed.") % found["kind"])
    if int(found["version"]) not in _VERSIONS:
        raise unreadable(_("This is version %s of camt.053. Versions 02 to 08 can be read.") % found["version"])


def _balances(record: Record, parts: _Parts) -> tuple[Balance | None, Balance | None]:
    """A statement that comes in pages has an interim balance wherever it is cut."""

    def of(code: str) -> list[Balance]:
        found = [balance for kind, balance in parts.balances if kind == code]
        if code != "ITBD" and len(set(found)) > 1:
            raise fault(record.line, _("This statement has more than one %s balance.") % code)
        return found

    interim = of("ITBD")
    opening = next(iter(of("OPBD") or of("PRCD")), None) or (interim.pop(0) if interim else None)
    return opening, next(iter(of("CLBD") or interim[::-1]), None)


def _check_summary(record: Record, parts: _Parts, currency: Currency | None) -> None:
    """Banks differ on whether it counts pending entries, so either will do."""
    for path, signs in _SUMMARIES.items():
        count, total = count_of(record, f"{path}/NbOfNtries"), record.one(f"{path}/Sum")
        total_minor = minor_of(record.line, total, currency) if total and currency else None
        found = [
            [
                sum(figures[sign, is_booked] for sign in signs for is_booked in which)
                for figures in (parts.counts, parts.sums)
            ]
            for which in ((True,), (True, False))
        ]
        if not any(count in (None, number) and total_minor in (None, size) for number, size in found):
            words = _("The totals do not add up. %(name)s gives %(said)s, but the entries come to %(found)s.")
            is_the_count = count not in (None, found[0][0]) or currency is None
            said, there = (count, found[0][0]) if is_the_count or not currency else (total, currency.plain(found[0][1]))
            name = f"{path}/{'NbOfNtries' if is_the_count else 'Sum'}"
            raise fault(record.line, words % {"name": name, "said": said, "found": there})


def _statement(record: Record, parts: _Parts, page: int | None) -> Statement:
    name, account = scrub(record.one("Id"), 35), scrub(record.one("Acct/Id/IBAN", "Acct/Id/Othr/Id"), 50)
    if not (name and account):
        raise fault(record.line, _("This statement lacks its id or its account."))
    opening, closing = _balances(record, parts)
    currencies = {each.currency for each in parts.lines} | {each.currency.code for each in (opening, closing) if each}
    currencies |= {currency_of(record.line, code).code for code in record.all("Acct/Ccy")}
    _check_summary(record, parts, currency_of(record.line, min(currencies)) if len(currencies) == 1 else None)
    for place, line in enumerate(parts.lines):
        if line.status == BOOKED and not line.booked_on:
            if closing is None:
                raise fault(record.line, _("A booked entry of this statement has no date."))
            parts.lines[place] = line._replace(booked_on=closing.day)
    return Statement(
        name=name,
        sequence=count_of(record, "ElctrncSeqNb", "LglSeqNb"),
        page=count_of(record, "StmtPgntn/PgNb", digits=5) or page or 1,
        created=scrub(record.one("CreDtTm"), 35),
        account=account,
        currencies=frozenset(currencies),
        opening=opening,
        closing=closing,
        lines=parts.lines,
    )


def _balance(record: Record) -> tuple[str, Balance]:
    if not (day := day_of(record, "Dt")):
        raise fault(record.line, _("This balance has no date."))
    return record.one("Tp/CdOrPrtry/Cd"), Balance(*signed_amount(record), day)


def _statements(file: IO[bytes]) -> Iterator[Statement]:
    parts, details, page, earlier = _Parts(), list[Detail](), None, 0
    for record in records_in(file, _SHAPE, _check_root):
        if record.path == _DETAIL:
            details.append(camt_entries.detail_of(record))
        elif record.path == _ENTRY:
            whole, lines = camt_entries.lines_of(record, details)
            kind = (1 if record.one("CdtDbtInd") == "CRDT" else -1, whole.status == BOOKED)
            parts.counts[kind] += 1
            parts.sums[kind] += abs(whole.amount_minor)
            parts.lines += lines
            details = []
        elif record.path == _BALANCE:
            parts.balances.append(_balance(record))
        elif record.path == _HEADER:
            page = count_of(record, "MsgPgntn/PgNb", digits=5)
        else:
            yield _statement(record, parts, page)
            parts, earlier = _Parts(), earlier + len(parts.lines)
        if earlier + len(parts.lines) + len(details) > MOST_LINES or len(parts.balances) > _MOST_BALANCES:
            words = _("The file has more than %(lines)s entries, or a statement has more than %(balances)s balances.")
            raise fault(record.line, words % {"lines": f"{MOST_LINES:,}", "balances": f"{_MOST_BALANCES:,}"})


def read_statements(file: IO[bytes]) -> list[Statement]:
    """All of the file, or a refusal that names the cause."""
    found: list[Statement] = []
    for statement in _statements(file):
        found.append(statement)
        if len(found) > MOST_STATEMENTS:
            raise unreadable(_("The file holds more than %s statements.") % f"{MOST_STATEMENTS:,}")
    if not found:
        raise unreadable(_("The file holds no statement (Stmt)."))
    return found
