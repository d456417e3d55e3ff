"""The four shipped flows, each condition on both sides of its boundary, in both presets."""

from datetime import UTC, datetime, timedelta
from itertools import permutations
from zoneinfo import ZoneInfo

import pytest
from django.test import Client

from accounts.models import Attempt, Branch, CodeToken, SeenNetwork, SignIn, User
from accounts.services import factors
from tests.support.codes import wrong
from tests.support.door import Door, post_password
from tests.support.sample import text

AWAY = {"REMOTE_ADDR": "203.0.113.9"}
NEW_YORK = ZoneInfo("America/New_York")


@pytest.fixture
def at(bank, clock):
    """Moves to a time in New York. The main branch works Monday to Friday, and it starts as Tuesday noon."""
    Branch.objects.filter(code="MAIN").update(working_days=[1, 2, 3, 4, 5])

    def move(local):
        clock.move_to(datetime.fromisoformat(local).replace(tzinfo=NEW_YORK).astimezone(UTC))

    move("2100-01-12 12:00")
    return move


def walk(bank, name, **options):
    door = Door(bank, name, **options).password()
    steps = door.walk()
    assert door.is_in, door.page
    return steps


@pytest.mark.parametrize(
    ("name", "at_home", "away"),
    [
        ("customer2", [], ["email_code for a new network"]),
        ("customer", ["totp"], ["totp", "email_code for a new network"]),
        ("support", ["totp"], ["totp", "email_code for a new network"]),
        ("manager", ["totp", "email_code"], ["totp", "email_code", "hotp for a new network"]),
    ],
)
def test_a_network_is_new_until_a_sign_in_from_it_is_finished(bank, at, clock, name, at_home, away):
    Door(bank, name, **AWAY).password()
    bank.mail()
    for extra, steps in (({}, at_home), (AWAY, away), (AWAY, at_home)):
        clock.shift(timedelta(minutes=1))
        assert walk(bank, name, **extra) == steps


def test_an_ipv6_network_is_its_64(bank):
    assert walk(bank, "customer2", REMOTE_ADDR="2001:db8:0:1::1") == ["email_code for a new network"]
    assert walk(bank, "customer2", REMOTE_ADDR="2001:db8:0:1:ffff::2") == []
    assert walk(bank, "customer2", REMOTE_ADDR="2001:db8:0:2::1") == ["email_code for a new network"]


@pytest.mark.parametrize(
    ("failures", "later", "added"),
    [(3, "0:00:01", False), (4, "0:00:01", True), (4, "23:59:59", True), (4, "24:00:00", False)],
)
def test_more_than_three_failures_in_24_hours(bank, at, clock, failures, later, added):
    for _ in range(failures):
        post_password(Client(), "customer2", "wrong")
    hours, minutes, seconds = map(int, later.split(":"))
    clock.shift(timedelta(hours=hours, minutes=minutes, seconds=seconds))
    assert walk(bank, "customer2") == ["email_code for recent failed tries"] * added


def test_several_conditions_add_one_step_and_the_record_says_why(bank, at):
    for _ in range(4):
        post_password(Client(), "customer", "wrong")
    assert walk(bank, "customer", **AWAY) == ["totp", "email_code for a new network and recent failed tries"]

    reasons = ["new_network", "recent_failures"]
    assert bank.events(event_type="step_added").get().details["added_for"] == reasons
    history = Attempt.objects.filter(user__username="customer", occasion="sign_in").order_by("id")
    assert list(history.values_list("method", "network", "succeeded", "added_for")) == [
        *[("password", "127.0.0.1", False, [])] * 4,
        ("password", "203.0.113.9", True, []),
        ("totp", "203.0.113.9", True, []),
        ("email_code", "203.0.113.9", True, reasons),
    ]


def test_a_customer_gets_an_e_mail_code_only_if_they_have_no_other(bank, at):
    bank.add_token("customer")
    door = Door(bank, "customer", **AWAY).password().answer("totp")
    assert door.methods == ["hotp"]
    door.client.post("/login/", {"begin": "email_code"})
    assert "Your code" not in bank.subjects("customer")


def test_an_officer_is_asked_one_more_step_after_a_week(bank, at):
    weekly = ["totp", "email_code for the time since the last extra step"]
    assert walk(bank, "officer") == weekly
    at("2100-01-19 11:59:29")
    assert walk(bank, "officer") == ["totp"]
    at("2100-01-19 12:00:00")
    Door(bank, "officer").password().answer()
    bank.mail()
    at("2100-01-19 12:01:00")
    assert walk(bank, "officer") == weekly, "walking away from the step does not reset the week"


@pytest.mark.parametrize(
    ("local", "works"),
    [
        ("2100-01-15 23:59:59", True),
        ("2100-01-16 00:00", False),
        ("2100-01-17 23:59:59", False),
        ("2100-01-18 00:00", True),
        ("2100-01-19 12:00", False),
    ],
)
def test_an_officer_is_refused_on_non_working_days(bank, at, local, works):
    Branch.objects.get(code="MAIN").holidays.create(day="2100-01-19")
    at(local)
    door = Door(bank, "officer").password()
    door.walk()
    assert door.is_in == works
    assert bank.events(reason="non_working_day").count() == (not works)


