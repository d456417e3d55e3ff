from dataclasses import dataclass, replace
from datetime import date
from fractions import Fraction
from uuid import UUID

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from audit.services.enforcement import missing, offers, require
from audit.services.trail import Act
from banking.models import Account, Application, Loan, LoanPlan, Repayment
from banking.rules import loans
from banking.rules.loans import Bands, Instalment, LoanTerms
from banking.selectors.accounts import allowed
from banking.selectors.resources import accounts_as_seen_by, resource_of, resting_on
from paysecure.core.actor import Actor
from paysecure.core.bank import Bank
from paysecure.core.errors import InvalidInput
from paysecure.core.money import PER_CENT, per_cent
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource, own_user
from paysecure.db.paging import PAGE_SIZE, Page, page_of

PLANS = Resource("loan_plans")
# A loan is its account's movements, so whoever may not see those does not see it.
VIEW = Permission.VIEW_TRANSACTIONS


@dataclass(frozen=True)
class Quote:
    terms: LoanTerms
    rows: list[Instalment]

    @property
    def interest_minor(self) -> int:
        return sum(row.interest_minor for row in self.rows)

    @property
    def total_minor(self) -> int:
        return self.terms.amount_minor + self.interest_minor


@dataclass(frozen=True)
class Position:
    """What is paid of a loan, and what is left."""

    loan: Loan
    # Each with what it left.
    paid: list[tuple[Repayment, Instalment]]
    to_come: list[tuple[date, Instalment]]
    overdue_minor: int
    # To end it today, overdue instalments included.
    to_settle_minor: int

    @property
    def principal_paid_minor(self) -> int:
        return self.loan.principal_minor - self.loan.outstanding_minor

    @property
    def interest_paid_minor(self) -> int:
        return sum(row.interest_minor for _repayment, row in self.paid)


def quote_of(terms: LoanTerms) -> Quote:
    return Quote(terms, loans.schedule(terms))


def plan_in_words(plan: LoanPlan, bank: Bank) -> dict[str, str]:
    def between(least: object, most: object) -> str:
        return _("%(least)s to %(most)s") % {"least": least, "most": most}

    margin = {"percent": plan.margin_percent, "months": plan.margin_months, "rate": PER_CENT.plain(plan.margin_rate)}
    return {
        _("Name"): plan.name,
        _("Open to requests"): _("Yes") if plan.is_open else _("No"),
        _("Amount"): between(bank.currency.grouped(plan.least_minor), bank.currency.labelled(plan.most_minor)),
        _("Months"): between(plan.least_months, plan.most_months),
        _("Yearly rate"): per_cent(plan.rate),
        _("Band of rates"): between(per_cent(plan.least_rate), per_cent(plan.most_rate)),
        _("A manager's margin"): _("%(percent)d%% of the amount, %(months)d months, %(rate)s points") % margin,
    }


def _under_policy(bands: Bands, bank: Bank) -> Bands:
    return loans.within_both(bands, bands._replace(rate=(bank.limits.lowest_loan_rate, bank.limits.highest_loan_rate)))


def room_to_adjust(application: Application, bank: Bank) -> Bands:
    """Inside the plan's margin around what was asked, inside its bands, and inside the bank's rate policy."""
    plan = application.plan
    assert plan is not None
    margin = loans.around(application.asked, plan.margin_percent, plan.margin_months, plan.margin_rate)
    return _under_policy(loans.within_both(margin, plan.bands), bank)


def check_within(terms: LoanTerms, bands: Bands, bank: Bank) -> None:
    shown = {"amount": bank.currency.labelled, "months": str, "rate": per_cent}
    for (field, show), value, (least, most) in zip(shown.items(), terms, bands, strict=True):
        if not least <= value <= most:
            message = _("Choose from %(least)s to %(most)s.") % {"least": show(least), "most": show(most)}  # type: ignore[operator]
            none = _("The plan, as it now stands, leaves no room for this request.")
            raise InvalidInput("outside_the_plan", message if least <= most else none, field=field)


def open_plans(actor: Actor) -> list[LoanPlan]:
    """Those whose rate the bank's policy allows."""
    require(actor, Permission.REQUEST_LOAN)
    policy = (actor.bank.limits.lowest_loan_rate, actor.bank.limits.highest_loan_rate)
    return list(LoanPlan.objects.filter(is_open=True, rate__range=policy).order_by("name"))


def all_plans(actor: Actor) -> list[LoanPlan]:
    require(actor, Permission.VIEW_SETTINGS, PLANS)
    return list(LoanPlan.objects.order_by("-is_open", "name"))


def quote(actor: Actor, plan_id: UUID, amount_minor: int, months: int) -> Quote:
    plan = next((each for each in open_plans(actor) if each.id == plan_id), None)
    if plan is None:
        raise InvalidInput("invalid_input", _("Choose one of the plans shown."), field="plan")
    check_within(terms := LoanTerms(amount_minor, months, plan.rate), plan.bands, actor.bank)
    return quote_of(terms)


def _loans() -> QuerySet[Loan]:
    return Loan.objects.select_related("application__plan", "account__branch", "borrower")


def loan_for(actor: Actor, loan_id: UUID, *, to: Permission = VIEW) -> tuple[Loan, Act]:
    loan = _loans().filter(id=loan_id).first()
    if loan is None:
        raise missing(actor, to, "loan", loan_id)
    account = accounts_as_seen_by(actor).get(id=loan.account_id)
    return loan, require(actor, to, resting_on(actor, account, "loan", loan.id))


def own_loans(actor: Actor, *, cursor: str = "", size: int = PAGE_SIZE) -> Page[Loan]:
    require(actor, VIEW, own_user(actor))
    return page_of(_loans().filter(borrower_id=actor.id), by=["paid_out_on", "id"], cursor=cursor, size=size)


def being_repaid(actor: Actor, held: list[Account]) -> list[Loan]:
    """Their own, soonest due first. The accounts come from `held_accounts`."""
    own = [each for each in allowed(actor, VIEW, held) if each.owner_id == actor.id]
    return list(_loans().filter(account__in=own).exclude(next_due_on=None).order_by("next_due_on"))


def loans_on(actor: Actor, account: Account) -> list[Loan]:
    """For staff. The account comes from `account_for`."""
    if not offers(actor, VIEW, replace(resource_of(account), consent=None)):
        return []
    return list(_loans().filter(account=account).order_by("-paid_out_on")[:PAGE_SIZE])


def month_gone(loan: Loan, paid: int) -> Fraction:
    """Of the month that follows that many instalments."""
    start, end = loan.due_on(paid), loan.due_on(paid + 1)
    return Fraction(max((loan.account.today - start).days, 0), (end - start).days)


def owed_today(loan: Loan) -> tuple[int, int]:
    """What is overdue, and what would end the loan."""
    overdue = loan.overdue
    overdue_minor = sum(each.total_minor for each in overdue)
    left_minor = overdue[-1].left_minor if overdue else loan.outstanding_minor
    gone = month_gone(loan, loan.instalments_paid + len(overdue))
    return overdue_minor, overdue_minor + loans.to_settle(left_minor, loan.rate, gone)


def position(actor: Actor, loan_id: UUID) -> Position:
    loan, _act = loan_for(actor, loan_id)
    to_come = [(loan.due_on(each.number), each) for each in loan.to_come]
    left_minor, paid = loan.principal_minor, []
    for each in loan.repayments.order_by("id"):
        left_minor -= each.principal_minor
        paid.append((each, Instalment(each.number or 0, each.principal_minor, each.interest_minor, left_minor)))
    return Position(loan, paid, to_come, *owed_today(loan))
