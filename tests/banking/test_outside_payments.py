"""Paying an account at another bank, up to the queue."""

from datetime import timedelta

import pytest
from django.db import IntegrityError, transaction

from accounts.models import User
from banking.management import jobs
from banking.models import OutgoingPayment, OutsideAccount, PaymentMethod, Sponsor, Transfer
from banking.services import accounts, closing, leaving, moderation, outside_payees, payment_methods, sponsor
from banking.services import standing_orders as orders
from tests.banking.test_payees import whole_database
from tests.support import camt, other_banks
from tests.support.admin import WHY, code_of, form_on
from tests.support.everyday import code_for, faults, fresh, propose_reversal, settle, today
from tests.support.other_banks import IBAN, US, cancel, own, pay, start, status
from tests.support.sample import text
from tests.support.tampering import sql, triggers_dropped

ABROAD = "GB82WEST12345698765432"


def method(kind):
    return next(each for each in PaymentMethod.objects.all() if each.details["kind"] == kind)


def body(bank, **whom):
    return {"from_account": str(bank.account("customer").id), "amount": "20.00", **whom}


def test_by_the_api_the_money_moves_to_clearing_once_and_a_cancellation_brings_it_back_once(bank):
    api, before, clearing = bank.api("customer"), bank.balance("customer"), own("clearing")
    asked = body(bank, to_iban="fr14 2004 1010 0505 0001 3m02 606", payee_name="Zoë")
    first = api.post("transfers", asked, key="k").json()
    assert (first["status"], first["to_account_number"], first["to_other_bank"]) == (
        "needs_confirmation",
        "••••2606",
        True,
    )
    assert bank.balance("customer") == before
    answer = {"method": "payment_code", "code": bank.digits("customer", first["confirmation"]["positions"])}
    assert [api.post(f"transfers/{first['id']}/confirm", answer).json()["status"] for _twice in "12"] == ["queued"] * 2
    assert api.post("transfers", asked | {"to_iban": IBAN}, key="k").json()["id"] == first["id"]
    for other in ({"to_iban": ABROAD}, {"payee_name": "Zed"}):
        assert api.post("transfers", asked | other, key="k").json()["code"] == "idempotency_key_reused"
    assert (bank.balance("customer"), own("clearing")) == (before - 20_00, clearing + 20_00)
    assert api.get("outside-payments").json()["results"][0]["id"] == first["id"]

    assert bank.api("customer2").post(f"transfers/{first['id']}/cancel").status_code == 404
    assert [api.post(f"transfers/{first['id']}/cancel").json()["status"] for _twice in "12"] == ["cancelled"] * 2
    assert (bank.balance("customer"), own("clearing"), faults()) == (before, clearing, [])
    history = api.get(f"accounts/{bank.account('customer').id}/transactions").json()["results"]
    assert [each["description"] for each in history[:2]] == ["Your payment came back", "To Zoë ••••2606"]
    assert IBAN[4:] not in "".join(whole_database()) + str(bank.mail())


@pytest.mark.parametrize(
    ("whom", "field"),
    [
        ({"to_iban": IBAN[:-1] + "7", "payee_name": "Z"}, "to_iban"),
        (US | {"to_routing_number": "110000001", "payee_name": "Z"}, "to_routing_number"),
        (US | {"to_account_number": "12a", "payee_name": "Z"}, "to_account_number"),
        (US | {"to_iban": IBAN, "payee_name": "Z"}, "to_iban"),
        ({"to_iban": IBAN}, "payee_name"),
        ({"to_iban": IBAN, "payee_name": IBAN}, "payee_name"),
        ({"to_iban": IBAN, "to_payment_method": "0" * 32}, "to_payment_method"),
        ({"to_payment_method": "0" * 32}, "to_payment_method"),
        ({"to_routing_number": "123456780", "to_account_number": camt.OURS, "payee_name": "Z"}, "to_account_number"),
        ({}, "to_account_number"),
    ],
)
def test_a_payee_that_is_not_valid(bank, whom, field):
    before = Transfer.objects.count(), OutsideAccount.objects.count()
    reply = bank.api("customer").post("transfers", body(bank, **whom), key="k")
    assert (reply.status_code in (400, 422), list(reply.json()["errors"])) == (True, [field])
    assert (Transfer.objects.count(), OutsideAccount.objects.count()) == before


