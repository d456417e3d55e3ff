from datetime import date, datetime
from functools import partial
from typing import TypedDict
from uuid import UUID

from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.gate.api import ApiView
from banking.api.amounts import Amount
from banking.api.transfers import KEY_HEADER, idempotency_key
from banking.models import Loan, LoanPlan
from banking.rules.loans import MOST_MONTHS, Instalment
from banking.selectors import loans
from banking.selectors.loans import Quote
from banking.services import repaying
from paysecure.core.actor import Actor
from paysecure.core.money import PER_CENT, Currency
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body, Input, PageQuery, listing, short_listing


class QuoteQuery(Input):
    amount = Amount(source="amount_minor")
    months = serializers.IntegerField(min_value=1, max_value=MOST_MONTHS)


class RepaymentBody(Body):
    amount = Amount(source="amount_minor", allow_null=True)


class PlanReply(TypedDict):
    """`rate` is in per cent a year."""

    id: UUID
    name: str
    min_amount: str
    max_amount: str
    currency: str
    min_months: int
    max_months: int
    rate: str


class InstalmentReply(TypedDict):
    """`left` is the principal after it. `number` is null for an early repayment."""

    number: int | None
    amount: str
    principal: str
    interest: str
    left: str


class QuoteReply(TypedDict):
    amount: str
    currency: str
    months: int
    rate: str
    interest: str
    total: str
    schedule: list[InstalmentReply]


class PaidReply(InstalmentReply):
    paid_at: datetime


class DueReply(InstalmentReply):
    due_on: date


class LoanReply(TypedDict):
    """`status` is active, in_arrears or repaid. `outstanding` is the principal that is left."""

    id: UUID
    reference: str
    plan: str
    status: str
    account: UUID
    principal: str
    outstanding: str
    instalment: str
    currency: str
    months: int
    rate: str
    paid_out_on: date
    next_due_on: date | None


class PositionReply(LoanReply):
    """`to_settle` would end it today, and includes what is `overdue`."""

    overdue: str
    to_settle: str
    paid: list[PaidReply]
    to_come: list[DueReply]


def _plan(currency: Currency, plan: LoanPlan) -> PlanReply:
    return {
        "id": plan.id,
        "name": plan.name,
        "min_amount": currency.plain(plan.least_minor),
        "max_amount": currency.plain(plan.most_minor),
        "currency": currency.code,
        "min_months": plan.least_months,
        "max_months": plan.most_months,
        "rate": PER_CENT.plain(plan.rate),
    }


def _instalment(currency: Currency, row: Instalment) -> InstalmentReply:
    return {
        "number": row.number or None,
        "amount": currency.plain(row.total_minor),
        "principal": currency.plain(row.principal_minor),
        "interest": currency.plain(row.interest_minor),
        "left": currency.plain(row.left_minor),
    }


def quote_reply(currency: Currency, quote: Quote) -> QuoteReply:
    return {
        "amount": currency.plain(quote.terms.amount_minor),
        "currency": currency.code,
        "months": quote.terms.months,
        "rate": PER_CENT.plain(quote.terms.rate),
        "interest": currency.plain(quote.interest_minor),
        "total": currency.plain(quote.total_minor),
        "schedule": [_instalment(currency, row) for row in quote.rows],
    }


def _loan(currency: Currency, loan: Loan) -> LoanReply:
    assert loan.application.plan is not None
    return {
        "id": loan.id,
        "reference": loan.reference,
        "plan": loan.application.plan.name,
        "status": loan.state,
        "account": loan.account_id,
        "principal": currency.plain(loan.principal_minor),
        "outstanding": currency.plain(loan.outstanding_minor),
        "instalment": currency.plain(loan.instalment_minor),
        "currency": currency.code,
        "months": loan.months,
        "rate": PER_CENT.plain(loan.rate),
        "paid_out_on": loan.paid_out_on,
        "next_due_on": loan.next_due_on,
    }


def _position(actor: Actor, loan_id: UUID) -> Response:
    currency, position = actor.bank.currency, loans.position(actor, loan_id)
    shown = PositionReply(
        **_loan(currency, position.loan),
        overdue=currency.plain(position.overdue_minor),
        to_settle=currency.plain(position.to_settle_minor),
        paid=[PaidReply(**_instalment(currency, row), paid_at=each.paid_at) for each, row in position.paid],
        to_come=[DueReply(**_instalment(currency, row), due_on=day) for day, row in position.to_come],
    )
    return Response(shown)


class Plans(ApiView):
    permission, scope = Permission.REQUEST_LOAN, "loans"

    @Operation("listLoanPlans", "The plans that can be asked for", PlanReply, listed=True)
    def get(self, request: Request) -> Response:
        return short_listing(_plan(self.actor.bank.currency, each) for each in loans.open_plans(self.actor))


class Quotes(ApiView):
    permission, scope = Permission.REQUEST_LOAN, "loans"

    @Operation("quoteLoan", "The schedule and cost of a loan", QuoteReply, query=QuoteQuery)
    def get(self, request: Request, plan_id: UUID) -> Response:
        currency = self.actor.bank.currency
        quote = loans.quote(self.actor, plan_id, **QuoteQuery.read(request.query_params, currency=currency))
        return Response(quote_reply(currency, quote))


class Loans(ApiView):
    permission, scope = loans.VIEW, "loans"

    @Operation("listLoans", "The customer's loans", LoanReply, listed=True, query=PageQuery)
    def get(self, request: Request) -> Response:
        page = loans.own_loans(self.actor, **PageQuery.read(request.query_params))
        return listing(request, page, partial(_loan, self.actor.bank.currency))


class OneLoan(ApiView):
    permission, scope = loans.VIEW, "loans"

    @Operation("getLoan", "What is paid of a loan, and what is left", PositionReply)
    def get(self, request: Request, loan_id: UUID) -> Response:
        return _position(self.actor, loan_id)


class Repayments(ApiView):
    permission, scope, sensitive = Permission.REPAY_LOAN, "payments", True

    @Operation("repayLoan", "Repay from the loan's account", PositionReply, body=RepaymentBody, headers=KEY_HEADER)
    def post(self, request: Request, loan_id: UUID) -> Response:
        """An `amount` of null pays it off."""
        actor = self.actor
        loans.loan_for(actor, loan_id, to=self.permission)
        key, asked = idempotency_key(request), RepaymentBody.read(request.data, currency=actor.bank.currency)
        repaying.repay(actor=actor, loan_id=loan_id, idempotency_key=key, **asked)
        return _position(actor, loan_id)
