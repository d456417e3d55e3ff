"""Resets: by oneself, started by support, and of factors under approval."""

import re
from datetime import timedelta

import pytest
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext

from accounts.models import Approval, AuthenticatorApp, User
from accounts.services import enrolment, staff_resets
from banking.services import accounts
from paysecure.core.errors import AccessDenied, Refusal
from tests.support.codes import totp, wrong
from tests.support.door import Door, post_password, post_with_captcha
from tests.support.sample import text

PASSWORD = "Tulip-engine-47-quay"
CHOSEN = {"password": PASSWORD, "password_again": PASSWORD}
CHECKED = {"checked_by": "in_person", "reason": "Passport seen at the counter"}


def forgot(name):
    return post_with_captcha("/reset/", {"username": name})


def link_for(bank, name):
    forgot(name)
    return bank.mailed_link(name)


def ask_for_factor_reset(bank, name="customer", by="support", **more):
    if by == "support":
        bank.open_case(by, name)
    return staff_resets.request_factor_reset(actor=bank.staff(by), user_id=bank.user(name).id, **CHECKED, **more)


def test_known_and_unknown_names_get_the_same_reply_from_the_same_queries(bank):
    User.objects.filter(username="premium").update(is_active=False)
    seen = set()
    for name in ("customer", "premium", "relative", "nobody"):
        with CaptureQueriesContext(connection) as queries:
            page = re.sub(r'value="\w{64}"', "", text(forgot(name)))
        assert not any("accounts_user" in query["sql"] for query in queries)
        seen.add((page, len(queries)))
    assert len(seen) == 1
    assert [each["to"] for each in bank.mail()] == ["customer@bank.example"]
    assert {event.reason for event in bank.events(event_type="reset_requested")} == {
        "",
        "user_disabled",
        "not_joined",
        "unknown_user",
    }


@pytest.mark.parametrize("name", ["customer", "support"])
def test_a_reset_never_skips_the_second_factor_and_signs_nobody_in(bank, clock, name):
    session, api, client, link = bank.browser(name), bank.api(name), Client(), link_for(bank, name)
    for answer in (
        {},
        {"code": wrong(bank.totp(name))},
        {"method": "email_code", "code": "123456"},
        {"method": "password", "code": "1"},
    ):
        assert "There is a problem" in text(client.post(link, CHOSEN | answer))
    assert Client().post(link.replace("/reset/confirm/", "/join/"), CHOSEN).status_code == 404
    assert bank.user(name).check_password(bank.password(name))

    weak = dict.fromkeys(CHOSEN, "short") | {"code": bank.totp(name)}
    assert "between 12" in text(client.post(link, weak))
    assert client.post(link, CHOSEN | {"code": bank.totp(name)}).status_code == 302, "the weak password cost no code"
    assert (session.get("/")["Location"], client.get("/")["Location"], api.get("me").status_code) == (
        "/login/",
        "/login/",
        401,
    )
    assert "Your password was changed" in bank.subjects(name)
    assert Door(bank, name).password(password=PASSWORD).methods == ["totp"]


def test_a_passkey_or_a_recovery_code_confirms_a_reset(bank):
    passkey, link = bank.add_passkey("premium"), link_for(bank, "premium")
    signed = passkey.get(Client().post(link, {"begin": "passkey"}).json())
    assert Client().post(link, CHOSEN | {"method": "passkey", "code": signed}).status_code == 302
    answer = {"method": "recovery_code", "code": bank.secrets["premium"]["recovery_codes"][0]}
    assert Client().post(link_for(bank, "premium"), CHOSEN | answer).status_code == 302


def test_a_link_lasts_an_hour_and_using_one_ends_the_others(bank, clock):
    late = link_for(bank, "customer2")
    clock.shift(timedelta(minutes=59, seconds=59))
    first, second = link_for(bank, "customer2"), link_for(bank, "customer2")
    assert Client().get(late).status_code == 200
    clock.shift(timedelta(seconds=1))
    assert [Client().post(link, CHOSEN).status_code for link in (late, first, second)] == [404, 302, 404]


def test_a_reset_clears_the_lock_and_never_a_suspension_or_a_disabling(bank, clock):
    bank.open_case("moderator", "customer")
    accounts.suspend_account(
        actor=bank.staff("moderator"), account_id=bank.account("customer").id, reason="Reported stolen"
    )
    for _ in range(5):
        post_password(Client(), "customer", "wrong")
    link = link_for(bank, "customer")
    assert "locked" in Door(bank, "customer").password().page, "asking clears nothing"
    Client().post(link, CHOSEN | {"code": bank.totp("customer", -1)})
    door = Door(bank, "customer").password(password=PASSWORD)
    door.walk()
    assert door.is_in
    assert bank.account("customer").status == "suspended"

    link = link_for(bank, "customer")
    User.objects.filter(username="customer").update(is_active=False)
    assert Client().post(link, CHOSEN | {"code": bank.totp("customer", 1)}).status_code == 404


def test_staff_with_no_factor_get_no_link(bank):
    AuthenticatorApp.objects.filter(user__username="support").delete()
    forgot("support")
    assert bank.mail("support") == []


