"""The worker's part of an approved statement. It takes all the new lines in one transaction, and then posts them a few
at a time, so that customers go on paying meanwhile. If it dies, the next goes on from where it stopped."""

from dataclasses import replace
from typing import Any
from uuid import UUID

from django.conf import settings
from django.urls import reverse
from django.utils.translation import gettext as _

from accounts.services import alerts, notices
from audit.models import EventType, Result
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from banking.formats.camt_entries import Line
from banking.ledger.posting import lock_accounts
from banking.models import Account, SponsorStatement, StatementFile, StatementLine
from banking.models.sponsor_statement import Doubt, Outcome
from banking.selectors import statement_sorting
from banking.selectors.statement_files import gap_in_words, resource_of
from banking.selectors.statement_routing import Route, Router, to_suspense
from banking.selectors.statement_sorting import Sorting
from banking.services import due_work, placing, statement_files
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict
from paysecure.core.permissions import Permission
from paysecure.db.batches import batches
from paysecure.db.locks import give_way, unless_running
from paysecure.db.sealed import Unvouched

Status, Kind = StatementFile.Status, Account.Kind
_AT_A_TIME = 50


def _keep_statements(file: StatementFile, found: Sorting) -> dict[int, int]:
    """Returns each statement's id, by its arrival."""
    ids, account = {arrival: arrival for arrival in found.links}, file.contents["number"]
    for stored in SponsorStatement.objects.filter(account=account) if found.moved else ():
        if stored.own_minor != (own_minor := found.links[stored.id].own_minor):
            SponsorStatement.objects.filter(id=stored.id).update(own_minor=own_minor)
    for link in filter(None, found.taken):
        said = {"account": account, "own_minor": link.own_minor, **link.head._asdict()}
        ids[link.arrival] = SponsorStatement.objects.create(file=file, taken_at=clock.now(), **said).id
    return ids


def _take(act: Act, file: StatementFile) -> None:
    found = statement_sorting.sort(file)
    new = [each for each in found.lines if each.counts_in]
    with audited(act):
        # Before anything is encrypted, so that a rotation of the keys waits for this transaction.
        record(EventType.SPONSOR_STATEMENT_TAKEN, act, count=len(new), repeats=len(found.lines) - len(new))
        ids = _keep_statements(file, found)
        for some in batches(enumerate(new)):
            rows = []
            for place, (line, (likeness, occurrence), link, looks_posted) in some:
                assert link is not None
                row = StatementLine(file=file, place=place, likeness=likeness, occurrence=occurrence)
                row.counts_in_id, row.booked_on, row.amount_minor = ids[link.arrival], line.booked_on, line.amount_minor
                row.part_of_minor = line.part_of_minor
                row.said = [looks_posted, *line]
                rows.append(row)
            StatementLine.objects.bulk_create(rows)
        for (likeness, occurrence), link in found.moved.items():
            StatementLine.objects.filter(likeness=likeness, occurrence=occurrence).update(counts_in=ids[link.arrival])
        file.status, file.new_count = Status.POSTING, len(new)
        file.save(update_fields=["status", "new_count"])
        file.pages.all().delete()
        if gaps := [gap_in_words(act.actor, gap) for gap in found.gaps]:
            alerts.send(act, "statement_gap", _("The sponsor's statements have a gap"), *gaps[: alerts.MOST_LINES])


def _routes(file: StatementFile, given: dict[str, Any], said: list[list[Any]]) -> list[Route]:
    router = Router(file.contents["number"], list(map(UUID, given["handled_by"])))
    routes = iter(router.routes([Line(*line) for looks_posted, *line in said if not looks_posted]))
    return [to_suspense(Doubt.LOOKS_POSTED) if looks_posted else next(routes) for looks_posted, *_line in said]


def _post(act: Act, file: StatementFile, given: dict[str, Any], rows: list[StatementLine]) -> None:
    said, kinds = [row.said for row in rows], (Kind.SETTLEMENT, Kind.CLEARING, Kind.SUSPENSE)
    own = {account.kind: account for account in Account.objects.filter(kind__in=kinds)}
    wanted = {account_id for route in _routes(file, given, said) for account_id in route.account_ids}
    with audited(act):
        # All at once and in order, or it could deadlock with a payment. Then it looks again.
        lock_accounts({*wanted, *(account.id for account in own.values())})
        for row, (_looks_posted, *line), route in zip(rows, said, _routes(file, given, said), strict=True):
            for payment in route.payments:
                # An earlier line here may have moved it on.
                payment.refresh_from_db(fields=["status", "is_in_clearing", "settled_on"])
            route = route._replace(account=own[Kind.SUSPENSE]) if route.outcome == Outcome.SUSPENSE else route
            placing.place(act, row, Line(*line), route, out_of=own[Kind.SETTLEMENT])


def _finish(act: Act, file: StatementFile, given: dict[str, Any]) -> None:
    with audited(act):
        statement_files.end(file, Status.DONE)
        waiting = file.lines.filter(outcome=Outcome.SUSPENSE).count()
        said = {"count": file.new_count, "in_suspense": waiting, "approved_by": given["approved_by"]}
        record(EventType.SPONSOR_STATEMENT_POSTED, act, justification=given["reason"], sha256=file.sha256, **said)
        if waiting and file.read_by.is_active:
            address = settings.PAYSECURE_URL + reverse("admin:banking_statementline_changelist")
            words = _("Lines of the statement that could not be placed: %d.") % waiting
            notices.tell(file.read_by, act.actor, _("Lines wait in suspense"), words, address)


def _fail(act: Act, file: StatementFile) -> None:
    with audited(act):
        statement_files.end(file, Status.FAILED)
        why = _("Nobody approved it as it stands. Its rows were changed by hand.")
        record(EventType.SPONSOR_STATEMENT_FAILED, act, result=Result.FAILURE, fault=why)
        alerts.send(act, "statement_changed", _("A statement of the sponsor's was not posted"), why)


def _do(job: Act, file: StatementFile) -> None:
    act = job.about(resource_of(file))
    try:
        given = file.go_ahead
        act = replace(act, approving=tuple(given["approving"]))
        if file.status == Status.APPROVED:
            _take(act, file)
    except (Unvouched, Conflict):
        _fail(act, file)
        return
    unposted, last = file.lines.filter(journal=None).order_by("place"), -1
    while rows := list(unposted.filter(place__gt=last)[:_AT_A_TIME]):
        _post(act, file, given, rows)
        last = rows[-1].place
        if len(rows) == _AT_A_TIME:
            give_way()
    _finish(act, file, given)


def post_approved(*, actor: Actor) -> None:
    """In the order of their approval."""
    job = require(actor, Permission.RUN_JOBS)
    due = StatementFile.objects.filter(status__in=(Status.APPROVED, Status.POSTING))
    if not due.exists():
        return
    with unless_running("statements") as is_ours:
        for file in due.order_by("approval__decided_at", "read_at") if is_ours else ():
            with due_work.apart(job, "sponsor's statement", file.id, set()):
                _do(job, file)
