"""A service adds to a role's flow, and never weakens it."""

from datetime import timedelta

import pytest
from django.test import Client

from accounts.models import Branch
from tests.support import codes
from tests.support.door import Door
from tests.support.oauth import App, part_of, register


def asked(app, who, **options):
    visit = app.send(who, **options)
    result = visit.finish()
    return [step for step in visit.asked if step != "consent"] if "code" in result else result["error"]


def when(key, behavior, limit=None):
    return {"key": key, "behavior": behavior} | ({"limit": limit} if limit else {})


def test_password_alone_in_a_service_takes_nothing_from_the_roles_flow(bank, clock):
    app = register(bank, auth={"levels": ["password"]}, roles=["customer", "account_manager"])
    assert asked(app, "customer") == ["password", "totp"]
    assert asked(app, "manager") == ["password", "totp", "email_code"]


def test_each_level_is_asked_once(bank):
    bank.add_token("customer")
    passkey = bank.add_passkey("customer")
    app = register(bank, auth={"levels": ["password", "eotp", "hotp", "totp", "passkey"]})
    assert asked(app, "customer", passkey=passkey) == ["password", "passkey", "totp", "hotp", "email_code"]


def test_someone_without_the_level_is_told_and_can_go_back(bank):
    visit = register(bank, auth={"levels": ["cc"]}).send("customer", browser=bank.browser("customer"))
    assert "a factor that you do not have. You need: Smart card." in visit.page
    assert visit.press(allow="yes").result is None
    assert visit.press(method="totp", code=bank.totp("customer")).result is None
    assert visit.press(deny="yes").result["error"] == "access_denied"


def test_the_step_takes_only_its_own_method_and_wrong_codes_lock(bank):
    bank.add_token("customer")
    visit = register(bank, auth={"levels": ["hotp"]}).send("customer", browser=bank.browser("customer"))
    assert "cannot be used here" in visit.answer("totp").page
    for _try in range(5):
        assert "wrong" in visit.answer("hotp", codes.wrong(bank.hotp("customer"))).page
    assert "Sign-in is locked" in visit.answer("hotp").page


def test_under_strict_a_mailed_level_takes_another_factor(bank):
    bank.go_strict()
    assert asked(register(bank, auth={"levels": ["eotp"]}), "customer") == ["password", "totp"]


def test_home_banking_adds_a_step_once_a_day(bank, clock):
    app = App(bank, "home-banking")
    assert asked(app, "customer") == ["password", "totp"]
    assert asked(app, "customer2") == ["password", "email_code"]
    clock.shift(timedelta(hours=23))
    assert asked(app, "customer2") == ["password"]
    clock.shift(timedelta(hours=1))
    assert asked(app, "customer2") == ["password", "email_code"]


@pytest.mark.parametrize(
    "condition", [when("eotp", "eotp", "days=1"), when("new_network", "eotp"), when("new_network", "step", "days=1")]
)
def test_giving_up_and_starting_again_is_no_way_round_a_condition(bank, clock, condition):
    app = register(bank, auth={"limit-conditions": [condition]})
    first = app.send("customer2").press(username="customer2", password=bank.password("customer2"))
    assert first.methods == ["email_code"]
    bank.mail()
    clock.shift(timedelta(minutes=1))
    assert asked(app, "customer2") == ["password", "email_code"]
    clock.shift(timedelta(minutes=1))
    assert asked(app, "customer2") == ["password"]


def test_a_sign_in_to_the_site_vouches_for_no_network_to_a_service(bank, clock):
    bank.add_token("customer")
    app = register(bank, auth={"limit-conditions": [when("new_network", "eotp")]})
    assert Door(bank, "customer").password().answer().is_in
    clock.shift(timedelta(minutes=1))
    assert asked(app, "customer") == ["password", "totp", "email_code"]


def test_unnamed_steps_add_one_between_them(bank, clock):
    bank.add_token("customer")
    app = register(bank, auth={"limit-conditions": [when("new_network", "step"), when("eotp", "step", "days=1")]})
    assert asked(app, "customer") == ["password", "totp", "hotp"]
    clock.shift(timedelta(minutes=1))
    assert asked(app, "customer", browser=Client(REMOTE_ADDR="203.0.113.9")) == ["password", "totp", "hotp"]


