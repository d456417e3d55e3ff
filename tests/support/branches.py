"""Short ways to ask for accounts and loans, close accounts, and trade. Staff's cases are closed again afterwards."""

import uuid
from contextlib import contextmanager

from accounts.models import Case
from banking.models import Instrument, Loan, LoanPlan
from banking.rules.loans import LoanTerms
from banking.services import applications, closing, instruments, lending, moving, trading
from paysecure.core import clock
from tests.support.admin import WHY
from tests.support.everyday import code_for, fresh


@contextmanager
def acting_for(bank, name, customer):
    if name == customer:
        yield bank.actor(name)
        return
    case = bank.open_case(name, customer)
    yield bank.staff(name)
    Case.objects.filter(id=case.id).update(closed_at=clock.now())


def ask_for_account(bank, by="customer", customer=None, manager="manager", key=None, **more):
    customer = customer or (by if bank.actor(by).is_customer else "customer")
    with acting_for(bank, by, customer) as actor:
        return applications.request_account(
            actor=actor,
            customer_id=bank.user(customer).id,
            manager_id=bank.user(manager).id,
            idempotency_key=key or uuid.uuid4().hex,
            **{"name": "Rainy day"} | more,
        )


def plan(name="Personal loan"):
    return LoanPlan.objects.get(name=name)


def ask_for_loan(bank, amount_minor=1_200_00, months=12, by=None, account=None, key=None, remark="", under=None):
    account = account or bank.account("customer")
    with acting_for(bank, by or account.owner.username, account.owner.username) as actor:
        terms = {"plan_id": (under or plan()).id, "amount_minor": amount_minor, "months": months, "remark": remark}
        return lending.request_loan(
            actor=actor, account_id=account.id, idempotency_key=key or uuid.uuid4().hex, **terms
        )


def decide(bank, service, application, by=None, **more):
    with acting_for(bank, by or fresh(application).manager.username, application.customer.username) as actor:
        return service(actor=actor, application_id=application.id, **more)


def offer(bank, application, by=None, message="", **changes):
    terms = LoanTerms(**application.asked._asdict() | changes)
    return decide(bank, lending.offer_loan, application, by, terms=terms, message=message)


def accept(bank, application):
    name = application.customer.username
    return lending.accept_loan(actor=bank.actor(name), application_id=application.id, **code_for(bank, name))


def lend(bank, *terms, rate=1100, **more):
    application = accept(bank, offer(bank, ask_for_loan(bank, *terms, **more), rate=rate))
    bank.approve(application.approval, "compliance")
    return Loan.objects.get(application=application)


def move(bank, account, by="manager", to="manager2", branch="NORTH"):
    with acting_for(bank, by, account.owner.username) as actor:
        where = {"branch": branch, "manager_id": bank.user(to).id}
        return moving.move_account(actor=actor, account_id=account.id, reason=WHY, **where)


def start_closure(bank, account, by="manager"):
    with acting_for(bank, by, account.owner.username) as actor:
        return closing.start_closure(actor=actor, account_id=account.id, reason=WHY)


def agree_to_close(bank, closure, remainder_to=None):
    name = closure.account.owner.username
    return closing.consent_to_closure(
        actor=bank.actor(name),
        closure_id=closure.id,
        remainder_to=remainder_to and remainder_to.id,
        **code_for(bank, name),
    )


def close(bank, closure, by="manager"):
    with acting_for(bank, by, closure.account.owner.username) as actor:
        return closing.close_account(actor=actor, closure_id=closure.id)


def upload(bank, content, by="analyst"):
    return instruments.upload_prices(actor=bank.staff(by), content=content.encode(), reason=WHY)


def set_price(bank, symbol, price):
    bank.approve(upload(bank, f"symbol,price\n{symbol},{price}"), "compliance")


def place(bank, units=10, symbol="WORLD", side="buy", limit=None, by=None, account=None, key=None):
    account, instrument = account or bank.account("premium"), Instrument.objects.get(symbol=symbol)
    terms = trading.TradeTerms(
        account_id=account.id,
        instrument_id=instrument.id,
        side=side,
        units=units,
        limit_minor=limit or instrument.price_minor,
    )
    with acting_for(bank, by or account.owner.username, account.owner.username) as actor:
        return trading.place_order(actor=actor, terms=terms, idempotency_key=key or uuid.uuid4().hex)


def agree_to_order(bank, trade):
    name = trade.owner.username
    return trading.consent_to_order(actor=bank.actor(name), trade_id=trade.id, **code_for(bank, name))
