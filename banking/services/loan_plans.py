"""Loan plans. Every change waits for a second person, and touches no offer or loan that has been made."""

from typing import Any
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval
from accounts.services import approvals
from accounts.services.approvals import Kind, Plan, Terms, differences
from audit.models import EventType
from audit.services.trail import Act, record
from banking.models import LoanPlan
from banking.models.loan_plan import MAX_PLAN_NAME_LENGTH, PLAN_FIELDS
from banking.rules.loans import HIGHEST_RATE, MOST_MONTHS
from banking.selectors.loans import PLANS, plan_in_words
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput, NotFound, RuleBroken
from paysecure.core.money import MAX_AMOUNT_MINOR, per_cent
from paysecure.core.permissions import Permission
from paysecure.db.validation import clean_text

MOST_PLANS = 50


def save_plan(*, actor: Actor, plan_id: UUID | None = None, reason: str, **values: Any) -> Approval | None:
    """Takes a value for each of the plan's fields."""
    assert values.keys() == set(PLAN_FIELDS)
    return approvals.submit(actor, _KIND, {"plan": plan_id and str(plan_id), "values": values}, reason)


def _check(actor: Actor, plan: LoanPlan) -> None:
    limits, labelled = actor.bank.limits, actor.bank.currency.labelled
    policy = (limits.lowest_loan_rate, limits.highest_loan_rate) if plan.is_open else (0, HIGHEST_RATE)
    bounds: dict[str, tuple[int, int, Any]] = {
        # So that no instalment of the largest could be too large to post.
        "least_minor": (actor.bank.currency.minor(1), MAX_AMOUNT_MINOR // 2, labelled),
        "most_minor": (plan.least_minor, MAX_AMOUNT_MINOR // 2, labelled),
        "least_months": (1, MOST_MONTHS, str),
        "most_months": (plan.least_months, MOST_MONTHS, str),
        "least_rate": (*policy, per_cent),
        "most_rate": (plan.least_rate, policy[1], per_cent),
        "rate": (plan.least_rate, plan.most_rate, per_cent),
        "margin_percent": (0, 100, str),
        "margin_months": (0, MOST_MONTHS, str),
        "margin_rate": (0, HIGHEST_RATE, per_cent),
    }
    for field, (least, most, shown) in bounds.items():
        if not least <= getattr(plan, field) <= most:
            message = _("Choose from %(least)s to %(most)s.") % {"least": shown(least), "most": shown(most)}
            raise InvalidInput("invalid_input", message, field=field)


def _before_and_after(actor: Actor, terms: Terms) -> tuple[LoanPlan | None, LoanPlan]:
    old = LoanPlan.objects.filter(id=terms["plan"]).first() if terms["plan"] else None
    if terms["plan"] and old is None:
        raise NotFound("not_found", _("There is no such plan."))
    new = LoanPlan.objects.get(id=old.id) if old else LoanPlan()
    for field, value in terms["values"].items():
        setattr(new, field, value)
    new.name = clean_text(new.name, field="name", least=1, most=MAX_PLAN_NAME_LENGTH)
    _check(actor, new)
    others = LoanPlan.objects.exclude(id=new.id)
    if others.filter(name=new.name).exists():
        raise Conflict("plan_exists", _("A plan has that name."), field="name")
    if others.count() >= MOST_PLANS:
        raise RuleBroken("too_many_plans", _("A bank can have %d plans.") % MOST_PLANS)
    return old, new


def _plan(actor: Actor, terms: Terms) -> Plan:
    old, new = _before_and_after(actor, terms)
    before, after = plan_in_words(old, actor.bank) if old else {}, plan_in_words(new, actor.bank)
    about = f"{old.name}: " if old else ""
    return Plan(PLANS, differences((about + label, before.get(label, ""), value) for label, value in after.items()))


def _apply(act: Act, terms: Terms, reason: str) -> None:
    _old, plan = _before_and_after(act.actor, terms)
    plan.save()
    record(EventType.LOAN_PLAN_CHANGED, act, justification=reason, plan=str(plan.id), subject=plan.name)


_KIND = approvals.register(
    Kind(
        "loan_plan",
        gettext_lazy("Add or change a loan plan"),
        Permission.MANAGE_LOAN_PLANS,
        Permission.APPROVE_ACCESS,
        _plan,
        _apply,
    )
)
