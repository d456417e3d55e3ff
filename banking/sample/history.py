"""The sample bank's past: pay, rent and shopping, a few shares, and some staff work."""

import random
import uuid
from collections.abc import Callable, Iterator, Mapping
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from accounts.access import actors
from accounts.models import Approval, AuthenticatorApp, PaymentCode, User
from accounts.services import approvals, cases
from audit.models import Purpose
from banking.models import Account, Journal, Transfer
from banking.sample.credentials import unused_code
from banking.selectors import customers, history
from banking.services import accounts, moderation, order_runs, repaying, sharing, transfers
from paysecure.core import clock
from paysecure.core.actor import Actor, Capacity, Channel, Method, Origin
from paysecure.core.permissions import Level, Permission

DAYS, SAVING_DAY = 150, 26
ZONE = ZoneInfo("America/New_York")
# Nothing happens in the last two days, so that today's limits start untouched.
_QUIET_DAYS = 2

Deed = Callable[[], object]


def live_through(*, until: datetime, also: Mapping[int, Deed] | None = None) -> None:
    """`also` gives further deeds, by how many days ago they were done."""
    chance = random.Random(2)  # noqa: S311 (sample amounts)
    today, worker = until.astimezone(ZONE).date(), actors.server(Permission.RUN_JOBS, channel=Channel.JOB)
    for days_ago in range(DAYS, _QUIET_DAYS, -1):
        day = today - timedelta(days=days_ago)
        moment = datetime.combine(day, time(8), ZONE)
        with clock.pretend(moment):
            repaying.collect_due(actor=worker)
        for deed in (*_once(days_ago), *_routine(day, chance), *filter(None, [(also or {}).get(days_ago)])):
            moment += timedelta(minutes=chance.randint(20, 90))
            with clock.pretend(moment):
                deed()


def _once(days_ago: int) -> Iterator[Deed]:
    if days_ago == DAYS:
        yield partial(credit, "customer", 0, 11_400_00, "Opening deposit")
        yield partial(credit, "customer", 1, 4_200_00, "Opening deposit")
        yield partial(credit, "customer2", 0, 2_650_00, "Opening deposit")
        yield partial(credit, "premium", 0, 18_000_00, "Opening deposit")
        yield partial(credit, "premium", 1, 92_500_00, "Opening deposit")
        yield partial(credit, "relative", 0, 310_00, "Opening deposit")
    elif days_ago == 40:
        yield partial(_share, "premium", "relative", Level.WRITE)
    elif days_ago == 12:
        yield partial(pay, "customer2", account_of("customer"), 38_50, "Concert tickets")
    elif days_ago == 9:
        yield _answer_a_query
    elif days_ago == 5:
        yield _investigate


def _routine(day: date, chance: random.Random) -> Iterator[Deed]:
    if day.day == 25:
        yield partial(credit, "customer", 0, 3_180_00, f"Salary, {day:%B}")
        yield partial(credit, "customer2", 0, 1_420_00, f"Wages, {day:%B}")
    if day.day == SAVING_DAY:
        yield pay_standing_orders
    if day.day == 1:
        yield partial(pay, "customer", account_of("landlord"), 1_350_00, f"Rent, {day:%B}")
        yield partial(pay, "customer2", account_of("landlord"), 780_00, f"Rent, {day:%B}")
    if day.day == 14:
        yield partial(pay, "customer", account_of("utility"), chance.randint(88_00, 164_00), "Power and water")
        yield partial(pay, "premium", account_of("utility"), chance.randint(190_00, 320_00), "Power and water")
    if day.isoweekday() == 6:
        yield partial(pay, "customer", account_of("grocer"), chance.randint(42_00, 148_00), "Groceries")


def account_of(username: str, place: int = 0) -> Account:
    return Account.objects.filter(owner__username=username).order_by("opened_at")[place]


def acting(username: str, capacity: Capacity = Capacity.CUSTOMER) -> Actor:
    channel = Channel.ADMIN if capacity == Capacity.STAFF else Channel.WEB
    origin = Origin(channel, "127.0.0.1", "Sample data")
    return actors.as_if_signed_in(User.objects.get(username=username), origin, capacity=capacity)


def pay_standing_orders() -> None:
    order_runs.pay_due(actor=actors.server(Permission.RUN_JOBS, channel=Channel.JOB))


def approve(request: Approval | None, by: str, comment: str) -> None:
    assert request is not None
    approvals.approve(actor=acting(by, Capacity.STAFF), approval_id=request.id, comment=comment)


def app_code(username: str) -> str:
    return unused_code(AuthenticatorApp.objects.get(user__username=username)) or ""


def credit(username: str, place: int, amount_minor: int, reference: str) -> Journal:
    return accounts.credit_account(
        actor=actors.server(Permission.CREDIT_ACCOUNT),
        account_id=account_of(username, place).id,
        amount_minor=amount_minor,
        reference=reference,
        key=uuid.uuid4().hex,
    )


def pay(username: str, payee: Account, amount_minor: int, reference: str) -> None:
    pay_to(username, amount_minor, reference, to_account_number=payee.number)


def pay_to(username: str, amount_minor: int, reference: str, **whom: Any) -> None:
    actor = acting(username)
    order = transfers.Order(
        from_account=account_of(username).id, amount_minor=amount_minor, reference=reference, **whom
    )
    transfer = transfers.start_transfer(actor=actor, order=order, idempotency_key=uuid.uuid4().hex)
    if transfer.status == Transfer.Status.NEEDS_CONFIRMATION:
        method = transfers.confirmation_of(actor, transfer).methods[0]
        if method == Method.PAYMENT_CODE:
            code = PaymentCode.objects.get(user_id=actor.id).expected_answer
        else:
            code = app_code(username)
        transfers.confirm_transfer(actor=actor, transfer_id=transfer.id, method=method, code=code)


def _share(owner: str, invitee: str, level: Level) -> None:
    share = sharing.offer_share(
        actor=acting(owner),
        account_id=account_of(owner).id,
        to=invitee,
        level=level,
        expires_at=clock.now() + timedelta(days=365),
    )
    sharing.accept_share(actor=acting(invitee), share_id=share.id)


def open_case(staff: str, customer: str, purpose: Purpose, reason: str) -> Actor:
    (match,) = customers.search(acting(staff, Capacity.STAFF), f"{customer}@bank.example")
    cases.open_case(actor=acting(staff, Capacity.STAFF), customer_id=match.id, purpose=purpose, reason=reason)
    return acting(staff, Capacity.STAFF)


def _answer_a_query() -> None:
    actor = open_case("support", "premium", Purpose.PAYMENT_QUERY, "Asked by phone about a utility bill")
    history.history(actor, account_of("premium").id)


def _investigate() -> None:
    actor = open_case("moderator", "relative", Purpose.INVESTIGATION, "A phone was reported stolen")
    moderation.flag_account(actor=actor, account_id=account_of("relative").id, reason="Watch it for a month")
    accounts.suspend_account(actor=actor, account_id=account_of("relative").id, reason="Until the holder calls back")
