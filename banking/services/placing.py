"""Moving a line's money to where it belongs: from the settlement account at first, or later out of suspense."""

from typing import Any

from django.utils.translation import gettext as _

from audit.models import EventType
from audit.services.trail import Act, record
from banking.formats.camt_entries import Line
from banking.ledger import digests, posting
from banking.models import Account, Journal, StatementLine
from banking.models.journal import MAX_REFERENCE_LENGTH, Cause
from banking.models.sponsor_statement import Outcome
from banking.selectors.statement_routing import Route
from banking.services import outgoing, payment_notices
from banking.services.accounts import own_account
from paysecure.core.resource import Resource


def resource_of(row: StatementLine) -> Resource:
    return Resource("statement_line", str(row.id))


def _post(row: StatementLine, out_of: Account, into: posting.Legs, reference: str) -> Journal:
    cause = Cause.SUSPENSE if out_of.kind == Account.Kind.SUSPENSE else Cause.STATEMENT
    legs = {out_of.id: -row.amount_minor, **into}
    journal, is_new = posting.post(key=cause.key(row.name), legs=legs, reference=reference[:MAX_REFERENCE_LENGTH])
    assert is_new, "only a row that was edited by hand is posted and does not say so"
    return journal


def _for_customer(act: Act, row: StatementLine, account: Account, journal: Journal, reason: str) -> None:
    actor, size_minor = act.actor, abs(row.amount_minor)
    about = act.about(Resource("account", str(account.id), account.owner_id, classification=account.classification))
    said = {"amount": actor.bank.currency.labelled(size_minor), "line": str(row.id), **digests.for_event(journal)}
    if row.amount_minor > 0:
        record(EventType.ACCOUNT_CREDITED, about, justification=reason, **said)
        payment_notices.credited(actor, account, size_minor)
        return
    record(EventType.ACCOUNT_DEBITED, about, justification=reason, **said)
    words = _("Another bank has taken %(amount)s back, and we have taken it from your account %(account)s.")
    facts, advice = payment_notices.about(actor, account, size_minor), _("If you think that is wrong, contact us.")
    payment_notices.tell(actor, account.owner, _("Money was taken from your account"), words % facts, advice)


def _settling(act: Act, row: StatementLine, route: Route) -> posting.Legs:
    paid_minor = sum(each.amount_minor for each in route.payments)
    legs = {route.payments[0].transfer.destination_id: -paid_minor}
    if rest_minor := row.amount_minor + paid_minor:
        legs[own_account(act, Account.Kind.DIFFERENCES).id] = rest_minor
    return legs


def _move(act: Act, row: StatementLine, line: Line, route: Route, out_of: Account, reason: str) -> Journal:
    if route.outcome == Outcome.RETURNED:
        why = {"code": line.return_code, "text": line.return_text, "reason": reason}
        return outgoing.bring_back(act, route.payments[0], out_of=out_of.id, amount_minor=row.amount_minor, **why)
    if route.account and route.outcome == Outcome.CUSTOMER:
        journal = _post(row, out_of, {route.account.id: row.amount_minor}, line.reference)
        _for_customer(act, row, route.account, journal, reason)
        return journal
    # The bank's own accounts keep none of a stranger's words.
    journal = _post(
        row, out_of, {route.account.id: row.amount_minor} if route.account else _settling(act, row, route), ""
    )
    said: dict[str, Any] = {
        "amount": act.actor.bank.currency.labelled(row.amount_minor),
        "outcome": route.outcome,
        "doubt": route.doubt,
    }
    record(
        EventType.LINE_POSTED, act.about(resource_of(row)), justification=reason, **said, **digests.for_event(journal)
    )
    outgoing.settle(act, route.payments, row.booked_on)
    return journal


def place(act: Act, row: StatementLine, line: Line, route: Route, *, out_of: Account, reason: str = "") -> None:
    """The caller holds the locks of all the accounts. A route to suspense must name that account."""
    journal = _move(act, row, line, route, out_of, reason)
    row.journal_id, row.outcome, row.doubt = row.journal_id or journal.id, route.outcome, route.doubt or row.doubt
    changed = ["journal", "outcome", "doubt"]
    if route.outcome != Outcome.SUSPENSE:
        row.placing, row.said_sealed = journal, ""
        row.party = line.payer if route.outcome == Outcome.CUSTOMER and row.amount_minor > 0 else ""
        changed += ["placing", "said_sealed", "party"]
    row.save(update_fields=changed)
