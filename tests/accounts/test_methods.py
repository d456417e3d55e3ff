"""Each kind of factor, behind the one challenge."""

import base64
import json
import re
from datetime import UTC, datetime, timedelta

import django_otp
import pytest
from django.test import Client

from accounts.models import AuthenticatorApp, CodeToken, Passkey, RecoveryCodes
from accounts.services import enrolment, factors
from paysecure.core.errors import Refusal
from tests.support import codes
from tests.support.door import Door
from tests.support.passkeys import SoftPasskey
from tests.support.sample import text

RFC_KEY = b"12345678901234567890"
AWAY = {"REMOTE_ADDR": "203.0.113.9"}


def with_rfc_key(model, bank, name):
    device = model(user=bank.user(name), name="RFC")
    device.set_secret(RFC_KEY)
    device.save()
    return device


def address_of(bank, name, method):
    factor = next(each for each in enrolment.factors_of(bank.user(name)) if each.method == method)
    return f"/security/factors/{method}/{factor.pk}/"


def test_the_vectors_of_rfc_4226(bank):
    device = with_rfc_key(CodeToken, bank, "customer2")
    for counter, code in enumerate(
        ["755224", "287082", "359152", "969429", "338314", "254676", "287922", "162583", "399871", "520489"]
    ):
        assert (device.verify_token(code), device.counter) == (True, counter + 1)