@pytest.mark.parametrize(
    ("local", "why"),
    [
        ("2100-01-12 18:59:59", None),
        ("2100-01-12 19:00:00", "the time of day"),
        ("2100-01-13 06:59:59", "the time of day"),
        ("2100-01-13 07:00:00", None),
        ("2100-07-13 18:59:59", None),
        ("2100-07-13 19:00:00", "the time of day"),
        ("2100-01-15 12:00:00", None),
        ("2100-01-16 12:00:00", "a non-working day"),
        ("2100-01-16 23:00:00", "a non-working day and the time of day"),
    ],
)
def test_a_manager_at_night_and_on_non_working_days(bank, at, local, why):
    at(local)
    assert walk(bank, "manager") == ["totp", "email_code", *[f"hotp for {why}"] * bool(why)]


def test_a_managers_failed_e_mail_code_adds_a_step_for_24_hours_and_prefers_hotp(bank, at):
    passkey = bank.add_passkey("manager")
    door = Door(bank, "manager", passkey=passkey).password().answer("passkey")
    code = bank.mailed_code("manager")
    door.answer(code=wrong(code)).answer(code=code)
    assert (door.why, door.methods) == ("a recent wrong e-mail code", ["hotp", "totp"])
    at("2100-01-13 11:59:59")
    assert walk(bank, "manager", passkey=passkey) == ["passkey", "email_code", "hotp for a recent wrong e-mail code"]
    at("2100-01-13 12:00:00")
    assert walk(bank, "manager", passkey=passkey) == ["passkey", "email_code"]


def test_an_app_is_hardware_only_where_the_bank_says_so(bank, at):
    bank.set(app_as_hardware=False)
    assert "Ask the bank for a factor reset" in Door(bank, "officer").password().page
    factors.new_recovery_codes(actor=bank.actor("officer"))
    passkey = bank.add_passkey("officer")
    door = Door(bank, "officer", passkey=passkey).password()
    assert door.methods == ["passkey"]
    assert "cannot be used here" in door.answer("totp").page
    assert door.answer("passkey").methods == ["totp", "recovery_code"]


def test_skipping_or_reordering_steps_never_signs_anyone_in(bank, at, clock):
    at("2100-01-12 23:00")
    right = ("totp", "email_code", "hotp")
    for order in [*permutations(right), *permutations(right, 2), ("totp", "totp", "totp")]:
        clock.shift(timedelta(days=7))
        door, code = Door(bank, "manager").password(), "000000"
        for method in order:
            door.client.post("/login/", {"begin": "email_code"})
            code = next((each["body"].split("is ")[1][:6] for each in bank.mail("manager")), code)
            door.answer(method, code if method == "email_code" else None)
        assert door.is_in == (order == right), order
        bank.mail()


def test_a_code_mailed_for_one_sign_in_is_no_good_for_another(bank, at):
    first = Door(bank, "customer2", **AWAY).password()
    code = bank.mailed_code("customer2")
    second = Door(bank, "customer2", **AWAY).password()
    assert not second.answer(code=code).is_in
    assert not first.answer(code=code).is_in, "only the latest works"


def test_several_roles_get_the_union_of_their_flows(bank, at):
    bank.give_role("manager", "branch_officer")
    assert walk(bank, "manager") == ["totp", "email_code", "hotp for the time since the last extra step"]
    at("2100-01-16 12:00")
    assert "does not work" in Door(bank, "manager").password().page


def test_staff_who_bank_here_reach_their_banking_at_once_and_their_desk_after_the_rest(bank, at):
    bank.give_role("manager", "customer")
    door = Door(bank, "manager").password()
    assert door.walk() == ["totp"]
    assert door.client.get("/").status_code == 200
    assert door.client.post("/security/authenticator/start/").status_code == 409
    door.url = door.client.get("/admin/")["Location"]
    assert door.url == "/verify/staff/?next=/admin/"
    door.client.post(door.url, {"begin": "email_code"})
    assert door.open().walk() == ["email_code"]
    assert "Your desk" in door.page


def test_an_officer_who_banks_here_does_so_on_a_saturday_and_gets_no_staff_power(bank, at):
    bank.give_role("officer", "customer")
    at("2100-01-16 12:00")
    door = Door(bank, "officer").password()
    assert door.walk() == ["totp"]
    assert "does not work" in text(door.client.post("/verify/staff/", follow=True))
    assert door.client.get("/admin/").status_code == 403
    assert door.client.get("/").status_code == 200


def test_a_network_seen_by_the_customer_flow_is_still_new_to_a_staff_flow(bank, at):
    bank.give_role("support", "customer")
    SeenNetwork.objects.create(user=bank.user("support"), network=AWAY["REMOTE_ADDR"], as_staff=False)
    door = Door(bank, "support", **AWAY).password()
    assert door.walk() == ["totp"]
    door.url = door.client.get("/admin/")["Location"]
    assert door.open().why == "a new network"


