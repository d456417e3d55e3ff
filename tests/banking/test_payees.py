from datetime import timedelta

import pytest
from django.apps import apps
from django.db import connection
from django.test import Client

from banking.models import PaymentMethod
from banking.rules.names import compare
from banking.services import payees, payment_methods
from tests.support.admin import code_of, form_on
from tests.support.sample import text

CARD = {"kind": "card", "label": "Travel", "holder": "Casey Sample", "number": "5555 5555 5555 4444"}


@pytest.mark.parametrize(
    ("typed", "true", "outcome"),
    [
        ("mr  drew EXAMPLE", "Drew Example", "match"),
        ("Example, Drew", "Drew Example", "match"),
        ("Antonin Dvorak", "Antonín Dvořák", "match"),
        ("Sam O'Neill", "Sam O’Neill", "match"),
        ("Imaginary Power & Water Ltd", "Imaginary Power and Water", "match"),
        ("李明", "李明", "match"),
        ("D. Example", "Drew Example", "close"),
        ("Drew Example", "Drew Lee Example", "close"),
        ("Drew Exmaple", "Drew Example", "close"),
        ("Drew Exampl", "Drew Example", "close"),
        ("Example", "Drew Example", "no_match"),
        ("Drew", "Drew Example", "no_match"),
        ("Drew E", "Drew Example", "no_match"),
        ("Dana Example", "Drew Example", "no_match"),
        ("Drew Example Smith Jones", "Drew Example", "no_match"),
        ("Lu", "Li", "no_match"),
        ("%*.", "Drew Example", "no_match"),
    ],
)
def test_names(typed, true, outcome):
    assert compare(typed, true) == outcome


def save(bank, name, to="customer2"):
    return payees.save_payee(actor=bank.actor("customer"), payee_name=name, to_account_number=bank.account(to).number)


def test_no_answer_holds_the_true_name(bank):
    api, browser, number = bank.api("customer"), bank.browser("customer"), bank.account("premium").number
    for typed, outcome in (("Nobody Atall", "no_match"), ("P Plaseholder", "no_match"), ("Pat Plaseholder", "close")):
        reply = api.post("payees", {"payee_name": typed, "to_account_number": number})
        assert reply.json()["name_check"] == outcome
        transfer = bank.pay(1, to="premium")
        seen = [reply, api.get("payees"), api.get(f"transfers/{transfer.id}"), api.get("transactions/latest")]
        seen += [browser.get(url) for url in ("/payees/", "/", "/activity/", f"/transfers/{transfer.id}/")]
        assert not [each for each in (*map(text, seen), str(bank.mail("customer"))) if "Placeholder" in each]
    assert "To Pat Plaseholder ••••" in text(api.get("transactions/latest"))
    assert len(api.get("payees").json()["results"]) == 4


def test_checks_are_limited_by_the_day_whichever_way_they_are_asked_for(bank, clock):
    bank.set(name_checks=2)
    api, order = bank.api("customer"), bank.order(1)
    body = {"from_account": str(order.from_account), "to_account_number": order.to_account_number, "amount": "1.00"}
    assert save(bank, "Ann Guess") == save(bank, "Ann Guess")
    assert api.post("transfers", body | {"payee_name": "Drew Example"}, key="1").json()["name_check"] == "match"
    assert api.post("transfers", body | {"payee_name": "Bob Guess"}, key="1").json()["code"] == "idempotency_key_reused"
    assert api.post("transfers", body | {"payee_name": "Bob Guess"}, key="2").status_code == 429
    assert code_of(save, bank, "Bob Guess") == "too_many_requests"
    assert api.post("transfers", body, key="3").json()["name_check"] == "no_match"
    assert bank.events(event_type="name_checked").count() == 2
    clock.shift(timedelta(days=1))
    assert save(bank, "Drew Example").name_check == "match"


