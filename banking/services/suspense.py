"""Assigning a line that waits in suspense. One person says where it belongs, and another approves."""

from dataclasses import replace
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval, User
from accounts.services import approvals
from accounts.services.approvals import Kind, Line, Plan, Terms
from audit.models import EventType
from audit.services.enforcement import require_or_propose
from audit.services.trail import Act, audited, record
from banking.ledger.posting import lock_accounts
from banking.models import Account, OutgoingPayment, StatementLine
from banking.models.sponsor_statement import Outcome
from banking.rules import names
from banking.selectors import ledger
from banking.selectors.accounts import owned_or_shared
from banking.selectors.outgoing import payments
from banking.selectors.statement_routing import Route, id_in, number_named, numbers_quoted
from banking.selectors.suspense import SUSPENSE, find_line, for_staff, said_by
from banking.services import corrections, placing
from banking.services.accounts import own_account
from banking.services.corrections import CUSTOMER
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.validation import check_choice

ASSIGN, Status = Permission.IMPORT_STATEMENTS, OutgoingPayment.Status
# As where a line belongs, beside `CUSTOMER` and the keys of the bank's own accounts.
PAYMENT = "payment"
_NAME_CHECKS = {
    names.NameCheck.MATCH: gettext_lazy("Matches the account"),
    names.NameCheck.CLOSE: gettext_lazy("Is close to the account's"),
    names.NameCheck.NO_MATCH: gettext_lazy("DOES NOT MATCH the account"),
}


def propose(*, actor: Actor, line_id: UUID, to: str, number: str = "", reason: str) -> Approval | None:
    """`number` is the customer's account number, or the id of a payment or a batch."""
    with audited(require_or_propose(actor, ASSIGN, SUSPENSE)):
        row = find_line(actor, line_id, to=ASSIGN)
        check_choice(to, {CUSTOMER, PAYMENT, *ledger.correctable()}, field="to")
        terms = {"line": str(row.id), "to": to, "id": _id_of(to, number.strip())}
        require_or_propose(actor, ASSIGN, _concerns(actor, terms))
        return approvals.submit(actor, _KIND, terms, reason)


def _id_of(to: str, number: str) -> str:
    if to == CUSTOMER:
        return corrections.customers_account(number, is_wanted=True, field="number")
    if to == PAYMENT and (found := id_in(number)):
        return str(found)
    if to == PAYMENT or number:
        words = _("Give its id, which has 32 letters and digits.") if to == PAYMENT else _("Leave this empty.")
        raise InvalidInput("invalid_input", words, field="number")
    return ""


def _customers_account(terms: Terms) -> UUID | None:
    """The one whose balance would change."""
    if terms["to"] == CUSTOMER:
        return UUID(terms["id"])
    if terms["to"] != PAYMENT or StatementLine.objects.get(id=terms["line"]).amount_minor < 0:
        return None
    return OutgoingPayment.objects.filter(id=terms["id"]).values_list("transfer__source", flat=True).first()


def _concerns(actor: Actor, terms: Terms) -> Resource:
    """A line that names an account of the actor's is their own affair, wherever it is to go."""
    row, theirs = StatementLine.objects.get(id=terms["line"]), []
    if row.outcome == Outcome.SUSPENSE:
        numbers = number_named(line := said_by(row), "") | numbers_quoted(line, "")
        theirs = list(owned_or_shared(actor).filter(number__in=numbers).values_list("id", flat=True))
    accounts = ledger.customers_side(actor, filter(None, [_customers_account(terms), *theirs]))
    return replace(accounts[0], branches=frozenset()) if accounts else SUSPENSE