def test_support_only_starts_a_reset_under_a_case_after_saying_how_identity_was_checked(bank):
    client, url = bank.browser("support"), f"/admin/accounts/user/{bank.user('customer').id}/reset-password/"
    assert "/case/" in client.post(url, CHECKED)["Location"]
    bank.open_case("support", "customer")
    assert "how you checked" in text(client.post(url, {"reason": CHECKED["reason"]}))
    assert bank.mail("customer") == []

    page = client.post(url, CHECKED, follow=True)
    link = bank.mailed_link("customer")
    assert link.partition("=")[2] not in text(page)
    event = bank.events(event_type="reset_started").get()
    assert (event.details, event.justification) == ({"identity_checked": "in_person"}, CHECKED["reason"])
    assert bank.user("customer").check_password(bank.password("customer"))
    assert "authenticator app" in text(Client().get(link))


def test_a_factor_reset_waits_for_a_second_person_then_for_the_link_and_the_password(bank, clock):
    session, request = bank.browser("customer"), ask_for_factor_reset(bank)
    assert Door(bank, "customer").password().methods == ["totp"]
    for name in ("support", "compliance", "auditor"):
        with pytest.raises(AccessDenied):
            bank.approve(request, name)
    bank.approve(request, "moderator")

    assert enrolment.factors_of(bank.user("customer")) == []
    assert session.get("/")["Location"] == "/login/"
    link = bank.mailed_link("customer")
    assert not Door(bank, "customer").password().is_in, "the password alone must not do"
    forgot("customer")
    assert bank.mail("customer") == [], "nor the mailbox alone"
    assert "did not work" in text(Client().post(link, CHOSEN))
    client = Client()
    for goes_to in ("/join/", "/login/"):
        assert client.post(link, {"password": bank.password("customer")})["Location"].startswith(goes_to)
    assert Door(bank, "customer").password().is_in


def test_someone_who_has_lost_both(bank):
    bank.approve(ask_for_factor_reset(bank, password_too=True), "admin")
    assert not bank.user("customer").has_usable_password()
    Client().post(bank.mailed_link("customer"), CHOSEN)
    assert Door(bank, "customer").password(password=PASSWORD).is_in


def test_staff_are_reset_by_an_administrator_and_never_approve_their_own(bank):
    bank.give_role("moderator", "customer")
    with pytest.raises(AccessDenied):
        ask_for_factor_reset(bank, "moderator")
    with pytest.raises(AccessDenied):
        ask_for_factor_reset(bank, "admin", by="admin")
    request = ask_for_factor_reset(bank, "moderator", by="admin")
    for name, code in (("moderator", "own_affairs"), ("admin", "own_request")):
        with pytest.raises(AccessDenied) as refusal:
            bank.approve(request, name)
        assert refusal.value.code == code
    assert bank.mail("moderator") == []
    bank.approve(request)
    client, link, password = Client(), bank.mailed_link("moderator"), {"password": bank.password("moderator")}
    client.post(link, password)
    assert "Add the factors" in text(client.post(link, password))


@pytest.mark.parametrize("meanwhile", ["a new factor", "a staff role", "a new address"])
def test_a_factor_reset_goes_stale(bank, meanwhile):
    request = ask_for_factor_reset(bank)
    if meanwhile == "a new factor":
        bank.add_passkey("customer")
    elif meanwhile == "a staff role":
        bank.give_role("customer", "teller")
    else:
        User.objects.filter(username="customer").update(email="thief@bank.example")
    with pytest.raises(Refusal, match="out of date"):
        bank.approve(request, "moderator")
    assert Approval.objects.get(id=request.id).status == "stale"
    assert bank.user("customer").authenticator_apps.exists()


def test_whoever_reads_the_mailbox_neither_starts_nor_sees_the_new_factor(bank):
    bank.approve(ask_for_factor_reset(bank), "moderator")
    link, owner, reader = bank.mailed_link("customer"), Client(), Client()
    page = link.replace("/join/", "/join/totp/")
    reader.post(page, {"start": "1"})
    assert not bank.user("customer").authenticator_apps.exists()

    owner.post(link, {"password": bank.password("customer")})
    secret = text(owner.post(page, {"start": "1"}, follow=True)).partition('id="secret">')[2][:32]
    assert secret == bank.user("customer").authenticator_apps.get().secret_base32
    for address in (link, page):
        assert secret not in text(reader.get(address, follow=True))
    reader.post(page, {"code": totp(secret)})
    assert enrolment.factors_of(bank.user("customer")) == []


def test_the_owner_signing_in_does_not_show_a_stranger_that_the_name_is_real(bank):
    def asks_for_the_captcha(name):
        return "finish the check" in text(Client().post("/login/", {"username": name, "password": "wrong"}))

    for name in ("customer", "nobody") * 3:
        asks_for_the_captcha(name)
    door = Door(bank, "customer").password(typed="customer@bank.example")
    door.walk()
    assert door.is_in
    assert [asks_for_the_captcha(name) for name in ("customer", "nobody")] == [True, True]
