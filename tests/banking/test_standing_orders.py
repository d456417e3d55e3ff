from datetime import date, timedelta

import pytest
from django.db import IntegrityError, transaction
from hypothesis import given
from hypothesis import strategies as st

from accounts.models import Branch, Policy, Role, User
from accounts.services import user_changes
from banking.management import jobs
from banking.models import StandingOrder
from banking.rules.recurrence import Frequency, due_day
from banking.selectors.standing_orders import PAY
from banking.services import order_runs, own_limits, sharing, standing_orders
from tests.support.admin import WHY, code_of
from tests.support.everyday import code_for, faults, fresh, local, pay_large, prepare, schedule, settle, today


@pytest.fixture
def bank(bank, clock):
    for order in StandingOrder.objects.filter(status="active"):
        standing_orders.cancel_order(actor=bank.actor("customer"), order_id=order.id)
    bank.forget_the_past()
    return bank


def outcomes(order):
    return [(str(run.due_on), run.failure or run.transfer.status) for run in order.runs.order_by("due_on")]


def test_monthly_from_the_31st_keeps_to_the_ends_of_months(bank, clock):
    clock.move_to(local("2027-01-30 12:00"))
    order, before = schedule(bank, 10_00, date(2027, 1, 31), "monthly"), bank.balance("customer2")
    for moment, paid in (("01-30 23:59", 0), ("01-31 00:00", 1), ("02-27 23:59", 1), ("02-28 00:00", 2)):
        clock.move_to(local(f"2027-{moment}"))
        jobs.run_orders()
        assert bank.balance("customer2") == before + paid * 10_00
    clock.move_to(local("2027-04-30 09:00"))
    jobs.run_orders()
    assert outcomes(order) == [(f"2027-{day}", "completed") for day in ("01-31", "02-28", "03-31", "04-30")]
    assert fresh(order).next_on == date(2027, 5, 31)


@given(st.dates(date(2020, 1, 1), date(2040, 1, 1)), st.sampled_from(list(Frequency)[1:]), st.integers(0, 400))
def test_days_only_go_forward_and_never_drift(first, frequency, number):
    day, following = due_day(first, frequency, number), due_day(first, frequency, number + 1)
    assert first <= day < following
    if frequency in ("monthly", "quarterly", "yearly"):
        assert day.day == first.day or (day.day < first.day and (day + timedelta(days=1)).day == 1)


@pytest.mark.parametrize("eve", ["2027-03-13", "2027-11-06"])
def test_across_a_clock_change_each_is_paid_once_and_the_unfunded_one_is_reported_once(bank, clock, eve):
    clock.move_to(local(f"{eve} 12:00"))
    source, orders = bank.open_account("customer", 100_00), []
    for amount_minor in (60_00, 50_00, 40_00):
        clock.shift(1)
        orders.append(schedule(bank, amount_minor, today(1), source=source))
    daily = schedule(bank, 1_00, today(), "daily", today(2))
    bank.forget_the_past()
    for _half_hour in range(90):
        clock.shift(1800)
        jobs.run_orders()

    assert [outcome for order in orders for _day, outcome in outcomes(order)] == [
        "completed",
        "insufficient_funds",
        "completed",
    ]
    assert (fresh(source).balance_minor, len(outcomes(daily)), fresh(daily).status) == (0, 3, "finished")
    (mail,) = bank.mail("customer")
    assert "50.00 USD" in mail["body"]
    assert "not enough money" in mail["body"]
    assert bank.events(event_type="standing_order_missed").count() == 1
    waiting = bank.api("customer").get("me/waiting").json()["results"]
    assert [(each["kind"], each["id"]) for each in waiting] == [("missed_payment", str(orders[1].id))]


def test_after_downtime_days_are_paid_oldest_first_each_against_its_own_limit(bank, clock):
    source = bank.open_account("customer", 50_00)
    own_limits.change_own_limits(actor=bank.actor("customer"), daily_limit_minor=15_00)
    daily, once = schedule(bank, 10_00, today(1), "daily", source=source), schedule(bank, 5_00, today(5), source=source)
    clock.shift(timedelta(days=6))
    jobs.run_orders()
    assert [outcome for _day, outcome in outcomes(daily)][:4] == ["completed"] * 4
    assert len(outcomes(daily)) == 6
    assert outcomes(daily)[-1][1] == "insufficient_funds"
    assert sorted(each[1] for each in (outcomes(daily)[4], *outcomes(once))) == ["completed", "insufficient_funds"]
    assert bank.pay(15_00).status == "completed"
    assert faults() == []


