"""The token endpoint."""

import base64
from datetime import timedelta
from urllib.parse import quote_plus

import pytest
from django.core import serializers
from django.test import Client
from oauth2_provider.models import AccessToken, Application, Grant, RefreshToken

from accounts.models import Authorization, SigningKey, User
from accounts.services import grants, settings
from audit.models import Change, Event
from audit.selectors import own
from banking.management import jobs
from tests.support.admin import WHY
from tests.support.oauth import CALLBACK, App, error, part_of, register, works
from tests.support.sample import Api

BAD_GRANT = (400, "invalid_grant")


def test_no_code_token_or_secret_is_stored_or_recorded(bank):
    app = register(bank, refresh="rotating")
    waiting, used = app.code(), app.code()
    reply = app.exchange(used)
    assert reply["Cache-Control"] == "no-store"
    models = (AccessToken, RefreshToken, Grant, Application, Authorization, SigningKey, Event, Change)
    stored = "".join(serializers.serialize("json", model.objects.all()) for model in models)
    for secret in (waiting, used, app.secret, reply.json()["access_token"], reply.json()["refresh_token"], '"d"'):
        assert secret not in stored


@pytest.mark.parametrize(
    ("changes", "answer"),
    [
        ({"code_verifier": "x" * 43}, BAD_GRANT),
        ({"code_verifier": None}, BAD_GRANT),
        ({"code_verifier": "é" * 43}, BAD_GRANT),
        ({"redirect_uri": "http://127.0.0.1:1/callback"}, BAD_GRANT),
        ({"redirect_uri": None}, (400, "invalid_request")),
        ({"client_id": "mobile", "client_secret": None}, BAD_GRANT),
        ({"client_secret": "wrong"}, (401, "invalid_client")),
        ({"client_secret": None}, (401, "invalid_client")),
        ({"client_id": "mobile", "client_secret": "it has none"}, (401, "invalid_client")),
        ({"client_id": "nobody"}, (401, "invalid_client")),
        ({"grant_type": "password", "username": "customer", "password": "x"}, (400, "unsupported_grant_type")),
        ({"grant_type": "client_credentials"}, (400, "unsupported_grant_type")),
        ({"grant_type": "refresh_token"}, BAD_GRANT),
        ({"grant_type": None}, (400, "invalid_request")),
        ({"scope": "\x00"}, (400, "invalid_request")),
    ],
    ids=str,
)
def test_a_refused_exchange_is_recorded_and_leaves_the_code_good(bank, changes, answer):
    app = register(bank)
    code = app.code()
    bank.forget_the_past()
    assert error(app.exchange(code, **changes)) == answer
    assert bank.events(result="failure").count() == 1
    assert app.exchange(code).status_code == 200


def test_credentials_in_the_header_and_a_multipart_form(bank):
    secret = "plus+percent%41colon:sixteen"
    app = register(bank, client_secret=secret, refresh="rotating")

    def basic(credentials, **form):
        return Client().post("/oauth/token", form, headers={"Authorization": f"Basic {credentials}"})

    for written in (f"shop:{secret}", f"sh%6Fp:{quote_plus(secret)}"):
        header = base64.b64encode(written.encode()).decode()
        form = {"grant_type": "authorization_code", "redirect_uri": CALLBACK, "code_verifier": app.verifier}
        tokens = basic(header, code=app.code(), **form).json()
        assert works(basic(header, grant_type="refresh_token", code=tokens["refresh_token"]).json()) is True
    assert error(basic(header, client_secret=secret, **form)) == (400, "invalid_request")
    for junk in ("", "!", "é", base64.b64encode(b"\xff:\x00").decode()):
        reply = basic(junk, **form)
        assert (error(reply), reply["WWW-Authenticate"]) == ((401, "invalid_client"), 'Basic realm="PaySecure"')


