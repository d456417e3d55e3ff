from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from django.db import IntegrityError, transaction

from accounts.models import User
from banking.models import Account, Transfer
from banking.rules.numbers import new_number
from banking.services import accounts, sharing, transfers
from paysecure.core.errors import Refusal
from tests.support.codes import wrong


def refusal_of(action, *args, **kwargs):
    with pytest.raises(Refusal) as raised:
        action(*args, **kwargs)
    return raised.value.code


def methods(bank, transfer):
    return list(transfers.confirmation_of(bank.actor(transfer.payer.username), transfer).methods)


def answer(bank, transfer, code, method="payment_code"):
    return transfers.confirm_transfer(actor=bank.actor("customer"), transfer_id=transfer.id, method=method, code=code)


def right_digits(bank):
    return bank.digits("customer", bank.user("customer").payment_code.positions)


def test_nothing_moves_until_it_is_confirmed_and_then_once(bank):
    before = bank.balance("customer"), bank.balance("customer2")
    transfer = bank.start(25_00)
    assert (bank.balance("customer"), bank.balance("customer2")) == before

    digits = right_digits(bank)
    assert answer(bank, transfer, digits).journal_id == answer(bank, transfer, digits).journal_id

    assert (bank.balance("customer"), bank.balance("customer2")) == (before[0] - 25_00, before[1] + 25_00)
    event = bank.events(event_type="transfer_completed").get()
    assert (event.details["amount"], event.details["confirmed_with"]) == ("25.00 USD", "payment_code")


def test_between_own_accounts_needs_no_confirmation_and_has_no_limit(bank):
    assert bank.start(10_000_01, to=bank.account("customer", 1)).status == "completed"
    assert methods(bank, bank.start(1_000_00)) == ["payment_code", "totp"]


def test_a_shared_account_is_not_ones_own(bank):
    bank.share("customer", "customer2", "write")
    shared, own = bank.account("customer"), bank.account("customer2")
    assert bank.start(1_00, by="customer2", source=shared, to=own).status == "needs_confirmation"
    assert bank.start(1_00, by="customer2", source=own, to=shared).status == "needs_confirmation"


def test_above_a_thousand_the_payment_code_will_not_do(bank):
    assert methods(bank, bank.start(1_000_00)) == ["payment_code", "totp"]
    large = bank.start(1_000_01)
    assert methods(bank, large) == ["totp"]
    assert refusal_of(bank.confirm, large) == "method_not_accepted"
    assert refusal_of(answer, bank, large, bank.password("customer"), "password") == "method_not_accepted"
    assert bank.confirm(large, "totp").status == "completed"


def test_small_payments_add_up_even_when_started_together(bank):
    first, second = bank.start(600_00), bank.start(400_01)
    bank.confirm(first)
    assert refusal_of(bank.confirm, second) == "method_not_accepted"


@pytest.mark.parametrize("reset", ["a day", "a strong confirmation"])
def test_the_sum_starts_again_after(bank, clock, reset):
    bank.pay(1_000_00)
    clock.shift(timedelta(hours=23, minutes=59))
    assert methods(bank, bank.start(1)) == ["totp"]
    clock.shift(timedelta(minutes=1)) if reset == "a day" else bank.pay(1, method="totp")
    assert methods(bank, bank.start(1_000_00)) == ["payment_code", "totp"]


def test_a_customer_with_no_factor_is_told_what_a_large_payment_needs(bank):
    bank.set(email_codes=False)
    assert refusal_of(bank.start, 1_000_01, by="customer2", to="customer") == "second_factor_required"


def test_the_daily_limit_spans_accounts_and_ends_at_the_branchs_midnight(bank, clock):
    clock.move_to(datetime(2031, 1, 14, 23, 0, tzinfo=UTC))
    waiting = bank.start(1_000_01)
    bank.pay(6_000_00, method="totp")
    bank.confirm(bank.start(3_000_00, source=bank.account("customer", 1)), "totp", steps_ahead=1)
    assert refusal_of(bank.confirm, waiting, "totp") == "daily_limit_exceeded"
    bank.pay(1_000_00)

    clock.move_to(datetime(2031, 1, 15, 4, 59, tzinfo=UTC))
    assert refusal_of(bank.start, 1) == "daily_limit_exceeded"
    clock.move_to(datetime(2031, 1, 15, 5, 0, tzinfo=UTC))
    assert bank.start(1).status == "needs_confirmation"


def test_positions_stay_until_they_are_answered(bank):
    def positions(transfer):
        return transfers.confirmation_of(bank.actor("customer"), transfer).positions

    first, second = bank.start(1_00), bank.start(2_00)
    asked = positions(first)
    assert len(set(asked)) == 4
    assert set(asked) <= set(range(1, 13))
    assert refusal_of(answer, bank, first, wrong(right_digits(bank))) == "wrong_code"
    assert positions(first) == positions(second) == asked
    bank.confirm(first)
    assert positions(second) != asked


def test_one_app_code_confirms_one_payment(bank, clock):
    bank.pay(1_00, method="totp")
    assert refusal_of(bank.pay, 1_00, method="totp") == "wrong_code"


