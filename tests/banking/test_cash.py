from datetime import timedelta

import pytest
from django.db import IntegrityError, transaction

from accounts.models import Approval, Branch, Policy, User
from banking.management import jobs
from banking.models import Account, CashSlip, TillCount
from banking.selectors.cash import sheet_of
from banking.services import cash, own_limits, reminders, tills
from paysecure.core import clock as time
from tests.support.admin import WHY, code_of, form_on, page_of
from tests.support.everyday import code_for, faults, fresh, local, slip
from tests.support.sample import text


def in_the_till():
    return sheet_of(Branch.objects.get(code="MAIN")).expected_minor


def as_teller(bank, made, name="teller"):
    return {"actor": bank.staff(name), "slip_id": made.id}


def count(bank, counted_minor, by="teller", **more):
    up_to = sheet_of(Branch.objects.get(code="MAIN")).up_to
    return tills.count_till(actor=bank.staff(by), counted_minor=counted_minor, **{"up_to": up_to, **more})


def test_a_deposit_is_posted_once_against_the_branchs_cash_with_a_receipt(bank, clock):
    before = bank.balance("customer"), in_the_till()
    made = slip(bank, "deposit", 50_00, key="k")
    assert slip(bank, "deposit", 50_00, key="k") == made
    assert code_of(slip, bank, "deposit", 51_00, key="k") == "idempotency_key_reused"
    assert (bank.balance("customer"), in_the_till()) == (before[0] + 50_00, before[1] + 50_00)
    (mail,) = bank.mail("customer")
    assert str(made.id) in mail["body"]
    assert str(made.id) in text(bank.browser("teller").get(f"/admin/banking/cashslip/{made.id}/change/"))
    assert "Cash deposit, Main branch" in text(bank.api("customer").get("transactions/latest"))
    with pytest.raises(IntegrityError), transaction.atomic():
        CashSlip.objects.filter(id=made.id).update(amount_minor=1)
    assert faults() == []


def test_deposits_above_the_daily_sum_wait_for_a_second_person(bank, clock):
    assert [slip(bank, "deposit", each).status for each in (6_000_00, 4_000_00)] == ["completed"] * 2
    before, over = bank.balance("customer"), slip(bank, "deposit", 1)
    assert (over.status, bank.balance("customer")) == ("waiting", before)
    assert code_of(cash.pay_out, **as_teller(bank, over)) == "not_confirmed"
    assert code_of(cash.pay_out, **as_teller(bank, over), **code_for(bank, "customer")) == "method_not_accepted"
    assert code_of(bank.approve, over.approval, "teller") == "own_request"
    bank.approve(over.approval, "teller2")
    assert (fresh(over).confirmed_with, bank.balance("customer")) == ("second_person", before + 1)
    assert slip(bank, "deposit", 1, teller="teller2").status == "completed"
    clock.shift(timedelta(days=1))
    assert slip(bank, "deposit", 1).status == "completed"


def test_a_withdrawal_takes_the_customers_own_code_and_they_are_told(bank, clock):
    before, made = bank.balance("customer"), slip(bank, "withdrawal", 80_00)
    asked = as_teller(bank, made)
    assert code_of(cash.pay_out, **asked) == "not_confirmed"
    assert code_of(cash.pay_out, **asked, method="totp", code=bank.totp("teller")) == "wrong_code"
    assert code_of(cash.pay_out, **asked, method="payment_code", code="1234") == "method_not_accepted"
    bank.open_case("teller2", "customer")
    assert code_of(cash.pay_out, **as_teller(bank, made, "teller2"), **code_for(bank, "customer")) == "not_the_teller"
    assert bank.balance("customer") == before
    for _twice in range(2):
        cash.pay_out(**asked, **code_for(bank, "customer"))
    assert (bank.balance("customer"), bank.subjects("customer")) == (
        before - 80_00,
        ["Cash was taken from your account"],
    )
    assert code_of(cash.cancel_slip, **asked) == "slip_completed"
    assert faults() == []


def test_a_mailed_code_is_for_that_amount_and_not_for_an_address_that_staff_just_changed(bank, clock):
    small, large = (slip(bank, "withdrawal", each, customer="customer2") for each in (20_00, 900_00))
    cash.send_code(**as_teller(bank, small), method="email_code")
    answer = {"method": "email_code", "code": bank.mailed_code("customer2")}
    assert code_of(cash.pay_out, **as_teller(bank, large), **answer) == "wrong_code"
    assert cash.pay_out(**as_teller(bank, small), **answer).status == "completed"
    User.objects.filter(username="customer2").update(contact_held_until=time.now() + timedelta(hours=1))
    assert code_of(cash.send_code, **as_teller(bank, large), method="email_code") == "method_not_accepted"


