"""Statements. Which entries one holds is settled before its first byte, so payments made meanwhile change nothing."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from enum import StrEnum
from uuid import UUID

from django.utils.translation import gettext as _

from audit.models import EventType
from audit.services.trail import Act, record, refused
from banking.formats import csv_file, ofx_file
from banking.formats.statement import Row, Statement
from banking.models import Account
from banking.selectors import history, periods
from banking.selectors.accounts import account_for
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.text import mask

MAX_PDF_ENTRIES = 2_000


class Format(StrEnum):
    PDF = "pdf"
    CSV = "csv"
    OFX = "ofx"


MEDIA_TYPES = {Format.PDF: "application/pdf", Format.CSV: "text/csv", Format.OFX: "application/x-ofx"}


@dataclass(frozen=True)
class File:
    name: str
    content_type: str
    chunks: Iterable[bytes] = ()


def _place(account: Account, at: datetime) -> tuple[int, int]:
    """How many entries the account had at that moment, and its balance."""
    entries = periods.booked_before(account.id, at).filter(sequence__lte=account.entry_count)
    return entries.values_list("sequence", "balance_after_minor").first() or (0, 0)


def _rows(actor: Actor, account: Account, after: int, up_to: int) -> Iterator[Row]:
    zone = account.branch.zone
    for line in history.lines_between(actor, account, after=after, up_to=up_to):
        yield Row(
            id=line.id,
            booked_at=line.booked_at.astimezone(zone),
            description=line.counterparty,
            reference=line.reference,
            paid_by=line.paid_by or "",
            amount_minor=line.amount_minor,
            balance_minor=line.balance_after_minor,
        )


def _statement(actor: Actor, account: Account, first: date | None, last: date | None) -> Statement:
    assert account.owner is not None
    zone = account.branch.zone
    now = clock.now().astimezone(zone)
    last_day = last or max(now.date(), first or date.min)
    first_day = first or min(account.opened_at.astimezone(zone).date(), last_day)
    start, end = periods.start_of(first_day, zone), periods.end_of(last_day, zone)
    after, opening_minor = _place(account, start) if first else (0, 0)
    up_to, closing_minor = _place(account, end)
    return Statement(
        bank=actor.bank,
        holder=account.owner.name,
        account_name=account.name,
        account_number=mask(account.number) if actor.uses_staff_power else account.number,
        first_day=first_day,
        last_day=last_day,
        starts_at=start,
        closes_at=max(start, min(now, end - timedelta(seconds=1))),
        made_at=now,
        opening_minor=opening_minor,
        closing_minor=closing_minor,
        count=up_to - after,
        rows=_rows(actor, account, after, up_to),
    )


def _prepare(
    actor: Actor, account_id: UUID, kind: Format, first: date | None, last: date | None
) -> tuple[Act, Statement, File]:
    account, act = account_for(actor, account_id, to=Permission.VIEW_TRANSACTIONS)
    periods.check_period(first, last)
    statement = _statement(actor, account, first, last)
    if kind == Format.PDF and statement.count > MAX_PDF_ENTRIES:
        message = _("A PDF holds up to %(most)s entries, and this period has %(count)s. Choose a shorter one, or CSV.")
        figures = {"most": f"{MAX_PDF_ENTRIES:,}", "count": f"{statement.count:,}"}
        raise refused(RuleBroken("statement_too_long", message % figures), act)
    name = f"statement-{account.number[-4:]}-{statement.first_day}-to-{statement.last_day}.{kind}"
    return act, statement, File(name, MEDIA_TYPES[kind] + ("" if kind == Format.PDF else "; charset=utf-8"))


def _write(statement: Statement, kind: Format) -> Iterable[bytes]:
    if kind == Format.PDF:
        # Here, so that only a process that makes a PDF spends the time and memory to load the library.
        from banking.formats import pdf_file

        return [pdf_file.write(statement)]
    return csv_file.write(statement) if kind == Format.CSV else ofx_file.write(statement)


def describe(
    *, actor: Actor, account_id: UUID, kind: Format, first: date | None = None, last: date | None = None
) -> File:
    """What `download` would give or refuse, without the content. It is no download, and is not recorded as one."""
    _act, _unread, file = _prepare(actor, account_id, kind, first, last)
    return file


def download(
    *, actor: Actor, account_id: UUID, kind: Format, first: date | None = None, last: date | None = None
) -> File:
    """Both days are included. Without them it runs from the account's opening to today."""
    act, statement, file = _prepare(actor, account_id, kind, first, last)
    chunks = _write(statement, kind)
    period = f"{statement.first_day}/{statement.last_day}"
    record(EventType.STATEMENT_DOWNLOADED, act, format=kind.value, period=period, count=statement.count)
    return replace(file, chunks=chunks)