def test_the_review_warns_before_a_first_payment(bank):
    browser, number = bank.browser("customer"), bank.account("customer2").number

    def review(**typed):
        form = form_on(browser.get("/transfers/new/")) | {"from_account": bank.account("customer").id, "amount": "5"}
        return text(browser.post("/transfers/new/", form | {"payee": ""} | typed, follow=True))

    assert "its name has not been checked" in review(to_account_number=number)
    assert "is not the name on this account" in review(to_account_number=number, payee_name="Ann Guess")
    assert "The name matches" in review(payee=bank.account("landlord").number)
    assert "but not both" in review(payee=bank.account("landlord").number, to_account_number=number)
    assert "Choose whom to pay" in review()


def test_a_payee_is_removed_by_its_owner_alone(bank):
    payee = save(bank, "Drew Example")
    assert bank.subjects("customer") == ["A payee was saved"]
    statuses = [
        bank.api(name).post(f"payees/{payee.id}/remove").status_code for name in ("premium", "customer", "customer")
    ]
    assert statuses == [404, 204, 404]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"number": "5555 5555 5555 4445"}, "number"),
        ({"number": "5555 5555 5555 4444 000"}, "number"),
        ({"number": "٥٥٥٥٥٥٥٥٥٥٥٥٤٤٤٤"}, "number"),
        ({"kind": "iban", "number": "DE89 3704 0044 0532 0130 01"}, "number"),
        ({"kind": "us_account", "number": "12345678", "routing_number": "110000001"}, "routing_number"),
        ({"kind": "us_account", "number": "123", "routing_number": "110000000"}, "number"),
        ({"routing_number": "110000000"}, "routing_number"),
        ({"label": "5555555555554444"}, "label"),
        ({"cvv": "123"}, "cvv"),
        ({"kind": "cheque"}, "kind"),
    ],
)
def test_a_payment_method_that_is_not_valid(bank, change, field):
    before, reply = PaymentMethod.objects.count(), bank.api("customer").post("payment-methods", CARD | change)
    assert (reply.status_code, list(reply.json()["errors"]), PaymentMethod.objects.count()) == (400, [field], before)


def whole_database():
    with connection.cursor() as cursor:
        for model in apps.get_models():
            cursor.execute(f"SELECT * FROM {model._meta.db_table}")
            yield str(cursor.fetchall())


def test_a_payment_method_is_encrypted_masked_and_hidden_from_staff(bank):
    api = bank.api("customer")
    others = (
        {"kind": "iban", "number": "de89 3704 0044 0532 0130 00"},
        {"kind": "us_account", "number": "000123456789", "routing_number": "110000000"},
    )
    added = [api.post("payment-methods", CARD | each).json() for each in ({}, {}, *others)]
    assert [each["masked_number"] for each in added] == ["••••4444", "••••4444", "••••3000", "••••6789"]
    assert added[0] == added[1]
    assert api.post("payment-methods", CARD | {"label": "Again"}).json()["code"] == "already_saved"
    secrets = ("5555555555554444", "5555 5555", "0532013000", "000123456789", "110000000")
    shown = text(api.get("payment-methods")) + text(bank.browser("customer").get("/payment-methods/"))
    stored = "".join(whole_database()) + str(bank.mail("customer"))
    assert [each for each in secrets if each in shown + stored] == []
    assert "Travel" not in stored
    assert {str(event.details.keys() - {"service"}) for event in bank.events(event_type="payment_method_added")} == {
        "set()"
    }

    for name in ("support", "admin"):
        bank.open_case(name, "customer")
        page = text(bank.browser(name).get(f"/admin/banking/customer/{bank.user('customer').id}/change/"))
        assert not [each for each in ("Travel", "••••4444", "Sample card") if each in page]
        assert (
            code_of(payment_methods.remove_method, actor=bank.staff(name), method_id=added[0]["id"]) == "no_permission"
        )
    assert api.post(f"payment-methods/{added[0]['id']}/remove").status_code == 204


def test_a_card_number_is_not_kept_in_the_session_when_the_network_changes(bank):
    browser = bank.browser("customer")
    moved = Client(REMOTE_ADDR="192.0.2.9")
    moved.cookies = browser.cookies
    assert "/verify/?next=/payment-methods/add/card/" in moved.post("/payment-methods/add/card/", CARD)["Location"]
