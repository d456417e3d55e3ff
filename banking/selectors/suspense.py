"""Lines that wait in suspense, with any long number in their words masked."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from accounts.models import Approval
from audit.services.enforcement import missing, require
from banking.formats.camt_entries import Line
from banking.models import OutgoingPayment, StatementLine
from banking.models.sponsor_statement import Outcome
from banking.selectors.ledger import VIEW
from banking.selectors.outgoing import Tally, tally
from banking.selectors.statement_routing import id_in
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import mask, mask_numbers
from paysecure.db.paging import Page, page_of
from paysecure.db.sealed import Unvouched

SUSPENSE = Resource("statement_line")


def _masked(line: Line) -> Line:
    def masked(text: str) -> str:
        text = text.replace(line.payee_account, mask(line.payee_account)) if len(line.payee_account) > 3 else text
        # One like ours by itself, or it would be taken for one number with the digits beside it.
        return mask_numbers(re.sub(r"\b[0-9]{11,13}\b", lambda number: mask(number[0]), text))

    words: dict[str, Any] = {name: masked(getattr(line, name)) for name in ("text", "payer", "payee", "return_text")}
    for name in ("end_to_end_id", "batch_id", "bank_reference"):
        words[name] = said if id_in(said := getattr(line, name)) else masked(said)
    return line._replace(payee_account=line.payee_account and mask(line.payee_account), **words)


def for_staff(lines: Sequence[Line]) -> list[Line]:
    """What a payment of ours says is its customer's, so of a line about one they see only the ids and the code."""
    named = OutgoingPayment.objects.filter(id__in={id_in(line.end_to_end_id) for line in lines})
    ours, silent = set(named.values_list("id", flat=True)), dict.fromkeys(("text", "payer", "payee", "return_text"), "")
    return [_masked(x)._replace(**silent) if id_in(x.end_to_end_id) in ours else _masked(x) for x in lines]  # type: ignore[arg-type]


def said_by(row: StatementLine) -> Line:
    try:
        return Line(*row.said[1:])
    except Unvouched:
        raise Conflict("line_changed", _("A line is not as the statement gave it. Tell an auditor.")) from None


def _waiting() -> QuerySet[StatementLine]:
    return StatementLine.objects.filter(outcome=Outcome.SUSPENSE)


def waiting() -> Tally:
    """Only sums. The caller has asked the decision."""
    return tally(_waiting())


def queue(actor: Actor, *, cursor: str = "") -> tuple[Tally, Page[tuple[StatementLine, Line]]]:
    require(actor, VIEW, SUSPENSE)
    page = page_of(_waiting(), by=["booked_on", "id"], cursor=cursor)
    said = for_staff(list(map(said_by, page.rows)))
    return waiting(), Page(list(zip(page.rows, said, strict=True)), page.next_cursor)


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
    return row, for_staff([said_by(row)])[0], request
