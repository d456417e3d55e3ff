"""Revocation, introspection and logout."""

from datetime import timedelta
from urllib.parse import urlencode

import pytest
from django.test import Client

from accounts.models import Authorization, SignIn
from accounts.services import erasure, factors
from audit.services.trail import Act, audited
from tests.support.oauth import App, error, register, works
from tests.support.sample import text

SIGNED_OUT = "http://127.0.0.1:8765/signed-out"
INACTIVE = {"active": False}


def logout(**parameters):
    return f"/oauth/logout?{urlencode(parameters)}"


def is_in(browser):
    return browser.get("/security/").status_code == 200


@pytest.mark.parametrize("kind", ["access_token", "refresh_token"])
def test_revoking_either_token_ends_both_and_only_their_service_can(bank, kind):
    app = App(bank)
    tokens = app.tokens()
    assert App(bank, "home-banking").call("revoke", token=tokens[kind]).status_code == 200
    assert (works(tokens), bank.events(reason="not_its_token").count()) == (True, 1)
    for token in (tokens[kind], tokens[kind], "unknown"):
        assert app.call("revoke", token=token, token_type_hint="whatever").status_code == 200
    assert (works(tokens), error(app.refresh(tokens))) == ("token_revoked", (400, "invalid_grant"))
    assert bank.events(event_type="token_revoked").count() == 1


def test_who_may_introspect_what(bank, clock):
    app, server = register(bank, refresh="rotating"), register(bank, "ledger", internal_authorization="introspect")
    tokens = app.tokens()

    def ask(asker, kind="access_token"):
        return asker.call("introspect", token=tokens[kind]).json()

    assert ask(app) == ask(server)
    assert ask(app).items() >= {"active": True, "username": "customer", "client_id": "shop", "role": "customer"}.items()
    assert ask(app, "refresh_token")["active"] is True
    assert ask(server, "refresh_token") == ask(App(bank, "home-banking")) == ask(app, "id_token") == INACTIVE
    assert ask(App(bank))["error"] == "invalid_client"
    clock.shift(timedelta(hours=1))
    assert (ask(app), ask(app, "refresh_token")["active"]) == (INACTIVE, True)
    successor = app.refresh(tokens).json()
    assert ask(app, "refresh_token") == INACTIVE
    tokens = successor
    app.call("revoke", token=tokens["access_token"])
    assert ask(app) == ask(app, "refresh_token") == INACTIVE


def test_logout_ends_that_sign_in_with_all_its_tokens_and_no_other(bank):
    app, browser, elsewhere = App(bank), bank.browser("customer"), bank.browser("customer")
    tokens, sibling, other = (
        app.tokens(browser=browser),
        register(bank).tokens(browser=browser),
        app.tokens(browser=elsewhere),
    )
    address = logout(id_token_hint=tokens["id_token"], post_logout_redirect_uri=SIGNED_OUT, state="a b")
    for _twice in range(2):
        assert browser.get(address)["Location"] == f"{SIGNED_OUT}?state=a+b"
    assert [works(each) for each in (tokens, sibling, other)] == ["token_revoked", "token_revoked", True]
    assert (is_in(browser), is_in(elsewhere), error(app.refresh(tokens))) == (False, True, (400, "invalid_grant"))
    assert bank.events(event_type="signed_out").count() == 1


def test_a_session_that_runs_out_leaves_its_tokens_and_an_old_id_token_still_ends_them(bank, clock):
    app, browser = App(bank), bank.browser("customer")
    first = app.tokens(browser=browser)
    clock.shift(timedelta(days=2))
    assert not is_in(browser)
    tokens, todays = app.refresh(first).json(), bank.browser("customer")
    assert "Sign out?" in text(todays.get(logout(id_token_hint=first["id_token"])))
    assert (works(tokens), is_in(todays)) == ("token_revoked", True)


def test_logout_with_no_id_token_asks_first(bank):
    browser = bank.browser("customer")
    tokens, address = App(bank).tokens(browser=browser), logout(client_id="mobile", post_logout_redirect_uri=SIGNED_OUT)
    page = browser.get(address)
    assert ("Sign out?" in text(page), "http://127.0.0.1:8765" in page["Content-Security-Policy"]) == (True, True)
    forged = Client(enforce_csrf_checks=True)
    forged.cookies = browser.cookies
    assert (forged.post(address).status_code, forged.post("/oauth/logout").status_code) == (403, 303)
    assert works(tokens) is True
    assert browser.post(address)["Location"] == SIGNED_OUT
    assert (works(tokens), is_in(browser)) == ("token_revoked", False)


def test_a_bad_logout_changes_nothing_and_goes_nowhere(bank):
    browser = bank.browser("customer")
    tokens = App(bank).tokens(browser=browser)
    for parameters in (
        {"id_token_hint": tokens["id_token"], "post_logout_redirect_uri": "https://evil.example/"},
        {"id_token_hint": tokens["id_token"], "client_id": "home-banking"},
        {"id_token_hint": tokens["access_token"]},
        {"id_token_hint": tokens["id_token"][:-4]},
        {"post_logout_redirect_uri": SIGNED_OUT},
    ):
        assert browser.get(logout(**parameters)).status_code == 400
    assert (works(tokens), is_in(browser)) == (True, True)


@pytest.mark.parametrize("how", ["sign out", "end the session", "end the app", "everywhere", "password", "role"])
def test_what_else_ends_an_app(bank, how):
    app, browser, other = App(bank), bank.browser("customer"), bank.browser("customer")
    first = app.tokens(browser=browser)
    ours = Authorization.objects.get(user__username="customer")
    assert f"/security/apps/{ours.id}/end/" in text(other.get("/security/devices/"))
    tokens = app.refresh(first).json()
    passwords = {"current": bank.password("customer"), "password": "Another-good-one-7-quay"}
    {
        "sign out": lambda: browser.post("/logout/"),
        "end the session": lambda: other.post(f"/security/sessions/{ours.sign_in_id}/end/"),
        "end the app": lambda: other.post(f"/security/apps/{ours.id}/end/"),
        "everywhere": lambda: browser.post("/security/devices/end-others/"),
        "password": lambda: factors.change_password(actor=bank.actor("customer"), **passwords),
        "role": lambda: bank.give_role("customer", "premium_customer"),
    }[how]()
    assert (works(tokens), error(app.refresh(tokens))) == ("token_revoked", (400, "invalid_grant"))
    assert "No app is signed in" in text(bank.browser("customer").get("/security/devices/"))


def test_erasing_a_user_leaves_nothing_of_their_apps(bank):
    tokens, user = App(bank).tokens(), bank.user("customer")
    with audited(act := Act(bank.staff("admin"), "erase")):
        erasure.erase(act, user, "They asked")
    assert not any(model.objects.filter(user=user) for model in (Authorization, SignIn))
    assert works(tokens) == "token_revoked"
