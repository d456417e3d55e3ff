"""Known browsers, trust, the CAPTCHA, the lockout around them, and ending what is open."""

import base64
import json
from datetime import timedelta

import pytest
from django.test import Client
from oauth2_provider.models import AccessToken

from accounts.models import Browser, SignIn
from tests.support import codes
from tests.support.door import Door, post_password
from tests.support.sample import text

FIREFOX = {"HTTP_USER_AGENT": "Mozilla/5.0 (Windows NT 10.0) Gecko Firefox/140.0 <script>"}
NEW_DEVICE = "A sign-in from a new device"


def fail(name, times, client=None):
    return [text(post_password(client or Client(), name, "wrong")) for _ in range(times)]


def trusted(bank, name="customer"):
    return Door(bank, name).password().answer(trust="on")


def test_a_new_browser_is_reported_once_and_a_forged_cookie_is_a_new_browser(bank):
    door = Door(bank, "customer2", **FIREFOX).password()
    (notice,) = bank.mail("customer2")
    assert notice["subject"] == NEW_DEVICE
    assert "Address: 127.0.0.1. Browser: Firefox, Windows." in notice["body"]
    cookie = door.client.cookies["browser"]
    assert (cookie["httponly"], cookie["samesite"]) == (True, "Lax")

    door.sign_out().password()
    assert bank.mail("customer2") == []
    door.client.cookies["browser"] = cookie.value.partition(":")[0]
    door.sign_out().password()
    assert bank.subjects("customer2") == [NEW_DEVICE]


def test_a_shared_computer_is_trusted_only_by_whoever_trusted_it(bank, clock):
    client = trusted(bank).sign_out().client
    assert Door(bank, "premium", client=client).password().walk() == ["totp"]
    assert Door(bank, "customer", client=client).sign_out().password().is_in


@pytest.mark.parametrize(("later", "asked"), [(timedelta(days=30, seconds=-1), []), (timedelta(days=30), ["totp"])])
def test_trust_lasts_30_days(bank, clock, later, asked):
    door = trusted(bank).sign_out()
    clock.shift(later)
    assert door.password().walk() == asked


def test_trust_skips_no_condition_no_staff_step_and_makes_nothing_fresh(bank, clock):
    customer, support = trusted(bank).sign_out(), trusted(bank, "support").sign_out()
    clock.shift(timedelta(minutes=1))
    assert support.password().walk() == ["totp"]
    assert customer.password().client.get("/security/password/")["Location"].startswith("/verify/")
    customer.sign_out().client.defaults["REMOTE_ADDR"] = "203.0.113.9"
    assert customer.password().walk() == ["totp for a new network"]


def test_a_cookie_copied_before_the_browser_was_trusted_gains_nothing(bank, clock):
    door, copy = Door(bank, "customer").password().answer(), Client()
    copy.cookies["browser"] = door.client.cookies["browser"].value
    door.client.post("/security/devices/trust/")
    assert not Door(bank, "customer", client=copy).password().is_in
    assert door.sign_out().password().is_in


def test_a_wrong_code_trusts_nothing(bank, clock):
    Door(bank, "customer").password().answer(code=codes.wrong(bank.totp("customer")), trust="on").answer()
    assert not Browser.objects.exclude(trusted_until=None)


def test_the_policy_on_trusted_devices_sees_the_trust(bank, clock):
    for door, allowed in (
        (trusted(bank, "compliance"), True),
        (Door(bank, "compliance", client=bank.browser("compliance")), False),
    ):
        assert door.client.get("/admin/").wsgi_request.user.has_perm("accounts.reveal_national_id") == allowed


def test_a_stranger_fails_ten_times(bank, clock):
    owner = Door(bank, "customer").password().answer()
    bank.mail()
    assert "Sign-in is locked" in fail("customer", 10)[-1]
    assert bank.subjects("customer") == ["Sign-in is locked"]
    assert owner.client.get("/").status_code == 200

    clock.shift(timedelta(minutes=1))
    assert owner.sign_out().password().walk() == ["totp", "email_code for recent failed tries"]
    assert owner.is_in
    assert "Sign-in is locked" in Door(bank, "customer").password().page, "the stranger gets no fresh tries"


def test_a_known_browser_keeps_its_own_count(bank):
    door = Door(bank, "customer2").password().sign_out()
    assert "Sign-in is locked" in fail("customer2", 6, door.client)[-1]
    assert not door.password().is_in
    assert Door(bank, "customer2").password().answer().is_in


def test_strict_locks_staff_for_30_minutes_and_the_replies_do_not_tell(bank, clock):
    bank.go_strict()
    bank.add_token("customer")
    names = ("support", "customer", "nobody")
    summary = lambda name, times: fail(name, times)[-1].partition("error-summary")[2].partition("</ul>")[0]  # noqa: E731
    assert len({summary(name, 6) for name in names}) == 1
    clock.shift(timedelta(minutes=29, seconds=59))
    assert len({summary(name, 1) for name in names}) == 1
    assert Door(bank, "customer").password().methods
    assert not Door(bank, "support").password().methods
    clock.shift(timedelta(seconds=2))
    assert Door(bank, "support").password().answer().is_in


