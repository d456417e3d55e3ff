"""A file of the sponsor's statements, from upload to approval. The worker posts it: see statement_posting.py."""

import hashlib
from collections.abc import Sequence
from typing import IO, Any
from uuid import UUID

from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval
from accounts.services import approvals
from accounts.services.approvals import Kind, Line, Plan, Terms
from audit.models import EventType
from audit.services.enforcement import require, require_or_propose
from audit.services.trail import Act, audited, record, refused
from banking.formats import camt_entries, xml_file
from banking.formats.camt_file import Statement, read_statements
from banking.formats.reading import unreadable
from banking.models import Sponsor, StatementFile, StatementPage
from banking.rules.continuity import Head
from banking.selectors import statement_sorting
from banking.selectors.sponsor import the_sponsor
from banking.selectors.statement_files import FILES, find_file, resource_of, warnings_of
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, Refusal, RuleBroken
from paysecure.core.money import MAX_BALANCE_MINOR
from paysecure.core.permissions import Permission
from paysecure.core.text import mask, scrub
from paysecure.db.batches import batches

IMPORT, Status = Permission.IMPORT_STATEMENTS, StatementFile.Status
# For each person, so that previews cannot fill the database. The oldest gives way.
MOST_DRAFTS = 10
_UNDER_WAY = (Status.WAITING, Status.APPROVED, Status.POSTING)


def _compact(number: str) -> str:
    return number.replace(" ", "").replace("-", "").upper()


def _check(actor: Actor, sponsor: Sponsor, statement: Statement) -> None:
    code = actor.bank.currency.code
    if others := sorted(statement.currencies - {code}):
        why = _("Its currency is wrong: it is in %(theirs)s, and this bank keeps its books in %(ours)s.")
        why %= {"theirs": ", ".join(others), "ours": code}
    # Banks pad an account's number with zeros.
    elif _compact(statement.account).lstrip("0") != sponsor.account_number.lstrip("0"):
        why = _("Its account is wrong: it is for %(theirs)s, and ours at the sponsor is %(ours)s.")
        why %= {"theirs": mask(statement.account), "ours": mask(sponsor.account_number)}
    else:
        why = statement.fault_in_balances
    if why:
        raise unreadable(_("Statement %(name)s cannot be posted. %(why)s") % {"name": statement.name, "why": why})


def _booked(statement: Statement) -> list[camt_entries.Line]:
    return [line for line in statement.lines if line.status == camt_entries.BOOKED and line.amount_minor]


def _head(statement: Statement) -> dict[str, Any]:
    """A `Head`, as JSON."""
    opening, closing, booked = statement.opening, statement.closing, _booked(statement)
    assert opening is not None
    assert closing is not None
    return {
        **{name: getattr(statement, name) for name in ("name", "sequence", "page", "created")},
        "first_on": min((line.booked_on for line in booked), default=closing.day),
        "closing_on": closing.day,
        "opening_minor": opening.amount_minor,
        "closing_minor": closing.amount_minor,
        "credits_minor": sum(max(line.amount_minor, 0) for line in booked),
        "lines_booked": len(booked),
        "lines_pending": sum(line.status != camt_entries.BOOKED for line in statement.lines),
    }


def _read(actor: Actor, sponsor: Sponsor, file: IO[bytes]) -> list[Statement]:
    xml_file.check_size(file.seek(0, 2))
    file.seek(0)
    statements = read_statements(file)
    for statement in statements:
        _check(actor, sponsor, statement)
    if sum(abs(line.amount_minor) for each in statements for line in each.lines) > MAX_BALANCE_MINOR // 2:
        raise unreadable(_("The entries come to more than the books can hold."))
    # Oldest first, so that a payment settles before it comes back.
    return sorted(statements, key=lambda each: (each.closing and each.closing.day, each.sequence or 0, each.page))


def upload(*, actor: Actor, file: IO[bytes], file_name: str) -> StatementFile:
    """Keeps it as a draft, and posts nothing. If the very same file is under way, that one is returned."""
    act = require_or_propose(actor, IMPORT, FILES)
    # Outside any transaction: a large file takes seconds, and on SQLite every payment would wait.
    try:
        statements = _read(actor, sponsor := the_sponsor(), file)
    except Refusal as refusal:
        raise refused(refusal, act) from None
    file.seek(0)
    digest = hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[arg-type]
    lines = [line for statement in statements for line in _booked(statement)]
    with audited(act):
        approvals.take_turn(actor)
        for earlier in StatementFile.objects.filter(sha256=digest, status__in=_UNDER_WAY):
            if earlier.state in _UNDER_WAY:
                return earlier
        drafts = list(StatementFile.objects.filter(status=Status.DRAFT, read_by=actor.id).order_by("-read_at"))
        for place, draft in enumerate(drafts, start=1):
            if place >= MOST_DRAFTS or draft.sha256 == digest:
                end(draft, Status.DROPPED)
        stored = StatementFile(
            file_name=scrub(file_name, 100), sha256=digest, read_by_id=actor.id, read_at=clock.now(), count=len(lines)
        )
        stored.contents = {"number": sponsor.account_number, "heads": list(map(_head, statements))}
        stored.save(force_insert=True)
        for number, some in enumerate(batches(lines)):
            page = StatementPage(of=stored, number=number)
            page.rows = list(map(list, some))
            page.save()
        said: dict[str, Any] = {"sha256": digest, "statements": len(statements), "count": len(lines)}
        record(EventType.SPONSOR_STATEMENT_READ, act.about(resource_of(stored)), **said)
    return stored


