"""Plans, offers, the payout, instalments, arrears and early repayment."""

from datetime import date, timedelta

import pytest
from django.db import DatabaseError, transaction

from accounts.models import Approval
from banking.management import jobs
from banking.models import Account, Application, Loan
from banking.models.loan_plan import PLAN_FIELDS
from banking.selectors import loans
from banking.services import applications, lending, loan_plans, own_limits, repaying
from tests.support.admin import WHY, code_of, form_on, page_of
from tests.support.branches import accept, ask_for_loan, decide, lend, move, offer, plan
from tests.support.everyday import code_for, faults, fresh, local, today
from tests.support.sample import text

YEAR = today().year + 1


def banks(kind):
    return Account.objects.get(kind=kind).balance_minor


def change_plan(bank, by="admin", **changes):
    values = {name: getattr(plan(), name) for name in PLAN_FIELDS} | changes
    return loan_plans.save_plan(actor=bank.staff(by), plan_id=plan().id, reason=WHY, **values)


def repay(bank, loan, amount_minor, key="k", by="customer"):
    return repaying.repay(actor=bank.actor(by), loan_id=loan.id, amount_minor=amount_minor, idempotency_key=key)


@pytest.fixture
def account(bank):
    return bank.open_account("customer", manager_id=bank.user("manager").id)


@pytest.fixture
def loan(bank, clock, account):
    """1,200.00 at 12% over 12 months, paid out on 31 January. Its instalment is 106.62."""
    clock.move_to(local(f"{YEAR}-01-31 10:00"))
    return lend(bank, rate=1200, account=account)


def collect(clock, day):
    clock.move_to(local(f"{YEAR}-{day}"))
    jobs.run_orders()


def test_a_plan_changes_only_with_a_second_person_and_leaves_offers_alone(bank):
    offered = offer(bank, ask_for_loan(bank))
    client, url = bank.browser("admin"), f"/admin/banking/loanplan/{plan().id}/change/"
    form = form_on(client.get(url))
    assert (form["rate"], form["most_minor"]) == (["11.00"], ["15,000.00"])
    assert "Choose from 8.00% to 20.00%" in text(client.post(url, form | {"rate": "20.01", "reason": WHY}))
    client.post(url, form | {"rate": "12.5 %", "reason": WHY})
    request = Approval.objects.get(kind="loan_plan", status="pending")
    assert (plan().rate, code_of(bank.approve, request, "admin")) == (1100, "own_request")
    bank.approve(request)
    assert (plan().rate, fresh(offered).terms.rate) == (1250, 1100)
    assert code_of(change_plan, bank, by="manager") == "no_permission"
    assert code_of(change_plan, bank, most_rate=3601) == "invalid_input"
    assert code_of(change_plan, bank, name="Car loan") == "plan_exists"
    bank.approve(change_plan(bank, is_open=False))
    assert code_of(ask_for_loan, bank) == "invalid_input"


def test_the_cost_is_shown_before_the_request_is_made_and_again_if_the_terms_change(bank):
    client, asked = bank.browser("customer"), bank.events(event_type="application_made")
    form = form_on(client.get("/requests/loan/")) | {"plan": plan().id, "account": bank.account("customer").id}
    page = client.post("/requests/loan/", form := form | {"amount": "1,200", "months": "12"})
    assert all(figure in text(page) for figure in ("106.06", "72.69", "1,272.69"))
    seen = {"seen": page.context["form"].seen}
    assert "What it would cost" in text(client.post("/requests/loan/", form | seen | {"months": "24"}))
    assert "Choose from 3 to 60" in text(client.post("/requests/loan/", form | seen | {"months": "61"}))
    assert not asked.exists()
    assert len({client.post("/requests/loan/", form | seen)["Location"] for _twice in range(2)}) == asked.count() == 1


