"""Lines that wait in suspense, with any long number in their words masked."""

from dataclasses import replace
from uuid import UUID

from django.db.models import Count, QuerySet, Sum
from django.utils.translation import gettext as _

from accounts.models import Approval
from audit.services.enforcement import missing, require
from banking.formats.camt_entries import Line
from banking.models import StatementLine
from banking.models.sponsor_statement import Outcome
from banking.selectors.ledger import VIEW
from banking.selectors.outgoing import Tally
from banking.selectors.statement_routing import id_in
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import mask, mask_ibans, mask_numbers
from paysecure.db.paging import Page, page_of
from paysecure.db.sealed import Unvouched

SUSPENSE = Resource("statement_line")


def for_staff(line: Line) -> Line:
    """It may be about a payment to a customer's own account elsewhere, whose number only the payment file shows."""

    def masked(text: str) -> str:
        text = text.replace(line.payee_account, mask(line.payee_account)) if len(line.payee_account) > 3 else text
        return mask_numbers(mask_ibans(text))

    words = {name: masked(getattr(line, name)) for name in ("text", "payer", "payee", "return_text")}
    end_to_end_id = line.end_to_end_id if id_in(line.end_to_end_id) else masked(line.end_to_end_id)
    account = line.payee_account and mask(line.payee_account)
    return line._replace(payee_account=account, end_to_end_id=end_to_end_id, **words)  # type: ignore[arg-type]


def said_by(row: StatementLine, *, masked: bool = True) -> Line:
    try:
        line = Line(*row.said[1:])
    except Unvouched:
        raise Conflict("line_changed", _("A line is not as the statement gave it. Tell an auditor.")) from None
    return for_staff(line) if masked else line


def _waiting() -> QuerySet[StatementLine]:
    return StatementLine.objects.filter(outcome=Outcome.SUSPENSE)


def waiting() -> Tally:
    """Only sums. The caller has asked the decision."""
    return Tally(**_waiting().aggregate(count=Count("id"), total_minor=Sum("amount_minor", default=0)))


def queue(actor: Actor, *, cursor: str = "") -> tuple[Tally, Page[tuple[StatementLine, Line]]]:
    require(actor, VIEW, SUSPENSE)
    page = page_of(_waiting(), by=["booked_on", "id"], cursor=cursor)
    return waiting(), Page([(row, said_by(row)) for row in page.rows], page.next_cursor)


def find_line(actor: Actor, line_id: UUID, *, to: Permission) -> StatementLine:
    """One that is in suspense, or was."""
    if (row := StatementLine.objects.filter(id=line_id).exclude(doubt="").select_related("file").first()) is None:
        raise missing(actor, to, SUSPENSE.type, line_id)
    return row


def read(actor: Actor, line_id: UUID) -> tuple[StatementLine, Line | None, Approval | None]:
    """With what it said, and a request to assign it, for as long as it waits."""
    row = find_line(actor, line_id, to=VIEW)
    require(actor, VIEW, replace(SUSPENSE, id=str(row.id)))
    if row.outcome != Outcome.SUSPENSE:
        return row, None, None
    asked = Approval.objects.filter(kind="suspense", status=Approval.Status.PENDING, expires_at__gt=clock.now())
    request = next((each for each in asked if each.content and each.content["terms"]["line"] == str(row.id)), None)
    return row, said_by(row), request
