"""Officers' and managers' lists, requests for accounts, what each rank may read, and moving an account."""

import re

import pytest
from django.db.models import Sum

from accounts.models import Policy
from accounts.selectors import people
from accounts.services import erasure
from audit.models import Change, Event
from audit.selectors import trail
from audit.selectors.filters import Filters
from banking.models import Account, Remark
from banking.selectors import branch
from banking.services import applications, leaving
from tests.support.admin import WHY, code_of, form_on
from tests.support.branches import accept, ask_for_account, ask_for_loan, decide, move, offer
from tests.support.everyday import faults, fresh
from tests.support.sample import text

LIST = "/admin/banking/account/"


def listed(bank, name):
    found = branch.listing(bank.staff(name))
    assert (found.count, found.total_minor) == (len(found.page.rows), sum(a.balance_minor for a in found.page.rows))
    return set(found.page.rows)


def test_an_officer_sees_the_branchs_balances_and_totals_and_never_a_movement(bank):
    theirs = Account.objects.filter(branch="MAIN", kind="customer", classification="standard")
    assert listed(bank, "officer") == set(theirs)
    client, account = bank.browser("officer"), bank.account("customer")
    total = bank.actor("customer").bank.currency.grouped(theirs.aggregate(total=Sum("balance_minor"))["total"])
    assert total in text(client.get(LIST))
    assert str(account.id) in bank.events(event_type="staff_read", username="officer").last().details["accounts"]
    bank.open_case("officer", "customer")
    for url in (f"{LIST}{account.id}/change/?q=Rent", f"/admin/banking/customer/{account.owner_id}/change/"):
        page = text(client.get(url))
        assert ("Everyday" in page, "Groceries" in page, "Rent" in page) == (True, False, False)
    assert client.get(f"{LIST}{bank.account('relative').id}/change/").status_code == 403


def test_a_manager_sees_all_of_their_own_accounts_and_no_other_of_the_same_customer(bank):
    other = bank.open_account("customer", 5_00, manager_id=bank.user("manager2").id)
    assert listed(bank, "manager") == set(Account.objects.filter(manager__username="manager"))
    client = bank.browser("manager")
    bank.open_case("manager", "customer")
    assert "Groceries" in text(client.get(f"{LIST}{bank.account('customer').id}/change/"))
    assert client.get(f"{LIST}{other.id}/change/").status_code == 403
    assert other.number not in text(client.get(f"/admin/banking/customer/{other.owner_id}/change/"))


def test_an_account_that_they_share_leaves_their_list_and_its_totals(bank):
    bank.give_role("officer", "customer")
    bank.share("customer", "officer")
    assert bank.account("customer") not in listed(bank, "officer")


def test_only_the_chosen_manager_decides_and_a_first_account_brings_the_payment_code(bank):
    bank.add_user("kim", "customer")
    application = ask_for_account(bank, "kim", key="k")
    assert ask_for_account(bank, "kim", key="k") == application
    assert code_of(ask_for_account, bank, "kim", key="k", name="Other") == "idempotency_key_reused"
    assert bank.subjects("manager") == ["A request waits for you"]
    assert "Requests and closures that wait for you: 2" in text(bank.browser("manager").get("/admin/"))
    refused = {
        name: code_of(decide, bank, applications.accept_account, application, name)
        for name in ("manager2", "officer", "admin")
    }
    assert refused == {"manager2": "out_of_reach", "officer": "no_permission", "admin": "no_permission"}
    assert (
        code_of(applications.accept_account, actor=bank.actor("kim"), application_id=application.id) == "no_permission"
    )

    (account,) = {decide(bank, applications.accept_account, application).account for _twice in range(2)}
    assert (account.name, account.manager.username, bank.user("kim").bank_accounts.count()) == (
        "Rainy day",
        "manager",
        1,
    )
    assert bank.subjects("kim") == ["Your account is open", "Your payment code"]
    assert code_of(decide, bank, applications.reject, application, message="No") == "application_granted"
    decide(bank, applications.accept_account, ask_for_account(bank, "kim"))
    assert (bank.subjects("kim"), faults()) == (["Your account is open"], [])


def test_a_rejection_needs_a_message_and_ends_the_managers_reach(bank):
    application = ask_for_account(bank, manager="manager2")
    assert code_of(decide, bank, applications.reject, application, message=" ") == "invalid_input"
    decide(bank, applications.reject, application, message="You have enough accounts")
    assert "You have enough accounts" in bank.mail("customer")[0]["body"]
    assert code_of(bank.open_case, "manager2", "customer") == "out_of_reach"


