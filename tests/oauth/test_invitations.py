"""A service invites a customer for a manager."""

from datetime import timedelta

import pytest
from django.test import Client

from accounts.models import User
from tests.support.oauth import MFA, App, error, register
from tests.support.sample import Api

NEWCOMER = {"email": "new.member@bank.example", "name": "New Member"}


def invite(api, app, **changes):
    return api.post("invitations", {"client_id": app.client_id, "client_secret": app.secret, **NEWCOMER, **changes})


@pytest.fixture
def portal(bank, clock):
    app = App(bank, "manager-portal")
    return app.api("manager", browser=Client()), app


def test_the_link_goes_to_the_customer_alone_and_twice_is_refused(bank, portal):
    reply = invite(*portal, date_of_birth="1990-02-03", national_id="000-99-1234")
    user = bank.user("new.member")
    assert (reply.status_code, reply.json()) == (
        201,
        {"id": str(user.id), "username": user.username, "email": user.email},
    )
    assert bank.roles("new.member") == ["customer"]
    assert Client().get(bank.mailed_link("new.member")).status_code == 200
    event = bank.events(event_type="user_created").get()
    assert (event.username, event.staff_role, event.details["service"]) == (
        "manager",
        "Account manager",
        "manager-portal",
    )
    assert invite(*portal).status_code == 409
    assert bank.mail("new.member") == []


def test_who_is_refused(bank, portal):
    api, app = portal
    plain = register(bank, roles=["account_manager"])
    wide = register(bank, "wide", roles=["customer", "support"], internal_authorization=["create_clients"])
    bank.give_role("manager2", "customer")
    at_work = bank.browser("manager", ["password", "totp", "email_code"])
    attempts = {
        "invalid_client": invite(api, app, client_secret="not-the-secret-1234"),
        "not_its_token": invite(api, wide),
        "service_not_allowed": invite(plain.api("manager", browser=at_work), plain),
        "no_permission": invite(wide.api("support"), wide),
        "not_signed_in": invite(Api(None), app),
    }
    assert {code: reply.json()["code"] for code, reply in attempts.items()} == {code: code for code in attempts}
    for refused in (wide.api("customer"), wide.api("manager2"), Api(bank.key)):
        assert error(invite(refused, wide)) == (403, "no_permission")
    assert not User.objects.filter(email=NEWCOMER["email"])


def test_an_old_token_is_challenged_and_holds_no_other_staff_power(bank, portal, clock):
    assert portal[0].get(f"accounts/{bank.account('customer').id}").status_code == 403
    clock.shift(timedelta(minutes=15))
    reply = invite(*portal)
    assert (error(reply), reply.json()["acr_values"]) == ((401, "insufficient_user_authentication"), MFA)


@pytest.mark.parametrize(
    "changes", [{"email": "nonsense"}, {"name": "a\nb"}, {"branch": "NOWHERE"}, {"role": "administrator"}], ids=str
)
def test_bad_details_name_their_field(portal, changes):
    assert invite(*portal, **changes).json()["errors"].keys() == changes.keys()
