"""Confirming payments with the newer methods, and under the strict preset."""

from datetime import UTC, datetime, timedelta

import pytest

from banking.selectors.transfers import spending
from banking.services import moderation, transfers
from paysecure.core.errors import Refusal
from tests.support.passkeys import decode
from tests.support.sample import text


def confirm(api, transfer, method, code):
    return api.post(f"transfers/{transfer.id}/confirm", {"method": method, "code": code}).json()


def challenge(api, transfer, method):
    return api.post(f"transfers/{transfer.id}/challenge", {"method": method})


def test_a_passkey_signs_over_the_amount_and_the_payee(bank):
    passkey, api, payee = bank.add_passkey("customer"), bank.api("customer"), bank.account("customer2").number
    small, large = bank.start(5_00), bank.start(1_500_00)
    assert api.get(f"transfers/{large.id}").json()["confirmation"]["methods"] == ["passkey", "totp"]
    offered = challenge(api, small, "passkey").json()
    assert decode(offered["publicKey"]["challenge"])[32:] == f"Pay 5.00 USD to account {payee}".encode()

    challenge(api, large, "passkey")
    assert confirm(api, large, "passkey", passkey.get(offered))["code"] == "wrong_code"
    assert confirm(api, small, "passkey", passkey.get(offered))["status"] == "completed"
    assert challenge(api, small, "passkey").json()["code"] == "transfer_completed"


def test_a_signature_for_a_sign_in_pays_nothing(bank):
    passkey, client, transfer = bank.add_passkey("customer"), bank.browser("customer"), bank.start(1_500_00)
    signed = passkey.get(client.post("/verify/", {"begin": "passkey"}).json())
    assert "not accepted" in text(
        client.post(f"/transfers/{transfer.id}/confirm/", {"method": "passkey", "code": signed})
    )


def test_an_e_mailed_code_states_the_amount_and_the_payee_and_pays_only_that(bank):
    bank.credit(bank.account("customer2"), 5_000_00)
    api, payee = bank.api("customer2"), bank.account("customer").number
    first, twin = (bank.start(1_000_01, by="customer2", to="customer") for _ in range(2))
    assert api.get(f"transfers/{first.id}").json()["confirmation"] == {"methods": ["email_code"], "positions": []}
    assert challenge(api, first, "email_code").json() == {"method": "email_code"}
    (message,) = bank.mail("customer2")
    assert f"Pay 1,000.01 USD to account {payee}" in message["body"]
    code = message["body"].partition("Your code is ")[2][:6]
    assert confirm(api, twin, "email_code", code)["code"] == "wrong_code"
    assert confirm(api, first, "email_code", code)["status"] == "completed"
    assert bank.pay(1_000_00, by="customer2", to="customer").status == "completed", "it counted as strong"


@pytest.mark.parametrize("method", ["email_code", "totp", "card", "recovery_code", "password", "nonsense"])
def test_only_an_offered_method_can_be_begun(bank, method):
    assert (
        challenge(bank.api("premium"), bank.start(1_00, by="premium"), method).json()["code"] == "method_not_accepted"
    )


def test_a_token_code_pays_and_a_recovery_code_does_not(bank):
    bank.add_token("premium")
    api, transfer = bank.api("premium"), bank.start(1_500_00, by="premium")
    assert (
        confirm(api, transfer, "recovery_code", bank.secrets["premium"]["recovery_codes"][0])["code"]
        == "method_not_accepted"
    )
    assert confirm(api, transfer, "hotp", bank.hotp("premium"))["status"] == "completed"


@pytest.mark.parametrize(
    ("amounts", "next_amount", "exempt"),
    [
        ([], 30_00, True),
        ([], 30_01, False),
        ([30_00] * 3, 10_00, True),
        ([30_00] * 3, 10_01, False),
        ([1] * 4, 1, True),
        ([1] * 5, 1, False),
    ],
)
def test_strict_exempts_up_to_30_and_100_or_5_in_a_row(bank, clock, amounts, next_amount, exempt):
    bank.go_strict()
    for amount in amounts:
        assert bank.start(amount).confirmed_with == "exempt"
        clock.shift(timedelta(days=2))
    transfer = bank.start(next_amount)
    assert (transfer.status == "completed") == exempt
    if not exempt:
        assert transfers.confirmation_of(bank.actor("customer"), transfer).methods == ("totp",)
        with pytest.raises(Refusal, match="cannot be used here"):
            bank.confirm(transfer)
        bank.confirm(transfer, "totp")
        clock.shift(timedelta(seconds=1))
        assert bank.start(30_00).status == "completed", "a strong confirmation starts the count again"


def test_the_count_starts_at_the_last_strong_confirmation_though_an_earlier_one_was_paid_later(bank, clock):
    def in_a_row():
        clock.shift(timedelta(minutes=1))
        return spending(bank.actor("customer"), datetime.now(UTC)).exempt_count

    bank.set(exempt_amount=30, large_payment=35)
    bank.add_user("stranger", "customer")
    theirs = bank.open_account("stranger")
    assert (bank.start(1_00).status, in_a_row() > 0) == ("completed", True)
    held = bank.confirm(bank.start(40_00, to=theirs), "totp")
    assert (held.status, in_a_row(), bank.start(1_00).status, in_a_row()) == ("held", 0, "completed", 1)
    assert bank.confirm(bank.start(31_00), "totp").status == "completed"
    assert (in_a_row(), bank.start(1_00).status, in_a_row()) == (0, "completed", 1)
    bank.open_case("moderator", "customer")
    moderation.release_payment(actor=bank.staff("moderator"), transfer_id=held.id, reason="They rang to confirm it")
    assert (in_a_row(), bank.start(1_00).status, in_a_row()) == (1, "completed", 2)


def test_the_review_page_says_when_its_button_pays(bank):
    bank.go_strict()
    for amount, button in ((30_00, "Pay now"), (30_01, "Continue")):
        draft = transfers.prepare_transfer(
            actor=bank.actor("customer"), order=bank.order(amount), idempotency_key=button
        )
        assert f">{button}<" in text(bank.browser("customer").get(f"/transfers/{draft.id}/review/"))


def test_strict_mails_no_payment_code(bank):
    bank.go_strict()
    bank.add_user("newcomer", "customer")
    bank.open_account("newcomer")
    assert bank.mail("newcomer") == []
    assert bank.browser("customer").post("/security/payment-code/").status_code == 409
