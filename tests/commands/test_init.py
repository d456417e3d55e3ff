import re
import stat

import pytest
import requests

ANSWERS = {"name": "First Mutual", "currency": "jpy", "time-zone": "Asia/Tokyo", "admin-email": "it@bank.example"}


def flags(**changes):
    return [f"--{name}={value}" for name, value in (ANSWERS | changes).items() if value is not None]


def test_a_real_bank(empty):
    printed = empty.run("init", *flags(), PAYSECURE_URL="https://bank.example")
    first = re.search(r"https://bank.example(/join/\S+)", printed)[1]
    assert stat.S_IMODE((empty.home / "keys.json").stat().st_mode) == 0o600
    assert empty.sql("SELECT currency, currency_decimals FROM accounts_institution") == [("JPY", 0)]
    assert "The books are sound" in empty.run("verify")

    keys = (empty.home / "keys.json").read_bytes()
    assert "already holds a bank" in empty.run("init", *flags(), expect=1)
    assert "holds a real bank" in empty.run("demo", "--no-serve", expect=1)
    assert "holds a real bank" in empty.run("demo", "--no-serve", expect=1, DATABASE_URL="")
    assert "This is a real bank" in empty.run("demo_token", "admin", expect=1)
    assert (empty.home / "keys.json").read_bytes() == keys

    second = re.search(r"/join/\S+", empty.run("init", "--new-link"))[0]
    with empty.serving("serve") as url:
        assert [requests.get(url + link).status_code for link in (first, second)] == [404, 200]


def test_it_asks_for_what_is_missing_until_the_answer_is_good(empty):
    printed = empty.run("init", *flags(currency=None), stdin="dollars\nUSD\n")
    assert "Give an ISO 4217 currency code" in printed
    assert "/join/?token=" in printed


@pytest.mark.parametrize(
    "change", [{"name": "A\nB"}, {"currency": "XAU"}, {"time-zone": "../etc"}, {"admin-email": "it"}, {"name": None}]
)
def test_a_bad_answer_names_its_flag_and_creates_nothing(empty, change):
    assert f"--{next(iter(change))}" in empty.run("init", *flags(**change), expect=1)
    assert not empty.home.exists()
