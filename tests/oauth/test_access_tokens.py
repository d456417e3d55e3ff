"""What tokens say, and what is refused in their place."""

import hmac
import json
from datetime import timedelta

import pytest
from django.test import Client
from joserfc import jwt
from joserfc.errors import InvalidKeyIdError
from joserfc.jwk import KeySet, RSAKey

from accounts.access import actors
from accounts.models import SigningKey
from accounts.services import signing_keys
from banking.management import jobs
from paysecure.core.permissions import Permission
from tests.support.oauth import MFA, App, encoded, error, part_of, register, works
from tests.support.sample import Api


def published():
    return Client().get(Client().get("/.well-known/openid-configuration").json()["jwks_uri"]).json()


def verified(token):
    return jwt.decode(token, KeySet.import_key_set(published()), algorithms=["RS256"])


def test_the_claims_as_another_library_reads_them(bank, clock):
    tokens = register(bank, authorization=[3, 1], token_lifetime="minutes=10").tokens("premium")
    access, identity, user = verified(tokens["access_token"]), verified(tokens["id_token"]), bank.user("premium")
    said, now = access.claims, access.claims["iat"]
    assert (access.header["typ"], len(said.pop("jti"))) == ("at+jwt", 32)
    assert set(said.pop("permissions")) == set(bank.actor("premium").permissions)
    assert said == {
        "iss": "http://localhost:8000",
        "sub": str(user.id),
        "aud": ["http://localhost:8000/api/v1", "accounts", "payments"],
        "client_id": "shop",
        "scope": "openid profile accounts payments",
        "iat": now,
        "exp": now + 600,
        "auth_time": now,
        "acr": MFA,
        "amr": ["pwd", "otp", "mfa"],
        "email": "premium@bank.example",
        "role": "premium_customer",
        "roles": ["customer", "premium_customer"],
        "access_whitelist": ["accounts", "payments"],
    }
    person = {"sub": str(user.id), "name": user.name, "preferred_username": "premium", "email": user.email}
    assert identity.claims.items() >= (person | {"aud": "shop", "acr": MFA, "auth_time": now}).items()
    assert Api(tokens["access_token"]).get("/oauth/userinfo").json() == person
    assert all(key.keys() == {"kty", "n", "e", "kid", "use", "alg"} for key in published()["keys"])


def test_userinfo_tells_only_what_the_scopes_allow(bank):
    assert App(bank).api(scope="openid").get("/oauth/userinfo").json().keys() == {"sub"}
    assert App(bank).api(scope="openid email offline_access").get("/oauth/userinfo").json().keys() == {"sub", "email"}
    assert error(Api(bank.key).get("/oauth/userinfo")) == (401, "invalid_token")


def imitations(tokens):
    header, body, signature = tokens["access_token"].split(".")
    head, said = part_of(tokens["access_token"], 0), part_of(tokens["access_token"])

    def part(value):
        return encoded(json.dumps(value).encode())

    theirs, symmetric = RSAKey.generate_key(2048), f"{part(head | {'alg': 'HS256'})}.{body}"
    public = RSAKey.import_key(published()["keys"][0]).as_pem()
    return {
        "changed": f"{header}.{part(said | {'role': 'administrator'})}.{signature}",
        "another key": jwt.encode(head, said, theirs),
        "its own key inside": jwt.encode(head | {"jwk": {"kty": "RSA"}}, said, theirs),
        "unsigned": f"{part(head | {'alg': 'none'})}.{body}.",
        "signature cut off": f"{header}.{body}.",
        "signed with the public key": f"{symmetric}.{encoded(hmac.digest(public, symmetric.encode(), 'sha256'))}",
        "wrong audience": signing_keys.sign(said | {"aud": ["https://other.example"]}, kind="at+jwt"),
        "ID token": tokens["id_token"],
        "refresh token": tokens["refresh_token"],
        **{f"header {junk}": f"{part(junk)}.{body}.{signature}" for junk in ({}, head | {"kid": []}, {"crit": 1})},
        "not base64": "ey!.é.?",
    }