@pytest.mark.parametrize(
    ("asked", "inside", "outside"),
    [
        ({}, {"amount_minor": 1_440_00}, {"amount_minor": 1_440_01}),
        ({}, {"amount_minor": 960_00}, {"amount_minor": 959_99}),
        ({}, {"months": 24}, {"months": 25}),
        ({}, {"rate": 900}, {"rate": 899}),
        ({}, {"months": 3}, {"months": 2}),
        ({"amount_minor": 15_000_00}, {}, {"amount_minor": 15_000_01}),
    ],
)
def test_a_manager_adjusts_only_inside_the_margin_and_the_bands(bank, asked, inside, outside):
    application = ask_for_loan(bank, **asked)
    assert code_of(offer, bank, application, **outside) == "outside_the_plan"
    assert offer(bank, application, **inside).terms == application.asked._replace(**inside)


def test_the_rate_policy_binds_the_offer_the_acceptance_and_the_payout(bank):
    waiting, offered = ask_for_loan(bank), offer(bank, ask_for_loan(bank), rate=1300)
    accepted = accept(bank, offer(bank, ask_for_loan(bank), rate=1300))
    bank.set(highest_loan_rate=1200)
    assert code_of(offer, bank, waiting, rate=1201) == "outside_the_plan"
    assert code_of(accept, bank, offered) == "outside_rate_policy"
    assert code_of(bank.approve, accepted.approval, "compliance") == "request_stale"
    assert (fresh(accepted).status, Loan.objects.filter(borrower__username="customer").count()) == ("rejected", 0)


def test_the_payout_takes_the_customers_factor_and_a_second_person_and_happens_once(bank, account):
    application, lent = ask_for_loan(bank, account=account), banks("loans")
    assert code_of(accept, bank, application) == "application_waiting"
    assert code_of(offer, bank, application, by="officer") == "no_permission"
    offer(bank, application, amount_minor=1_000_00)
    assert code_of(offer, bank, application, amount_minor=1_100_00) == "application_offered"
    theirs = {"application_id": application.id, "method": "totp", "code": "000000"}
    assert code_of(lending.accept_loan, actor=bank.actor("customer"), **theirs) == "wrong_code"
    assert code_of(lending.accept_loan, actor=bank.actor("premium"), **theirs) == "not_found"
    request = accept(bank, application).approval
    assert (accept(bank, application).approval, fresh(account).balance_minor) == (request, 0)
    told = {each["to"] for each in bank.mail() if "A customer asks for this: Pay out a loan" in each["body"]}
    assert told == {"manager2@bank.example", "compliance@bank.example"}
    refusals = [code_of(bank.approve, request, name) for name in ("manager", "officer", "admin")]
    assert refusals == ["conflict_of_interest", "no_permission", "no_permission"]

    bank.approve(request, "manager2")
    assert code_of(bank.approve, request, "compliance") == "request_approved"
    assert (fresh(account).balance_minor, banks("loans"), faults()) == (1_000_00, lent - 1_000_00, [])
    assert bank.subjects("customer") == ["Your loan has been paid out"]
    with pytest.raises(DatabaseError, match="never change"), transaction.atomic():
        Loan.objects.update(rate=0)


@pytest.mark.parametrize(
    "tie", ["manages another account", "invited", "shares it", "asked for it", "gave an account away"]
)
def test_who_has_a_tie_to_the_borrower_cannot_approve_the_payout(bank, tie):
    if tie == "invited":
        client, url = bank.browser("manager2"), "/admin/accounts/registration/customer/"
        client.post(
            url,
            form_on(client.get(url))
            | {"username": "kim", "email": "kim@bank.example", "name": "Kim", "branch": "MAIN"},
        )
        name, passkey = "kim", bank.add_passkey("kim")
    else:
        name = "customer"
    account = bank.open_account(name, manager_id=bank.user("manager").id)
    if tie == "asked for it":
        bank.give_role("manager2", "branch_officer")
    application = offer(bank, ask_for_loan(bank, account=account, by="manager2" if tie == "asked for it" else None))
    if tie == "invited":
        mine = {"actor": bank.actor(name), "application_id": application.id, "method": "passkey"}
        application = lending.accept_loan(**mine, code=passkey.get(lending.offer_confirmation(**mine)))
    else:
        application = accept(bank, application)
    if tie in ("manages another account", "gave an account away"):
        other = bank.open_account(name, manager_id=bank.user("manager2").id)
    if tie == "gave an account away":
        move(bank, other, by="manager2", to="manager")
    if tie == "shares it":
        bank.give_role("manager2", "customer")
        bank.share(name, "manager2", account=account)
    assert code_of(bank.approve, application.approval, "manager2") in ("conflict_of_interest", "own_affairs")
    assert bank.approve(application.approval, "compliance").status == "approved"


