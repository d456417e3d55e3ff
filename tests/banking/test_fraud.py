from datetime import UTC, datetime, timedelta

import pytest
from django.db import IntegrityError, transaction

from accounts.models import User
from banking.management import jobs
from banking.models import Account, Transfer
from banking.rules.fraud import Circumstances, Payment, rules_fired
from banking.selectors import fraud
from banking.services import accounts, moderation, own_limits, reminders, sharing
from paysecure.core.bank import Bank
from paysecure.core.money import Currency
from tests.support.admin import WHY, code_of
from tests.support.door import Door
from tests.support.everyday import faults, fresh, pay_large, propose_reversal, settle
from tests.support.sample import text

NOW, BANK = datetime(2027, 1, 5, tzinfo=UTC), Bank("Bank", Currency("USD", 2), False)


def ago(minutes, amount, **more):
    return Payment(NOW - timedelta(minutes=minutes), round(amount * 100), **more)


@pytest.mark.parametrize(
    ("amount", "earlier", "is_new", "changed", "fired"),
    [
        (2500, [], True, True, []),
        (2500.01, [], True, False, ["new_payee"]),
        (2500.01, [], False, True, ["new_device"]),
        (9000, [], False, False, []),
        (50, [ago(9, 50)] * 9, False, False, []),
        (50, [ago(9, 50)] * 10, False, False, ["velocity"]),
        (50, [ago(10, 50)] * 10, False, False, []),
        (1, [ago(1, 1)] * 30, False, False, []),
        (50, [ago(1, 50, is_scheduled=True)] * 10, False, False, []),
        (2400, [ago(60, 2400)], False, False, []),
        (2400, [ago(60, 2400, is_to_this_payee=False)] * 2, False, False, ["split"]),
        (990, [ago(60, 990)] * 2, False, False, ["split"]),
        (990, [ago(24 * 60, 990)] * 2, False, False, []),
        (20, [ago(60, 2400)] * 3, False, False, []),
        (1200, [ago(60, 1200)] * 2, False, False, []),
        (1200, [ago(60, 1200)] * 2, True, False, ["split"]),
        (1200, [ago(60, 1200, is_to_this_payee=False)] * 2, True, False, []),
        (1200, [ago(60, 1200, is_to_this_payee=False)] * 2, False, True, ["split"]),
    ],
)
def test_the_rules_at_their_edges(amount, earlier, is_new, changed, fired):
    assert rules_fired(ago(0, amount), Circumstances(earlier, is_new, changed), BANK) == fired


@pytest.fixture
def held(bank, clock):
    transfer = pay_large(bank, 3_000_00)
    bank.open_case("moderator", "customer")
    bank.forget_the_past()
    return transfer


def deciding(bank, transfer, by="moderator"):
    return {"actor": bank.staff(by), "transfer_id": transfer.id, "reason": WHY}


def balances(bank):
    shown = bank.api("customer").get(f"accounts/{bank.account('customer').id}").json()
    return shown["balance"], shown["available"]


def test_a_held_payment_reserves_its_money_and_tells_no_customer_the_rule(bank, clock):
    source, before = bank.open_account("customer", 3_500_00), bank.balance("customer2")
    api, transfer = bank.api("customer"), bank.start(3_000_00, source=source)
    answer = {"method": "totp", "code": bank.totp("customer")}
    replies = [api.post(f"transfers/{transfer.id}/confirm", answer) for _twice in range(2)]
    assert [reply.json()["status"] for reply in replies] == ["held", "held"]
    shown = api.get(f"accounts/{source.id}").json()
    assert (shown["balance"], shown["available"], bank.balance("customer2")) == ("3500.00", "500.00", before)
    assert code_of(bank.start, 500_01, source=source, to=bank.account("customer")) == "insufficient_funds"
    with pytest.raises(IntegrityError), transaction.atomic():
        Account.objects.filter(id=source.id).update(reserved_minor=3_500_01)
    assert api.get("me/limits").json()["left_today"] == "7000.00"

    (mail,), browser = bank.mail("customer"), bank.browser("customer")
    pages = [text(browser.get(url)) for url in ("/", f"/transfers/{transfer.id}/", "/activity/")]
    assert "3,000.00 is set aside" in pages[0]
    assert not [each for each in (*pages, mail["body"], text(replies[0])) if "new_payee" in each or "new payee" in each]
    assert "A large first payment to a new payee" in text(bank.browser("moderator").get("/admin/banking/transfer/"))
    assert faults() == []


