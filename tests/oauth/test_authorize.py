from datetime import timedelta
from urllib.parse import urlsplit

import pytest
from django.test import Client
from oauth2_provider.models import Grant

from accounts.models import Authorization, Browser, SignIn
from tests.support.door import Door
from tests.support.oauth import CALLBACK, HARDWARE, MFA, App, load, part_of, query_of, register, works
from tests.support.sample import text


def claims(app, visit):
    return part_of(app.exchange(visit.result["code"]).json()["access_token"])


def test_the_sites_own_sign_in_then_consent_then_a_code(bank):
    app = App(bank)
    visit = app.send("customer", nonce="n-1")
    assert urlsplit(visit.url).path == "/login/"
    result = visit.finish()
    assert visit.asked == ["password", "totp", "consent"]
    assert (result["state"], result["iss"]) == ("a state & more", "http://localhost:8000")
    assert part_of(app.exchange(result["code"]).json()["id_token"])["nonce"] == "n-1"
    kinds = [event.event_type for event in bank.events(details__service="mobile")]
    assert kinds == ["app_allowed", "app_signed_in", "token_issued"]
    assert "You gave an app access" in bank.subjects("customer")


def test_a_new_network_adds_its_step_here_too(bank):
    visit = App(bank).send("customer2", browser=Client(REMOTE_ADDR="203.0.113.9"))
    visit.finish()
    assert visit.asked == ["password", "email_code", "consent"]


def test_half_a_sign_in_gets_no_code(bank):
    app = App(bank)
    visit = app.send("customer").press(username="customer", password=bank.password("customer"))
    assert visit.client.post(app.address(), {"allow": "yes"})["Location"].startswith("/login/")
    assert not Authorization.objects.filter(user__username="customer")


@pytest.mark.parametrize(
    "changes",
    [
        {"client_id": "unknown"},
        {"client_id": "mobile\x00"},
        {"client_id": None},
        {"redirect_uri": None},
        *(
            {"redirect_uri": uri}
            for uri in (
                CALLBACK + "/",
                CALLBACK + "/../callback",
                CALLBACK + "?x=1",
                CALLBACK + "#x",
                CALLBACK.upper(),
                CALLBACK + "\n",
                "http://localhost:8765/callback",
                "http://127.0.0.1.evil.example:8765/callback",
                "http://127.0.0.1:8765@evil.example/callback",
                "http://127.0.0.1:99999/callback",
                "https://127.0.0.1:8765/callback",
                "example.bank.mobile://callback",
                "https://home.bank.example/callback",
            )
        ),
    ],
    ids=str,
)
def test_nothing_is_sent_to_an_address_that_is_not_registered(bank, changes):
    reply = bank.browser("customer").get(App(bank).address(**changes))
    assert (reply.status_code, reply.get("Location")) == (400, None)
    assert "form-action 'self';" in reply["Content-Security-Policy"] + ";"
    assert bank.events(action="authorize", result="failure").count() == 1