def test_staff_withdraw_only_their_own_request_and_the_refusal_is_recorded(bank):
    application = ask_for_account(bank)
    assert code_of(decide, bank, applications.withdraw, application, "officer") == "not_the_requester"
    assert (fresh(application).status, bank.events(reason="not_the_requester").count()) == ("waiting", 1)
    assert decide(bank, applications.withdraw, ask_for_account(bank, "officer"), "officer").status == "withdrawn"


def test_who_may_ask_for_whom_and_of_whom(bank):
    assert code_of(ask_for_account, bank, manager="officer") == "manager_unavailable"
    assert code_of(ask_for_account, bank, "officer", "utility") == "out_of_reach"
    assert code_of(ask_for_account, bank, "support") == "no_permission"
    others = {"customer_id": bank.user("premium").id, "manager_id": bank.user("manager").id}
    assert (
        code_of(applications.request_account, actor=bank.actor("customer"), name="x", idempotency_key="k", **others)
        == "not_found"
    )
    bank.give_role("manager", "customer")
    assert code_of(ask_for_account, bank, "manager") == "manager_unavailable"
    assert str(bank.user("manager").id) not in str(bank.api("manager").get("managers").json())
    made = [ask_for_account(bank) for _each in range(applications.MOST_OPEN)]
    assert code_of(ask_for_account, bank) == "too_many_applications"
    applications.withdraw(actor=bank.actor("customer"), application_id=made[0].id)
    assert ask_for_account(bank).status == "waiting"


def test_nobody_decides_on_an_account_that_they_joined_after_the_request(bank):
    application = ask_for_loan(bank)
    bank.give_role("manager", "customer")
    share = bank.share("customer", "manager")
    assert code_of(offer, bank, application) == "own_affairs"
    assert code_of(decide, bank, applications.reject, application, message="No") == "own_affairs"
    assert code_of(move, bank, share.account) == "own_affairs"
    assert ask_for_loan(bank).manager.username == "manager2"
    move(bank, share.account, by="admin", branch="MAIN")
    assert offer(bank, application).decided_by.username == "manager2"


def everything_read_by(bank, name, application):
    """Pages, the API, mail, and whatever of the trail is theirs to read."""
    client, it, customer = bank.browser(name), application.id, application.customer_id
    if name == "customer":
        pages = ("/", "/requests/", f"/requests/{it}/", "/activity/", "/activity/staff-access/")
        calls = ("requests", f"requests/{it}", "me/activity", "me/staff-access", "me/waiting")
        replies = [*map(client.get, pages), *map(bank.api(name).get, calls)]
    else:
        bank.open_case(name, "customer")
        pages = ("", "banking/account/", f"banking/application/{it}/change/", f"banking/customer/{customer}/change/")
        replies = [client.get(f"/admin/{page}") for page in pages]
    assert sum(reply.status_code == 200 for reply in replies) >= len(replies) - 2
    return " ".join([*map(text, replies), str(bank.mail(name))])


def secrets_in(page):
    return set(re.findall(r"(?:\\n)*(\w+)-WORDS", page))


def test_each_rank_reads_its_own_and_those_below_and_only_the_decision_goes_down(bank):
    application = ask_for_loan(bank, remark="customer-WORDS")
    for name in ("officer", "manager"):
        decide(bank, applications.add_remark, application, name, remark=f"{name}-WORDS")
    offer(bank, application, message="decision-WORDS")
    assert {
        name: secrets_in(everything_read_by(bank, name, application)) for name in ("customer", "officer", "manager")
    } == {
        "customer": {"customer", "decision"},
        "officer": {"customer", "officer", "decision"},
        "manager": {"customer", "officer", "manager", "decision"},
    }
    # Exports, and support's view, are made of these.
    assert secrets_in(str([list(Event.objects.values()), list(Change.objects.values())])) == set()
    assert "remark" not in text(bank.api("customer").get("me/activity"))


@pytest.mark.parametrize(("by", "below"), [("officer", ["customer"]), ("manager", ["customer", "officer"])])
def test_a_request_made_above_does_not_exist_below_until_it_is_decided(bank, by, below):
    application = ask_for_account(bank, by, name="name-WORDS", remark="assessment-WORDS")
    for name in below:
        page = everything_read_by(bank, name, application)
        assert (secrets_in(page), f"{application.id}/" in page.replace(f"next=/requests/{application.id}/", "")) == (
            set(),
            False,
        )
        assert code_of(decide, bank, applications.add_remark, application, name, remark="Hello") == "not_found"
    decide(bank, applications.reject, application, message="decision-WORDS")
    assert [secrets_in(everything_read_by(bank, name, application)) for name in below] == [{"decision"}] * len(below)


