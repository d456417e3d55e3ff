"""The sample bank's payees, standing orders, tickets, cash, corrections and a held payment."""

import uuid
from datetime import date, timedelta

from audit.models import Purpose
from banking.models import Account, CashSlip, Ticket
from banking.rules.payments import Order
from banking.rules.recurrence import Frequency, months_after
from banking.sample import history
from banking.sample.history import ZONE, account_of, acting, app_code, approve
from banking.sample.people import PEOPLE
from banking.selectors.cash import sheet_of
from banking.selectors.tickets import on_file
from banking.services import cash, corrections, own_limits, payees, payment_methods, standing_orders, tickets, tills
from paysecure.core import clock
from paysecure.core.actor import Capacity, Method


def _today() -> date:
    return clock.now().astimezone(ZONE).date()


def _schedule(to: Account, amount_minor: int, reference: str, first_on: date, frequency: str) -> None:
    actor = acting("customer")
    order = standing_orders.start_order(
        actor=actor,
        order=Order(
            from_account=account_of("customer").id,
            to_account_number=to.number,
            amount_minor=amount_minor,
            reference=reference,
        ),
        schedule=standing_orders.Schedule(first_on=first_on, frequency=frequency),
        idempotency_key=uuid.uuid4().hex,
    )
    if not order.between_own_accounts:
        standing_orders.confirm_order(actor=actor, order_id=order.id, method=Method.TOTP, code=app_code("customer"))


def _next(day_of_month: int, after: date) -> date:
    day = after.replace(day=day_of_month)
    return day if day > after else months_after(day, 1)


def _settle_in() -> None:
    actor = acting("customer")
    for name in ("landlord", "utility", "grocer"):
        payees.save_payee(actor=actor, payee_name=PEOPLE[name].name, to_account_number=account_of(name).number)
    # Numbers that are published for testing.
    for kind, label, number in (
        ("card", "Sample card", "4111111111111111"),
        ("iban", "Abroad", "GB82WEST12345698765432"),
    ):
        payment_methods.add_method(actor=actor, kind=kind, label=label, holder=PEOPLE["customer"].name, number=number)
    first_on = _next(history.SAVING_DAY, _today())
    _schedule(account_of("customer", 1), 400_00, "Monthly saving", first_on, Frequency.MONTHLY)


def _choose_limits() -> None:
    own_limits.change_own_limits(actor=acting("premium"), daily_limit_minor=9_000_00, mail_above_minor=1_000_00)
    own_limits.freeze_account(actor=acting("utility"), account_id=account_of("utility").id)


def _put_the_books_right() -> None:
    operator = acting("operator", Capacity.STAFF)
    delivery = corrections.propose_correction(
        actor=operator,
        debit="cash:MAIN",
        credit=Account.Kind.SETTLEMENT,
        amount_minor=25_000_00,
        reference="Cash delivery",
        reason="Notes ordered from the sponsor bank",
        idempotency_key=uuid.uuid4().hex,
    )
    approve(delivery, "operator2", "Matches the delivery note")
    stray = history.credit("premium", 0, 215_00, "Refund")
    approve(
        corrections.propose_reversal(actor=operator, journal_id=stray.id, reason="Credited to the wrong account"),
        "operator2",
        "The sender has confirmed it",
    )


def _at_the_counter() -> None:
    teller = history.open_case("teller", "premium", Purpose.CUSTOMER_REQUEST, "At the counter, for cash")
    for kind, amount_minor in ((CashSlip.Kind.DEPOSIT, 640_00), (CashSlip.Kind.WITHDRAWAL, 120_00)):
        slip = cash.start_slip(
            actor=teller,
            account_id=account_of("premium").id,
            kind=kind,
            amount_minor=amount_minor,
            idempotency_key=kind,
        )
    cash.pay_out(actor=teller, slip_id=slip.id, method=Method.TOTP, code=app_code("premium"))
    sheet = sheet_of(slip.till.branch)
    approve(tills.count_till(actor=teller, counted_minor=sheet.expected_minor, up_to=sheet.up_to), "teller2", "Counted")


def _ask_and_answer() -> None:
    question = "My last bill was higher than usual.\nCan you tell me when it was paid?"
    ticket = tickets.open_ticket(actor=acting("premium"), subject="The utility bill", message=question)
    support = history.open_case("support", "premium", Purpose.CUSTOMER_REQUEST, f"Ticket {ticket.reference}")
    tickets.reply(
        actor=support, ticket_id=ticket.id, message="It was paid on the 14th. The receipt is in your history."
    )
    tickets.add_note(actor=support, customer_id=ticket.customer_id, text="Prefers to be written to, not called.")
    on_file(support, ticket.customer_id)


def _plan_ahead() -> None:
    later = _today() + timedelta(days=20)
    _schedule(account_of("utility"), 85_00, "Meter service", later, Frequency.ONCE)
    with clock.pretend(clock.now() + timedelta(minutes=2)):
        _schedule(account_of("landlord"), 1_350_00, "Rent", _next(1, _today() + timedelta(days=6)), Frequency.MONTHLY)


def _leave_work_waiting() -> None:
    tickets.open_ticket(
        actor=acting("customer"), subject="A joint account", message="How do I let my partner pay bills?"
    )
    rent = account_of("customer2").entries.filter(amount_minor__lt=0).latest("sequence")
    tickets.report_payment(
        actor=acting("customer2"),
        account_id=rent.account_id,
        posting=rent.journal_id,
        topic=Ticket.Topic.MISTAKE,
        message="I think that I paid too much.",
    )
    history.pay("premium", account_of("landlord"), 3_200_00, "Deposit on a flat")


# By how many days ago.
DEEDS = {
    history.DAYS: _settle_in,
    60: _choose_limits,
    30: _put_the_books_right,
    20: _at_the_counter,
    8: _ask_and_answer,
    4: _plan_ahead,
    3: _leave_work_waiting,
}