@pytest.mark.parametrize(
    ("registered", "asked", "source"),
    [
        ("http://127.0.0.1/cb", "http://127.0.0.1:51234/cb", "http://127.0.0.1:51234"),
        ("http://[::1]:1/cb", "http://[::1]:51234/cb", "http:"),
        ("com.example.app:/cb", "com.example.app:/cb", "com.example.app:"),
        ("com.example.app://cb", "com.example.app://cb", "com.example.app:"),
        ("https://shop.example/cb?shop=1", "https://shop.example/cb?shop=1", "https://shop.example"),
    ],
)
def test_each_kind_of_redirect_is_followed_and_allowed_by_the_pages(bank, registered, asked, source):
    app = register(bank, redirect_uris=[registered])
    visit = app.send("customer2", redirect_uri=asked)
    (directive,) = [each for each in visit.reply["Content-Security-Policy"].split("; ") if "form-action" in each]
    assert set(directive.split()[1:]) == {"'self'", source}
    visit.finish()
    assert visit.reply["Location"].startswith(asked + ("&" if "?" in asked else "?"))
    assert app.exchange(visit.result["code"], redirect_uri=asked).status_code == 200


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"response_type": "token"}, "unsupported_response_type"),
        ({"response_type": "code id_token"}, "unsupported_response_type"),
        ({"response_type": None}, "invalid_request"),
        ({"response_mode": "fragment"}, "invalid_request"),
        ({"code_challenge": None}, "invalid_request"),
        ({"code_challenge": "short"}, "invalid_request"),
        ({"code_challenge_method": "plain"}, "invalid_request"),
        ({"code_challenge_method": None}, "invalid_request"),
        ({"scope": "openid everything"}, "invalid_scope"),
        ({"scope": "offline_access"}, "invalid_scope"),
        ({"prompt": "none login"}, "invalid_request"),
        ({"prompt": "please"}, "invalid_request"),
        ({"max_age": "-1"}, "invalid_request"),
        ({"max_age": "٣"}, "invalid_request"),
        ({"nonce": "n" * 256}, "invalid_request"),
        ({"nonce": "\x00"}, "invalid_request"),
        ({"login_hint": "x" * 3000}, "invalid_request"),
        ({"id_token_hint": "eyJ.a.b"}, "invalid_request"),
        ({"request_uri": "https://evil.example"}, "request_uri_not_supported"),
        ({"acr_values": "gold"}, "unmet_authentication_requirements"),
        ({"acr_values": HARDWARE}, "unmet_authentication_requirements"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_request_goes_back_to_the_service(bank, changes, code):
    result = App(bank).send("customer", browser=bank.browser("customer"), **changes).result
    assert (result["error"], result["state"], "code" in result) == (code, "a state & more", False)
    assert bank.events(reason=code).count() == 1


def test_a_repeated_parameter_and_a_state_that_cannot_be_sent_back(bank):
    app, browser = App(bank), bank.browser("customer")
    assert browser.get(app.address() + "&redirect_uri=https://evil.example").status_code == 400
    for address in (app.address() + "&scope=loans", app.address(state="a\r\nb"), app.address(state="s" * 1001)):
        assert query_of(browser.get(address)["Location"])["error"] == "invalid_request"


def test_the_longest_state_survives_the_sign_in(bank):
    assert App(bank).send("customer2", state="s" * 1000, nonce="n" * 255).finish()["state"] == "s" * 1000


def test_a_service_may_post_its_request_but_not_the_consent(bank):
    app, browser = App(bank), Client(enforce_csrf_checks=True)
    browser.cookies = bank.browser("customer").cookies
    moved = browser.post("/oauth/authorize", query_of(app.address()) | {"allow": "yes"})
    assert moved.status_code == 303
    assert 'name="allow"' in text(browser.get(moved["Location"]))
    assert browser.post(app.address(), {"allow": "yes"}).status_code == 403
    assert not Authorization.objects.filter(user__username="customer")


def test_saying_no(bank):
    result = App(bank).send("customer", browser=bank.browser("customer")).press(deny="yes").result
    assert result["error"] == "access_denied"
    assert not Grant.objects.exists()


def test_consent_is_remembered_until_more_is_asked_or_it_is_withdrawn(bank):
    app = register(bank, name="<b>Shop</b>")

    def is_asked(**changes):
        visit = app.send("customer", browser=bank.browser("customer"), **changes)
        assert "<b>" not in visit.page
        return visit.result is None

    assert is_asked()
    tokens, unused = app.tokens(), app.code()
    assert [is_asked(), is_asked(scope="openid"), is_asked(scope="loans"), is_asked(prompt="consent")] == [0, 0, 1, 1]

    api = bank.api("customer")
    (consent,) = api.get("me/devices").json()["consents"]
    address = f"/security/consents/{consent['id']}/withdraw/"
    assert address in text(bank.browser("customer").get("/security/devices/"))
    assert bank.browser("premium").post(address).status_code == 404
    assert [bank.browser("customer").post(address).status_code for _twice in range(2)] == [302, 404]
    assert (works(tokens), app.refresh(tokens).status_code, app.exchange(unused).status_code) == (
        "token_revoked",
        400,
        400,
    )
    assert is_asked()


def test_an_app_that_cannot_prove_who_it_is_gets_nothing_in_silence(bank):
    app, first = App(bank), bank.browser("customer2")
    app.tokens("customer2", browser=first, scope="openid security")

    def silently(browser, scope):
        return app.send("customer2", browser=browser, scope=scope, prompt="none").result.get("error")

    assert silently(first, "openid") is None
    assert silently(first, "openid security") == silently(bank.browser("customer2"), "openid") == "consent_required"
    posing = query_of(app.send("customer2", scope="openid").url)["next"]
    on_the_site = Door(bank, "customer2").password()
    assert 'name="allow"' in text(on_the_site.client.get(posing)), "a sign-in made for something else is no say"
    visit = app.send("customer2", scope="openid")
    visit.finish()
    assert visit.asked == ["password"]


def test_prompt_none_never_shows_a_page(bank):
    app = register(bank, auth={"levels": ["password", "totp"]})

    def silently(browser):
        return app.send("customer", browser=browser, prompt="none").result.get("error")

    assert silently(None) == "login_required"
    assert silently(bank.browser("customer", ["password", "hotp"])) == "interaction_required"
    assert silently(bank.browser("customer")) == "consent_required"
    app.code()
    assert silently(bank.browser("customer")) is None


@pytest.mark.parametrize("asking", [{"prompt": "login"}, {"max_age": "0"}, {"max_age": "299"}], ids=str)
def test_a_new_sign_in_cannot_be_skipped(bank, clock, asking):
    app, browser = register(bank), bank.browser("customer2")
    earlier = app.tokens("customer2", browser=browser)
    clock.shift(timedelta(minutes=5))
    assert app.send("customer2", browser=browser, max_age="301").result["code"]

    visit = app.send("customer2", browser=browser, **asking)
    way_back = query_of(visit.url)["next"]
    for reply in (browser.get(way_back), browser.post(way_back, {"allow": "yes"})):
        assert reply["Location"].startswith("/login/")
    visit.finish()
    assert visit.asked == ["password"]
    assert claims(app, visit)["auth_time"] == part_of(earlier["access_token"])["auth_time"] + 300

    assert works(earlier) is True, "stepping up signs no app out"
    browser.post("/logout/")
    assert works(earlier) == "token_revoked", "and the browser's sign-out still reaches it"


@pytest.mark.parametrize("then", ["another request", "a code", "ten minutes"])
def test_a_sign_in_counts_for_its_own_request_once_and_not_for_long(bank, clock, then):
    app = register(bank)
    visit = app.send("customer2", prompt="login").press(username="customer2", password=bank.password("customer2"))
    assert 'name="allow"' in visit.page
    if then == "a code":
        visit.finish()
    clock.shift(timedelta(minutes=10 * (then == "ten minutes")))
    again = app.address(prompt="login", **{"nonce": "other"} if then == "another request" else {})
    assert visit.client.get(again)["Location"].startswith("/login/")


def test_a_second_sign_in_that_is_given_up_and_begun_again_still_carries_the_apps(bank):
    app, browser = App(bank), bank.browser("customer")
    tokens, password = app.tokens(browser=browser), {"username": "customer", "password": bank.password("customer")}
    app.send("customer", browser=browser, prompt="login").press(**password).press(**password).finish()
    browser.post("/logout/")
    assert works(tokens) == "token_revoked"


def test_someone_else_signing_in_ends_the_first_persons_tokens(bank):
    app, browser = App(bank), bank.browser("customer")
    tokens = app.tokens(browser=browser)
    result = app.send("customer2", browser=browser, prompt="login", id_token_hint=tokens["id_token"]).finish()
    assert (result["error"], works(tokens)) == ("login_required", "token_revoked")


def test_acr_values_ask_for_the_factor_that_a_trusted_browser_would_skip(bank):
    app = register(bank)
    visit = app.send("customer").press(username="customer", password=bank.password("customer")).answer(trust="on")
    visit.sign_out()
    assert Browser.objects.get(user__username="customer").is_trusted

    plain = app.send("customer", browser=visit.client)
    plain.finish()
    assert (claims(app, plain)["acr"], claims(app, app.send("customer", browser=visit.client))["amr"]) == (
        "urn:paysecure:acr:password",
        ["pwd"],
    )
    stronger = app.send("customer", browser=visit.client, acr_values=f"{HARDWARE} {MFA}")
    assert stronger.methods == ["totp"]
    said = claims(app, stronger.answer(code=bank.totp("customer", 1)))
    assert (said["acr"], said["amr"]) == (MFA, ["pwd", "otp", "mfa"])


def test_hardware_and_mail_and_recovery_codes_as_acr(bank):
    app, passkey = register(bank), bank.add_passkey("customer")
    visit = app.send("customer", browser=bank.browser("customer"), passkey=passkey, acr_values=HARDWARE)
    visit.finish()
    assert (visit.asked, claims(app, visit)["amr"]) == (["passkey", "consent"], ["pwd", "hwk", "otp", "mfa"])

    visit = app.send("customer2", acr_values=MFA)
    visit.finish()
    assert visit.asked == ["password", "email_code", "consent"]

    recovered = bank.browser("premium", ["password", "recovery_code"])
    SignIn.objects.filter(user__username="premium").update(proved_at=None)
    assert app.send("premium", browser=recovered, acr_values=MFA).methods == ["totp"]


def test_a_factor_older_than_max_age_is_asked_again(bank, clock):
    app, browser = register(bank), bank.browser("customer")
    clock.shift(timedelta(minutes=5))
    SignIn.objects.filter(user__username="customer").update(
        completed_at=SignIn.objects.latest("last_seen_at").last_seen_at + timedelta(minutes=4)
    )
    assert app.send("customer", browser=browser, acr_values=MFA, max_age="120").methods == ["totp"]


def test_a_session_from_another_network_must_prove_itself_first(bank):
    browser = bank.browser("customer")
    browser.defaults["REMOTE_ADDR"] = "203.0.113.9"
    assert urlsplit(App(bank).send("customer", browser=browser).url).path == "/verify/"


def test_a_change_to_the_service_while_the_page_is_open_is_not_missed(bank):
    app = register(bank)
    visit = app.send("customer2", browser=bank.browser("customer2"))
    load([{"client_id": "shop", "name": "A shop", "redirect_uris": CALLBACK, "auth": {"levels": ["eotp"]}}])
    assert visit.press(allow="yes").result is None
