import html
import re
from datetime import timedelta

import pytest
from django.test import Client

from accounts.models import Case, SignIn
from tests.support.codes import wrong
from tests.support.sample import text

ELSEWHERE = {"REMOTE_ADDR": "203.0.113.9"}


def send_kept_form(client, **extra):
    page = text(client.get("/verify/continue/", **extra)).partition("<main")[2]
    fields = {name: html.unescape(value) for name, value in re.findall(r'name="(\w+)" value="([^"]*)"', page)}
    return client.post(re.search(r'action="([^"]+)"', page)[1], fields, **extra)


def ended(bank):
    return [event.reason for event in bank.events(event_type="session_ended")]


def test_fifteen_idle_minutes_end_it(bank, clock):
    client = bank.browser("customer")
    clock.shift(timedelta(minutes=14, seconds=59))
    assert client.get("/").status_code == 200
    clock.shift(timedelta(minutes=15))
    assert "you were away" in text(client.get("/", follow=True))
    assert ended(bank) == ["session_idle"]


def test_an_hour_ends_it_however_busy(bank, clock):
    client, statuses = bank.browser("customer"), []
    for _ in range(6):
        clock.shift(timedelta(minutes=10))
        statuses.append(client.get("/").status_code)
    assert statuses == [200] * 5 + [302]
    assert ended(bank) == ["session_expired"]


@pytest.mark.parametrize(
    ("name", "extra", "why"),
    [("customer", {"HTTP_USER_AGENT": "Other"}, "browser_changed"), ("support", ELSEWHERE, "network_changed")],
)
def test_a_stolen_cookie_ends_the_session_for_both(bank, name, extra, why):
    owner, thief = bank.browser(name), Client(**extra)
    thief.cookies["sessionid"] = owner.cookies["sessionid"].value
    assert thief.get("/")["Location"] == owner.get("/")["Location"] == "/login/"
    assert ended(bank) == [why]


def test_an_ipv6_network_is_a_64(bank):
    client = bank.browser("support")
    SignIn.objects.update(network="2001:db8:0:1::/64")
    assert client.get("/admin/", REMOTE_ADDR="2001:db8:0:1:aaaa::2").status_code == 200
    assert client.get("/admin/", REMOTE_ADDR="2001:db8:0:2::2").status_code == 302


def test_a_customer_on_a_new_network_proves_themselves_and_keeps_their_form(bank):
    client = bank.browser("customer")
    form = {
        "from_account": bank.account("customer").id,
        "to_account_number": bank.account("customer2").number,
        "amount": "25.00",
        "reference": 'Tea & "cake"',
        "form_id": "0" * 32,
    }
    for page in ("/", f"/accounts/{form['from_account']}/"):
        assert client.get(page, **ELSEWHERE)["Location"].startswith("/verify/")
    asked = client.post("/transfers/new/", form, **ELSEWHERE)["Location"]
    assert "25.00" not in text(client.get("/verify/continue/", follow=True, **ELSEWHERE))
    assert "wrong" in text(client.post(asked, {"code": wrong(bank.totp("customer"))}, **ELSEWHERE))

    assert client.post(asked, {"code": bank.totp("customer")}, **ELSEWHERE)["Location"] == "/verify/continue/"
    review = client.get(send_kept_form(client, **ELSEWHERE)["Location"], **ELSEWHERE)
    assert "Tea &amp; &quot;cake&quot;" in text(review)


def test_a_form_with_a_code_in_it_is_not_kept(bank):
    client, url = bank.browser("customer"), f"/transfers/{bank.start(1_00).id}/confirm/"
    assert client.post(url, {"code": "1234"}, **ELSEWHERE)["Location"] == f"/verify/?next={url}"
    assert "kept_form" not in client.session


def test_a_customer_with_no_code_at_all_proves_themselves_by_password(bank):
    user = bank.add_user("newcomer", "customer")
    user.set_password("A long password 1")
    user.save()
    client = bank.browser("newcomer")
    client.post("/verify/", {"code": "wrong"}, **ELSEWHERE)
    assert client.get("/", **ELSEWHERE).status_code == 302
    client.post("/verify/", {"code": "A long password 1"}, **ELSEWHERE)
    assert client.get("/", **ELSEWHERE).status_code == 200


def test_a_change_in_the_admin_needs_a_factor_from_the_last_fifteen_minutes(bank, clock):
    client, url = bank.browser("support"), f"/admin/banking/customer/{bank.user('customer').id}/case/"
    for _ in range(3):
        clock.shift(timedelta(minutes=5))
        assert client.get(url).status_code == 200

    asked = client.post(url, {"purpose": "complaint", "reason": "A complaint about fees"})["Location"]
    assert not Case.objects.filter(purpose="complaint")
    assert bank.events(reason="fresh_factor_required").count() == 1

    client.post(asked, {"code": bank.totp("support")})
    send_kept_form(client)
    assert Case.objects.get(purpose="complaint").reason == "A complaint about fees"


def test_signing_out_ends_it_on_the_server(bank):
    client, copy = bank.browser("customer"), Client()
    copy.cookies["sessionid"] = client.cookies["sessionid"].value
    client.get("/logout/")
    assert client.get("/").status_code == 200, "a link signs nobody out"

    client.post("/logout/")
    client.post("/logout/")
    assert copy.get("/")["Location"] == "/login/"
    assert bank.events(event_type="signed_out").count() == 1
