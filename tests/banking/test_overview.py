import pytest

from tests.support.everyday import local
from tests.support.sample import text


@pytest.fixture
def account(bank, clock):
    clock.move_to(local("2027-03-01 12:00"))
    bank.add_user("new", "customer")
    account = bank.open_account("new", 100_00)
    for moment, amount_minor in (("06-29 23:30", 5_00), ("06-30 00:00", -20_00), ("07-01 08:00", 7_50)):
        clock.move_to(local(f"2027-{moment}"))
        if amount_minor > 0:
            bank.credit(account, amount_minor)
        else:
            bank.pay(-amount_minor, "new")
    return account


def test_the_balance_by_day_follows_the_branchs_midnight_and_leaves_shared_accounts_out(bank, account):
    bank.share("customer", "new")
    days = [(each["day"], each["balance"]) for each in bank.api("new").get("me/balances").json()["results"]]
    assert days[:4] == [
        ("2027-07-01", "92.50"),
        ("2027-06-30", "85.00"),
        ("2027-06-29", "105.00"),
        ("2027-06-28", "100.00"),
    ]
    assert (len(days), days[-1][1]) == (90, "100.00")
    page = text(bank.browser("new").get("/"))
    assert "Lowest 85.00" in page
    assert '<td>2027-06-29</td><td class="figure">105.00' in page


def test_history_filters(bank, account):
    api, browser = bank.api("new"), bank.browser("new")
    for query, amounts in (
        ({"from": "2027-06-30"}, ["7.50", "-20.00"]),
        ({"from": "2027-06-29", "to": "2027-06-29"}, ["5.00"]),
        ({"direction": "out"}, ["-20.00"]),
        ({"direction": "in", "max_amount": "7.50"}, ["7.50", "5.00"]),
        ({"min_amount": "20", "max_amount": "99.99"}, ["-20.00"]),
    ):
        found = api.get(f"accounts/{account.id}/transactions", **query).json()["results"]
        assert [each["amount"] for each in found] == amounts
        page = browser.get(f"/accounts/{account.id}/", query).context["page"]
        assert [str(line.id) for line in page.rows] == [each["id"] for each in found]
    assert found[0]["balance_after"] == "85.00"
    for query in (
        {"from": "2027-07-01", "to": "2027-06-01"},
        {"min_amount": "2", "max_amount": "1"},
        {"to": "9999-12-31"},
    ):
        assert api.get(f"accounts/{account.id}/transactions", **query).status_code == 400
        assert "There is a problem" in text(browser.get(f"/accounts/{account.id}/", query))


def test_search_finds_what_the_rows_show_and_nothing_that_they_hide(bank):
    def found(name, search):
        rows = bank.api(name).get(f"accounts/{bank.account('customer').id}/transactions", q=search).json()["results"]
        return {each["reference"] for each in rows}

    bank.share("customer", "customer2")
    assert "Groceries" in found("customer", "••••" + bank.account("grocer").number[-4:])
    assert (found("customer", "make-believe"), found("customer", "Savings")) == ({"Groceries"}, {"Monthly saving"})
    assert found("customer2", "Savings") == set()


def test_a_payment_left_unconfirmed_waits_until_it_runs_out(bank, clock):
    transfer, api = bank.start(12_00), bank.api("customer")
    assert [each["id"] for each in api.get("me/waiting").json()["results"]] == [str(transfer.id)]
    clock.shift(30 * 60)
    assert api.get("me/waiting").json()["results"] == []


def test_only_its_owner_renames_an_account(bank):
    address = f"accounts/{bank.share('customer', 'premium', 'admin').account_id}/rename"
    assert bank.api("premium").post(address, {"name": "Mine"}).status_code == 403
    assert bank.api("customer").post(address, {"name": "x" * 61}).status_code == 400
    assert (
        bank.api("customer").post(address, {"name": "Bills"}).json()["name"] == bank.account("customer").name == "Bills"
    )
