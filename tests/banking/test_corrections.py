from datetime import timedelta

import pytest

from banking.models import Account, Entry
from banking.selectors import ledger
from banking.services import accounts, corrections
from tests.support.admin import WHY, code_of, page_of
from tests.support.everyday import faults, fresh, pay_large, propose_reversal, slip, today
from tests.support.sample import text


def correction(bank, amount_minor=5_00, by="operator", key="k", **terms):
    usual = {"debit": "differences", "credit": "customer", "account_number": bank.account("customer").number}
    return corrections.propose_correction(
        actor=bank.staff(by),
        amount_minor=amount_minor,
        reason=WHY,
        idempotency_key=key,
        **usual | {"reference": "Fee refunded"} | terms,
    )


def test_an_old_credit_is_reversed_by_what_the_account_holds_now(bank):
    account, other = bank.open_account("customer"), bank.account("customer")
    first = bank.credit(account, 100_00)
    bank.start(80_00, source=account, to=other)
    request = propose_reversal(bank, first)
    assert code_of(bank.approve, request, "operator2") == "insufficient_funds"
    bank.credit(account, 200_00)
    bank.approve(request, "operator2")
    bank.start(50_00, source=account, to=other)
    history = Entry.objects.filter(account=account).order_by("sequence")
    assert [each.amount_minor for each in history] == [100_00, -80_00, 200_00, -100_00, -50_00]
    assert fresh(account).balance_minor == 70_00
    assert faults() == []


def test_a_payment_is_reversed_once_and_brings_no_name_back(bank):
    before, transfer = (bank.balance("customer"), bank.balance("customer2")), bank.pay(25_00, reference="Dinner")
    request, rival = propose_reversal(bank, transfer.journal), propose_reversal(bank, transfer.journal, "operator2")
    assert propose_reversal(bank, transfer.journal) == request
    assert bank.balance("customer") == before[0] - 25_00
    for _twice in range(2):
        bank.approve(request, "compliance")
    assert code_of(bank.approve, rival, "compliance") == "request_stale"
    assert (bank.balance("customer"), bank.balance("customer2")) == before
    assert code_of(propose_reversal, bank, transfer.journal) == "already_reversed"
    assert code_of(propose_reversal, bank, transfer.journal.reversal) == "not_reversible"

    api, history = bank.api("customer"), f"accounts/{transfer.source_id}/transactions"
    latest = api.get(history).json()["results"][0]
    assert (latest["description"], latest["reference"]) == ("Reversed by the bank", "Reversal: Dinner")
    assert latest["id"] not in text(api.get(history, q="Drew"))
    assert "The bank reversed this payment" in text(bank.browser("customer").get(f"/transfers/{transfer.id}/"))
    for name in ("customer", "customer2"):
        assert bank.subjects(name) == ["The bank has corrected your account"]
        assert "Posting reversed" in text(bank.api(name).get("me/activity"))
    assert faults() == []


def test_a_reversal_reaches_a_suspended_account_but_never_reserved_money(bank, clock):
    account = bank.open_account("customer")
    stolen = bank.credit(account, 3_000_00)
    request = propose_reversal(bank, stolen)
    held = pay_large(bank, 2_600_00, source=account)
    assert code_of(bank.approve, request, "operator2") == "insufficient_funds"
    bank.api("customer").post(f"transfers/{held.id}/cancel")
    bank.open_case("moderator", "customer")
    accounts.suspend_account(actor=bank.staff("moderator"), account_id=account.id, reason=WHY)
    taking = {"debit": "customer", "credit": "differences", "account_number": account.number}
    assert code_of(bank.approve, correction(bank, **taking), "operator2") == "account_suspended"
    bank.approve(propose_reversal(bank, stolen), "operator2")
    assert fresh(account).balance_minor == 0


@pytest.mark.parametrize("side", ["customer", "customer2"])
def test_nobody_proposes_or_approves_with_a_stake_in_either_side(bank, side):
    journal = bank.pay(25_00).journal
    request = propose_reversal(bank, journal)
    bank.give_role("operator2", "customer")
    bank.share(side, "operator2")
    bank.give_role(side, "payments_operator")
    for name in ("operator2", side):
        assert code_of(bank.approve, request, name) == code_of(propose_reversal, bank, journal, name) == "own_affairs"
    bank.give_role("operator", "customer")
    bank.share(side, "operator")
    assert code_of(bank.approve, request, "compliance") == "request_stale"


