"""Uploaded statements: what posting one would do, and what it did."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple
from uuid import UUID

from django.db.models import Count, Sum
from django.utils import dateformat
from django.utils.translation import gettext as _

from audit.services.enforcement import missing, require
from banking.formats.camt_entries import Line
from banking.models import StatementFile, StatementLine
from banking.models.sponsor_statement import Doubt, Outcome
from banking.rules.continuity import Gap, Head
from banking.selectors import statement_sorting, suspense
from banking.selectors.ledger import VIEW
from banking.selectors.statement_routing import Route, Router, to_suspense
from banking.selectors.statement_sorting import Sorting
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import mask
from paysecure.db.batches import batches
from paysecure.db.paging import Page, page_of

# It names no branch, so someone who is confined to one can neither ask nor approve.
FILES, Status = Resource("sponsor_statement"), StatementFile.Status
ROWS_PER_PAGE, _MOST_GAPS_SAID = 50, 5


class Row(NamedTuple):
    booked_on: date
    amount_minor: int
    outcome: str
    # Why it is in doubt, or whose it is.
    note: str
    # Before it is posted.
    said: Line | None = None
    # Afterwards.
    stored: StatementLine | None = None


@dataclass(frozen=True)
class Total:
    outcome: str
    count: int
    # What came in, less what went out.
    total_minor: int


@dataclass(frozen=True)
class Shown:
    file: StatementFile
    heads: list[Head]
    totals: list[Total]
    rows: list[Row]
    page: int
    pages: int
    warnings: list[str]
    is_news: bool = True

    @property
    def pending(self) -> int:
        return sum(head.lines_pending for head in self.heads)

    @property
    def posted(self) -> int:
        return sum(total.count for total in self.totals)


def resource_of(file: StatementFile) -> Resource:
    return replace(FILES, id=str(file.id))


def find_file(actor: Actor, file_id: UUID, *, to: Permission) -> StatementFile:
    if (file := StatementFile.objects.select_related("approval", "read_by").filter(id=file_id).first()) is None:
        raise missing(actor, to, FILES.type, file_id)
    return file


def listing(actor: Actor, *, cursor: str = "") -> Page[StatementFile]:
    require(actor, VIEW, FILES)
    return page_of(StatementFile.objects.select_related("approval", "read_by"), by=["read_at", "id"], cursor=cursor)


def gap_in_words(actor: Actor, gap: Gap) -> str:
    words = _("There is a gap between statement %(after)s of %(since)s and statement %(before)s of %(until)s.")
    after, before = gap.after.head, gap.before.head
    since, until = (dateformat.format(head.closing_on, "j M Y") for head in (after, before))
    said = [words % {"after": after.name, "since": since, "before": before.name, "until": until}]
    if gap.missing_minor:
        said.append(
            _("The balance moves by %s that no entry explains.") % actor.bank.currency.labelled(gap.missing_minor)
        )
    if gap.missing_statements:
        said.append(_("Statements missing by their numbers: %d.") % gap.missing_statements)
    return " ".join(said)


def warnings_of(actor: Actor, found: Sorting) -> list[str]:
    said = [gap_in_words(actor, gap) for gap in found.gaps[:_MOST_GAPS_SAID]]
    if repeats := sum(each.counts_in is None for each in found.lines):
        said.append(_("Lines that were posted before, and are left out: %s.") % f"{repeats:,}")
    if any(link.head.closing_on > clock.now().date() + timedelta(days=1) for link in filter(None, found.taken)):
        said.append(_("A statement is dated in the future."))
    return said


def _routed(file: StatementFile, found: Sorting) -> Iterator[tuple[Line, Route]]:
    router = Router(file.contents["number"], [file.read_by_id])
    for some in batches(found.lines):
        routes = iter(router.routes([each.line for each in some if each.counts_in and not each.looks_posted]))
        for each in some:
            doubtful = to_suspense(Doubt.LOOKS_POSTED) if each.looks_posted else None
            yield each.line, (doubtful or next(routes)) if each.counts_in else Route(Outcome.REPEAT)


def _previewed(line: Line, route: Route) -> Row:
    note = mask(route.account.number) if route.account else str(Doubt(route.doubt).label) if route.doubt else ""
    if len(route.payments) > 1:
        note = _("Payments of one batch: %d") % len(route.payments)
    return Row(date.fromisoformat(line.booked_on), line.amount_minor, str(route.outcome.label), note, line)


def _totals(found: Iterable[tuple[str, int, int]]) -> list[Total]:
    figures = {outcome: rest for outcome, *rest in found}
    return [Total(str(label), *figures[outcome]) for outcome, label in Outcome.choices if outcome in figures]


def _pages(count: int, asked: int) -> tuple[int, int, range]:
    pages = max(-(-count // ROWS_PER_PAGE), 1)
    page = min(max(asked, 1), pages)
    return page, pages, range((page - 1) * ROWS_PER_PAGE, page * ROWS_PER_PAGE)


def _preview(actor: Actor, file: StatementFile, asked: int) -> Shown:
    found, (page, pages, wanted) = statement_sorting.sort(file), _pages(file.count, asked)
    counts, sizes, rows = Counter[str](), Counter[str](), []
    for place, (line, route) in enumerate(_routed(file, found)):
        counts[route.outcome] += 1
        sizes[route.outcome] += line.amount_minor
        if place in wanted:
            rows.append(_previewed(line, route))
    masked = suspense.for_staff([row.said for row in rows if row.said])
    rows = [row._replace(said=said) for row, said in zip(rows, masked, strict=True)]
    totals = _totals((outcome, count, sizes[outcome]) for outcome, count in counts.items())
    return Shown(file, file.heads, totals, rows, page, pages, warnings_of(actor, found), found.is_news)


def _result(file: StatementFile, asked: int) -> Shown:
    page, pages, wanted = _pages(file.new_count or 0, asked)
    posted = file.lines.exclude(outcome="").values_list("outcome").annotate(Count("id"), Sum("amount_minor"))
    rows = [
        Row(row.booked_on, row.amount_minor, row.get_outcome_display(), row.get_doubt_display(), stored=row)
        for row in file.lines.filter(place__gte=wanted.start, place__lt=wanted.stop).order_by("place")
    ]
    repeats = file.count - file.new_count if file.new_count is not None else 0
    warnings = [_("Lines that were posted before, and were left out: %s.") % f"{repeats:,}"] if repeats else []
    return Shown(file, file.heads, _totals(posted), rows, page, pages, warnings)


def read(actor: Actor, file_id: UUID, *, page: int = 1) -> Shown:
    """Until it is approved, what posting it now would do."""
    file = find_file(actor, file_id, to=VIEW)
    require(actor, VIEW, resource_of(file), page=page)
    return _preview(actor, file, page) if file.state in (Status.DRAFT, Status.WAITING) else _result(file, page)
