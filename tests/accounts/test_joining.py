"""Registration and invitation."""

import re
from datetime import timedelta

import pytest
from django.test import Client

from accounts.models import Institution, Registration, User
from accounts.services import enrolment, onboarding
from banking.management import jobs
from paysecure.core.errors import AccessDenied
from tests.support import codes
from tests.support.door import Door, post_with_captcha
from tests.support.passkeys import SoftPasskey
from tests.support.sample import text

PASSWORD = "Tulip-engine-47-quay"
CHOSEN = {"password": PASSWORD, "password_again": PASSWORD}
DETAILS = {"name": "Li O’Neill-Dvořák", "branch": "NORTH", "date_of_birth": "1990-01-31"}
NEW = "new@bank.example"
QUEUE = "/admin/accounts/registration/"


def register(email=NEW, **extra):
    return post_with_captcha("/register/", {"email": email}, **extra)


def confirmed(bank):
    register()
    reply = Client().post(bank.mailed_link(NEW), DETAILS)
    return reply, Registration.objects.exclude(confirmed_at=None).order_by("confirmed_at").last()


def add_by_link(client, link, method):
    page = link.replace("/join/", f"/join/{method}/")
    shown = text(client.post(page, {"start": "1"}, follow=True))
    if method == "passkey":
        passkey = SoftPasskey()
        client.post(page, {"code": passkey.create(client.post(page, {"begin": method}).json())})
        return passkey
    secret = re.search(r'id="secret">(\w+)<', shown)[1]
    assert secret in text(client.get(page)), "reloading keeps the QR code"
    client.post(
        page,
        {
            "code": codes.totp(secret, -1 if Institution.objects.get().preset == "standard" else 0)
            if method == "totp"
            else codes.hotp(secret, 0)
        },
    )
    return secret


def invite_staff(bank, *roles):
    request = onboarding.invite_staff(
        actor=bank.staff("admin"),
        username="new",
        email=NEW,
        name="New",
        branch="MAIN",
        roles=roles,
        reason="Starts on Monday",
    )
    assert not User.objects.filter(username="new")
    bank.approve(request)
    return bank.mailed_link(NEW)


def test_registration_from_the_address_to_the_first_sign_in(bank):
    _reply, registration = confirmed(bank)
    assert not User.objects.filter(email=NEW)
    admin = bank.browser("admin")
    assert "Li O’Neill-Dvořák" in text(admin.get(QUEUE))
    assert [admin.post(f"{QUEUE}{registration.id}/accept/").status_code for _ in range(2)] == [302, 409]

    client = Client(REMOTE_ADDR="203.0.113.9")
    client.post(bank.mailed_link(NEW), CHOSEN)
    door = Door(bank, NEW, client=client).password(password=PASSWORD)
    assert door.is_in, "enrolment marked its network as seen"
    user = User.objects.get(email=NEW)
    assert (user.name, user.branch_id, str(user.date_of_birth)) == tuple(DETAILS.values())
    assert [each.role.key for each in user.assignments.all()] == ["customer"]


def test_a_setting_can_accept_for_the_administrator_and_nobody_picks_a_role(bank):
    bank.set(registration="automatic")
    register()
    reply = Client().post(
        bank.mailed_link(NEW), DETAILS | {"roles": "administrator", "clearance": "5", "email": "other@bank.example"}
    )
    assert Client().post(reply["Location"], CHOSEN).status_code == 302
    user = User.objects.get(email=NEW)
    assert (user.is_staff, user.clearance) == (False, 0)


def test_a_declined_registration_leaves_nothing(bank):
    _reply, registration = confirmed(bank)
    bank.browser("admin").post(f"{QUEUE}{registration.id}/decline/")
    assert "cannot accept" in bank.mail(NEW)[0]["body"]
    assert not Registration.objects.filter(id=registration.id)
    assert not User.objects.filter(email=NEW)


def test_closed_registration_has_no_page_and_no_live_link(bank):
    register()
    link = bank.mailed_link(NEW)
    bank.set(registration="closed")
    assert [Client().post(page, DETAILS).status_code for page in ("/register/", link)] == [404, 404]
    assert "/register/" not in text(Client().get("/login/"))


def test_a_known_address_gets_the_same_reply_and_no_link(bank):
    pages = [re.sub(r'value="\w{64}"', "", text(register(email))) for email in (NEW, "CUSTOMER@bank.example")]
    assert pages[0] == pages[1]
    (message,) = bank.mail("customer")
    assert "token=" not in message["body"]
    assert "/reset/" in message["body"]


