"""A service, and the browser that it sends to the bank. It knows only what the endpoints answer."""

import base64
import hashlib
import json
import secrets
from urllib.parse import parse_qsl, urlencode, urlsplit

import yaml
from django.test import Client

from accounts.access import actors
from accounts.services import service_registry
from paysecure.core.permissions import Permission
from tests.support.door import Door
from tests.support.sample import Api, text

CALLBACK = "http://127.0.0.1:8765/callback"
SECRET = "a-secret-for-a-test-only"
MFA, HARDWARE = "urn:paysecure:acr:mfa", "urn:paysecure:acr:hardware"


def encoded(content):
    return base64.urlsafe_b64encode(content).decode().rstrip("=")


def part_of(token, place=1):
    return json.loads(base64.urlsafe_b64decode(token.split(".")[place] + "=="))


def query_of(address):
    return dict(parse_qsl(urlsplit(address).query))


def error(reply):
    return reply.status_code, reply.json().get("error") or reply.json().get("code")


def load(content, **environment):
    content = content if isinstance(content, str) else yaml.safe_dump(content)
    actor = actors.server(Permission.MANAGE_SERVICES)
    return service_registry.load(actor=actor, content=content.encode(), environment=environment)


def register(bank, client_id="shop", **terms):
    usual = {"name": "A shop", "client_secret": SECRET, "redirect_uris": [CALLBACK], "authorization": [1, 2, 3]}
    load([{"client_id": client_id, **usual, **terms}])
    return App(bank, client_id, SECRET)


class App:
    def __init__(self, bank, client_id="mobile", secret=None):
        self.bank, self.client_id = bank, client_id
        self.secret = secret or bank.services[client_id].get("client_secret")
        self.verifier = secrets.token_urlsafe(40)

    def address(self, **changes):
        asked = {
            "response_type": "code",
            "client_id": self.client_id,
            "redirect_uri": CALLBACK,
            "scope": "openid profile accounts payments",
            "state": "a state & more",
            "code_challenge": encoded(hashlib.sha256(self.verifier.encode()).digest()),
            "code_challenge_method": "S256",
        }
        return "/oauth/authorize?" + urlencode({name: v for name, v in (asked | changes).items() if v is not None})

    def send(self, who, *, browser=None, passkey=None, **changes):
        """Sends them to the bank, and stops at the first page."""
        visit = Visit(self.bank, who, client=browser, passkey=passkey)
        return visit.go(self.address(**changes))

    def code(self, who="customer", **options):
        """For someone who is signed in already, unless `browser` is given."""
        options.setdefault("browser", self.bank.browser(who))
        return self.send(who, **options).finish()["code"]

    def call(self, endpoint, **form):
        credentials = {"client_id": self.client_id, "client_secret": self.secret or ""}
        body = urlencode({name: value for name, value in (credentials | form).items() if value is not None})
        return Client().post(f"/oauth/{endpoint}", body, content_type="application/x-www-form-urlencoded")

    def exchange(self, code, **changes):
        form = {"grant_type": "authorization_code", "code_verifier": self.verifier, "redirect_uri": CALLBACK}
        return self.call("token", code=code, **form | changes)

    def refresh(self, tokens, **more):
        return self.call("token", grant_type="refresh_token", refresh_token=tokens["refresh_token"], **more)

    def tokens(self, who="customer", **options):
        reply = self.exchange(self.code(who, **options))
        assert reply.status_code == 200, reply.json()
        return reply.json()

    def api(self, who="customer", **options):
        return Api(self.tokens(who, **options)["access_token"])


def works(tokens):
    """True, or the code with which the API refuses the access token."""
    reply = Api(tokens["access_token"]).get("/oauth/userinfo")
    return reply.status_code == 200 or reply.json()["code"]


class Visit(Door):
    """`result` is what came back to the service, once something has."""

    result = None

    def go(self, address):
        self.url = address
        return self.open()

    def _arrive(self, reply):
        while reply.status_code in (302, 303) and reply["Location"].startswith("/"):
            self.url = reply["Location"]
            reply = self.client.get(self.url)
        self.reply, self.page = reply, text(reply)
        if reply.status_code == 302:
            self.result = query_of(reply["Location"])
        return self

    def press(self, **form):
        return self._arrive(self.client.post(self.url, form))

    def finish(self):
        """Gives whatever is asked for, and notes it in `asked`."""
        self.asked = []
        while self.result is None:
            assert len(self.asked) < 8, self.page
            if 'name="password"' in self.page:
                self.asked.append("password")
                self.press(username=self.name, password=self.bank.password(self.name))
            elif 'name="allow"' in self.page:
                self.asked.append("consent")
                self.press(allow="yes")
            elif "E-mail me a code" in self.page:
                self.press(begin="email_code")
            else:
                assert self.methods, self.page
                self.asked.append(self.methods[0])
                self.answer()
        return self.result