def test_release_pays_once_and_makes_the_payee_known(bank, held):
    before = bank.balance("customer2")
    for _twice in range(2):
        assert moderation.release_payment(**deciding(bank, held)).status == "completed"
    assert (bank.balance("customer2"), bank.account("customer").reserved_minor) == (before + 3_000_00, 0)
    assert code_of(moderation.reject_payment, **deciding(bank, held)) == "transfer_completed"
    assert bank.events(event_type="transfer_released").get().justification == WHY
    assert bank.subjects("customer") == ["Your held payment has been made"]
    assert pay_large(bank, 3_000_00).status == "completed"
    assert faults() == []


def test_rejection_frees_the_money_and_the_limit(bank, held):
    moderation.reject_payment(**deciding(bank, held))
    booked, available = balances(bank)
    assert (booked, bank.api("customer").get("me/limits").json()["left_today"]) == (available, "10000.00")
    assert code_of(moderation.release_payment, **deciding(bank, held)) == "transfer_rejected"
    assert code_of(bank.confirm, held, "totp", 1) == "transfer_rejected"
    (mail,) = bank.mail("customer")
    assert WHY not in mail["body"]
    assert bank.pay(1_00).held_for == ["rejected_payee"]


def test_a_payment_that_was_reversed_makes_nobody_known(bank, clock):
    bank.approve(propose_reversal(bank, bank.pay(1_00).journal), "operator2")
    clock.shift(timedelta(days=2))
    assert pay_large(bank, 2_600_00).held_for == ["new_payee"]


def test_sharing_with_an_accomplice_is_no_way_round(bank, clock):
    theirs = bank.account("premium", 1)
    bank.start(1, "premium", to=theirs)
    clock.shift(timedelta(days=2))
    User.objects.note_access_change(bank.user("customer").id)
    shared = bank.share("customer", "premium", "write").account
    assert pay_large(bank, 5_000_00, "premium", source=shared, to=theirs).held_for == ["new_payee", "new_device"]


def test_the_customer_can_cancel_it(bank, held):
    assert bank.api("customer").post(f"transfers/{held.id}/cancel").json()["status"] == "cancelled"
    assert len(set(balances(bank))) == 1
    assert code_of(moderation.release_payment, **deciding(bank, held)) == "transfer_cancelled"


def test_it_is_not_released_from_a_frozen_or_suspended_account(bank, held):
    own_limits.freeze_account(actor=bank.actor("customer"), account_id=held.source_id)
    assert code_of(moderation.release_payment, **deciding(bank, held)) == "account_frozen"
    accounts.suspend_account(actor=bank.staff("moderator"), account_id=held.source_id, reason=WHY)
    assert code_of(moderation.release_payment, **deciding(bank, held)) == "account_suspended"
    assert moderation.reject_payment(**deciding(bank, held)).status == "rejected"


def test_nor_after_its_payer_has_lost_access_and_the_owner_may_cancel_it(bank, clock):
    share = bank.share("customer", "premium", "write")
    transfer = pay_large(bank, 3_000_00, "premium", source=share.account)
    sharing.end_share(actor=bank.actor("customer"), account_id=share.account_id, share_id=share.id)
    bank.open_case("moderator", "customer")
    assert code_of(moderation.release_payment, **deciding(bank, transfer)) == "payer_lost_access"
    assert bank.api("customer").post(f"transfers/{transfer.id}/cancel").json()["status"] == "cancelled"


