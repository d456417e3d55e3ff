"""Ordinary OAuth libraries and a real browser against a running bank."""

import json
import secrets
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlencode

import pytest
import requests
from authlib.integrations.base_client import OAuthError
from authlib.integrations.requests_client import OAuth2Session
from authlib.oidc.core import CodeIDToken
from authlib.oidc.discovery import OpenIDProviderMetadata
from joserfc import jwt
from joserfc.jwk import KeySet, RSAKey
from playwright.sync_api import expect

from tests.support import codes
from tests.support.installation import ROOT, eventually, free_port
from tests.support.oauth import part_of


class Landing(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def app_address():
    with ThreadingHTTPServer(("127.0.0.1", 0), Landing) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


class Library:
    """Authlib, given only the discovery address."""

    def __init__(self, discovery, address, client_id, secret=None, scope="openid profile accounts payments sharing"):
        self.found = OpenIDProviderMetadata(requests.get(discovery).json())
        self.session = OAuth2Session(
            client_id,
            secret,
            scope=scope,
            redirect_uri=f"{address}/callback",
            code_challenge_method="S256",
            **self.found,
        )

    def start(self, person, **asked):
        self.verifier, self.nonce = secrets.token_urlsafe(40), secrets.token_urlsafe()
        address, self.state = self.session.create_authorization_url(
            self.found["authorization_endpoint"], code_verifier=self.verifier, nonce=self.nonce, **asked
        )
        person.page.goto(address)

    def finish(self, person):
        tokens = self.session.fetch_token(
            authorization_response=person.page.url, state=self.state, code_verifier=self.verifier
        )
        read = jwt.decode(tokens["id_token"], KeySet.import_key_set(requests.get(self.found["jwks_uri"]).json()))
        expected = {"nonce": self.nonce, "client_id": self.session.client_id, "access_token": tokens["access_token"]}
        identity = CodeIDToken(read.claims, read.header, {"iss": {"value": self.found["issuer"]}}, expected)
        identity.validate()
        return identity


@contextmanager
def resource_server(issuer, name):
    port = free_port()
    command = [sys.executable, "-I", ROOT / "examples/resource_server.py", issuer, name, "--port", str(port)]

    def ask(token):
        with suppress(requests.ConnectionError):
            reply = requests.get(f"http://127.0.0.1:{port}/", headers={"Authorization": f"Bearer {token}"})
            return reply.status_code, reply.json().get("code") or reply.json()["email"]
        return None

    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            eventually(lambda: ask(""))
            yield ask
        finally:
            server.terminate()


def test_apps_and_services(installed, visit, app_address, monkeypatch):
    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")  # The bank is on loopback, without TLS.
    with installed.serving("demo") as url:
        discovery = f"{url}/.well-known/openid-configuration"
        a_mobile_app(installed, visit(url), Library(discovery, app_address, "mobile"), url, app_address)
        home_banking_and_a_resource_server(installed, visit(url), discovery, url, app_address)
        the_browser_for_the_api(installed, visit(url), url)
        an_administrator(installed, visit(url))


def a_mobile_app(installed, person, app, url, app_address):
    app.found.validate()
    api, user = app.session, installed.users["customer2"]
    app.start(person)
    person.sign_in("customer2", user["password"])
    person.sees("Give “Mobile app” access?", "Make payments")
    person.look("app-consent")
    person.press("Allow")
    assert app.finish(person)["amr"] == ["pwd"]
    assert api.get(app.found["userinfo_endpoint"]).json()["preferred_username"] == "customer2"

    before = api.token["refresh_token"]
    assert api.refresh_token()["refresh_token"] != before
    account, payee = user["accounts"][0]["id"], installed.users["customer"]["accounts"][0]["number"]
    order = {"from_account": account, "to_account_number": payee, "amount": "5.00"}
    transfer = api.post(f"{url}/api/v1/transfers", json=order, headers={"Idempotency-Key": "1"}).json()
    answer = {
        "method": "payment_code",
        "code": codes.digits_at(user["payment_code"], transfer["confirmation"]["positions"]),
    }
    assert api.post(f"{url}/api/v1/transfers/{transfer['id']}/confirm", json=answer).json()["status"] == "completed"

    def share():
        return api.post(
            f"{url}/api/v1/accounts/{account}/shares", json={"to": "customer", "level": "read", "expires_at": None}
        )

    challenge = requests.utils.parse_dict_header(share().headers["WWW-Authenticate"].removeprefix("Bearer "))
    assert challenge.pop("error") == "insufficient_user_authentication"
    app.start(person, **challenge)
    person.sees("“Mobile app” asks for this.")
    person.look("app-step")
    person.fill(code=codes.code_in(installed.take_mail("customer2", "Signing in to Mobile app")))
    person.press("Continue")
    person.press("Allow")
    assert (app.finish(person)["acr"], share().status_code) == (challenge["acr_values"], 201)

    assert api.revoke_token(app.found["revocation_endpoint"], token_type_hint="refresh_token").status_code == 200
    assert api.get(f"{url}/api/v1/me").json()["code"] == "token_revoked"
    with pytest.raises(OAuthError, match="invalid_grant"):
        api.refresh_token()

    # With consent on file, the sign-in form itself leads on to the app.
    api.scope = "openid accounts"
    app.start(person, prompt="login")
    person.sees("asks you to sign in again")
    person.look("app-sign-in-again")
    person.sign_in("customer2", user["password"])
    app.finish(person)
    person.page.goto("/security/devices/")
    person.look("devices-with-apps")
    leaving = {"client_id": "mobile", "post_logout_redirect_uri": f"{app_address}/signed-out"}
    person.page.goto(f"{app.found['end_session_endpoint']}?{urlencode(leaving)}")
    person.look("app-sign-out")
    with person.page.expect_navigation():
        person.page.locator("main").get_by_role("button", name="Sign out").click()
    assert person.page.url == leaving["post_logout_redirect_uri"]
    assert api.get(f"{url}/api/v1/accounts").json()["code"] == "token_revoked"


def home_banking_and_a_resource_server(installed, person, discovery, url, app_address):
    (services := installed.home.parent / "more.yaml").write_text(
        "- {name: Budget, client_id: budget, client_secret: $BUDGET, redirect_uris: http://127.0.0.1/callback,\n"
        "   authorization: [1]}\n"
    )
    assert "more.yaml: Line 1: client_secret" in installed.run("load_services", services, expect=1)
    assert installed.run("load_services", services, BUDGET="a-secret-from-the-shell") == "budget: added"
    secret = json.loads((installed.home / "demo.json").read_text())["services"]["home-banking"]["client_secret"]
    home = Library(discovery, app_address, "home-banking", secret, "openid loans")
    budget = Library(discovery, app_address, "budget", "a-secret-from-the-shell", "openid accounts loans")
    user = installed.users["customer"]
    home.start(person)
    person.sign_in("customer", user["password"], codes.Phone(user["totp_secret"]))
    for app in (home, budget):
        app.start(person)
        person.press("Allow")
        app.finish(person)
    tokens, token = home.session.token, home.session.token["access_token"]
    assert home.session.introspect_token(home.found["introspection_endpoint"], token=token).json()["active"] is True

    with resource_server(url, "loans") as ask:
        assert ask(token) == ask(installed.run("demo_token", "customer")) == (200, "customer@bank.example")
        assert ask(budget.session.token["access_token"]) == (403, "not_whitelisted")
        forged = jwt.encode(part_of(token, 0), part_of(token), RSAKey.generate_key(2048))
        unsigned = "eyJhbGciOiJub25lIn0." + token.split(".")[1] + "."
        for imitation in (forged, unsigned, tokens["id_token"], tokens["refresh_token"]):
            assert ask(imitation) == (401, "invalid_token")
        assert "is published" in installed.run("new_token_key", "--withdraw")
        newer = installed.run("demo_token", "customer")
        eventually(lambda: ask(newer)[0] == 200)
        assert ask(token) == (401, "invalid_token")


def the_browser_for_the_api(installed, person, url):
    page, elsewhere = person.page, []
    page.on("request", lambda request: request.url.startswith((url, "data:")) or elsewhere.append(request.url))
    page.set_viewport_size({"width": 1280, "height": 800})
    page.goto("/api/v1/docs")
    page.get_by_role("button", name="Authorize").first.click()
    page.get_by_label("auth-bearer-value").fill(installed.run("demo_token", "customer"))
    page.get_by_role("button", name="Apply credentials").click()
    page.get_by_role("button", name="Close", exact=True).last.click()
    page.get_by_text("Own and shared accounts").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text("Everyday")
    assert elsewhere == []
    person.photograph("api-docs")


def an_administrator(installed, person):
    user = installed.users["admin"]
    person.page.goto("/admin/accounts/service/")
    person.sign_in("admin", user["password"], codes.Phone(user["totp_secret"]))
    person.sees("Budget", "Manager portal")
    person.look("services")
    person.follow("Register or change")
    person.fill(
        definitions="- name: Tablet\n  client_id: tablet\n  redirect_uris: tablet://x", reason="For the branches"
    )
    person.press("Ask for approval")
    person.sees("Line 3: redirect_uris")
    person.look("services-form")
    person.fill(definitions="- name: Tablet\n  client_id: tablet\n  redirect_uris: example.bank.tablet:/back")
    person.press("Ask for approval")
    person.sees("waits for a second person", "example.bank.tablet:/back")
    person.look("services-request")
