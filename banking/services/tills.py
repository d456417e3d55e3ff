"""Counting a branch's till. A second person signs it off, which books any difference."""

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval, Branch
from accounts.services import alerts, approvals
from accounts.services.approvals import Kind, Line, Plan, Terms
from audit.models import EventType
from audit.services.enforcement import require_or_propose
from audit.services.trail import Act, audited, record
from banking.ledger import digests, posting
from banking.models import Account, TillCount
from banking.models.journal import Cause
from banking.selectors import cash
from banking.services.accounts import own_account
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput
from paysecure.core.money import MAX_AMOUNT_MINOR
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource


def count_till(*, actor: Actor, counted_minor: int, up_to: int, reason: str = "") -> Approval | None:
    """`up_to` is from the sheet that the teller counted against. A difference needs a reason."""
    branch = cash.branch_of(actor)
    with audited(require_or_propose(actor, Permission.PROPOSE_CASH, cash.till_resource(branch.code))):
        sheet = cash.sheet_of(branch)
        if not 0 <= counted_minor <= MAX_AMOUNT_MINOR:
            raise InvalidInput("invalid_input", _("Give the cash that you counted."), field="counted")
        if up_to != sheet.up_to:
            raise Conflict(
                "till_moved", _("Cash has moved since you opened this page. Check your count, and send it again.")
            )
        if not reason.strip() and counted_minor != sheet.expected_minor:
            raise InvalidInput(
                "invalid_input", _("That differs from the books. Count again, or say why."), field="reason"
            )
        terms = {
            "branch": branch.code,
            "counted_minor": counted_minor,
            "up_to": up_to,
            "follows": sheet.last and sheet.last.id,
            "teller": str(actor.id),
        }
        return approvals.submit(actor, _KIND, terms, reason.strip() or _("The count agrees with the books"))


def _sheet(terms: Terms) -> cash.Sheet:
    sheet = cash.sheet_of(Branch.objects.get(code=terms["branch"]), terms["up_to"])
    if (sheet.last and sheet.last.id) != terms["follows"]:
        raise Conflict("till_signed_off", _("Another count of this till has been signed off since."))
    return sheet


def _concerns(actor: Actor, terms: Terms) -> Resource:
    return cash.at_the_counter(actor, terms["branch"], cash.till_resource(terms["branch"]))


def _plan(actor: Actor, terms: Terms) -> Plan:
    sheet, labelled = _sheet(terms), actor.bank.currency.labelled
    figures = (
        (_("At the last count"), sheet.opening_minor),
        (_("Deposits (%d)") % sheet.deposits, sheet.deposits_minor),
        (_("Withdrawals (%d)") % sheet.withdrawals, -sheet.withdrawals_minor),
        (_("Corrections and reversals"), sheet.other_minor),
        (_("By the books"), sheet.expected_minor),
        (_("Counted"), terms["counted_minor"]),
        (_("Difference to be booked"), terms["counted_minor"] - sheet.expected_minor),
    )
    lines = [Line(_("Branch"), "", sheet.branch.name), *(Line(label, "", labelled(each)) for label, each in figures)]
    return Plan(_concerns(actor, terms), lines)


def _apply(act: Act, terms: Terms, reason: str) -> None:
    sheet, labelled = _sheet(terms), act.actor.bank.currency.labelled
    count = TillCount.objects.create(
        branch=sheet.branch,
        up_to=sheet.up_to,
        expected_minor=sheet.expected_minor,
        counted_minor=terms["counted_minor"],
        counted_by_id=terms["teller"],
        signed_by_id=act.actor.id,
        signed_at=clock.now(),
    )
    said = {"expected": labelled(count.expected_minor), "counted": labelled(count.counted_minor)}
    if over_minor := count.difference_minor:
        till, other = own_account(act, Account.Kind.CASH, sheet.branch.code), own_account(act, Account.Kind.DIFFERENCES)
        legs = {till.id: -over_minor, other.id: over_minor}
        journal, _new = posting.post(key=Cause.TILL.key(count.id), legs=legs, reference=str(Cause.TILL.label))
        words = _("%(branch)s counted %(counted)s where the books had %(expected)s.") % {
            "branch": sheet.branch.name,
            **said,
        }
        alerts.send(act, "till_difference", _("A till did not agree with the books"), words, reason)
        said |= digests.for_event(journal)
    record(EventType.TILL_SIGNED_OFF, act, justification=reason, **said)  # type: ignore[arg-type]


_KIND = approvals.register(
    Kind(
        "till",
        gettext_lazy("Sign off the till"),
        Permission.PROPOSE_CASH,
        Permission.APPROVE_CASH,
        _plan,
        _apply,
        concerns=_concerns,
        moves_money=True,
    )
)
