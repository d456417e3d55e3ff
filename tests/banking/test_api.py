from decimal import Decimal

import pytest

from tests.support.codes import wrong


@pytest.fixture
def api(bank):
    return bank.api("customer")


@pytest.fixture
def order(bank):
    return {
        "from_account": str(bank.account("customer").id),
        "to_account_number": bank.account("customer2").number,
        "amount": "12.50",
        "reference": "Lunch",
    }


def everything(api, path, limit):
    page = api.get(path, limit=limit).json()
    results = page["results"]
    while page["next"]:
        page = api.get(page["next"]).json()
        results += page["results"]
    return results


def test_accounts_newest_first_with_shared_ones(bank, api):
    bank.share("premium", "customer")
    listed = everything(api, "accounts", limit=1)
    assert [(each["name"], each["access"]) for each in listed] == [
        ("Everyday", "read"),
        ("Savings", "owner"),
        ("Everyday", "owner"),
    ]
    account = bank.account("customer")
    assert (
        api.get(f"accounts/{account.id}").json()
        == listed[-1]
        == {
            "id": str(account.id),
            "number": account.number,
            "name": "Everyday",
            "balance": f"{Decimal(account.balance_minor) / 100:.2f}",
            "available": f"{Decimal(account.balance_minor) / 100:.2f}",
            "frozen": False,
            "currency": "USD",
            "status": "open",
            "access": "owner",
        }
    )


def test_transactions_add_up_to_the_balance(bank, api):
    account = bank.account("customer")
    listed = everything(api, f"accounts/{account.id}/transactions", limit=7)
    assert len({each["id"] for each in listed}) == account.entry_count > 25
    assert sum(Decimal(each["amount"]) for each in listed) * 100 == account.balance_minor
    assert [each["booked_at"] for each in listed] == sorted((each["booked_at"] for each in listed), reverse=True)
    assert listed[-1]["reference"] == "Opening deposit"


def test_pay_and_confirm(bank, api, order):
    started = api.post("transfers", order, key="one")
    body = started.json()
    assert (started.status_code, body["status"], body["amount"]) == (201, "needs_confirmation", "12.50")
    assert body["confirmation"]["methods"] == ["payment_code", "totp"]
    digits, confirm = bank.digits("customer", body["confirmation"]["positions"]), f"transfers/{body['id']}/confirm"

    refused = api.post(confirm, {"method": "payment_code", "code": wrong(digits)})
    assert (refused.status_code, refused.json()["code"]) == (422, "wrong_code")
    assert refused.json()["confirmation"] == body["confirmation"]

    assert api.post(confirm, {"method": "payment_code", "code": digits}).json()["status"] == "completed"
    assert api.get(started["Location"]).json()["status"] == "completed"
    assert api.get(f"accounts/{order['from_account']}/transactions").json()["results"][0]["amount"] == "-12.50"
    assert bank.events(event_type="transfer_completed").get().channel == "api"


def test_idempotency(bank, api, order):
    balance = bank.balance("customer")
    order |= {"to_account_number": bank.account("customer", 1).number, "amount": f"{Decimal(balance) / 100:.2f}"}
    first, again = api.post("transfers", order, key="one"), api.post("transfers", order, key="one")
    assert (first.status_code, first.json()) == (again.status_code, again.json())
    assert bank.balance("customer") == 0

    for body, key, expected in (
        (order | {"amount": "1.00"}, "one", (422, "idempotency_key_reused")),
        (order | {"reference": ""}, "one", (422, "idempotency_key_reused")),
        (order, None, (400, "idempotency_key_required")),
        (order, "k" * 256, (400, "invalid_input")),
        (order, "two", (422, "insufficient_funds")),
    ):
        response = api.post("transfers", body, key=key)
        assert (response.status_code, response.json()["code"]) == expected


def test_keys_belong_to_their_user(bank, api, order):
    theirs = order | {"from_account": str(bank.account("premium").id)}
    replies = [api.post("transfers", order, key="one"), bank.api("premium").post("transfers", theirs, key="one")]
    assert len({reply.json()["id"] for reply in replies}) == 2


def test_too_many_wrong_codes_say_when_to_come_back(bank, clock, order):
    api, confirm = bank.api("customer"), f"transfers/{bank.start(1_00).id}/confirm"
    replies = [api.post(confirm, {"method": "totp", "code": wrong(bank.totp("customer"))}) for _ in range(6)]
    assert [reply.status_code for reply in replies] == [422] * 5 + [429]
    assert replies[-1]["Retry-After"] == "300"


def test_a_problem_document(api):
    response = api.post("transfers")
    assert response["Content-Type"] == "application/problem+json"
    assert response.json() == {
        "type": "about:blank",
        "title": "Bad Request",
        "status": 400,
        "code": "idempotency_key_required",
        "detail": "Send an Idempotency-Key header, such as a UUID.",
        "request_id": response["X-Request-ID"],
    }