def test_the_owner_confirms_or_declines_in_their_own_banking(bank, clock):
    api, before = bank.api("customer"), bank.balance("customer")
    made, unwanted = slip(bank, "withdrawal", 80_00), slip(bank, "withdrawal", 9_00)
    assert {each["id"] for each in api.get("me/waiting").json()["results"]} == {str(made.id), str(unwanted.id)}
    bank.share("customer", "premium", "admin")
    assert bank.api("premium").post(f"withdrawals/{made.id}/confirm", code_for(bank, "premium")).status_code == 403
    confirmed = api.post(f"withdrawals/{made.id}/confirm", code_for(bank, "customer")).json()
    assert (confirmed["confirmed"], bank.balance("customer")) == (True, before)
    cash.pay_out(**as_teller(bank, made))
    request = cash.ask_second_person(**as_teller(bank, unwanted), reason=WHY)
    assert api.post(f"withdrawals/{unwanted.id}/decline").json()["status"] == "cancelled"
    assert code_of(bank.approve, request, "teller2") == "request_stale"
    assert bank.balance("customer") == before - 80_00


def test_without_their_factor_it_takes_a_second_person_who_has_no_stake(bank, clock):
    bank.add_user("far", "account_manager", branch="NORTH")
    bank.add_user("partner", "teller", "customer")
    before, made = bank.balance("customer"), slip(bank, "withdrawal", 80_00)
    request = cash.ask_second_person(**as_teller(bank, made), reason="Passport checked")
    bank.share("customer", "partner")
    refusals = {"teller": "own_request", "far": "out_of_reach", "partner": "own_affairs", "admin": "no_permission"}
    assert {name: code_of(bank.approve, request, name) for name in refusals} == refusals
    for _twice in range(2):
        bank.approve(request, "manager2")
    assert bank.balance("customer") == before - 80_00
    assert "Cash was taken from your account" in bank.subjects("customer")
    assert faults() == []


def test_the_second_person_is_told_whether_the_date_of_birth_matches_and_never_the_date(bank, clock):
    born = bank.user("customer").date_of_birth
    for given, outcome in ((born, "Matches"), (born + timedelta(days=1), "DOES NOT MATCH"), (None, "Not checked")):
        asked = as_teller(bank, slip(bank, "withdrawal", 1_00)) | {"reason": WHY}
        page = text(bank.browser("teller2").get(page_of(cash.ask_second_person(**asked, date_of_birth=given))))
        assert outcome in page
        assert (
            str(born.year) not in page.partition("What it changes")[2].partition("</section>")[0].partition("Date")[2]
        )
    assert code_of(cash.ask_second_person, **asked, date_of_birth=born) == "request_waiting"


def test_going_back_after_a_deposit_leads_to_its_receipt(bank):
    bank.open_case("teller", "customer")
    client, url = bank.browser("teller"), f"/admin/banking/cashslip/new/{bank.account('customer').id}/"
    form = form_on(client.get(url)) | {"kind": "deposit", "amount": "111"}
    receipt = client.post(url, form | {"checked": client.post(url, form).context["checking"]})["Location"]
    assert client.post(url, form)["Location"] == receipt
    assert bank.events(event_type="cash_deposited").count() == 1


def test_a_request_lapses_with_its_slip_and_goes_when_the_customer_confirms(bank, clock):
    made, late = slip(bank, "withdrawal", 80_00), slip(bank, "withdrawal", 9_00)
    requests = [cash.ask_second_person(**as_teller(bank, each), reason=WHY) for each in (made, late)]
    cash.pay_out(**as_teller(bank, made), **code_for(bank, "customer"))
    clock.shift(timedelta(minutes=30))
    assert [code_of(bank.approve, each, "teller2") for each in requests] == ["request_withdrawn", "request_lapsed"]


def test_above_the_daily_limit_their_factor_is_not_enough(bank, clock):
    own_limits.change_own_limits(actor=bank.actor("customer"), daily_limit_minor=100_00)
    first, second = slip(bank, "withdrawal", 60_00), slip(bank, "withdrawal", 41_00)
    api = bank.api("customer")
    assert api.post(f"withdrawals/{second.id}/confirm", code_for(bank, "customer")).json()["confirmed"]
    cash.pay_out(**as_teller(bank, first), **code_for(bank, "customer"))
    assert code_of(cash.pay_out, **as_teller(bank, second)) == "daily_limit_exceeded"
    assert "above the customer" in text(bank.browser("teller").get(f"/admin/banking/cashslip/{second.id}/change/"))
    bank.approve(cash.ask_second_person(**as_teller(bank, second), reason=WHY), "teller2")
    assert fresh(second).status == "completed"


