from dataclasses import replace

import pytest

from banking.services import accounts, own_limits
from tests.support.admin import WHY, code_of
from tests.support.everyday import faults
from tests.support.sample import text

STALE = "insufficient_user_authentication"


def test_lowering_is_at_once_and_raising_needs_a_fresh_factor(bank, clock):
    api, fresh_api = bank.api("customer"), bank.api("customer", fresh=True)
    assert api.post("me/limits", {"daily_limit": "50.00"}).json()["left_today"] == "50.00"
    bank.pay(30_00)
    assert code_of(bank.start, 20_01) == "daily_limit_exceeded"
    assert bank.start(500_00, to=bank.account("customer", 1)).status == "completed"
    for looser in ("50.01", None):
        assert api.post("me/limits", {"daily_limit": looser, "mail_above": "1"}).json()["code"] == STALE
    assert api.get("me/limits").json()["mail_above"] is None
    assert fresh_api.post("me/limits", {"daily_limit": "10000.01"}).status_code == 400
    assert fresh_api.post("me/limits", {"daily_limit": None}).json()["left_today"] == "9970.00"
    assert bank.subjects("customer") == ["Your limits were changed"] * 2
    assert faults() == []


def test_a_lower_limit_catches_a_payment_that_waits_and_the_banks_still_binds(bank, clock):
    waiting = bank.start(100_00)
    own_limits.change_own_limits(actor=bank.actor("customer"), daily_limit_minor=99_00)
    assert code_of(bank.confirm, waiting) == "daily_limit_exceeded"
    bank.set(daily_limit=10)
    assert code_of(bank.start, 10_01) == "daily_limit_exceeded"


def test_a_limit_that_would_stop_the_rent_says_so(bank):
    page = text(bank.browser("customer").post("/limits/", {"daily_limit": "1,000"}, follow=True))
    assert "Rent" in page.partition("will not be made")[2]
    assert "will not be made" in bank.mail("customer")[0]["body"]
    assert len(bank.api("customer").get("me/limits").json()["orders_above_limit"]) == 1


def test_a_frozen_account_sends_nothing_for_anyone_and_still_receives(bank, clock):
    account, api, waiting = bank.account("customer"), bank.api("customer"), bank.start(1_00)
    bank.share("customer", "premium", "admin")
    assert bank.api("premium").post(f"accounts/{account.id}/freeze").json()["code"] == "share_too_low"
    assert [api.post(f"accounts/{account.id}/freeze").json()["frozen"] for _twice in range(2)] == [True, True]
    assert bank.events(event_type="account_frozen").count() == 1
    assert {
        code_of(bank.confirm, waiting),
        code_of(bank.start, 1, to=bank.account("customer", 1)),
        code_of(bank.start, 1, "premium", source=account),
    } == {"account_frozen"}
    assert bank.pay(1_00, "customer2", to="customer").status == "completed"

    assert api.post(f"accounts/{account.id}/unfreeze").json()["code"] == STALE
    assert bank.api("premium", fresh=True).post(f"accounts/{account.id}/unfreeze").status_code == 403
    assert bank.api("customer", fresh=True).post(f"accounts/{account.id}/unfreeze").json()["frozen"] is False
    assert bank.confirm(waiting).status == "completed"
    assert faults() == []


def test_unfreezing_lifts_no_suspension_nor_the_other_way_round(bank):
    bank.open_case("moderator", "customer")
    owner = {"actor": bank.actor("customer"), "account_id": bank.account("customer").id}
    moderator = owner | {"actor": bank.staff("moderator"), "reason": WHY}
    own_limits.freeze_account(**owner)
    accounts.suspend_account(**moderator)
    own_limits.unfreeze_account(**owner)
    assert code_of(bank.start, 1) == "account_suspended"
    own_limits.freeze_account(**owner)
    accounts.unsuspend_account(**moderator)
    assert code_of(bank.start, 1) == "account_frozen"
    assert code_of(own_limits.unfreeze_account, **owner | {"actor": bank.staff("moderator")}) == "no_permission"
    assert {"Your account is suspended", "Your account can send money again"} <= set(bank.subjects("customer"))


def test_mail_comes_for_payments_above_the_chosen_amount(bank, clock):
    own_limits.change_own_limits(actor=bank.actor("customer"), mail_above_minor=20_00)
    bank.share("customer", "premium", "write")
    bank.forget_the_past()
    bank.pay(20_00)
    bank.start(90_00, to=bank.account("customer", 1))
    assert bank.mail() == []
    bank.pay(20_01, reference="Call 555 0100 now")
    bank.pay(21_00, "premium", source=bank.account("customer"))
    bank.pay(22_00, "customer2", to="customer")
    bank.credit(bank.account("customer"), 23_00)
    mails = bank.mail()
    assert sorted(each["subject"] for each in mails) == ["Money has arrived"] * 2 + ["Money was sent"] * 2
    assert {each["to"] for each in mails} == {"customer@bank.example"}
    assert "555 0100" not in str(mails)


@pytest.mark.parametrize("quieter", [20_01, None])
def test_less_mail_needs_a_fresh_factor(bank, quieter):
    actor = bank.actor("customer")
    stale = replace(actor, proof=replace(actor.proof, proved_at=None))
    own_limits.change_own_limits(actor=stale, mail_above_minor=20_00)
    assert code_of(own_limits.change_own_limits, actor=stale, mail_above_minor=quieter) == "fresh_factor_required"
