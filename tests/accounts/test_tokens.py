from datetime import timedelta

import pytest
from django.test import Client
from oauth2_provider.models import AccessToken

from accounts.models import User
from tests.support.sample import Api


def answer(response):
    return response.status_code, response.json()["code"]


def test_me(bank):
    assert bank.api("premium").get("me").json() == {
        "id": str(bank.user("premium").id),
        "username": "premium",
        "name": "Pat Placeholder",
        "email": "premium@bank.example",
        "roles": ["customer", "premium_customer"],
    }


@pytest.mark.parametrize("header", ["Bearer", "Bearer nonsense", "Bearer é"])
def test_a_bad_token(bank, header):
    response = Client().get("/api/v1/me", headers={"Authorization": header})
    assert answer(response) == (401, "invalid_token")
    assert response["WWW-Authenticate"] == 'Bearer error="invalid_token"'


def test_a_token_in_the_address_or_its_stored_digest_is_no_token(bank):
    token = bank.api("customer").client.defaults["HTTP_AUTHORIZATION"].split()[1]
    assert Api(None).get("me", access_token=token).status_code == 401
    assert Api(AccessToken.objects.latest("id").token_checksum).get("me").status_code == 401


def test_a_token_lasts_an_hour_and_starts_payments_for_fifteen_minutes(bank, clock):
    api = bank.api("customer")
    clock.shift(timedelta(minutes=15))
    late = api.post("transfers", key="k")
    assert answer(late) == (401, "insufficient_user_authentication")
    assert 'max_age="900"' in late["WWW-Authenticate"]
    assert api.get("accounts").status_code == 200
    clock.shift(timedelta(minutes=45))
    assert answer(api.get("accounts")) == (401, "token_expired")


def test_a_disabled_user_and_a_revoked_token_stop_at_once(bank):
    disabled, revoked = bank.api("customer"), bank.api("premium")
    User.objects.filter(username="customer").update(is_active=False)
    AccessToken.objects.latest("id").revoke()
    assert answer(disabled.get("me")) == (401, "user_inactive")
    assert answer(revoked.get("me")) == (401, "token_revoked")


def test_scopes_narrow_a_token(bank):
    api = bank.api("customer")
    AccessToken.objects.update(scope="accounts")
    assert api.get("accounts").status_code == 200
    assert answer(api.get("me")) == answer(api.post("transfers", key="k")) == (403, "insufficient_scope")
    assert bank.events(reason="insufficient_scope").count() == 2


def test_a_token_that_is_replaced_while_it_is_being_read_is_refused_as_ended(bank, monkeypatch):
    def with_a_refresh_between(first, second):
        before = first.alone()
        AccessToken.objects.filter(user__username="customer").delete()
        return before, second.alone()

    api = bank.api("customer")
    monkeypatch.setattr("accounts.services.tokens.together", with_a_refresh_between)
    reply = api.get("accounts")
    assert (reply.status_code, reply.json()["code"]) == (401, "token_revoked")