def test_the_sha1_vectors_of_rfc_6238(bank, clock):
    """The RFC prints eight digits, of which a six-digit code is the last six."""
    device = with_rfc_key(AuthenticatorApp, bank, "customer2")
    for seconds, code in (
        (59, "94287082"),
        (1111111109, "07081804"),
        (1111111111, "14050471"),
        (1234567890, "89005924"),
        (2000000000, "69279037"),
        (20000000000, "65353130"),
    ):
        clock.move_to(datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds))
        assert (device.verify_token(code[2:]), device.last_step) == (True, seconds // 30)


def test_hotp_skips_ahead_never_back_and_resyncs(bank):
    device = with_rfc_key(CodeToken, bank, "customer2")
    attempt = lambda code: Door(bank, "customer2").password().answer("hotp", code).is_in  # noqa: E731
    assert [attempt(code) for code in ("338314", "969429", "528155", "528155 980838")] == [True, False, False, True]
    device.refresh_from_db()
    assert attempt(codes.hotp(device.secret_base32, device.counter))


@pytest.mark.parametrize(
    ("counters", "accepted"),
    [([10], True), ([11], False), ([1000, 1001], True), ([1001, 1002], False), ([50, 52], False), ([51, 50], False)],
)
def test_the_reach_of_hotp(bank, counters, accepted):
    device = with_rfc_key(CodeToken, bank, "customer2")
    assert device.verify_token("".join(codes.hotp(device.secret_base32, each) for each in counters)) == accepted


@pytest.mark.parametrize("key", [RFC_KEY.hex(" "), base64.b32encode(RFC_KEY).decode().lower()])
def test_a_token_with_its_own_key(bank, key):
    client, page = bank.browser("customer"), "/security/factors/hotp/"
    client.post(f"{page}start/")
    assert "at least 40" in text(client.post(page, {"key": "ABCD2345", "code": "755224"}))
    refused = text(client.post(page, {"key": key, "code": "000000"}))
    assert "code is wrong" in refused
    assert key not in refused
    client.post(page, {"key": key, "code": "755224", "name": "Fob"})
    client.post(f"{page}start/")
    assert "added already" in text(client.post(page, {"key": key, "code": "287082"}))
    assert Door(bank, "customer").password().answer("hotp", "287082").is_in


def test_a_phone_one_step_off_then_three_then_corrected(bank, clock):
    pages = []
    for steps in (1, 3, 0):
        door = Door(bank, "customer").password().answer(code=bank.totp("customer", steps))
        pages.append((door.is_in, "clock is right" in door.page))
        clock.shift(timedelta(minutes=1))
    assert pages == [(True, False), (False, True), (True, False)]


def test_after_25_sign_ins_by_app_a_recovery_code_works_at_once_and_once(bank, clock):
    door, code = Door(bank, "premium"), bank.secrets["premium"]["recovery_codes"][0]
    for _ in range(25):
        assert door.sign_out().password().answer("totp").is_in
        clock.shift(timedelta(seconds=30))
    assert door.sign_out().password().answer("recovery_code", code.lower()).is_in
    assert "A recovery code was used" in bank.subjects("premium")
    assert not door.sign_out().password().answer("recovery_code", code).is_in


def test_a_recovery_code_replaces_a_lost_phone_from_anywhere_and_is_fresh_for_nothing_else(bank):
    door = (
        Door(bank, "premium", **AWAY).password().answer("recovery_code", bank.secrets["premium"]["recovery_codes"][0])
    )
    assert door.walk() == ["email_code for a new network"]
    assert door.client.get("/security/leave/")["Location"].startswith("/verify/")
    assert "recovery" not in text(door.client.get("/verify/"))
    assert 'id="secret"' in text(door.client.post("/security/authenticator/start/", follow=True))


def test_recovery_codes_are_shown_once_and_replace_the_old_ones(bank):
    client, old = bank.browser("premium"), bank.secrets["premium"]["recovery_codes"][0]
    new = re.findall(r"<code>([\w-]{29})</code>", text(client.post("/security/recovery-codes/")))
    assert len(set(new)) == 10
    for page in ("/security/recovery-codes/", "/security/", address_of(bank, "premium", "recovery_code")):
        assert new[0] not in text(client.get(page))
    assert not Door(bank, "premium").password().answer("recovery_code", old).is_in
    sheet = RecoveryCodes.objects.get()
    assert all(sheet.verify_token(code.replace("-", "")) for code in new)
    assert Door(bank, "premium").password().methods == ["totp"]
    with pytest.raises(Refusal, match="Add one first"):
        factors.new_recovery_codes(actor=bank.actor("customer2"))


@pytest.mark.parametrize(
    ("later", "accepted"), [(timedelta(minutes=9, seconds=59), True), (timedelta(minutes=10), False)]
)
def test_an_e_mail_code_lasts_ten_minutes_and_works_once(bank, clock, later, accepted):
    client = bank.browser("customer2")
    client.post("/verify/", {"begin": "email_code"})
    code = bank.mailed_code("customer2")
    clock.shift(later)
    assert [client.post("/verify/", {"code": code}).status_code == 302 for _ in range(2)] == [accepted, False]


def test_a_double_click_mails_one_code_and_a_flood_is_stopped(bank, clock):
    client = bank.browser("customer2")
    for _ in range(11):
        clock.shift(timedelta(seconds=30))
        page = [client.post("/verify/", {"begin": "email_code"}, follow=True) for _ in range(2)][-1]
    assert bank.subjects("customer2") == ["Your code"] * 10
    assert "too often" in text(page)


def test_e_mail_is_no_fresh_factor_for_someone_with_a_better_one(bank):
    for name in ("customer", "support"):
        client = bank.browser(name)
        client.post("/verify/", {"begin": "email_code"})
        assert bank.mail(name) == []
        assert "cannot be used here" in text(client.post("/verify/", {"method": "email_code", "code": "123456"}))


def test_a_customer_may_choose_e_mail_as_their_second_factor(bank):
    client, page = bank.browser("customer2", ["password", "email_code"]), "/security/factors/email_code/"
    client.post(page, {"begin": "email_code"})
    client.post(page, {"code": bank.mailed_code("customer2")})
    assert Door(bank, "customer2").password().walk() == ["email_code"]
    for name in ("customer", "support"):
        assert bank.browser(name).post(f"{page}start/").status_code == 422


def test_when_totp_is_removed_and_only_a_renamed_passkey_is_left_it_is_still_asked_for(bank):
    passkey, client = bank.add_passkey("customer", "Laptop"), bank.browser("customer")
    client.post(address_of(bank, "customer", "passkey"), {"name": "default <b>"})
    client.post(address_of(bank, "customer", "totp"), {"remove": "1"})
    assert "default &lt;b&gt;" in text(client.get("/security/"))
    assert bank.subjects("customer") == [
        "A second factor was added",
        "A second factor was removed",
        "A second factor was renamed",
    ]
    door = Door(bank, "customer", passkey=passkey).password()
    assert (door.is_in, door.methods) == (False, ["passkey"])
    assert not door.answer("totp").is_in
    assert door.answer("passkey").is_in


def test_every_factor_is_a_django_otp_device_and_there_may_be_several(bank):
    first, second = bank.add_passkey("premium", "One"), bank.add_passkey("premium", "Two")
    bank.add_token("premium")
    names = sorted(device.name for device in django_otp.devices_for_user(bank.user("premium")))
    assert names == ["Authenticator app", "Code token", "One", "Recovery codes", "Two"]
    assert all(Door(bank, "premium", passkey=each).password().answer("passkey").is_in for each in (first, second))
    for _ in range(8):
        bank.add_passkey("premium")
    with pytest.raises(Refusal, match="10 of each kind"):
        bank.add_passkey("premium")


def test_nobody_removes_a_factor_that_their_flow_needs_or_touches_anothers(bank):
    own = address_of(bank, "support", "totp")
    assert "needs this factor" in text(bank.browser("support").post(own, {"remove": "1"}))
    assert bank.browser("customer").post(own, {"remove": "1"}).status_code == 404
    assert not bank.events(event_type="factor_removed")
    bank.add_passkey("support")
    other_session, client = bank.browser("support"), bank.browser("support")
    assert [client.post(own, {"remove": "1"}).status_code for _ in range(2)] == [302, 404]
    assert other_session.get("/admin/")["Location"].startswith("/login/")
    bank.go_strict()
    assert "needs this factor" in text(
        bank.browser("customer").post(address_of(bank, "customer", "totp"), {"remove": "1"})
    )


@pytest.mark.parametrize("fault", [{"verified": False}, {"origin": "https://bank.example.evil.example"}])
def test_a_passkey_must_verify_its_user_at_our_own_origin(bank, fault):
    actor = bank.actor("customer")
    offered = factors.offer_enrolment(actor=actor, method="passkey")
    assert offered["publicKey"]["authenticatorSelection"]["userVerification"] == "required"
    with pytest.raises(Refusal, match="not accepted"):
        factors.finish_enrolment(actor=actor, method="passkey", code=SoftPasskey().create(offered, **fault))

    passkey, door = bank.add_passkey("customer"), Door(bank, "customer").password()
    offered = door.client.post("/login/", {"begin": "passkey"}).json()
    assert offered["publicKey"]["userVerification"] == "required"
    assert not door.answer("passkey", passkey.get(offered, **fault)).is_in
    assert not door.answer("passkey", passkey.get(offered)).is_in, "any answer spends the challenge"


def test_a_replayed_late_foreign_or_cloned_passkey_is_refused(bank, clock):
    own, foreign = bank.add_passkey("customer"), bank.add_passkey("premium")
    client = bank.browser("customer")

    def ask():
        return client.post("/verify/", {"begin": "passkey"}).json()

    def passes(answer):
        return client.post("/verify/", {"method": "passkey", "code": answer}).status_code == 302

    answer = own.get(ask())
    assert passes(answer)
    ask()
    assert not passes(answer)
    assert not passes(foreign.get(ask()))
    late = own.get(ask())
    clock.shift(timedelta(minutes=5))
    assert not passes(late)
    own.count = 7
    assert [passes(own.get(ask())) for _ in range(2)] == [True, False]


def test_a_passkey_is_never_enough_without_the_password(bank):
    bank.add_passkey("customer")
    client = Client()
    assert client.post("/login/", {"begin": "passkey"}).status_code == 302
    assert "passkey" not in text(client.get("/login/"))


def test_one_passkey_cannot_be_added_twice(bank):
    passkey, actor = bank.add_passkey("customer"), bank.actor("premium")
    made = passkey.create(factors.offer_enrolment(actor=actor, method="passkey"))
    with pytest.raises(Refusal, match="added already"):
        factors.finish_enrolment(actor=actor, method="passkey", code=made)


def test_passkeys_enrol_when_the_proxy_sends_the_port_in_host(bank, settings):
    settings.PAYSECURE_URL, settings.ALLOWED_HOSTS = "https://bank.example", ["bank.example"]
    settings.CSRF_TRUSTED_ORIGINS = [settings.PAYSECURE_URL]
    client, page = (
        Client(enforce_csrf_checks=True, headers={"Host": "bank.example:443", "Origin": "https://bank.example"}),
        "/security/factors/passkey/",
    )
    client.cookies = bank.browser("customer").cookies
    client.get(page, secure=True)
    token = {"csrfmiddlewaretoken": client.cookies["csrftoken"].value}
    offered = client.post(page, token | {"begin": "passkey"}, secure=True).json()
    assert offered["publicKey"]["rp"]["id"] == "bank.example"
    client.post(page, token | {"code": SoftPasskey().create(offered)}, secure=True)
    assert Passkey.objects.filter(user__username="customer").count() == 1


@pytest.mark.parametrize("method", ["passkey", "card"])
def test_junk_in_place_of_a_signature(bank, method):
    bank.set(code_attempts=20)
    client, page = bank.browser("customer"), f"/security/factors/{method}/"
    shaped = {"id": "AA", "rawId": "AA", "type": "public-key", "certificate": "AAAA", "signature": "AAAA"}
    bodies = ({}, shaped, shaped | {"response": {"clientDataJSON": "e30", "attestationObject": "_w"}, "certificate": 1})
    for junk in ("", "x", "{", '{"a":' * 2000, "{" * 20_000, *map(json.dumps, bodies)):
        client.post(page, {"begin": method})
        assert "There is a problem" in text(client.post(page, {"code": junk})), junk[:50]
    assert not bank.events(event_type="factor_enrolled")


def test_a_tokens_key_cannot_be_added_again_with_padding(bank):
    actor = bank.actor("customer")
    factors.start_enrolment(actor=actor, method="hotp")
    factors.finish_enrolment(actor=actor, method="hotp", code="755224", key=RFC_KEY.hex())
    factors.start_enrolment(actor=actor, method="hotp")
    with pytest.raises(Refusal, match="added already"):
        factors.finish_enrolment(actor=actor, method="hotp", code="755224", key=RFC_KEY.hex() + "00")


def test_recovery_codes_alone_are_not_shown_as_a_second_factor(bank):
    app = AuthenticatorApp.objects.get(user__username="premium")
    factors.remove_factor(actor=bank.actor("premium"), method="totp", factor_id=app.pk)
    page = text(bank.browser("premium").get("/security/"))
    assert ("You have none" in page, "We ask for one" in page) == (True, False)
