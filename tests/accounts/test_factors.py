import re
from datetime import timedelta
from urllib.parse import parse_qs, urlsplit

import pytest
from django.test import Client

from accounts.access import actors
from accounts.models import AuthenticatorApp
from accounts.services import factors, invitations, mail
from paysecure.core.errors import AuthenticationFailed, Conflict, NotFound
from paysecure.core.permissions import Permission
from tests.support import codes
from tests.support.sample import text

PASSWORD = "Tulip-engine-47-quay"


def secret_on(response):
    return re.search(r'id="secret">(\w+)<', text(response))[1]


def proved(bank, name):
    client = bank.browser(name)
    client.post("/verify/", {"begin": "email_code"})
    client.post("/verify/", {"code": bank.mailed_code(name)})
    return client


def link_for(bank, name):
    token = invitations.invite(actor=actors.server(Permission.MANAGE_USERS), user=bank.user(name))
    return f"/join/?token={token}"


def join(link, password=PASSWORD, **overrides):
    code = codes.totp(secret_on(Client().get(link)))
    return Client().post(link, {"password": password, "password_again": password, "code": code, **overrides})


def test_a_password_alone_cannot_add_an_app(bank):
    client = bank.browser("customer2")
    assert client.post("/security/authenticator/start/")["Location"].startswith("/verify/")
    assert not AuthenticatorApp.objects.filter(user__username="customer2")


def test_enrolment(bank, mailoutbox):
    client, other_session = proved(bank, "customer2"), bank.browser("customer2")
    secret = secret_on(client.post("/security/authenticator/start/", follow=True))
    assert len(secret) == 32, "160 bits"
    assert secret_on(client.get("/security/authenticator/")) == secret, "reloading keeps the QR code"
    uri = urlsplit(factors.pending_enrolment(actor=bank.actor("customer2")).uri)
    assert (uri.scheme, uri.netloc, uri.path) == ("otpauth", "totp", "/Sample%20Credit%20Union:customer2")
    assert parse_qs(uri.query) == {"secret": [secret], "issuer": ["Sample Credit Union"]}
    assert "code is wrong" in text(client.post("/security/authenticator/", {"code": codes.wrong(codes.totp(secret))}))

    client.post("/security/authenticator/", {"code": codes.totp(secret)})

    assert secret not in text(client.get("/security/authenticator/", follow=True))
    assert secret_on(client.post("/security/authenticator/start/", follow=True)) != secret, "a second app"
    assert other_session.get("/")["Location"] == "/login/"
    assert bank.events(event_type="session_ended").get().reason == "factor_enrolled"
    mail.send_due(actor=actors.server(Permission.RUN_JOBS))
    assert "An authenticator app was added" in [each.subject for each in mailoutbox]


def test_replacing_the_payment_code(bank):
    transfer, old = bank.start(1_00), bank.secrets["customer"]["payment_code"]
    client = bank.browser("customer")
    assert [client.post("/security/payment-code/").status_code for _ in range(2)] == [302, 409]

    new = re.search(r"\b\d{12}\b", bank.mail("customer")[-1]["body"])[0]
    assert new != old
    assert new == bank.user("customer").payment_code.code
    assert bank.confirm(transfer).status == "completed"


def test_an_unconfirmed_app_answers_no_challenge(bank):
    factors.prepare_app(bank.user("customer"))
    pending = AuthenticatorApp.objects.get(confirmed=False)
    bank.secrets["customer"]["totp_secret"] = pending.secret_base32
    with pytest.raises(AuthenticationFailed):
        bank.pay(1_00, method="totp")


def test_a_link_works_once_and_looking_at_it_changes_nothing(bank):
    bank.add_user("newcomer", "support")
    link = link_for(bank, "newcomer")
    assert Client().head(link).status_code == 200

    assert join(link)["Location"] == "/login/"

    assert bank.user("newcomer").check_password(PASSWORD)
    assert Client().get(link).status_code == 404
    with pytest.raises(Conflict):
        link_for(bank, "newcomer")


def test_a_link_ends_after_72_hours_or_when_replaced(bank, clock):
    bank.add_user("newcomer", "support")
    first, second = link_for(bank, "newcomer"), link_for(bank, "newcomer")
    assert (Client().get(first).status_code, Client().get(second).status_code) == (404, 200)
    clock.shift(timedelta(hours=72))
    with pytest.raises(NotFound):
        invitations.accept(
            origin=bank.actor("admin").origin, token=second.partition("=")[2], password=PASSWORD, code=""
        )
    assert bank.events(reason="invalid_link").count() == 2


@pytest.mark.parametrize(
    ("password", "overrides", "message"),
    [
        ("Short-1", {}, "between 12 and 256"),
        ("Aa1-" * 65, {}, "256 characters or fewer"),
        ("Password123!", {}, "easy to guess"),
        ("only small letters 1", {}, "one capital letter"),
        ("Newcomer@bank.example1", {}, "too similar"),
        (PASSWORD, {"password_again": "other"}, "not the same"),
        (PASSWORD, {"code": "12"}, "Enter 6 digits"),
    ],
)
def test_a_refused_form_leaves_the_link_usable(bank, password, overrides, message):
    bank.add_user("newcomer", "support")
    link = link_for(bank, "newcomer")
    assert message in text(join(link, password, **overrides))
    assert join(link).status_code == 302


def test_a_password_is_any_unicode_however_it_was_composed_and_is_never_cut_short(bank):
    bank.add_user("newcomer", "support")
    password = "Dvořák-1" + "ü" * 240
    join(link_for(bank, "newcomer"), password)
    user = bank.user("newcomer")
    assert user.check_password(password.replace("á", "a\u0301"))
    assert not user.check_password(password[:-1])


@pytest.mark.parametrize("method", ["password", "payment_code"])
def test_neither_the_password_nor_the_payment_code_is_a_fresh_factor(bank, method):
    client, elsewhere = bank.browser("customer2"), {"REMOTE_ADDR": "203.0.113.9"}
    code = bank.password("customer2") if method == "password" else bank.user("customer2").payment_code.expected_answer
    if method == "password":
        bank.set(payment_codes=False)
    assert "There is a problem" in text(client.post("/verify/", {"method": method, "code": code}))

    client.post("/verify/", {"method": method, "code": code}, **elsewhere)
    assert client.get("/", **elsewhere).status_code == 200, "it does answer for a change of network"
    assert client.post("/security/authenticator/start/", **elsewhere)["Location"].startswith("/verify/")
    assert not bank.user("customer2").authenticator_apps.exists()
