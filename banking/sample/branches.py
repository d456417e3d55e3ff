"""The sample bank's loan plans, a loan that is being repaid, and two requests that wait."""

from typing import Any

from accounts.models import User
from audit.models import Purpose
from banking.models import Application, LoanPlan
from banking.rules.loans import LoanTerms
from banking.sample import history
from banking.sample.history import account_of, acting, app_code, approve
from banking.services import applications, lending, loan_plans
from paysecure.core.actor import Capacity, Method

# Its amounts, its months, and its lowest, starting and highest rate.
_PLANS = {
    "Personal loan": ((100_00, 15_000_00), (3, 60), (800, 1100, 2000)),
    "Car loan": ((3_000_00, 50_000_00), (12, 84), (450, 650, 950)),
}


def _make_plans() -> None:
    for name, (amounts, months, rates) in _PLANS.items():
        values: dict[str, Any] = {
            **dict(zip(("least_minor", "most_minor"), amounts, strict=True)),
            **dict(zip(("least_months", "most_months"), months, strict=True)),
            **dict(zip(("least_rate", "rate", "most_rate"), rates, strict=True)),
        }
        values |= {"margin_percent": 20, "margin_months": 12, "margin_rate": 200}
        admin, reason = acting("admin", Capacity.STAFF), "Agreed by the board"
        asked = loan_plans.save_plan(actor=admin, name=name, is_open=True, reason=reason, **values)
        approve(asked, "admin2", "As in the minutes")


def _lend() -> None:
    application = lending.request_loan(
        actor=acting("premium"),
        account_id=account_of("premium").id,
        plan_id=LoanPlan.objects.get(name="Car loan").id,
        amount_minor=12_000_00,
        months=36,
        remark="For a used estate car.",
        idempotency_key="car",
    )
    manager = history.open_case("manager", "premium", Purpose.CUSTOMER_REQUEST, "Their request for a car loan")
    applications.add_remark(actor=manager, application_id=application.id, remark="Ample savings. Low risk.")
    terms, message = LoanTerms(10_000_00, 36, 600), "A little less than you asked for, at a better rate."
    lending.offer_loan(actor=manager, application_id=application.id, terms=terms, message=message)
    code = app_code("premium")
    lending.accept_loan(actor=acting("premium"), application_id=application.id, method=Method.TOTP, code=code)
    approve(Application.objects.get(id=application.id).approval, "manager2", "The terms are within the plan")


def _leave_requests_waiting() -> None:
    customer2 = acting("customer2")
    applications.request_account(
        actor=customer2,
        customer_id=customer2.id,
        name="Holiday fund",
        manager_id=User.objects.get(username="manager2").id,
        remark="I would like to keep it apart from my bills.",
        idempotency_key="holiday",
    )
    lending.request_loan(
        actor=history.open_case("officer", "premium", Purpose.CUSTOMER_REQUEST, "At the branch, about a loan"),
        account_id=account_of("premium").id,
        plan_id=LoanPlan.objects.get(name="Personal loan").id,
        amount_minor=4_000_00,
        months=24,
        remark="For a kitchen. They showed a builder's estimate.",
        idempotency_key="kitchen",
    )


# By how many days ago.
DEEDS = {140: _make_plans, 100: _lend, 6: _leave_requests_waiting}