def test_a_saved_method_is_paid_and_never_shown_whole(bank):
    saved, client = method("iban"), bank.browser("customer")
    form = form_on(client.get("/transfers/new/")) | {"from_account": bank.account("customer").id, "amount": "5"}
    review = client.post("/transfers/new/", form | {"payee": f"to_payment_method:{saved.id}"}, follow=True)
    transfer = review.context["transfer"]
    assert code_of(start, bank, 1, by="customer2", to_payment_method=saved.id) == "unknown_account"
    assert code_of(start, bank, 1, to_payment_method=method("card").id) == "card_not_payable"
    paid = pay(bank, 7_00, key="k", to_payment_method=saved.id)
    payment_methods.remove_method(actor=bank.actor("customer"), method_id=saved.id)
    assert start(bank, 7_00, key="k", to_payment_method=saved.id) == paid

    pages = [f"/transfers/{transfer.id}/review/", f"/transfers/outside/?change={transfer.id}", f"/transfers/{paid.id}/"]
    shown = "".join(text(client.get(page)) for page in [*pages, "/other-banks/", "/payees/"])
    assert ("Casey Sample" in shown, "••••5432" in shown, ABROAD[8:] in shown) == (True, True, False)
    assert ABROAD in other_banks.download(bank, other_banks.send(bank)).decode()


def test_saved_payees(bank):
    api = bank.api("customer")
    saved = [api.post("outside-payees", US | {"payee_name": name}).json() for name in ("Ann", "Ann", "Ann Fictive")]
    assert (len({each["id"] for each in saved}), bank.subjects("customer")) == (1, ["A payee was saved"] * 2)
    assert api.get("outside-payees").json()["results"][0] == saved[2]
    assert pay(bank, 1_00, to_outside_payee=saved[0]["id"]).payee_name == "Ann Fictive"
    assert code_of(start, bank, 1, by="customer2", to_outside_payee=saved[0]["id"]) == "unknown_account"
    removals = [each.post(f"outside-payees/{saved[0]['id']}/remove") for each in (bank.api("customer2"), api, api)]
    assert [each.status_code for each in removals] == [404, 204, 404]
    assert code_of(start, bank, 1, to_outside_payee=saved[0]["id"]) == "unknown_account"


def test_confirmation_and_the_daily_limit_are_those_of_any_payment(bank, clock):
    bank.set(daily_limit=2_000)
    assert code_of(pay, bank, 1_000_01) == "method_not_accepted"
    large = pay(bank, 1_500_00, method="totp")
    assert (code_of(bank.start, 500_01), code_of(start, bank, 500_01)) == ("daily_limit_exceeded",) * 2
    cancel(bank, large)
    assert bank.start(2_000_00).status == "needs_confirmation"
    assert code_of(start, bank, 1_01, source=bank.open_account("customer", 1_00)) == "insufficient_funds"


def test_the_fraud_rules_tell_one_outside_payee_from_another(bank, clock):
    settle(bank, "customer")
    pay(bank, 1_00)
    cancel(bank, pay(bank, 1_00, **US, payee_name="Ann"))
    clock.shift(timedelta(days=2))
    assert status(pay(bank, 2_600_00, method="totp")) == "queued"
    held = pay(bank, 2_600_00, method="totp", **US, payee_name="Ann")
    assert (held.held_for, OutgoingPayment.objects.filter(id=held.id).exists()) == (["new_payee"], False)

    bank.open_case("moderator", "customer")
    client = bank.browser("moderator")
    shown = text(client.get("/admin/banking/transfer/")) + text(
        client.get(f"/admin/banking/transfer/{held.id}/change/")
    )
    assert (str(held.id) in shown, "••••4333" in shown, US["to_account_number"] in shown) == (True, True, False)
    moderation.release_payment(actor=bank.staff("moderator"), transfer_id=held.id, reason=WHY)
    assert (status(held), faults()) == ("queued", [])


def test_a_standing_order_queues_each_payment(bank, clock):
    actor, schedule = bank.actor("customer"), orders.Schedule(first_on=today(1), frequency="daily")
    made = orders.start_order(actor=actor, order=other_banks.order(bank, 9_00), schedule=schedule, idempotency_key="k")
    assert (
        code_of(orders.confirm_order, actor=actor, order_id=made.id, method="payment_code", code="1")
        == "method_not_accepted"
    )
    orders.confirm_order(actor=actor, order_id=made.id, **code_for(bank, "customer"))
    clock.shift(timedelta(days=2))
    jobs.run_orders()
    runs = bank.api("customer").get(f"standing-orders/{made.id}/runs").json()["results"]
    assert [each["status"] for each in runs] == ["queued"] * 2
    assert (other_banks.download(bank, other_banks.send(bank)).decode().count(IBAN), faults()) == (2, [])


def test_the_owner_can_cancel_what_a_co_holder_queued_and_a_reader_cannot(bank):
    bank.share("customer", "customer2", "write")
    bank.share("customer", "premium", "read")
    paid = pay(bank, 5_00, by="customer2", source=bank.account("customer"))
    assert IBAN not in text(bank.browser("customer").get(f"/transfers/{paid.id}/"))
    assert code_of(cancel, bank, paid, "premium") == "share_too_low"
    cancel(bank, paid)
    assert (status(paid), "A payment was cancelled" in bank.subjects("customer2")) == ("cancelled", True)