def test_what_cannot_be_paid_out(bank, clock):
    assert code_of(slip, bank, "withdrawal", bank.balance("customer") + 1) == "insufficient_funds"
    rich = bank.open_account("customer", 1_000_000_00)
    assert code_of(slip, bank, "withdrawal", in_the_till() + 1, account=rich) == "not_enough_cash"
    assert code_of(slip, bank, "withdrawal", 1, customer="relative") == "account_suspended"
    assert code_of(slip, bank, "withdrawal", 0) == code_of(slip, bank, "loan", 1) == "invalid_input"
    made = slip(bank, "withdrawal", 1)
    own_limits.freeze_account(actor=bank.actor("customer"), account_id=made.account_id)
    assert code_of(cash.pay_out, **as_teller(bank, made), **code_for(bank, "customer")) == "account_frozen"


def test_who_may_not_handle_cash(bank, clock):
    assert code_of(slip, bank, "deposit", 1, teller="manager") == "no_permission"
    assert code_of(slip, bank, "deposit", 1, customer="premium", account=bank.account("premium", 1)) == "policy"
    bank.give_role("teller", "customer")
    bank.share("customer", "teller")
    assert code_of(slip, bank, "deposit", 1) == "own_affairs"
    terms = {"kind": "deposit", "amount_minor": 1, "idempotency_key": "k", "account_id": bank.account("grocer").id}
    assert code_of(cash.start_slip, actor=bank.staff("teller"), **terms) == "case_required"


def test_only_in_the_opening_hours_of_the_tellers_branch(bank, clock):
    bank.add_user("northern", "teller", branch="NORTH")
    clock.move_to(local("2027-07-06 15:50"))
    assert slip(bank, "deposit", 90_00, teller="northern").till.branch_id == "NORTH"
    request = cash.ask_second_person(
        **as_teller(bank, slip(bank, "withdrawal", 1_00, teller="northern"), "northern"), reason=WHY
    )
    clock.move_to(local("2027-07-06 16:00"))
    assert code_of(slip, bank, "deposit", 1, teller="northern") == "policy"
    assert code_of(bank.approve, request, "teller2") == "request_stale"
    Policy.objects.filter(key="teller-hours").update(enabled=False)
    assert code_of(slip, bank, "deposit", 1, teller="northern") == "branch_closed"


def test_a_second_person_signs_off_the_till_and_a_difference_is_booked(bank, clock):
    stale_sheet = sheet_of(Branch.objects.get(code="MAIN"))
    slip(bank, "deposit", 50_00)
    expected_minor = in_the_till()
    assert code_of(count, bank, expected_minor, up_to=stale_sheet.up_to) == "till_moved"
    assert code_of(count, bank, expected_minor - 5_00) == "invalid_input"
    request, other = count(bank, expected_minor - 5_00, reason=WHY), count(bank, expected_minor, by="teller2")
    assert count(bank, expected_minor - 5_00, reason=WHY) == request
    assert ["Deposits (1)", "", "50.00 USD"] in request.content["lines"]
    assert code_of(bank.approve, request, "teller") == "own_request"

    slip(bank, "deposit", 7_00)
    bank.approve(request, "manager")
    assert code_of(bank.approve, other, "teller") == "request_stale"
    sheet = sheet_of(Branch.objects.get(code="MAIN"))
    assert (sheet.expected_minor, sheet.deposits_minor, sheet.other_minor) == (expected_minor + 2_00, 7_00, 0)
    assert (
        Account.objects.get(kind="differences").balance_minor
        == TillCount.objects.latest("id").difference_minor
        == -5_00
    )
    assert bank.alerts() == ["till_difference"]
    assert faults() == []


def test_a_till_left_overnight_raises_an_alert(bank, clock):
    def alerts():
        reminders.remind(actor=jobs._worker())
        return bank.alerts().count("till_not_signed_off")

    slip(bank, "deposit", 50_00)
    assert alerts() == 0
    clock.shift(timedelta(days=1))
    assert [alerts(), alerts()] == [1, 1]
    bank.approve(count(bank, in_the_till()), "teller2")
    clock.shift(timedelta(days=1))
    assert alerts() == 1


def test_not_even_the_only_administrator_takes_cash_alone(bank, clock, monkeypatch):
    monkeypatch.setattr("accounts.services.approvals._is_only_administrator", lambda actor: True)
    made = slip(bank, "withdrawal", 80_00)
    assert cash.ask_second_person(**as_teller(bank, made), reason=WHY).status == Approval.Status.PENDING
    assert fresh(made).status == "waiting"