def test_only_a_plain_form_in_the_body_is_read(bank):
    form = "application/x-www-form-urlencoded"
    for address, body, kind in (
        ("/oauth/token?client_id=mobile", "grant_type=refresh_token", form),
        ("/oauth/token", "client_id=mobile&client_id=mobile", form),
        ("/oauth/token", "a=1&" * 700, form),
        ("/oauth/token", "client_id=mobile", f"{form}; charset=utf-16"),
        ("/oauth/token", '{"client_id": "mobile"}', "application/json"),
        ("/oauth/token", "--x", "multipart/form-data"),
    ):
        assert error(Client().generic("POST", address, body, kind)) == (400, "invalid_request"), (body, kind)
    assert Client().get("/oauth/token").status_code == 405


def test_a_code_lasts_two_minutes(bank, clock):
    app = App(bank)
    early, late = app.code(), app.code()
    clock.shift(timedelta(seconds=119))
    assert app.exchange(early).status_code == 200
    clock.shift(timedelta(seconds=1))
    assert error(app.exchange(late)) == BAD_GRANT


def test_reusing_a_code_revokes_all_that_came_from_it(bank):
    app = App(bank)
    code, other = app.code(), app.tokens()
    latest = app.refresh(app.exchange(code).json()).json()
    assert error(app.exchange(code)) == BAD_GRANT
    assert (works(latest), error(app.refresh(latest)), works(other)) == ("token_revoked", BAD_GRANT, True)
    assert bank.events(event_type="token_revoked").get().reason == "code_reused"


def test_rotating_replaces_both_tokens_and_reuse_revokes_the_successors(bank, clock):
    app = App(bank)
    first = app.tokens()
    clock.shift(timedelta(minutes=20))
    second = app.refresh(first).json()
    third = app.refresh(second).json()
    assert [works(each) for each in (first, second, third)] == ["token_revoked", "token_revoked", True]
    for name in ("auth_time", "acr", "amr"):
        assert part_of(third["access_token"])[name] == part_of(first["access_token"])[name]
    assert Api(third["access_token"]).post("transfers", key="k").json()["code"] == "insufficient_user_authentication"

    assert error(App(bank, "home-banking").refresh(first)) == BAD_GRANT
    assert works(third) is True, "another service cannot set off the revocation"
    assert error(app.refresh(first)) == error(app.refresh(third)) == BAD_GRANT
    assert works(third) == "token_revoked"


def test_rotating_has_an_absolute_end(bank, clock):
    app = App(bank)
    tokens = app.tokens()
    for wait in (timedelta(days=20), timedelta(days=10, minutes=-10)):
        clock.shift(wait)
        jobs.run_slow()
        tokens = app.refresh(tokens).json()
    assert tokens["expires_in"] == 600
    clock.shift(timedelta(minutes=10))
    assert (works(tokens), error(app.refresh(tokens))) == ("token_expired", BAD_GRANT)

    clock.shift(timedelta(days=1, seconds=1))
    jobs.run_slow()
    assert not any(
        model.objects.filter(user__username="customer") for model in (Authorization, AccessToken, RefreshToken)
    )
    assert works(tokens) == "token_expired"


@pytest.mark.parametrize(("seconds", "status"), [(0, 400), (539, 400), (540, 200), (600, 200), (659, 200), (660, 400)])
def test_once_works_within_a_tenth_of_the_lifetime_of_the_expiry(bank, clock, seconds, status):
    app = register(bank, token_lifetime="minutes=10")
    tokens = app.tokens()
    clock.shift(timedelta(seconds=seconds))
    assert app.refresh(tokens).status_code == status


def test_once_is_not_spent_by_an_early_try_has_no_successor_and_reuse_revokes(bank, clock):
    app = register(bank, token_lifetime=600)
    first = app.tokens()
    assert "works from" in app.refresh(first).json()["error_description"]
    clock.shift(timedelta(minutes=9))
    second = app.refresh(first).json()
    assert ("refresh_token" in second, second["expires_in"], works(first)) == (False, 600, "token_revoked")
    clock.shift(timedelta(minutes=5))
    assert works(second) is True
    assert (error(app.refresh(first)), works(second)) == (BAD_GRANT, "token_revoked")