def test_registering_twice_files_one(bank):
    register()
    first = bank.mailed_link(NEW)
    confirmed(bank)
    assert Client().post(first, DETAILS).status_code == 404
    assert "registration already" in text(confirmed(bank)[0])


@pytest.mark.parametrize(("page", "field"), [("/register/", "email"), ("/reset/", "username")])
def test_both_forms_need_the_captcha_and_are_rate_limited(bank, clock, page, field):
    assert "finish the check" in text(Client().post(page, {field: NEW}))

    def is_refused(name, address):
        return "too often" in text(post_with_captcha(page, {field: name}, REMOTE_ADDR=address))

    for name in (NEW, "customer@bank.example"):
        assert [is_refused(name, f"203.0.113.{number}") for number in range(4)] == [False] * 3 + [True]
    assert [is_refused(f"n{number}@bank.example", "198.51.100.1") for number in range(11)] == [False] * 10 + [True]
    clock.shift(timedelta(hours=1))
    assert not is_refused(NEW, "198.51.100.1")


@pytest.mark.parametrize("kind", ["registration", "invitation", "reset"])
def test_a_mail_scanner_changes_nothing_and_the_persons_post_works_once(bank, clock, kind):
    if kind == "registration":
        register()
    elif kind == "invitation":
        onboarding.invite_customer(actor=bank.staff("admin"), username="new", email=NEW, name="New", branch="MAIN")
    else:
        post_with_captcha("/reset/", {"username": "customer2"})
    link = bank.mailed_link("customer2" if kind == "reset" else NEW)
    events = bank.events().count()
    assert Client().head(link).status_code == 200
    assert 'id="secret"' not in text(Client().get(link))
    assert bank.events().count() == events
    clock.shift(timedelta(minutes=20))
    assert [Client().post(link, DETAILS | CHOSEN).status_code for _ in range(2)] == [302, 404]


def test_an_unused_registration_runs_out(bank, clock):
    register()
    link = bank.mailed_link(NEW)
    clock.shift(timedelta(hours=72, seconds=1))
    assert Client().get(link).status_code == 404
    jobs.run_slow()
    assert not Registration.objects.filter(confirmed_at=None)


@pytest.mark.parametrize(
    ("role", "strict", "methods"),
    [
        ("support", False, ["totp"]),
        ("branch_officer", False, ["totp", "passkey"]),
        ("account_manager", False, ["passkey", "hotp"]),
        ("support", True, ["totp", "hotp"]),
        ("account_manager", True, ["passkey", "totp", "hotp"]),
        ("customer", True, ["hotp"]),
    ],
)
def test_enrolment_collects_enough_methods_for_the_flow(bank, clock, role, strict, methods):
    bank.set(app_as_hardware=False)
    if strict:
        bank.go_strict()
    client, link = Client(), invite_staff(bank, role)
    for method in methods:
        assert "Add the factors" in text(client.post(link, CHOSEN))
        add_by_link(client, link, method)
    assert not Door(bank, "new").password(password=PASSWORD).methods, "not before the link is finished"
    assert client.post(link, CHOSEN).status_code == 302
    assert Door(bank, "new").password(password=PASSWORD).methods


def test_a_new_invitation_drops_what_was_added_through_the_old_one(bank):
    link = invite_staff(bank, "support")
    add_by_link(Client(), link, "passkey")
    bank.browser("admin").post(f"/admin/accounts/user/{bank.user('new').id}/invite/")
    assert enrolment.factors_of(bank.user("new")) == []
    assert (Client().get(link).status_code, Client().get(bank.mailed_link(NEW)).status_code) == (404, 200)


def test_staff_never_see_the_link(bank):
    admin = bank.browser("admin")
    page = admin.post(
        f"{QUEUE}customer/", DETAILS | {"username": "new", "email": NEW, "national_id": "000-99-1234"}, follow=True
    )
    token = bank.mailed_link(NEW).partition("=")[2]
    bank.open_case("admin", "new")
    for shown in (page, admin.get(f"/admin/accounts/user/{bank.user('new').id}/change/")):
        assert token not in text(shown)
    assert bank.user("new").national_id_masked == "••••1234"
    assert "in use" in text(admin.post(f"{QUEUE}customer/", DETAILS | {"username": "new2", "email": NEW}))


def test_who_may_invite_a_customer(bank):
    bank.add_user("local")
    bank.give_role("local", "account_manager", branch="NORTH")
    details = {"username": "new", "email": NEW, "name": "New", "branch": "MAIN"}
    for name in ("support", "officer", "local"):
        with pytest.raises(AccessDenied):
            onboarding.invite_customer(actor=bank.staff(name), **details)
    assert onboarding.invite_customer(actor=bank.staff("manager"), **details).username == "new"