def test_each_named_behavior_is_asked_and_deny_wins(bank, clock):
    bank.add_token("customer")
    conditions = [when("hotp", "hotp", "days=1"), when("eotp", "eotp", "days=1"), when("night", "deny")]
    app = register(bank, auth={"limit-conditions": conditions})
    clock.shift(timedelta(minutes=1))
    assert asked(app, "customer") == ["password", "totp", "hotp", "email_code"]
    clock.shift(timedelta(hours=10))
    assert asked(app, "customer") == "access_denied"


def test_failures_count_for_as_long_as_the_limit_says(bank, clock):
    app = register(bank, auth={"limit-conditions": [when("recent_failures", "step", "hours=1")]})
    Client().post("/login/", {"username": "customer2", "password": "not it"})
    assert asked(app, "customer2") == ["password", "email_code"]
    clock.shift(timedelta(hours=1))
    assert asked(app, "customer2") == ["password"]


def test_the_portals_admit_only_their_roles(bank, clock):
    for service, who in (("officer-portal", "manager"), ("manager-portal", "customer"), ("mobile", "teller")):
        assert App(bank, service).send(who, browser=bank.browser(who)).result["error"] == "access_denied"
    assert bank.events(reason="role_not_admitted").count() == 3

    for service, who, role in (
        ("officer-portal", "officer", "branch_officer"),
        ("manager-portal", "manager", "account_manager"),
    ):
        tokens = App(bank, service).tokens(who, browser=Client())
        assert (tokens["expires_in"], part_of(tokens["access_token"])["role"]) == (4 * 3600, role)


def test_staff_who_bank_here_show_each_service_only_the_roles_that_it_admits(bank, clock):
    for role in ("customer", "auditor"):
        bank.give_role("manager", role)
    browser, mobile, portal = Client(), App(bank), App(bank, "manager-portal")
    as_customer = part_of(mobile.tokens("manager", browser=browser)["access_token"])
    assert (as_customer["roles"], "accounts.enter_admin" in as_customer["permissions"]) == (["customer"], False)

    assert asked(portal, "manager", browser=browser) == ["email_code"]
    at_work = part_of(portal.tokens("manager", browser=browser)["access_token"])
    assert at_work["roles"] == ["account_manager"]
    assert {"accounts.invite_customer", "banking.pay_from_account", "audit.view_trail"} & {*at_work["permissions"]} == {
        "accounts.invite_customer"
    }

    question = {"permission": "accounts.enter_admin"}
    assert mobile.api("manager", browser=browser).post("access/check", question).json()["decision"] == "step_up"
    api = portal.api("manager", browser=browser)
    assert api.post("access/check", question).json()["decision"] == "allow"
    assert api.post("access/check", {"permission": "audit.view_trail"}).json()["decision"] == "deny"
    assert api.get("accounts").json()["code"] == api.post("transfers", key="k").json()["code"] == "no_permission"
    assert "as far as your role allows" in portal.send("manager", browser=browser, prompt="consent").page


def test_a_policy_on_staff_hours_holds_at_sign_in_and_at_refresh(bank, clock):
    bank.give_role("teller", "customer")
    app = register(bank, roles=["teller"], refresh="rotating")
    either = register(bank, "either", roles=["teller", "customer"], refresh="rotating")
    tokens, both = app.tokens("teller"), either.tokens("teller")
    Branch.objects.update(opens_minute=0, closes_minute=1)
    assert app.refresh(tokens).json()["error"] == "invalid_grant"
    assert app.send("teller", browser=bank.browser("teller")).result["error"] == "access_denied"
    roles = [part_of(each["access_token"])["roles"] for each in (both, either.refresh(both).json())]
    assert roles == [["customer", "employee", "teller"], ["customer"]]
    assert App(bank).code("teller"), "their own banking stays open"


def test_a_token_ends_with_the_elevation_that_it_names(bank, clock):
    bank.elevate("support", "moderator", minutes=30)
    tokens = register(bank, roles=["moderator"], token_lifetime="hours=4").tokens("support")
    assert (tokens["expires_in"], part_of(tokens["access_token"])["role"]) == (1800, "moderator")