def test_orders_are_no_way_round_the_daily_limit(bank, clock):
    own_limits.change_own_limits(actor=bank.actor("customer"), daily_limit_minor=100_00)
    assert code_of(prepare, bank, 100_01) == "daily_limit_exceeded"
    orders = [schedule(bank, 60_00), clock.shift(1) or schedule(bank, 60_00)]
    clock.shift(timedelta(days=1))
    jobs.run_orders()
    assert [outcomes(order)[0][1] for order in orders] == ["completed", "daily_limit_exceeded"]
    assert code_of(bank.start, 41_00) == "daily_limit_exceeded"


def test_nor_round_the_fraud_rules(bank, clock):
    settle(bank, "customer")
    to_a_stranger = schedule(bank, 2_600_00)
    User.objects.note_access_change(bank.user("customer").id)
    from_a_new_device = schedule(bank, 2_600_00, today(9), to="landlord")
    clock.shift(timedelta(days=9))
    jobs.run_orders()
    assert [order.runs.get().transfer.held_for for order in (to_a_stranger, from_a_new_device)] == [
        ["new_payee"],
        ["new_device"],
    ]


def test_one_for_today_is_counted_with_todays_payments_in_any_zone(bank, clock):
    Branch.objects.filter(code="NORTH").update(time_zone="America/Chicago")
    User.objects.filter(username="customer").update(branch="NORTH")
    clock.shift(timedelta(hours=3))
    early = prepare(bank, 2_450_00, today(), to="landlord")
    clock.shift(60)
    for _twice in range(2):
        pay_large(bank, 2_450_00, to="landlord")
    standing_orders.confirm_order(actor=bank.actor("customer"), order_id=early.id, **code_for(bank, "customer"))
    late = schedule(bank, 2_700_00, today(), to="landlord")
    jobs.run_orders()
    assert (early.runs.get().transfer.held_for, late.runs.get().failure) == (["split"], "daily_limit_exceeded")


def test_a_fault_in_one_raises_an_alert_and_holds_up_no_other(bank, clock, monkeypatch):
    broken, sound, pay = schedule(bank, 1_00), schedule(bank, 2_00, today(2)), order_runs._pay
    clock.shift(timedelta(days=2))
    with monkeypatch.context() as patch:
        patch.setattr(order_runs, "_pay", lambda act, run: [pay(act, run), 1 / (run.order != broken)])
        jobs.run_orders()
    assert (len(outcomes(broken)), len(outcomes(sound)), bank.alerts()) == (0, 1, ["order_fault"])
    jobs.run_orders()
    assert bank.events(event_type="transfer_completed").count() == 2


def test_it_takes_a_second_factor_once_and_nothing_is_paid_without_it(bank, clock):
    api, order = bank.api("customer"), bank.order(5_00)
    body = {"from_account": str(order.from_account), "to_account_number": order.to_account_number, "amount": "5.00"}
    body |= {"first_on": str(today()), "frequency": "weekly"}
    made = api.post("standing-orders", body, key="k").json()
    assert (made["status"], made["confirmation"]["methods"]) == ("needs_confirmation", ["totp"])
    assert api.post("standing-orders", body, key="k").json() == made
    assert (
        api.post("standing-orders", body | {"frequency": "daily"}, key="k").json()["code"] == "idempotency_key_reused"
    )
    assert api.post("standing-orders", body).status_code == 400
    jobs.run_orders()
    assert api.get(f"standing-orders/{made['id']}/runs").json()["results"] == []

    confirm = f"standing-orders/{made['id']}/confirm"
    assert api.post(confirm, {"method": "payment_code", "code": "1234"}).json()["code"] == "method_not_accepted"
    assert api.post(confirm, {"method": "totp", "code": bank.totp("customer", 5)}).json()["code"] == "wrong_code"
    answer = code_for(bank, "customer")
    assert [api.post(confirm, answer).json()["status"] for _twice in range(2)] == ["active", "active"]
    assert bank.subjects("customer") == ["A payment was scheduled"]
    jobs.run_orders()
    assert [run["status"] for run in api.get(f"standing-orders/{made['id']}/runs").json()["results"]] == ["completed"]
    assert [each["next_on"] for each in api.get("standing-orders/upcoming").json()["results"]] == [str(today(7))]
    paid = bank.events(event_type="transfer_completed").get()
    assert (paid.username, paid.channel, paid.details["confirmed_with"]) == ("customer", "job", "standing_order")

    assert api.post(f"standing-orders/{made['id']}/cancel").json()["status"] == "cancelled"
    clock.shift(timedelta(days=8))
    jobs.run_orders()
    assert bank.events(event_type="transfer_completed").count() == 1


def test_a_mailed_code_states_the_whole_schedule(bank):
    order = prepare(bank, 5_00, today(1), "weekly", today(30), by="customer2", to="customer")
    asked = {"actor": bank.actor("customer2"), "order_id": order.id, "method": "email_code"}
    standing_orders.offer_confirmation(**asked)
    (mail,) = bank.mail("customer2")
    assert f"Pay 5.00 USD to account {order.destination.number} every week from" in mail["body"]
    code = mail["body"].partition("Your code is ")[2][:6]
    assert standing_orders.confirm_order(**asked, code=code).status == "active"