def test_who_else_may_not(bank):
    request = correction(bank)
    bank.add_user("local")
    bank.give_role("local", "payments_operator", branch="MAIN")
    refusals = {"operator": "own_request", "admin": "no_permission", "teller": "no_permission", "local": "out_of_reach"}
    assert {name: code_of(bank.approve, request, name) for name in refusals} == refusals
    assert code_of(correction, bank, by="compliance") == "no_permission"
    assert code_of(correction, bank, by="local") == "out_of_reach"
    assert code_of(correction, bank, account_number=bank.account("premium", 1).number) == "policy"


def test_a_correction_posts_once_and_one_side_is_always_the_banks(bank):
    before, request = bank.balance("customer"), correction(bank)
    assert correction(bank) == request
    bank.approve(request, "operator2")
    assert code_of(correction, bank) == "already_posted"
    assert (bank.balance("customer"), Account.objects.get(kind="differences").balance_minor) == (before + 5_00, -5_00)
    for wrong in ({"debit": "customer"}, {"debit": "vault"}, {"credit": "settlement"}, {"reference": ""}):
        assert code_of(correction, bank, key="other", **wrong) == "invalid_input"
    assert faults() == []


def test_a_repeat_is_pointed_out(bank):
    first, second = correction(bank), correction(bank, key="again")
    bank.approve(first, "operator2")
    assert code_of(bank.approve, second, "operator2") == "request_stale"
    assert "one like it is already posted" in correction(bank, key="third").content["lines"][-1][0]
    journal = bank.pay(1_00).journal
    request = propose_reversal(bank, journal)
    assert page_of(request) in text(bank.browser("operator2").get(f"/admin/banking/journal/{journal.id}/change/"))
    bank.approve(request, "operator2")
    entry = f"/accounts/{bank.account('customer2').id}/entries/{journal.id}/"
    assert "The bank reversed this on" in text(bank.browser("customer2").get(entry))


def test_proposing_tells_one_person_neither_a_balance_nor_a_name(bank):
    client, taking = bank.browser("operator"), {"debit": "customer", "credit": "settlement"}
    for amount_minor in (1, 10**12):
        request = correction(bank, amount_minor, key=str(amount_minor), **taking)
        pages = text(client.get(page_of(request))) + text(client.get("/admin/"))
        assert not [each for each in ("Casey", "· customer", "out of date") if each in pages]
        assert (
            code_of(correction, bank, amount_minor, account_number=bank.account("premium", 1).number, **taking)
            == "policy"
        )
    assert code_of(bank.approve, request, "operator2") == "insufficient_funds"


def test_the_trial_balance_balances_on_any_day_and_agrees_with_the_accounts(bank, clock):
    actor, earlier = bank.staff("operator"), ledger.trial_balance(bank.staff("auditor"), today(-1))
    clock.shift(timedelta(minutes=1))
    slip(bank, "deposit", 50_00)
    now = ledger.trial_balance(actor)
    assert now.debit_minor == now.credit_minor == sum(max(each.balance_minor, 0) for each in Account.objects.all())
    assert {row.key: row.debit_minor for row in now.rows}["cash:MAIN"] == 25_570_00
    assert ledger.trial_balance(actor, today(-1)) == earlier
    assert ledger.trial_balance(actor, today(-400)).rows == []
    assert code_of(ledger.trial_balance, bank.staff("teller")) == "no_permission"


def test_a_posting_is_found_by_any_of_its_numbers_and_names_nobody(bank):
    transfer, made, client = bank.pay(25_00, reference="Dinner"), slip(bank, "deposit", 1_00), bank.browser("operator")
    for number, journal in ((transfer.id, transfer.journal), (made.id, made.journal), (made.journal_id, made.journal)):
        page = text(client.get("/admin/banking/journal/", {"number": str(number)}, follow=True))
        assert str(journal.id) in page
        assert not [each for each in ("Casey", "Drew", "Dinner", transfer.source.number) if each in page]
    assert bank.events(event_type="staff_read", username="operator", resource_type="posting").count() == 4
    assert "No posting or receipt" in text(client.get("/admin/banking/journal/", {"number": str(made.account_id)}))