def test_who_may_not_decide(bank, held):
    bank.open_case("support", "customer")
    assert code_of(moderation.release_payment, **deciding(bank, held, "support")) == "no_permission"
    assert code_of(moderation.release_payment, **deciding(bank, held) | {"reason": "ok"}) == "invalid_input"
    bank.add_user("other", "moderator", "customer")
    assert code_of(moderation.release_payment, **deciding(bank, held, "other")) == "case_required"
    bank.open_case("other", "customer")
    bank.share("customer2", "other")
    assert code_of(moderation.release_payment, **deciding(bank, held, "other")) == "own_affairs"
    assert held not in fraud.queues(bank.staff("other"))[0]
    assert fresh(held).status == "held"


def test_a_cent_does_not_make_a_payee_known_until_a_day_has_passed(bank, clock):
    bank.pay(1)
    assert pay_large(bank, 2_600_00).held_for == ["new_payee"]
    clock.shift(timedelta(hours=24))
    assert pay_large(bank, 2_600_00).status == "completed"


def test_a_new_browser_counts_even_once_it_is_forgotten_and_own_accounts_never_do(bank, clock):
    settle(bank, "customer")
    assert pay_large(bank, 2_600_00, to="landlord").status == "completed"
    bank.user("customer").authenticator_apps.update(last_step=-1)
    Door(bank, "customer").password().answer()
    bank.user("customer").browsers.all().delete()
    assert pay_large(bank, 2_600_00, to="landlord").held_for == ["new_device"]
    assert bank.start(2_600_00, to=bank.account("customer", 1)).status == "completed"


def test_thresholds_are_settings_and_held_payments_count_towards_them(bank, clock):
    bank.set(velocity_count=2, velocity_total=0, large_payment=10)
    paid = [bank.pay(amount_minor) for amount_minor in (1_00, 10_01, 1_00)]
    assert [each.held_for for each in paid] == [None, ["new_payee"], ["velocity"]]


def test_three_just_under_the_threshold_are_a_split(bank, clock):
    assert [pay_large(bank, 2_450_00, to="landlord").held_for for _each in range(3)] == [None, None, ["split"]]


def test_one_left_waiting_raises_one_alert_a_day(bank, clock):
    for _twice in range(2):
        reminders.remind(actor=jobs._worker())
    assert bank.alerts() == ["held_too_long"]


def test_a_reserve_changed_by_hand_is_found(bank, held):
    Transfer.objects.filter(id=held.id).update(status="needs_confirmation")
    assert "has 300000 minor units reserved, but its held payments and open orders come to 0" in faults()[0]


def test_a_flag_is_for_moderators_alone_and_stops_nothing(bank):
    account = bank.account("customer")
    page = f"/admin/banking/account/{account.id}/change/"
    for name in ("moderator", "support"):
        bank.open_case(name, "customer")
    asked = {"actor": bank.staff("moderator"), "account_id": account.id}
    assert code_of(moderation.flag_account, **asked, reason="") == "invalid_input"
    assert code_of(moderation.flag_account, **asked | {"actor": bank.staff("support")}, reason=WHY) == "no_permission"
    for _twice in range(2):
        moderation.flag_account(**asked, reason=WHY)
    assert WHY in text(bank.browser("moderator").get(page))
    assert "Flagged" not in text(bank.browser("support").get(page))
    assert "flag" not in text(bank.api("customer").get("me/activity")).lower()
    assert bank.pay(1_00).status == "completed"
    assert account in [flag.account for flag in fraud.queues(asked["actor"])[1]]
    moderation.unflag_account(**asked, reason=WHY)
    assert account not in [flag.account for flag in fraud.queues(asked["actor"])[1]]
    assert [e.event_type for e in bank.events(event_type__contains="flag")] == ["account_flagged", "account_unflagged"]