def test_one_sign_in_too_many_ends_the_oldest(bank, monkeypatch):
    monkeypatch.setattr(grants, "MOST_SIGN_INS_PER_SERVICE", 2)
    held = [App(bank).tokens() for _each in range(3)]
    assert [works(each) for each in held] == ["token_revoked", True, True]


def test_who_gets_a_refresh_token(bank):
    app = register(bank)
    assert "refresh_token" in app.exchange(app.code(), include_refresh_token="1").json()
    assert "refresh_token" not in app.exchange(app.code(), include_refresh_token="0").json()
    assert "refresh_token" not in app.tokens(include_refresh_token="0")
    assert "refresh_token" not in register(bank, refresh="none").tokens()


def test_a_refresh_can_narrow_the_scope_and_never_widen_it(bank):
    app = App(bank)
    tokens = app.tokens(scope="openid accounts")
    assert error(app.refresh(tokens, scope="accounts payments")) == (400, "invalid_scope")
    narrow = app.refresh(tokens, scope="accounts").json()
    assert (narrow["scope"], "id_token" in narrow, works(narrow)) == ("accounts", False, "insufficient_scope")
    assert app.refresh(narrow).json()["scope"] == "openid accounts"
    shop, as_first_asked = register(bank, authorization=[1], refresh="rotating"), "openid offline_access accounts loans"
    assert shop.refresh(shop.tokens(scope=as_first_asked), scope=as_first_asked).json()["scope"] == "openid accounts"


def test_the_strict_preset_caps_every_services_tokens(bank, clock):
    assert (App(bank).tokens()["expires_in"], register(bank, token_lifetime="hours=4").tokens()["expires_in"]) == (
        3600,
        14400,
    )
    bank.go_strict()
    assert App(bank).tokens()["expires_in"] == register(bank, token_lifetime="hours=4").tokens()["expires_in"] == 600


def test_a_user_deactivated_by_a_bulk_update_is_out_everywhere(bank):
    app, browser = register(bank, refresh="rotating"), bank.browser("customer")
    tokens, code = app.tokens(browser=browser), app.code()
    User.objects.filter(username="customer").update(is_active=False)
    assert error(Api(tokens["access_token"]).get("accounts")) == (401, "user_inactive")
    assert works(tokens) == "user_inactive"
    assert error(app.refresh(tokens)) == error(app.exchange(code)) == BAD_GRANT
    assert app.call("introspect", token=tokens["access_token"]).json() == {"active": False}
    assert browser.get("/security/")["Location"].startswith("/login/")


def test_a_role_that_has_run_out_stops_the_refresh(bank, clock):
    app = register(bank, refresh="rotating")
    tokens = app.tokens("premium")
    bank.user("premium").assignments.update(
        expires_at=Authorization.objects.latest("authenticated_at").authenticated_at
    )
    assert error(Api(tokens["access_token"]).get("accounts")) == (403, "no_permission")
    assert error(app.refresh(tokens)) == BAD_GRANT


def test_renewals_are_recorded_and_stay_out_of_the_customers_activity(bank):
    app = register(bank, refresh="rotating")
    tokens = app.tokens()
    before = own.activity(bank.actor("customer")).rows
    assert app.refresh(tokens).status_code == 200
    assert bank.events().last().event_type == "token_refreshed"
    assert own.activity(bank.actor("customer")).rows == before


def test_the_strict_preset_ends_a_sign_in_with_only_a_password_and_shortens_every_token(bank, clock):
    app = register(bank, refresh="rotating")
    weak, strong = app.tokens("customer2"), app.tokens("customer")
    bank.approve(settings.choose_preset(actor=bank.staff("admin"), preset="strict", reason=WHY))
    clock.shift(timedelta(minutes=10))
    assert works(weak) == works(strong) == "token_expired"
    assert error(app.refresh(weak)) == BAD_GRANT
    assert app.refresh(strong).status_code == 200
