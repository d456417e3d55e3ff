import re
import stat

import pytest
import requests

ANSWERS = {"name": "First Mutual", "currency": "jpy", "time-zone": "Asia/Tokyo", "admin-email": "it@bank.example"}


def flags(**changes):
    return [f"--{name}={value}" for name, value in (ANSWERS | changes).items() if value is not None]


def test_a_real_bank(empty):
    printed = empty.run("init", *flags(currency=None), stdin="dollars\njpy\n", PAYSECURE_URL="https://bank.example")
    assert "Give an ISO 4217 currency code" in printed, "it asks for what is missing until the answer is good"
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

    for command in ("serve", "worker"):
        assert "not safe, so nothing was started" in empty.run(command, expect=1, EMAIL_URL="smtp://mail.invalid")

    second = re.search(r"/join/\S+", empty.run("init", "--new-link"))[0]
    with empty.serving("serve") as url:
        assert [requests.get(url + link).status_code for link in (first, second)] == [404, 200]


@pytest.mark.parametrize(
    "change",
    [
        *({"name": "A\nB"}, {"currency": "XAU"}, {"time-zone": "../etc"}),
        *({"admin-email": "it"}, {"admin-username": "a b"}, {"name": None}),
    ],
)
def test_a_bad_answer_names_its_flag_and_creates_nothing(empty, change):
    assert f"--{next(iter(change))}" in empty.run("init", *flags(**change), expect=1)
    assert not empty.home.exists()
