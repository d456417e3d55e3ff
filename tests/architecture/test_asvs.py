"""What docs/asvs.md claims and no other test shows. Each runs under both presets."""

import random
import re
from datetime import timedelta

import pytest
from django.conf import settings
from django.test import Client

from accounts.models import AuthenticatorApp, EmailCode, RecoveryCodes, User
from accounts.services import sessions, tokens
from tests.support import codes
from tests.support.door import Door
from tests.support.hashers import QuickHasher
from tests.support.oauth import error, register, works
from tests.support.sample import text


@pytest.fixture(autouse=True, params=["standard", "strict"])
def preset(request, bank):
    if request.param == "strict":
        bank.go_strict()
        bank.forget_the_past()


def session_key(client):
    return client.cookies[settings.SESSION_COOKIE_NAME].value


def test_password_fields_are_masked_and_open_to_password_managers(bank):
    pages = text(Client().get("/login/")) + text(bank.browser("customer").get("/security/password/"))
    fields = re.findall(r'<input[^>]* name="(?:current|password|password_again)"[^>]*>', pages)
    assert [re.search(r'autocomplete="([\w-]+)"', field)[1] for field in fields] == [
        *["current-password"] * 2,
        *["new-password"] * 2,
    ]
    for field in fields:
        assert 'type="password"' in field
        assert not re.search(r" (maxlength|readonly|on\w+)\b", field)
    scripts = [path.read_text() for path in settings.STATICFILES_DIRS[0].rglob("*.js")]
    assert scripts
    assert not any(re.search(r"""onpaste|["']paste["']""", script) for script in scripts)


def test_a_long_password_counts_to_its_last_space_and_in_its_own_case(bank):
    password = " Tulip-engine-47-quay" + "-Lantern-of-the-ninth-heron" * 3 + " "
    form = {"current": bank.password("customer"), "password": password, "password_again": password}
    assert bank.browser("customer").post("/security/password/", form)["Location"] == "/security/"
    for near in (password.strip(), password.swapcase(), password[:72]):
        assert "did not work" in Door(bank, "customer").password(password=near).page
    assert Door(bank, "customer").password(password=password).methods == ["totp"]


def test_a_password_does_not_expire(bank, clock):
    clock.shift(timedelta(days=3650))
    assert "Your accounts" in Door(bank, "customer").password().answer().page


def test_a_known_an_unknown_and_a_disabled_name_each_cost_one_hash(bank, monkeypatch):
    User.objects.filter(username="premium").update(is_active=False)
    hashed = []

    def counted(work):
        return lambda *arguments: hashed.append(work) or work(*arguments)

    for name in ("encode", "verify"):
        monkeypatch.setattr(QuickHasher, name, counted(getattr(QuickHasher, name)))
    for name in ("customer", "nobody", "premium"):
        hashed.clear()
        assert "did not work" in Door(bank, name).password(password="wrong").page
        assert len(hashed) == 1, name


def test_codes_seeds_and_session_keys_are_long_enough_and_ignore_the_seeded_generator(bank):
    user, state, draws = bank.user("customer"), random.getstate(), []
    try:
        for _twice in range(2):
            random.seed(1)
            (app := AuthenticatorApp(user=user)).generate_secret()
            draws.append(
                {
                    r"[A-Z2-7]{32}": app.secret_base32,
                    r"(\d{6}){4}": "".join(EmailCode(user=user).generate() for _code in range(4)),
                    r"([A-Z2-9]{4}-?){3,}": RecoveryCodes(user=user).generate()[0],
                    # 165 bits
                    r"[a-z0-9]{32}": session_key(Door(bank, "customer").password().client),
                }
            )
    finally:
        random.setstate(state)
    for shape, first in draws[0].items():
        assert re.fullmatch(shape, first)
        assert first != draws[1][shape], shape


def test_stepping_up_replaces_the_session_key(bank):
    client, copy = bank.browser("customer"), Client()
    copy.cookies[settings.SESSION_COOKIE_NAME] = before = session_key(client)
    assert copy.get("/security/").status_code == 200
    assert client.post("/verify/", {"code": bank.totp("customer")}).status_code == 302
    assert session_key(client) != before
    assert client.get("/security/").status_code == 200
    assert copy.get("/security/")["Location"].startswith("/login/")


def test_each_kind_of_page_has_the_sign_out_button(bank):
    for name, pages in {
        "customer": ("/", "/security/", "/verify/", "/admin/", "/nothing"),
        "admin": ("/admin/", "/admin/accounts/user/", "/audit/"),
    }.items():
        client = bank.browser(name)
        for page in pages:
            header = text(client.get(page)).partition("</header>")[0]
            assert re.search(r'action="/logout/".*>Sign out</button>', header, re.DOTALL), (name, page)


def test_a_token_stays_with_its_user_when_their_name_and_address_pass_to_another(bank):
    api, owner = bank.api("customer"), bank.user("customer")
    User.objects.filter(id=owner.id).update(username="former", email="former@bank.example")
    User.objects.filter(username="premium").update(username=owner.username, email=owner.email)
    assert api.get("/oauth/userinfo").json()["sub"] == api.get("me").json()["id"] == str(owner.id)


def test_every_back_channel_endpoint_wants_the_secret(bank):
    app = register(bank, refresh="rotating")
    issued = app.tokens()
    for secret in (None, "wrong"):
        replies = [
            app.call(name, token=issued["access_token"], client_secret=secret) for name in ("revoke", "introspect")
        ]
        replies.append(app.refresh(issued, client_secret=secret))
        assert [error(reply) for reply in replies] == [(401, "invalid_client")] * 3
    assert works(issued) is True


def test_each_step_of_signing_in_and_out_is_recorded(bank, clock):
    door = Door(bank, "customer").password(password="wrong").password()
    door.answer(code=codes.wrong(bank.totp("customer"))).answer()
    clock.shift(30)
    door.client.post("/verify/", {"code": bank.totp("customer")})
    door.sign_out()
    events = list(bank.events(username="customer").exclude(event_type="customer_read"))
    assert [(event.event_type, event.result, event.reason) for event in events] == [
        ("sign_in_failed", "failure", "wrong_password"),
        ("sign_in_failed", "failure", "wrong_code"),
        ("signed_in", "success", ""),
        ("stepped_up", "success", ""),
        ("signed_out", "success", ""),
    ]
    assert (events[2].details["methods"], events[3].details["method"]) == (["password", "totp"], "totp")


def test_an_unexpected_fault_is_logged_and_the_reply_tells_nothing_of_it(bank, monkeypatch, caplog):
    def fail(**arguments):
        raise RuntimeError("an inner detail")

    calls = ((bank.browser("customer"), "/"), (bank.api("customer").client, "/api/v1/me"))
    monkeypatch.setattr(sessions, "resume", fail)
    monkeypatch.setattr(tokens, "authenticate", fail)
    for client, address in calls:
        caplog.clear()
        client.raise_request_exception = False
        reply = client.get(address)
        assert reply.status_code == 500
        assert not re.search(r"inner detail|RuntimeError|Traceback|\.py\b", text(reply))
        assert [record.exc_info[0] for record in caplog.records if record.exc_info] == [RuntimeError]