def test_a_payout_that_is_rejected_withdrawn_or_late_moves_nothing(bank, clock, account):
    rejected, withdrawn, late = (accept(bank, offer(bank, ask_for_loan(bank, account=account))) for _each in range(3))
    verdict = {"verdict": "reject", "comment": "SECRET doubts"}
    assert bank.browser("compliance").post(page_of(rejected.approval), verdict, follow=True).status_code == 200
    applications.withdraw(actor=bank.actor("customer"), application_id=withdrawn.id)
    assert code_of(bank.approve, withdrawn.approval, "compliance") == "request_withdrawn"
    page = text(bank.browser("customer").get(f"/requests/{rejected.id}/"))
    assert "The payout was not approved" in page
    assert "SECRET" not in page + str(bank.mail("customer"))
    assert bank.browser("officer").get(page_of(rejected.approval)).status_code == 403
    clock.shift(timedelta(days=8))
    assert code_of(bank.approve, late.approval, "compliance") == "request_lapsed"
    assert [fresh(each).state for each in (rejected, withdrawn, late)] == ["rejected", "withdrawn", "expired"]
    assert fresh(account).balance_minor == 0


def test_a_manager_can_take_an_offer_back_until_it_is_accepted(bank):
    offered, accepted = offer(bank, ask_for_loan(bank)), accept(bank, offer(bank, ask_for_loan(bank)))
    decide(bank, applications.reject, offered, message="We made a mistake")
    assert code_of(accept, bank, offered) == "application_rejected"
    assert code_of(decide, bank, applications.reject, accepted, message="Too late") == "application_accepted"


def test_an_instalment_is_collected_once_on_its_day_into_principal_and_interest(bank, clock, loan, account):
    collect(clock, "02-27 23:59")
    assert (fresh(loan).instalments_paid, [day.day for day in map(loan.due_on, (2, 3))]) == (0, [31, 30])
    clock.move_to(local(f"{loan.due_on(1)} 00:01"))
    jobs.run_orders()
    jobs.run_orders()
    legs = loan.repayments.get().journal.entries.values_list("account__kind", "amount_minor")
    assert dict(legs) == {"customer": -106_62, "loans": 94_62, "interest": 12_00}
    assert (fresh(loan).outstanding_minor, fresh(loan).next_due_on) == (1_105_38, date(YEAR, 3, 31))
    page = text(bank.browser("customer").get(f"/loans/{loan.id}/"))
    assert all(figure in page for figure in ("1,105.38", "94.62", "12.00"))
    assert f"31 Mar {YEAR} · Instalment" in text(bank.browser("customer").get("/"))


def test_arrears_are_noticed_once_tried_again_and_caught_up(bank, clock, loan, account):
    bank.start(1_150_00, source=account, to=bank.account("customer"))
    bank.forget_the_past()
    for moment in ("03-01 09:00", "03-01 11:00", "03-02 09:00"):
        collect(clock, moment)
    assert (fresh(loan).state, fresh(account).balance_minor) == ("in_arrears", 50_00)
    assert bank.subjects("customer").count("Your loan is overdue") == 1
    assert "An instalment of your loan is overdue" in text(bank.browser("customer").get("/"))
    assert bank.subjects("manager").count("A loan is overdue") == 1
    assert str(loan.id) in text(bank.browser("manager").get("/admin/banking/account/"))
    collect(clock, "04-01 09:00")
    assert [m["body"] for m in bank.mail("customer") if "213.24 USD is overdue" in m["body"]]

    bank.credit(account, 100_00)
    collect(clock, "04-01 09:59")
    assert fresh(loan).instalments_paid == 0
    collect(clock, "04-01 10:00")
    assert (fresh(loan).instalments_paid, fresh(loan).state) == (1, "in_arrears")
    assert code_of(repay, bank, loan, 106_61) == "outside_what_is_owed"
    assert code_of(repay, bank, loan, 106_62) == "insufficient_funds"
    bank.credit(account, 100_00)
    assert repay(bank, loan, 106_62).state == "active"
    assert ("Your loan is up to date" in bank.subjects("customer"), faults()) == (True, [])