def test_one_left_unconfirmed_runs_out(bank, clock):
    order = prepare(bank, 5_00)
    clock.shift(timedelta(minutes=30))
    asked = {"actor": bank.actor("customer"), "order_id": order.id, **code_for(bank, "customer")}
    assert code_of(standing_orders.confirm_order, **asked) == "order_expired"


@pytest.mark.parametrize("loss", ["share ended", "share ran out", "shared again", "disabled", "right taken"])
def test_it_stops_for_good_when_its_author_loses_access(bank, clock, loss):
    share = bank.share("customer", "premium", "write", days=2 if "ran out" in loss or "again" in loss else None)
    order = schedule(bank, 5_00, today(3), "daily", by="premium", source=bank.account("customer"))
    before, staff = bank.balance("customer"), {"actor": bank.staff("admin"), "reason": WHY}
    bank.forget_the_past()
    if loss == "share ended":
        sharing.end_share(actor=bank.actor("customer"), account_id=share.account_id, share_id=share.id)
        assert fresh(order).status == "stopped"
    elif loss == "disabled":
        user_changes.disable_user(user_id=order.payer_id, **staff)
    elif loss == "right taken":
        role = Role.objects.get(key="customer")
        role.permissions.remove(role.permissions.get(codename="pay_from_account"))
    clock.shift(timedelta(days=4))
    if loss == "shared again":
        bank.share("customer", "premium", "write")
    for _twice in range(2):
        jobs.run_orders()
    assert (fresh(order).status, bank.balance("customer")) == ("stopped", before)
    assert bank.subjects("customer").count("A scheduled payment has stopped") == 1


def test_the_payer_is_checked_again_on_the_day_itself(bank, clock):
    order = schedule(bank, 5_00)
    User.objects.filter(id=order.payer_id).update(is_active=False)
    clock.shift(timedelta(days=1))
    order_runs.pay_due(actor=jobs._worker())
    assert (fresh(order).status, outcomes(order)) == ("stopped", [])


def test_the_owner_sees_and_cancels_a_co_holders_order_and_nobody_else_does(bank):
    for name in ("premium", "customer2"):
        bank.share("customer", name, "write")
    order = schedule(bank, 5_00, by="premium", source=bank.account("customer"), to="grocer")
    assert bank.api("customer2").get(f"standing-orders/{order.id}").status_code == 404
    assert bank.api("customer2").get("standing-orders").json()["results"] == []
    owner = bank.api("customer")
    assert owner.get("standing-orders/upcoming").json()["results"][0]["to_account_number"].startswith("••••")
    assert owner.post(f"standing-orders/{order.id}/cancel").json()["status"] == "cancelled"
    bank.share("customer2", "premium", "read")
    assert code_of(prepare, bank, 5_00, by="premium", source=bank.account("customer2"), to="grocer") == "share_too_low"


def test_a_policy_costs_only_its_days_and_one_about_devices_costs_none(bank, clock):
    order, terms = schedule(bank, 5_00, today(1), "daily"), {"customers_too": True, "permissions": [PAY]}
    for when in ({}, {"untrusted_device": True}):
        Policy.objects.update_or_create(key="halt", defaults={"name": "Halt", "terms": terms | {"when": when}})
        clock.shift(timedelta(days=1))
        jobs.run_orders()
    assert [outcome for _day, outcome in outcomes(order)] == ["policy", "completed"]


def test_a_frozen_account_misses_the_day_and_the_order_goes_on(bank, clock):
    order, mine = schedule(bank, 5_00, today(1), "daily"), {"account_id": bank.account("customer").id}
    for change in (own_limits.freeze_account, own_limits.unfreeze_account):
        change(actor=bank.actor("customer"), **mine)
        clock.shift(timedelta(days=1))
        jobs.run_orders()
    assert [outcome for _day, outcome in outcomes(order)] == ["account_frozen", "completed"]


@pytest.mark.parametrize(
    "terms", [(-1, "once", None), (732, "once", None), (1, "hourly", None), (1, "once", 9), (5, "daily", 4)]
)
def test_days_that_make_no_sense(bank, terms):
    first, frequency, last = terms
    assert code_of(prepare, bank, 5_00, today(first), frequency, last and today(last)) == "invalid_input"


def test_its_terms_cannot_be_edited_and_one_woken_by_hand_is_found(bank):
    order = prepare(bank, 5_00)
    row = StandingOrder.objects.filter(id=order.id)
    with pytest.raises(IntegrityError), transaction.atomic():
        row.update(amount_minor=5_000_00)
    row.update(status="active", next_on=today())
    (fault,) = faults()
    assert f"Standing order {order.id} was edited by hand" in fault
