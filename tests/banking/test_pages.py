import html
import re
import uuid
from datetime import timedelta

import pytest

from banking.models import Account, Transfer
from tests.support.codes import positions_on
from tests.support.sample import text


def fresh_form(bank, client, amount="25.00", to=None):
    return {
        "form_id": re.search(r'name="form_id" value="(\w+)"', text(client.get("/transfers/new/")))[1],
        "from_account": bank.account("customer").id,
        "to_account_number": (to or bank.account("customer2")).number,
        "amount": amount,
        "reference": "Lunch",
    }


def walk(bank, client, form):
    """Post every step, as far as it goes. Returns where that ends."""
    place = client.post("/transfers/new/", form)["Location"]
    if place.endswith("/review/"):
        place = client.post(place)["Location"]
    if place.endswith("/confirm/"):
        place = client.post(place, {"code": bank.digits("customer", positions_on(text(client.get(place))))})["Location"]
    return place


@pytest.mark.parametrize("payee", [("customer2", 0), ("customer", 1)])
def test_a_form_sent_again_is_the_same_payment_and_a_fresh_one_is_another(bank, payee):
    client, before = bank.browser("customer"), bank.balance("customer")
    form = fresh_form(bank, client, to=bank.account(*payee))
    receipt = walk(bank, client, form)

    assert walk(bank, client, form) == receipt
    for step in ("review/", "confirm/"):
        assert client.post(receipt + step, {"code": "0000"})["Location"] == receipt
    assert bank.balance("customer") == before - 25_00

    assert walk(bank, client, fresh_form(bank, client, to=bank.account(*payee))) != receipt
    assert bank.balance("customer") == before - 50_00


def test_a_form_changed_after_back_is_reviewed_as_changed(bank):
    client = bank.browser("customer")
    form = fresh_form(bank, client)
    client.post("/transfers/new/", form)
    review = client.post("/transfers/new/", form | {"amount": "52.00"}, follow=True)
    assert "52.00" in text(review)
    change = re.search(r'href="(/transfers/new/\?change=[^"]+)"', text(review))[1]
    assert 'value="52.00"' in text(client.get(change))


def test_an_amount_with_a_thousands_comma_is_read(bank):
    client = bank.browser("customer")
    client.post("/transfers/new/", fresh_form(bank, client, "1,000.50"))
    assert Transfer.objects.get(status="draft").amount_minor == 1000_50


@pytest.mark.parametrize(
    ("amount", "message"),
    [
        ("12,34", "like 1,250.50"),
        ("1.000,50", "like 1,250.50"),
        ("0", "more than zero"),
        ("999,999", "not enough money"),
    ],
)
def test_a_bad_amount_is_explained_beside_the_field_with_the_input_kept(bank, amount, message):
    client = bank.browser("customer")
    page = text(client.post("/transfers/new/", fresh_form(bank, client, amount)))
    assert message in re.search(r'id="id_amount_error">([^<]+)', page)[1]
    assert all(part in page for part in ('href="#id_amount"', f'value="{amount}"', 'value="Lunch"'))
    assert not Transfer.objects.filter(reference="Lunch")


def test_a_payment_left_too_long_says_that_no_money_moved(bank, clock):
    transfer = bank.start(1_00)
    clock.shift(timedelta(minutes=30))
    page = text(bank.browser("customer").post(f"/transfers/{transfer.id}/confirm/", {"code": "1234"}, follow=True))
    assert "ran out of time" in page
    assert "No money has moved" in page


def test_the_payer_never_learns_the_payees_name(bank):
    transfer, client = bank.pay(1), bank.browser("customer")
    bank.pay(1, to="premium")
    for url in (f"/transfers/{transfer.id}/", f"/accounts/{transfer.source_id}/", "/"):
        assert "Placeholder" not in text(client.get(url))
    assert "Nothing matches" in text(client.get(f"/accounts/{transfer.source_id}/", {"q": "Placeholder"}))
    assert "From Casey Sample" in text(bank.browser("premium").get("/"))


def test_someone_elses_account_looks_missing_and_the_attempt_is_recorded(bank):
    client, theirs = bank.browser("customer"), bank.account("customer2")
    replies = [client.get(f"/accounts/{account_id}/") for account_id in (theirs.id, uuid.uuid4())]
    assert [reply.status_code for reply in replies] == [404, 404]
    assert len({re.sub(r"\w{32,}", "", text(reply)) for reply in replies}) == 1
    assert [(event.reason, event.customer_id) for event in bank.events()] == [
        ("not_yours", theirs.owner_id),
        ("not_found", None),
    ]


def test_paging_shows_every_entry_once_and_keeps_the_search(bank):
    account, client = bank.open_account("customer"), bank.browser("customer")
    for number in range(60):
        bank.credit(account, 1_00, f"{'Odd' if number % 2 else 'Even'} #{number}#")
    seen, query = [], "?q=even"
    while query:
        page = text(client.get(f"/accounts/{account.id}/{html.unescape(query)}"))
        seen += map(int, re.findall(r"#(\d+)#", page))
        query = (re.findall(r'rel="next" href="([^"]+)"', page) or [None])[0]
        bank.credit(account, 1_00, "Even newer")
    assert seen == list(range(58, -1, -2))


@pytest.mark.parametrize("typed", ["concert", "38.50", "drew", "{number}"])
def test_search(bank, typed):
    query = {"q": typed.format(number=bank.account("customer2").number)}
    page = text(bank.browser("customer").get(f"/accounts/{bank.account('customer').id}/", query))
    assert "Concert tickets" in page
    assert "Salary" not in page


def test_a_moderator_suspends_from_the_admin(bank):
    bank.open_case("moderator", "customer")
    client, url = bank.browser("moderator"), f"/admin/banking/account/{bank.account('customer').id}/"
    assert "at least 10" in text(client.post(url + "suspend/", {"reason": "No"}))
    assert "Lift the suspension" in text(client.post(url + "suspend/", {"reason": "Reported stolen"}, follow=True))
    assert "cannot send money" in text(bank.browser("customer").get(f"/accounts/{bank.account('customer').id}/"))
    client.post(url + "unsuspend/", {"reason": "Found again, at home"})
    assert bank.account("customer").status == "open"


def test_no_code_is_asked_for_a_payment_that_can_no_longer_be_made(bank):
    transfer = bank.start(1_00)
    Account.objects.filter(id=transfer.source_id).update(status="suspended")
    page = text(bank.browser("customer").get(f"/transfers/{transfer.id}/confirm/"))
    assert "cannot send money" in page
    assert 'name="code"' not in page