def test_five_wrong_codes_in_five_minutes_across_methods(bank, clock):
    transfer = bank.start(1_00)
    for _ in range(6):
        assert refusal_of(answer, bank, transfer, "12") == "invalid_code", "a slip is not a guess"
    for number in range(5):
        guess = (wrong(right_digits(bank)),) if number % 2 else (wrong(bank.totp("customer")), "totp")
        assert refusal_of(answer, bank, transfer, *guess) == "wrong_code"
    clock.shift(timedelta(minutes=4, seconds=59))
    assert refusal_of(bank.confirm, transfer) == "too_many_attempts"
    clock.shift(timedelta(seconds=1))
    assert bank.confirm(transfer).status == "completed"
    assert bank.events(event_type="code_failed").count() == 5


def test_twenty_wrong_codes_in_a_day(bank, clock):
    for _ in range(20):
        assert refusal_of(answer, bank, bank.start(1), wrong(right_digits(bank))) == "wrong_code"
        clock.shift(timedelta(minutes=10))
    assert refusal_of(bank.pay, 1) == "too_many_attempts"
    clock.shift(timedelta(hours=21))
    assert bank.pay(1).status == "completed"


def test_the_whole_balance_can_go_and_not_a_cent_more(bank):
    balance, savings = bank.balance("customer"), bank.account("customer", 1)
    assert refusal_of(bank.start, balance + 1, to=savings) == "insufficient_funds"
    waiting = bank.start(1_00)
    bank.start(balance, to=savings)
    positions = bank.user("customer").payment_code.positions

    assert refusal_of(bank.confirm, waiting) == "insufficient_funds"
    assert bank.user("customer").payment_code.positions == positions, "the code was not spent"
    assert bank.events(reason="insufficient_funds").count() == 2


def test_orders_that_make_no_sense(bank):
    order, before = bank.order(1_00), Transfer.objects.count()
    Account.objects.filter(id=bank.account("grocer").id).update(status="closed")
    for change, code in (
        ({"amount_minor": 0}, "invalid_input"),
        ({"amount_minor": -1}, "invalid_input"),
        ({"reference": "x" * 141}, "invalid_input"),
        ({"to_account_number": wrong(order.to_account_number)}, "invalid_account_number"),
        ({"to_account_number": new_number()}, "unknown_account"),
        ({"to_account_number": Account.objects.get(kind="settlement").number}, "unknown_account"),
        ({"to_account_number": bank.account("grocer").number}, "unknown_account"),
        ({"to_account_number": bank.account("customer").number}, "same_account"),
        ({"from_account": bank.account("premium").id}, "not_found"),
    ):
        start = {"actor": bank.actor("customer"), "order": replace(order, **change), "idempotency_key": "k"}
        assert refusal_of(transfers.start_transfer, **start) == code
    assert Transfer.objects.count() == before


def test_a_suspended_account_sends_nothing_and_still_receives(bank):
    waiting, account = bank.start(1_00), bank.account("customer")
    bank.open_case("moderator", "customer")
    change = {"actor": bank.staff("moderator"), "account_id": account.id, "reason": "Reported as stolen"}
    for _ in range(2):
        accounts.suspend_account(**change)

    assert bank.events(event_type="account_suspended").get().justification == "Reported as stolen"
    assert refusal_of(bank.confirm, waiting) == refusal_of(bank.start, 1_00) == "account_suspended"
    assert bank.pay(1_00, by="customer2", to=account).status == "completed"
    accounts.unsuspend_account(**change)
    assert bank.confirm(waiting).status == "completed"


def test_an_unconfirmed_payment_runs_out_or_can_be_cancelled(bank, clock):
    actor = bank.actor("customer")
    late, cancelled, paid = bank.start(1_00), bank.start(1_00), bank.pay(1_00)
    for _ in range(2):
        transfers.cancel_transfer(actor=actor, transfer_id=cancelled.id)
    assert refusal_of(transfers.cancel_transfer, actor=actor, transfer_id=paid.id) == "transfer_completed"
    assert refusal_of(bank.confirm, cancelled) == "transfer_cancelled"
    clock.shift(timedelta(minutes=30))
    assert refusal_of(bank.confirm, late) == "transfer_expired"


def test_the_review_cannot_be_skipped_and_the_terms_cannot_be_changed(bank):
    draft = transfers.prepare_transfer(actor=bank.actor("customer"), order=bank.order(1_00), idempotency_key="k")
    assert refusal_of(bank.confirm, draft) == "transfer_not_submitted"
    with pytest.raises(IntegrityError), transaction.atomic():
        Transfer.objects.filter(id=draft.id).update(destination=bank.account("grocer"))


def test_only_the_payer_confirms_and_only_while_they_may_pay(bank):
    share = bank.share("customer", "premium", "write")
    transfer = bank.start(1_00, by="premium", source=bank.account("customer"))
    assert refusal_of(answer, bank, transfer, right_digits(bank)) == "not_found"
    sharing.end_share(actor=bank.actor("customer"), account_id=share.account_id, share_id=share.id)
    assert refusal_of(bank.confirm, transfer) == "not_found"


def test_a_user_disabled_while_their_request_waits_pays_nothing(bank):
    transfer, actor, digits = bank.start(1_00), bank.actor("customer"), right_digits(bank)
    User.objects.filter(username="customer").update(is_active=False)
    confirm = {"actor": actor, "transfer_id": transfer.id, "method": "payment_code", "code": digits}
    assert refusal_of(transfers.confirm_transfer, **confirm) == "user_inactive"