def test_staff_cannot_reverse_it_or_correct_the_clearing_account(bank):
    assert code_of(propose_reversal, bank, pay(bank, 5_00).journal) == "not_reversible"
    offered = text(bank.browser("operator").get("/admin/banking/journal/correct/"))
    assert ('value="settlement"' in offered, 'value="clearing"' in offered, 'value="suspense"' in offered) == (
        True,
        False,
        False,
    )


def test_an_account_stays_open_while_a_payment_is_under_way_and_a_leaver_takes_their_numbers_along(bank):
    user = bank.add_user("brief", "customer")
    account = bank.open_account("brief", 5_00)
    paid = pay(bank, 5_00, by="brief")
    User.objects.filter(id=user.id).update(deletion_asked_at=paid.created_at)
    deleting = {"actor": bank.staff("admin"), "user_id": user.id, "reason": WHY}
    assert (closing.obstacle_to(fresh(account)).code, code_of(leaving.delete_user, **deleting)) == (
        "payment_under_way",
    ) * 2
    other_banks.send(bank)
    other_banks.post(bank, camt.entry(-5_00, e2e=paid.id))
    leaving.delete_user(**deleting)
    assert fresh(paid.outside).numbers_sealed == ""
    late = other_banks.post(bank, camt.entry(5_00, e2e=paid.id, code="AC01"), camt.entry(1_00, to=account.number))
    assert [each.doubt for each in late] == ["account_closed"] * 2


def test_nothing_goes_out_until_two_people_have_set_the_sponsor(bank):
    with triggers_dropped():
        sql("DELETE FROM banking_sponsor")
    assert code_of(start, bank, 1_00) == code_of(other_banks.upload, bank) == "no_sponsor"
    assert code_of(outside_payees.save_payee, actor=bank.actor("customer"), payee_name="Z", **US) == "no_sponsor"
    assert "does not send money" in text(bank.browser("customer").get("/other-banks/"))
    details = {"name": "Sponsor", "account_number": "de89 3704 0044 0532 0130 00", "bic": "cobadeff", "reason": WHY}
    asking = {"actor": bank.staff("admin"), **details}
    for wrong in ({"account_number": "DE89370400440532013001"}, {"bic": "COBA"}, {"account_number": "1234", "bic": ""}):
        assert code_of(sponsor.set_sponsor, **asking | wrong) in ("invalid_number", "invalid_input")
    assert code_of(sponsor.set_sponsor, actor=bank.staff("operator"), **details) == "no_permission"
    request = sponsor.set_sponsor(**asking)
    assert not Sponsor.objects.exists()
    bank.approve(request)
    told = bank.api("customer").get("sponsor").json()
    assert (told["account_number"], told["bic"]) == ("DE89370400440532013000", "COBADEFF")
    other_banks.send(bank)
    assert code_of(sponsor.set_sponsor, **asking | {"account_number": ABROAD}) == "payments_unsettled"


def test_a_suspended_account_queues_nothing(bank):
    bank.open_case("moderator", "customer")
    accounts.suspend_account(actor=bank.staff("moderator"), account_id=bank.account("customer").id, reason=WHY)
    assert code_of(start, bank, 1_00) == "account_suspended"


def test_the_payee_is_fixed_in_the_database_and_verify_names_a_swap(bank):
    paid, other = pay(bank, 1_00), OutsideAccount.objects.get(saved_at__isnull=False)
    waiting = start(bank, 1_00)
    for swap in (other, None):
        with pytest.raises(IntegrityError), transaction.atomic():
            Transfer.objects.filter(id=waiting.id).update(outside=swap)
    bank.seal()
    with triggers_dropped():
        Transfer.objects.filter(id=paid.id).update(outside=other)
    assert [str(paid.id) in each and "outside" in each for each in faults()] == [True]


def test_padding_does_not_make_another_payee(bank, clock):
    settle(bank, "customer")
    held = pay(bank, 2_600_00, method="totp", **US, payee_name="Ann")
    bank.open_case("moderator", "customer")
    moderation.reject_payment(actor=bank.staff("moderator"), transfer_id=held.id, reason=WHY)
    again = pay(bank, 1_00, **US | {"to_account_number": "555444333", "payee_name": "Ann"})
    assert (again.held_for, again.outside.numbers["number"]) == (["rejected_payee"], "555444333")
    ours = {"to_routing_number": "123456780", "to_account_number": camt.OURS.lstrip("0"), "payee_name": "Z"}
    assert code_of(start, bank, 1_00, **ours) == "same_bank"
