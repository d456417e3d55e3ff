import ipaddress
import re
from datetime import timedelta

import pytest
from django.contrib.auth import get_backends
from django.test import Client

from accounts.models import AuthenticatorApp, User
from tests.support.codes import wrong
from tests.support.door import Door, post_password
from tests.support.sample import text

LOCKED = "Sign-in is locked"


def is_in(client):
    return client.get("/verify/").status_code == 200


def password_step(bank, name, client=None, typed=None, **extra):
    door = Door(bank, name, client=client, **extra).password(typed=typed)
    if door.why == "recent failed tries":
        door.answer()
    return door.client


def fail(name, times=1, password="wrong", **extra):
    return [post_password(Client(**extra), name, password) for _ in range(times)][-1]


def summary(response):
    return response.status_code, re.search(r"error-summary.*?</ul>", text(response), re.DOTALL)[0]


@pytest.mark.parametrize("typed", ["customer2", " Customer2 ", "CUSTOMER2@bank.example", "ｃｕｓｔｏｍｅｒ2"])
def test_a_customer_without_a_second_factor_needs_only_the_password(bank, typed):
    assert is_in(password_step(bank, "customer2", typed=typed))
    assert bank.events(event_type="signed_in").get().details == {"methods": ["password"]}


@pytest.mark.parametrize("name", ["customer", "support"])
def test_nobody_is_in_until_the_last_step(bank, name):
    client = password_step(bank, name)
    halfway = client.cookies["sessionid"].value
    assert not is_in(client)
    assert client.get("/admin/")["Location"].startswith("/login/")
    assert not bank.events(event_type="signed_in")

    client.post("/login/", {"code": bank.totp(name)})
    assert is_in(client)
    client.cookies["sessionid"] = halfway
    assert not is_in(client), "the cookie changes at each step"


def test_a_code_alone_or_someone_elses_is_no_way_in(bank):
    alone, other = Client(), password_step(bank, "customer")
    alone.post("/login/", {"code": bank.totp("customer")})
    other.post("/login/", {"code": bank.totp("premium")})
    assert not is_in(alone)
    assert not is_in(other)


@pytest.mark.parametrize("why", ["late", "another browser", "another network", "disabled"])
def test_an_unfinished_sign_in_does_not_keep(bank, clock, why):
    client, extra = password_step(bank, "customer"), {}
    if why == "late":
        clock.shift(timedelta(minutes=10))
    elif why == "disabled":
        User.objects.filter(username="customer").update(is_active=False)
    else:
        extra = {"HTTP_USER_AGENT": "Other"} if why == "another browser" else {"REMOTE_ADDR": "203.0.113.9"}
    assert "has run out" in text(client.post("/login/", {"code": bank.totp("customer")}, follow=True, **extra))
    assert bank.events(event_type="sign_in_failed").get().reason == "sign_in_expired"
    assert not bank.events(event_type="signed_in")


@pytest.mark.parametrize(("steps", "accepted"), [(-2, False), (-1, True), (0, True), (1, True), (2, False)])
def test_totp_allows_one_step_either_way(bank, clock, steps, accepted):
    client = password_step(bank, "customer")
    client.post("/login/", {"code": bank.totp("customer", steps)})
    assert is_in(client) == accepted


def test_a_code_works_once(bank, clock):
    first, second = password_step(bank, "customer"), password_step(bank, "customer")
    for client in (first, second):
        client.post("/login/", {"code": bank.totp("customer")})
    assert (is_in(first), is_in(second)) == (True, False)


def test_staff_without_an_app_cannot_sign_in(bank):
    AuthenticatorApp.objects.filter(user__username="support").update(confirmed=False)
    assert not is_in(password_step(bank, "support"))
    assert bank.events(event_type="sign_in_failed").get().reason == "no_second_factor"


def test_staff_who_bank_here_hold_no_staff_power_on_a_password(bank):
    bank.give_role("customer2", "support")
    client = password_step(bank, "customer2")
    assert client.get("/").status_code == 200
    client.post("/verify/", {"begin": "email_code"})
    client.post("/verify/", {"code": bank.mailed_code("customer2")})

    assert client.get("/admin/")["Location"].startswith("/verify/")
    assert client.post("/security/authenticator/start/").status_code == 409