def end(stored: StatementFile, status: str) -> None:
    stored.status, stored.go_ahead_sealed = status, ""
    stored.save(update_fields=["status", "go_ahead_sealed"])
    stored.pages.all().delete()


def submit(*, actor: Actor, file_id: UUID, reason: str) -> Approval:
    """Only whoever uploaded it can send it, so that the second person is never the one who brought the file."""
    act = require_or_propose(actor, IMPORT, FILES)
    stored = find_file(actor, file_id, to=IMPORT)
    is_news = stored.status != Status.DRAFT or statement_sorting.sort(stored).is_news
    with audited(act):
        approvals.take_turn(actor)
        stored = find_file(actor, file_id, to=IMPORT)
        if stored.approval and stored.state != Status.DROPPED:
            return stored.approval
        if stored.status != Status.DRAFT:
            raise Conflict("statement_ended", _("This upload has ended. Upload the file again."))
        if stored.read_by_id != actor.id:
            raise RuleBroken("not_the_uploader", _("Only whoever uploaded a file can send it for approval."))
        if not is_news:
            raise Conflict("already_posted", _("All of this file has been posted before."))
        request = stored.approval = approvals.submit(actor, _KIND, {"file": str(stored.id)}, reason)
        assert request is not None
        stored.status = Status.WAITING
        stored.save(update_fields=["status", "approval"])
    return request


def _stored(terms: Terms) -> StatementFile:
    return StatementFile.objects.get(id=terms["file"])


def _figures(actor: Actor, heads: Sequence[Head]) -> dict[str, str]:
    labelled, credits_minor = actor.bank.currency.labelled, sum(head.credits_minor for head in heads)
    moved_minor = sum(head.closing_minor - head.opening_minor for head in heads)
    return {
        _("Statements"): f"{len(heads):,}",
        _("Booked lines"): f"{sum(head.lines_booked for head in heads):,}",
        _("Opening balance"): labelled(heads[0].opening_minor),
        _("Money in"): labelled(credits_minor),
        _("Money out"): labelled(credits_minor - moved_minor),
        _("Closing balance on %s") % heads[-1].closing_on: labelled(heads[-1].closing_minor),
    }


def _plan(actor: Actor, terms: Terms) -> Plan:
    """What the file says. Where each line goes depends on what is posted first, so its own page shows that."""
    stored = _stored(terms)
    if stored.contents["number"] != the_sponsor().account_number:
        raise Conflict("sponsor_changed", _("Our account at the sponsor has changed since it was uploaded."))
    facts = {_("File"): stored.file_name, **_figures(actor, stored.heads)}
    return Plan(resource_of(stored), [Line(label, "", value) for label, value in facts.items()])


def _as_of_now(actor: Actor, terms: Terms) -> str:
    advice = _("Check the closing balance with the sponsor yourself: nothing else shows that the file is theirs.")
    return " ".join([*warnings_of(actor, statement_sorting.sort(_stored(terms))), advice])


def _apply(act: Act, terms: Terms, reason: str) -> None:
    stored, approver = _stored(terms), act.actor
    assert act.approving is not None
    stored.go_ahead = {
        "approving": act.approving,
        "approved_by": approver.username,
        "handled_by": [str(approver.id), str(Approval.objects.get(id=act.approving[0]).requester_id)],
        "reason": reason,
    }
    stored.status = Status.APPROVED
    stored.save(update_fields=["status", "go_ahead_sealed"])


def forget_abandoned(*, actor: Actor) -> None:
    """The lines of drafts and requests that were left too long."""
    job, too_old = require(actor, Permission.RUN_JOBS), clock.now() - actor.bank.limits.approval_lifetime
    drafts = StatementFile.objects.filter(status=Status.DRAFT, read_at__lt=too_old)
    left = drafts | StatementFile.objects.filter(status=Status.WAITING, approval__expires_at__lte=clock.now())
    if left.exists():
        with audited(job):
            approvals.take_turn(actor)
            for stored in left.all():
                end(stored, Status.DROPPED)


_KIND = approvals.register(
    Kind(
        "sponsor_statement",
        gettext_lazy("Post the sponsor's statement"),
        IMPORT,
        Permission.APPROVE_CORRECTION,
        _plan,
        _apply,
        moves_money=True,
        always_waits=True,
        undo=lambda act, terms, status: end(_stored(terms), Status.DROPPED),
        as_of_now=_as_of_now,
        page=lambda terms: reverse("admin:banking_statementfile_change", args=[terms["file"]]),
    )
)