def test_a_frozen_account_pays_no_instalment(bank, clock, loan, account):
    own_limits.freeze_account(actor=bank.actor("customer"), account_id=account.id)
    collect(clock, "03-01 09:00")
    assert (fresh(loan).state, fresh(account).balance_minor) == ("in_arrears", 1_200_00)


def test_early_repayment_in_part_shortens_it_and_in_whole_ends_it(bank, clock, loan, account):
    collect(clock, "03-31 09:00")
    clock.move_to(local(f"{YEAR}-04-15 09:00"))
    # Half of April has gone, so half a month's interest is due on what is repaid: 0.5%.
    assert [repay(bank, loan, 502_50).outstanding_minor for _twice in range(2)] == [509_81] * 2
    assert code_of(repay, bank, loan, 1_00) == "idempotency_key_reused"
    position = loans.position(bank.actor("customer"), loan.id)
    assert ([row.total_minor for _day, row in position.to_come][:4], len(position.to_come)) == ([106_62] * 4, 5)
    assert (position.to_settle_minor, position.interest_paid_minor) == (512_36, 12_00 + 11_05 + 2_50)
    assert code_of(repay, bank, loan, 512_37, "more") == "outside_what_is_owed"

    bank.credit(account, 100_00)
    reply = bank.api("customer").post(f"loans/{loan.id}/repayments", {"amount": None}, key="all").json()
    assert (reply["status"], reply["outstanding"], reply["paid"][-1]["amount"]) == ("repaid", "0.00", "512.36")
    assert code_of(repay, bank, loan, 1_00, "again") == "loan_repaid"
    left_minor = fresh(account).balance_minor
    collect(clock, "06-01 09:00")
    assert (fresh(account).balance_minor, faults()) == (left_minor, [])


def test_a_share_gives_no_way_to_the_loan_and_an_officer_never_sees_it(bank, loan, account):
    bank.share("customer", "premium", "admin", account=account)
    assert code_of(repay, bank, loan, 1_00, by="premium") == "not_found"
    assert bank.api("premium").get(f"loans/{loan.id}").status_code == 404
    assert (
        code_of(
            lending.request_loan,
            actor=bank.actor("premium"),
            account_id=account.id,
            plan_id=plan().id,
            amount_minor=200_00,
            months=6,
            idempotency_key="k",
        )
        == "share_too_low"
    )
    for name, is_shown in (("officer", False), ("manager", True)):
        bank.open_case(name, "customer")
        assert (
            str(loan.id) in text(bank.browser(name).get(f"/admin/banking/account/{account.id}/change/"))
        ) == is_shown


def test_the_api_walks_from_plan_to_loan(bank):
    api = bank.api("customer")
    plans = {each["name"]: each for each in api.get("loan-plans").json()["results"]}
    car = plans["Car loan"]
    assert (car["rate"], car["min_amount"]) == ("6.50", "3000.00")
    quote = api.get(f"loan-plans/{car['id']}/quote", amount="10000.00", months=36).json()
    assert (quote["schedule"][0]["amount"], len(quote["schedule"])) == ("306.49", 36)
    body = {"account": str(bank.account("customer").id), "plan": car["id"], "amount": "10000.00", "months": 36}
    assert api.post("requests/loan", body | {"months": "36"}, key="k").status_code == 400
    made = api.post("requests/loan", body, key="k").json()
    assert api.post("requests/loan", body | {"months": 24}, key="k").json()["code"] == "idempotency_key_reused"
    application = offer(bank, Application.objects.get(id=made["id"]), rate=600)
    assert [each["kind"] for each in api.get("me/waiting").json()["results"]] == ["loan_offer"]
    assert api.get(f"requests/{made['id']}").json()["quote"]["schedule"][-1]["amount"] == "304.18"
    assert api.post(f"requests/{made['id']}/accept", code_for(bank, "customer")).json()["status"] == "accepted"
    bank.approve(fresh(application).approval, "compliance")
    (listed,) = api.get("loans").json()["results"]
    assert (listed["id"], listed["instalment"]) == (api.get(f"requests/{made['id']}").json()["loan"], "304.22")
