"""A loan as staff read it, and the plans that administrators keep."""

from typing import Any
from uuid import UUID

from django.contrib import admin
from django.http import HttpResponse
from django.urls import URLPattern, reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import EditForm, form_page, tick_field
from accounts.admin.site import SETTINGS, ReadOnlyAdmin, site, staff_page
from accounts.web.forms import number_field, text_field
from audit.services.enforcement import missing, offers
from banking.models import Loan, LoanPlan
from banking.models.loan_plan import PLAN_FIELDS
from banking.rules.loans import MOST_MONTHS
from banking.selectors import loans
from banking.services import loan_plans
from banking.web.forms import AmountField, RateField, in_currency
from paysecure.core.permissions import Permission
from paysecure.http.forms import posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM

MANAGE = Permission.MANAGE_LOAN_PLANS


class PlanForm(EditForm):
    name = text_field(_("Name"))
    least_minor = AmountField(label=_("Smallest amount, in %(currency)s"))
    most_minor = AmountField(label=_("Largest amount, in %(currency)s"))
    least_months = number_field(_("Fewest months"), 1, MOST_MONTHS)
    most_months = number_field(_("Most months"), 1, MOST_MONTHS)
    rate = RateField(label=_("Yearly rate, in per cent"), help_text=_("A request starts at this."))
    least_rate = RateField(label=_("Lowest rate"))
    most_rate = RateField(label=_("Highest rate"))
    margin_percent = number_field(
        _("Margin on the amount, in per cent"),
        0,
        100,
        help_text=_("How far a manager may move from what was asked, either way."),
    )
    margin_months = number_field(_("Margin on the term, in months"), 0, MOST_MONTHS)
    margin_rate = RateField(label=_("Margin on the rate, in points"))
    is_open = tick_field(_("Open to requests"))


def one(request: Request, loan_id: UUID) -> HttpResponse:
    position = loans.position(request.actor, loan_id)
    loan = position.loan
    context = {"position": position, "loan": loan, "case": request.actor.cases.get(loan.borrower_id)}
    return staff_page(request, "admin/loan.html", _("Loan %s") % loan.reference, **context)


def plans(request: Request) -> HttpResponse:
    actor = request.actor
    rows = [(each, list(loans.plan_in_words(each, actor.bank).items())[1:]) for each in loans.all_plans(actor)]
    return staff_page(request, "admin/loan_plans.html", _("Loan plans"), rows=rows, can_change=offers(actor, MANAGE))


def edit_plan(request: Request, plan_id: UUID | None = None) -> HttpResponse:
    actor = request.actor
    plan = next((each for each in loans.all_plans(actor) if each.id == plan_id), None)
    if plan_id and plan is None:
        raise missing(actor, MANAGE, "loan_plan", plan_id)
    values = {name: getattr(plan, name) for name in PLAN_FIELDS} if plan else {"is_open": True}
    form = PlanForm(posted(request), values, editing=values)
    in_currency(form, actor.bank.currency)

    def save(seen: str, **typed: Any) -> object:
        return loan_plans.save_plan(actor=actor, plan_id=plan_id, **typed)

    title, lead = (
        _("Change a plan") if plan else _("Add a plan"),
        _("Offers and loans that have been made keep their terms."),
    )
    return form_page(
        request, title, form, save, back=reverse("admin:banking_loanplan_changelist"), lead=lead, button=_("Save")
    )


@admin.register(Loan, site=site)
class LoanAdmin(ReadOnlyAdmin):
    permission = loans.VIEW

    def get_urls(self) -> list[URLPattern]:
        return [self.screen("<uuid:loan_id>/change/", one, "{}_change")]


@admin.register(LoanPlan, site=site)
class PlanAdmin(ReadOnlyAdmin):
    permission = Permission.VIEW_SETTINGS
    title, section = _("Loan plans"), SETTINGS

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", plans, "{}_changelist"),
            self.screen("add/", edit_plan, "add_loan_plan", MANAGE, methods=FORM),
            self.screen("<uuid:plan_id>/change/", edit_plan, "change_loan_plan", MANAGE, methods=FORM),
        ]