def test_a_manager_who_names_another_still_writes_as_a_manager(bank):
    client, url = bank.browser("manager"), f"/admin/banking/application/account/{bank.user('customer').id}/"
    bank.open_case("manager", "customer")
    form = {"name": "New", "manager": bank.user("manager2").id, "remark": "manager-WORDS"}
    assert "The request is with Micah" in text(client.post(url, form_on(client.get(url)) | form, follow=True))
    application = Remark.objects.latest("id").application
    assert [secrets_in(everything_read_by(bank, name, application)) for name in ("officer", "manager2")] == [
        set(),
        {"manager"},
    ]


def test_an_officer_who_is_support_too_finds_only_the_decision_in_the_trail(bank):
    bank.give_role("officer", "support")
    application = accept(bank, offer(bank, ask_for_loan(bank, by="manager", remark="An assessment")))
    bank.open_case("compliance", "customer")
    bank.approve(application.approval, "compliance")
    bank.open_case("officer", "customer")
    events, _act = trail.matching(bank.staff("officer"), Filters(), people.describe_user)
    seen = events.filter(id__in=bank.events(), resource_type__in=("application", "approval"))
    assert set(seen.values_list("event_type", flat=True)) == {"loan_offered", "loan_accepted", "loan_paid_out"}


def test_a_manager_keeps_no_reach_by_a_request_of_their_own_or_one_that_is_left(bank, clock):
    theirs = ask_for_account(bank, manager="manager2")
    ask_for_account(bank, "manager2", manager="manager2")
    applications.withdraw(actor=bank.actor("customer"), application_id=theirs.id)
    assert code_of(bank.open_case, "manager2", "customer") == "out_of_reach"
    left = ask_for_account(bank, manager="manager2")
    clock.shift(applications.LIFETIME)
    assert (fresh(left).state, code_of(bank.open_case, "manager2", "customer")) == ("expired", "out_of_reach")


def test_erasure_takes_what_was_written_on_requests(bank):
    kim = bank.add_user("kim", "customer")
    application = ask_for_account(bank, "kim", remark="I live at 1 Fictional Lane")
    bank.open_case("admin", "kim")
    erasure.ask_to_leave(actor=bank.actor("kim"))
    leaving.delete_user(actor=bank.staff("admin"), user_id=kim.id, reason=WHY)
    assert (fresh(application).status, fresh(application).account_name) == ("withdrawn", "")
    assert (application.remarks.get().text, faults()) == ("", [])


def test_a_manager_moves_an_account_and_everyone_below_reads_where_it_is(bank):
    account, application, client = bank.account("customer"), ask_for_loan(bank), bank.browser("manager")
    bank.open_case("manager", "customer")
    url, to = f"{LIST}{account.id}/move/", {"branch": "NORTH", "manager": bank.user("manager2").id, "reason": WHY}
    assert client.post(url, form_on(client.get(url)) | to)["Location"] == LIST
    assert [account in listed(bank, name) for name in ("manager", "manager2", "officer")] == [False, True, False]
    assert client.get(f"{LIST}{account.id}/change/").status_code == 403
    assert fresh(application).manager.username == "manager2"
    assert "North branch · managed by Micah Manager" in text(bank.browser("customer").get(f"/accounts/{account.id}/"))
    assert (bank.subjects("customer"), faults()) == (["Your account has moved"], [])


def test_who_cannot_move_an_account_or_be_given_one(bank):
    account = bank.account("customer")
    assert code_of(move, bank, account, by="officer") == "no_permission"
    assert code_of(move, bank, account, by="customer") == "no_permission"
    assert code_of(move, bank, account, by="manager2") == "out_of_reach"
    assert code_of(move, bank, account, to="teller") == "manager_unavailable"
    assert code_of(move, bank, account, to="manager", branch="MAIN") == "nothing_to_change"
    assert code_of(move, bank, account, branch="NOWHERE") == "invalid_input"
    assert code_of(move, bank, bank.account("premium", 1)) == "manager_unavailable"
    bank.give_role("admin", "account_manager")
    assert code_of(move, bank, account, by="admin", to="admin") == "manager_unavailable"
    assert (fresh(account).manager.username, fresh(account).branch_id) == ("manager", "MAIN")


def test_a_national_id_is_revealed_only_on_a_trusted_device_and_the_customer_sees_that(bank):
    client, url = bank.browser("compliance"), f"/admin/banking/customer/{bank.user('customer').id}/national-id/"
    bank.open_case("compliance", "customer")
    assert client.post(url).status_code == 403
    Policy.objects.filter(key="reveal-device").update(enabled=False)
    assert "000-18-4318" in text(client.post(url))
    assert "Your national ID, in full" in text(bank.browser("customer").get("/activity/staff-access/"))
    assert "4318" not in str(list(bank.events().values("details")))