@pytest.mark.parametrize("name", ["customer2", "no-such-user"])
def test_the_captcha_comes_after_three_failures(bank, name):
    assert ["data-puzzle" in page for page in fail(name, 3)] == [False, False, True]
    for _ in range(5):
        reply = Client().post("/login/", {"username": name, "password": bank.password("customer2")})
        assert "finish the check" in text(reply), "the password is not checked, and the try is not counted"


def test_a_solution_works_once_in_time_untampered_and_on_its_own_form(bank, clock):
    bank.set(lockout_failures=20, lockout_duration=3600)
    page = fail("customer2", 3)[-1]

    def is_checked(solution):
        reply = Client().post("/login/", {"username": "customer2", "password": "wrong", "captcha": solution})
        assert "There is a problem" in text(reply)
        return "did not work" in text(reply)

    solution = codes.solution_on(page)
    easier = json.loads(base64.b64decode(solution))
    easier["challenge"]["parameters"]["nonce"] = "00" * 16
    unsolved = json.loads(base64.b64decode(solution)) | {"solution": {"counter": 5, "derivedKey": "00"}}
    shapes = (easier, unsolved, [], {"challenge": {"parameters": 1}}, {"challenge": None})
    for junk in ("x", "é", "A" * 3000, *(base64.b64encode(json.dumps(each).encode()).decode() for each in shapes)):
        assert not is_checked(junk)
    assert not is_checked(codes.solution_on(text(Client().get("/reset/"))))
    assert [is_checked(solution), is_checked(solution)] == [True, False]
    late = codes.solution_on(fail("customer2", 1)[0])
    clock.shift(timedelta(minutes=20, seconds=1))
    assert not is_checked(late)


def test_people_list_and_end_their_own_sessions_browsers_and_tokens_and_nobody_elses(bank, clock):
    lost = Door(bank, "customer", **FIREFOX).password().answer(trust="on")
    api, client, stranger = bank.api("customer"), bank.browser("customer"), bank.browser("premium")
    page = text(client.get("/security/devices/"))
    assert (page.count("Firefox, Windows"), "trusted until" in page, "Mobile app" in page) == (2, True, True)

    browser, token = Browser.objects.get(user__username="customer"), AccessToken.objects.latest("id")
    session = f"/security/sessions/{SignIn.objects.get(browser=browser).id}/end/"
    for address in (
        session,
        f"/security/apps/{token.authorization.id}/end/",
        f"/security/devices/{browser.id}/forget/",
    ):
        assert address in page
        assert stranger.post(address).status_code == 404
        assert client.post(address).status_code == 302
        assert not lost.is_in
    assert client.post(session).status_code == 302
    assert api.get("me").status_code == 401
    by_token_id = bank.api("customer")
    client.post(f"/security/tokens/{AccessToken.objects.latest('id').pk}/end/")
    assert by_token_id.get("me").status_code == 401
    assert not lost.password().is_in
    assert bank.events(event_type="session_ended").count() == 1


@pytest.mark.parametrize("how", ["everything else", "new password"])
def test_ending_everything_else(bank, clock, how):
    other, api, client = trusted(bank), bank.api("customer"), bank.browser("customer")
    if how == "new password":
        new = dict.fromkeys(("password", "password_again"), "Tulip-engine-47-quay")
        assert "did not work" in text(client.post("/security/password/", new | {"current": "wrong"}))
        client.post("/security/password/", new | {"current": bank.password("customer")})
        bank.secrets["customer"]["password"] = new["password"]
        assert "Your password was changed" in bank.subjects("customer")
    else:
        client.post("/security/devices/end-others/")
    assert (other.is_in, api.get("me").status_code, client.get("/").status_code) == (False, 401, 200)
    assert other.password().methods == ["totp"]


def test_each_broken_password_rule_has_its_own_line(bank):
    form = {
        "current": bank.password("customer"),
        "password": "customer 01/02/1990",
        "password_again": "customer 01/02/1990",
    }
    assert text(bank.browser("customer").post("/security/password/", form)).count('<a href="#id_password">') >= 3


@pytest.mark.parametrize(("name", "page", "minutes"), [("customer", "/", 5), ("support", "/admin/", 15)])
def test_strict_idle_times(bank, clock, name, page, minutes):
    bank.go_strict()
    client = bank.browser(name)
    clock.shift(timedelta(minutes=minutes, seconds=-1))
    assert client.get(page).status_code == 200
    clock.shift(timedelta(minutes=minutes))
    assert client.get(page)["Location"].startswith("/login/")


def test_strict_freshness_tokens_and_reads(bank, clock):
    bank.api("customer").get("accounts")
    assert not bank.events(event_type="customer_read")
    bank.go_strict()
    client, api = bank.browser("support"), bank.api("customer")
    for path in ("accounts", f"accounts/{bank.account('customer').id}/transactions", "me"):
        api.get(path)
    assert bank.events(event_type="customer_read", username="customer").count() == 3
    seen = []
    for wait in (299, 1, 299, 1):
        clock.shift(timedelta(seconds=wait))
        seen.append((client.get("/security/password/").status_code, api.post("transfers", key="k").json()["code"]))
    too_old = (302, "insufficient_user_authentication")
    assert seen == [(200, "invalid_input"), too_old, too_old, (302, "token_expired")]