def _to_payment(row: StatementLine, named: UUID) -> Route:
    """Unlike the worker, staff may accept a charge: kept from a return, or added to a debit, which the bank bears."""
    sent = payments().exclude(status__in=(Status.QUEUED, Status.CANCELLED))
    if row.amount_minor > 0:
        found = list(sent.filter(id=named, refund=None))
        fits = bool(found) and row.amount_minor <= found[0].amount_minor
    else:
        found = list((sent.filter(id=named) | sent.filter(batch=named)).filter(is_in_clearing=True))
        fits = -row.amount_minor >= sum(each.amount_minor for each in found)
    if not found:
        raise RuleBroken("unknown_payment", _("No payment that was sent waits for such a line."), field="number")
    if not fits:
        message = _("A debit must be at least what is outstanding, and a return no more than was paid.")
        raise RuleBroken("other_amount", message, field="number")
    return Route(Outcome.RETURNED if row.amount_minor > 0 else Outcome.SETTLED, payments=found)


def _locked(terms: Terms) -> tuple[StatementLine, Route]:
    """The route to one of the bank's own accounts does not name it, since it may not be open yet."""
    own = Account.objects.filter(owner=None).values_list("id", flat=True)
    locked = lock_accounts({*own, *filter(None, [_customers_account(terms)])})
    row = StatementLine.objects.get(id=terms["line"])
    if row.outcome != Outcome.SUSPENSE:
        raise Conflict("already_assigned", _("This line no longer waits in suspense."))
    if any(account.is_closed for account in locked.values()):
        raise RuleBroken("account_closed", _("The customer's account is closed."), field="number")
    if terms["to"] == PAYMENT:
        return row, _to_payment(row, UUID(terms["id"]))
    return row, Route(Outcome.CUSTOMER, locked[UUID(terms["id"])]) if terms["id"] else Route(Outcome.OWN)


def _plan(actor: Actor, terms: Terms) -> Plan:
    (row, route), resource = _locked(terms), _concerns(actor, terms)
    (line,), labelled = for_staff([said_by(row)]), actor.bank.currency.labelled
    facts = {
        _("Booked on"): str(row.booked_on),
        _("Money in") if row.amount_minor > 0 else _("Money out"): labelled(abs(row.amount_minor)),
        _("From"): line.payer,
        _("Reference"): line.reference,
        _("Why it waits"): row.get_doubt_display(),
    }
    if route.account and route.account.owner:
        facts[_("Belongs to")] = ledger.name_of(route.account)
        if line.payee and row.amount_minor > 0:
            facts[_("The payee's name on the line")] = str(
                _NAME_CHECKS[names.compare(line.payee, route.account.owner.name)]
            )
    elif route.payments:
        facts[str(route.outcome.label)] = UUID(terms["id"]).hex
        facts[_("Which was for")] = labelled(paid_minor := sum(each.amount_minor for each in route.payments))
        if paid_minor < -row.amount_minor:
            facts[_("The bank bears the rest")] = labelled(-row.amount_minor - paid_minor)
    else:
        facts[_("Belongs to")] = ledger.correctable()[terms["to"]]
    subject = User.objects.get(id=resource.owner_id) if resource.owner_id else None
    lines = [Line(str(label), "", value) for label, value in facts.items() if value]
    return Plan(resource, lines, subject, is_bank_wide=True)


def _apply(act: Act, terms: Terms, reason: str) -> None:
    row, route = _locked(terms)
    if route.outcome == Outcome.OWN:
        route = route._replace(account=own_account(act, *ledger.kind_and_branch(terms["to"])))
    corrections.check_legs(dict.fromkeys(route.account_ids, row.amount_minor), is_reversal=True)
    suspense = Account.objects.get(kind=Account.Kind.SUSPENSE)
    placing.place(act, row, said_by(row), route, out_of=suspense, reason=reason)
    about, amount = act.about(placing.resource_of(row)), act.actor.bank.currency.labelled(row.amount_minor)
    record(EventType.SUSPENSE_ASSIGNED, about, justification=reason, amount=amount, outcome=route.outcome)


_KIND = approvals.register(
    Kind(
        "suspense",
        gettext_lazy("Assign a line in suspense"),
        ASSIGN,
        Permission.APPROVE_CORRECTION,
        _plan,
        _apply,
        concerns=_concerns,
        hides_subject=True,
        moves_money=True,
    )
)