def test_there_is_one_door(bank):
    assert Client().get("/admin/login/")["Location"] == "/login/?next=/admin/"
    credentials = {"username": "customer2", "password": bank.password("customer2")}
    assert Client().post("/admin/login/", credentials).status_code == 405
    assert [backend.authenticate(None, **credentials) for backend in get_backends()] == [None]


@pytest.mark.parametrize(
    ("asked", "given"),
    [("/activity/", "/activity/"), ("https://e.example/", "/"), ("//e.example", "/"), ("/\\e.example", "/")],
)
def test_it_returns_only_to_this_site(bank, asked, given):
    credentials = {"username": "customer2", "password": bank.password("customer2")}
    assert Client().post("/login/", credentials, query_params={"next": asked})["Location"] == given


def test_known_unknown_and_disabled_users_get_the_same_replies(bank):
    User.objects.filter(username="premium").update(is_active=False)
    for _ in range(6):
        disabled = fail("premium", password=bank.password("premium"))
        assert summary(fail("customer")) == summary(fail("no-such-user")) == summary(disabled)
    assert LOCKED in text(disabled)
    assert bank.password("premium") not in text(disabled)


def test_a_lock_on_one_name_does_not_show_through_the_other(bank):
    fail("customer2", 5)
    fail("no-such-user", 5)
    by_address = fail("customer2@bank.example", password=bank.password("customer2"))
    assert summary(by_address) == summary(fail("no-such-user@bank.example"))
    assert not bank.events(event_type="signed_in")


def test_locked_at_ten_tries_at_ten_past_and_is_in_at_sixteen_past(bank, clock):
    fail("customer2", 5)
    clock.shift(timedelta(minutes=10))
    assert LOCKED in text(fail("customer2", 5))
    assert not is_in(password_step(bank, "customer2"))
    clock.shift(timedelta(minutes=6))
    assert is_in(password_step(bank, "customer2"))
    assert bank.events(event_type="locked_out", username="customer2").count() == 1


def test_the_lock_lasts_fifteen_minutes_from_the_fifth_failure_wherever_each_came_from(bank, clock):
    for number in range(5):
        clock.shift(timedelta(minutes=3))
        fail("CUSTOMER2" if number % 2 else "customer2@bank.example", REMOTE_ADDR=f"203.0.113.{number}")
    clock.shift(timedelta(minutes=14, seconds=59))
    assert not is_in(password_step(bank, "customer2"))
    clock.shift(timedelta(seconds=2))
    assert is_in(password_step(bank, "customer2"))


def test_signing_in_clears_the_count(bank):
    for _ in range(2):
        fail("customer2", 4)
        assert is_in(password_step(bank, "customer2"))


def test_wrong_codes_count_and_the_right_password_does_not_clear_them(bank, clock):
    for _ in range(5):
        client = Door(bank, "customer").password().client
        client.post("/login/", {"code": wrong(bank.totp("customer"))})
    clock.shift(timedelta(minutes=6))
    assert LOCKED in text(client.post("/login/", {"code": bank.totp("customer")}))
    assert LOCKED in text(Client().post("/login/", {"username": "customer", "password": bank.password("customer")}))


def test_behind_a_proxy_one_address_failing_locks_out_nobody_else(bank, settings):
    settings.PAYSECURE_TRUSTED_PROXIES = [ipaddress.ip_network("127.0.0.1")]
    fail("customer", 5, HTTP_X_FORWARDED_FOR="203.0.113.9:51234")
    client = Client(HTTP_X_FORWARDED_FOR="198.51.100.7:40000")

    door = Door(bank, "customer2", client=client).password()
    assert door.why == "a new network"
    assert door.answer().is_in
    assert {event.ip_address for event in bank.events(event_type="sign_in_failed")} == {"203.0.113.9"}
    assert bank.events(event_type="signed_in").get().ip_address == "198.51.100.7"


def test_no_proxy_is_believed_by_default(bank):
    fail("customer", HTTP_X_FORWARDED_FOR="203.0.113.9")
    assert bank.events().get().ip_address == "127.0.0.1"


def test_a_try_under_another_name_does_not_extend_the_lock(bank, clock):
    fail("customer2", 4)
    fail("customer2@bank.example")
    clock.shift(timedelta(minutes=10))
    assert not is_in(password_step(bank, "customer2"))
    clock.shift(timedelta(minutes=6))
    assert is_in(password_step(bank, "customer2"))