def test_a_role_gained_in_a_session_gives_nothing_until_its_flow_is_met(bank, at):
    door = Door(bank, "support").password().answer()
    bank.elevate("support", "account_manager")
    assert door.client.get("/admin/")["Location"].startswith("/verify/staff/")


def test_a_teller_who_does_not_bank_here_has_no_security_page_after_hours(bank, at):
    Branch.objects.filter(code="MAIN").update(opens_minute=9 * 60, closes_minute=16 * 60)
    assert bank.browser("teller").get("/security/").status_code == 200
    at("2100-01-12 16:00")
    assert bank.browser("teller").get("/security/").status_code == 403


def test_strict_uses_another_method_for_an_e_mail_step(bank, at):
    bank.go_strict()
    assert walk(bank, "manager") == ["totp", "hotp"]
    assert "Your code" not in bank.subjects("manager")


def test_strict_staff_with_no_method_left_need_a_reset_and_their_code_stays_spent(bank, at):
    bank.go_strict()
    door = Door(bank, "support", **AWAY).password().answer()
    assert "Ask the bank for a factor reset" in door.page
    assert not door.is_in
    assert not SignIn.objects.filter(user__username="support", ended_at=None)
    assert not Door(bank, "support").password().answer().is_in


def test_a_strict_customer_who_gave_two_factors_goes_on_and_is_told(bank, at):
    bank.go_strict()
    assert walk(bank, "premium", **AWAY) == ["totp"]
    assert "An unusual sign-in" in bank.subjects("premium")
    assert bank.events(event_type="step_added").get().details["waived"] is True


def test_a_strict_customer_without_a_factor_sets_one_up_by_link_and_password(bank, at, clock):
    bank.go_strict()
    door = Door(bank, "customer2").password()
    assert not door.is_in
    link, client, password = bank.mailed_link("customer2"), Client(), {"password": bank.password("customer2")}
    assert "did not work" in text(client.post(link, {"password": "wrong"}))
    client.post(link, password)
    assert "Add the factors" in text(client.post(link, password))
    page = link.replace("/join/", "/join/totp/")
    secret = text(client.post(page, {"start": "1"}, follow=True)).partition('id="secret">')[2][:32]
    bank.secrets["customer2"]["totp_secret"] = secret
    client.post(page, {"code": bank.totp("customer2")})
    clock.shift(30)
    assert "did not work" in text(client.post(link, {"password": "wrong"}))
    assert client.post(link, password).status_code == 302
    assert walk(bank, "customer2") == ["totp"]


def test_no_such_link_goes_to_staff(bank, at):
    bank.go_strict()
    bank.give_role("customer2", "support")
    assert "factor reset" in Door(bank, "customer2").password().page
    assert bank.mail("customer2") == []


def test_a_password_replaced_during_a_sign_in_ends_it(bank, at):
    door = Door(bank, "customer").password()
    factors.change_password(
        actor=bank.actor("customer"), current=bank.password("customer"), password="Tulip-engine-47-quay"
    )
    assert not door.answer().is_in
    assert User.objects.get(username="customer").check_password("Tulip-engine-47-quay")


def test_a_step_added_by_the_customer_flow_is_not_the_officers_weekly_one(bank, at):
    bank.give_role("officer", "customer")
    door = Door(bank, "officer").password().answer("totp", trust="on").sign_out()
    for _ in range(4):
        post_password(Client(), "officer", "wrong")
    at("2100-01-12 12:01")
    door.password().answer("totp").client.post("/verify/staff/")
    assert door.is_in
    assert "since the last extra step" in text(door.client.get("/admin/", follow=True))


def test_hardware_shown_on_one_network_opens_no_desk_on_another(bank, at):
    passkey, sheet = bank.add_passkey("officer"), factors.new_recovery_codes(actor=bank.actor("officer"))
    bank.set(app_as_hardware=False)
    bank.give_role("officer", "customer")
    elsewhere = Door(bank, "officer", url="/verify/staff/", **AWAY)
    elsewhere.client.cookies.update(Door(bank, "officer", passkey=passkey).password().answer("passkey").client.cookies)
    elsewhere.client.post("/verify/", {"method": "recovery_code", "code": sheet[0]})
    assert elsewhere.open().methods == ["passkey"]


def test_the_customer_flow_cannot_remove_the_factor_that_a_staff_step_asks_for(bank, at):
    bank.add_token("officer")
    bank.give_role("officer", "customer")
    door, token = Door(bank, "officer").password().answer("totp"), CodeToken.objects.get(user__username="officer")
    assert "staff desk first" in text(door.client.post(f"/security/factors/hotp/{token.pk}/", {"remove": "1"}))
    door.url = "/verify/staff/"
    assert door.open().methods == ["hotp"]


def test_a_sign_in_that_waits_with_a_copied_cookie_gains_nothing_when_the_browser_is_trusted(bank, at):
    owner, copy = Door(bank, "customer").password().answer("totp"), Door(bank, "customer")
    copy.client.cookies["browser"] = owner.client.cookies["browser"].value
    copy.password()
    owner.client.post("/security/devices/trust/")
    copy.client.post("/login/")
    assert not copy.is_in