def test_nothing_else_passes_as_an_access_token(bank):
    app = register(bank)
    tokens = app.tokens()
    for name, imitation in imitations(tokens).items():
        for route in ("accounts", "/oauth/userinfo"):
            assert error(Api(imitation).get(route)) == (401, "invalid_token"), name
        assert app.call("introspect", token=imitation).json().get("token_type") is None, name
    assert works(tokens) is True


def test_even_the_banks_own_key_cannot_make_a_token_that_was_never_issued(bank):
    said = part_of(App(bank).tokens()["access_token"])
    assert Api(signing_keys.sign(said | {"jti": "new"}, kind="at+jwt")).get("accounts").status_code == 401


def test_expired_revoked_and_malformed_have_their_own_codes(bank, clock):
    app = App(bank)
    expired, revoked = app.tokens(), app.tokens()
    app.call("revoke", token=revoked["access_token"])
    assert works(revoked) == "token_revoked"
    clock.shift(timedelta(hours=1))
    assert (works(expired), works({"access_token": expired["access_token"][:-9]})) == ("token_expired", "invalid_token")


@pytest.mark.parametrize(("number", "server"), [(1, "accounts"), (2, "loans"), (3, "payments")])
def test_each_resource_server_enforces_the_whitelist(bank, number, server):
    tokens = register(bank, authorization=[number]).tokens(scope="openid accounts loans payments sharing security")
    api, transfer = Api(tokens["access_token"]), bank.start(100)
    routes = {"accounts": "accounts", "loans": "loans", f"transfers/{transfer.id}": "payments", "shares": "payments"}
    for route, its_server in routes.items():
        reply = api.get(route)
        assert reply.status_code == 200 if its_server == server else error(reply) == (403, "not_whitelisted")
    assert set(tokens["scope"].split()) - {"sharing"} == {"openid", server}
    assert error(api.get("me/security")) == (403, "insufficient_scope")
    assert {event.details["service"] for event in bank.events(reason="not_whitelisted")} == {"shop"}


def test_with_no_scope_named_the_far_reaching_ones_are_left_out(bank):
    assert App(bank).tokens(scope=None)["scope"] == "openid profile accounts payments loans"


def test_a_new_key_is_published_before_it_signs_and_the_old_until_its_tokens_end(bank, clock):
    app, operator = register(bank, token_lifetime="hours=24"), actors.server(Permission.MANAGE_SERVICES)
    (old,), new = [key["kid"] for key in published()["keys"]], signing_keys.rotate(actor=operator).kid
    assert {key["kid"] for key in published()["keys"]} == {old, new}
    clock.shift(timedelta(minutes=59))
    last = app.tokens()
    clock.shift(timedelta(minutes=1))
    assert [verified(each["access_token"]).header["kid"] for each in (last, app.tokens())] == [old, new]
    clock.shift(timedelta(hours=23, minutes=58))
    assert (works(last), verified(last["access_token"]).header["kid"]) == (True, old)
    clock.shift(timedelta(minutes=2))
    assert [key["kid"] for key in published()["keys"]] == [new]
    assert works(last) == "token_expired"


def test_withdrawing_a_key_ends_its_tokens_and_apps_refresh(bank):
    app = App(bank)
    before = app.tokens()
    signing_keys.rotate(actor=actors.server(Permission.MANAGE_SERVICES), withdraw=True)
    with pytest.raises(InvalidKeyIdError):
        verified(before["access_token"])
    assert works(before) == "token_expired"
    assert verified(app.refresh(before).json()["access_token"]).claims["client_id"] == "mobile"


def test_the_worker_replaces_an_old_key_once(bank, clock):
    jobs.run_slow()
    assert SigningKey.objects.count() == 1
    clock.shift(timedelta(days=90))
    for _twice in range(2):
        jobs.run_slow()
    assert (SigningKey.objects.count(), bank.events(event_type="signing_key_made").count()) == (2, 1)
