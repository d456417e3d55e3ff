from datetime import timedelta

import pytest

from banking.models import Entry
from banking.services import accounts, closing, own_limits
from tests.support.admin import WHY, code_of
from tests.support.branches import accept, agree_to_close, ask_for_loan, close, lend, move, offer, place, start_closure
from tests.support.everyday import code_for, faults, fresh, pay_large, schedule, today
from tests.support.sample import text


@pytest.fixture
def account(bank):
    return bank.open_account("customer", 3_000_00, manager_id=bank.user("manager").id)


def test_only_the_owner_consents_and_only_with_a_factor(bank, account):
    closure = start_closure(bank, account)
    assert (start_closure(bank, account, "admin"), bank.subjects("customer")) == (
        closure,
        ["Do you want to close your account?"],
    )
    assert code_of(close, bank, closure) == "closure_needs_consent"
    bank.share("customer", "premium", "admin", account=account)
    terms = {"closure_id": closure.id, "remainder_to": bank.account("customer").id}
    assert (
        code_of(closing.consent_to_closure, actor=bank.actor("premium"), **terms, **code_for(bank, "premium"))
        == "not_found"
    )
    assert (
        code_of(closing.consent_to_closure, actor=bank.staff("manager"), **terms, **code_for(bank, "manager"))
        == "no_permission"
    )
    mine = terms | {"actor": bank.actor("customer")}
    assert code_of(closing.consent_to_closure, method="totp", code="000000", **mine) == "wrong_code"
    assert code_of(closing.consent_to_closure, method="payment_code", code="1234", **mine) == "method_not_accepted"
    assert (fresh(closure).status, fresh(account).balance_minor) == ("needs_consent", 3_000_00)
    assert code_of(start_closure, bank, account, "officer") == "no_permission"
    assert code_of(closing.start_closure, actor=bank.actor("premium"), account_id=account.id) == "share_too_low"


def test_the_remainder_moves_first_then_orders_and_shares_end_and_history_stays(bank, account):
    order, share = (
        schedule(bank, 1_00, today(3), "weekly", source=account),
        bank.share("customer", "premium", account=account),
    )
    closure, before = start_closure(bank, account), bank.balance("customer")
    for target in (None, bank.account("premium"), account):
        assert code_of(agree_to_close, bank, closure, target) == "account_not_empty"
    for _twice in range(2):
        agree_to_close(bank, closure, bank.account("customer"))
    assert (bank.balance("customer"), fresh(account).balance_minor) == (before + 3_000_00, 0)
    assert code_of(close, bank, closure, "admin") == "no_permission"
    assert [close(bank, closure).status for _twice in range(2)] == ["closed"] * 2

    assert (fresh(account).status, fresh(order).next_on, bool(fresh(share).ended_at)) == ("closed", None, True)
    assert bank.events(event_type="account_closed").count() == 1
    client = bank.browser("customer")
    page = text(client.get(f"/accounts/{account.id}/"))
    assert ("Closing balance" in page, "Make a payment" in page, "Share<" in page) == (True, False, False)
    assert ("Closed accounts" in text(client.get("/")), str(account.id) in text(client.get("/transfers/new/"))) == (
        True,
        False,
    )
    assert (
        b"Closing balance"
        in bank.api("customer")
        .get(f"accounts/{account.id}/statement.csv", **{"from": today(-1), "to": today()})
        .getvalue()
    )
    assert (
        code_of(bank.start, 1_00, to=account)
        == code_of(bank.start, 1_00, by="premium", to=account)
        == "unknown_account"
    )
    assert code_of(bank.offer, "customer", "premium", account=account) == "account_closed"
    assert faults() == []


def test_a_pays_b_then_b_is_emptied_and_closed_and_nothing_changes_for_a(bank, account):
    bank.pay(25_00, by="premium", to=account, reference="For the tickets")
    api, payer = bank.api("premium"), bank.account("premium")

    def as_a_sees_it():
        entries = list(Entry.objects.filter(account=payer).order_by("sequence").values())
        return entries, api.get(f"accounts/{payer.id}").json(), api.get(f"accounts/{payer.id}/transactions").json()

    before = as_a_sees_it()
    close(bank, agree_to_close(bank, start_closure(bank, account, "customer"), bank.account("customer")))
    assert (as_a_sees_it(), fresh(account).status) == (before, "closed")


BLOCKS = {
    "a loan": (lambda bank, account: lend(bank, account=account), "loan_outstanding"),
    "a payout to come": (
        lambda bank, account: accept(bank, offer(bank, ask_for_loan(bank, account=account))),
        "loan_outstanding",
    ),
    "a held payment": (lambda bank, account: pay_large(bank, 2_600_00, source=account), "money_held"),
    "an order": (lambda bank, account: place(bank, by="advisor", account=account), "money_held"),
    "a suspension": (
        lambda bank, account: (
            bank.open_case("moderator", "customer")
            and accounts.suspend_account(actor=bank.staff("moderator"), account_id=account.id, reason=WHY)
        ),
        "account_suspended",
    ),
}


@pytest.mark.parametrize("block", BLOCKS)
def test_what_blocks_it_even_after_consent(bank, account, block):
    make, code = BLOCKS[block]
    closure = agree_to_close(bank, start_closure(bank, account), bank.account("customer"))
    bank.credit(account, 3_000_00)
    assert code_of(close, bank, closure) == "account_not_empty"
    make(bank, account)
    assert code_of(close, bank, closure) == code
    closing.cancel_closure(actor=bank.actor("customer"), closure_id=closure.id)
    assert code_of(start_closure, bank, account) == code


def test_a_frozen_account_is_not_emptied_by_a_closure(bank, account):
    closure = start_closure(bank, account)
    own_limits.freeze_account(actor=bank.actor("customer"), account_id=account.id)
    assert code_of(agree_to_close, bank, closure, bank.account("customer")) == "account_frozen"
    assert (fresh(closure).status, fresh(account).balance_minor) == ("needs_consent", 3_000_00)


def test_consent_can_be_taken_back_and_lapses(bank, clock, account):
    api = bank.api("customer", fresh=True)
    made = api.post(f"accounts/{account.id}/closure").json()
    consent = code_for(bank, "customer") | {"remainder_to": str(bank.account("customer").id)}
    assert api.post(f"closures/{made['id']}/confirm", consent).json()["status"] == "consented"
    assert api.post(f"closures/{made['id']}/cancel").json()["status"] == "cancelled"
    assert code_of(close, bank, account.closures.get()) == "closure_cancelled"
    closure = agree_to_close(bank, start_closure(bank, account))
    clock.shift(timedelta(days=8))
    assert code_of(close, bank, closure) == "closure_expired"


def test_a_manager_who_has_joined_the_account_cannot_close_it(bank, account):
    closure = agree_to_close(bank, start_closure(bank, account), bank.account("customer"))
    bank.give_role("manager", "customer")
    bank.share("customer", "manager", account=account)
    assert code_of(close, bank, closure) == "own_affairs"


def test_administrators_are_told_of_an_account_with_no_manager_and_a_waiting_request_ends_with_it(bank):
    account = bank.open_account("customer")
    waiting, closure = (
        ask_for_loan(bank, account=account),
        agree_to_close(bank, start_closure(bank, account, "customer")),
    )
    assert bank.subjects("admin") == ["An account needs a manager"]
    move(bank, account, by="admin", branch="MAIN")
    close(bank, closure, "manager2")
    assert (fresh(waiting).status, bank.events(event_type="application_withdrawn").count()) == ("withdrawn", 1)
