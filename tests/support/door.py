"""Someone at the sign-in pages, who knows only what those pages show."""

import re
from uuid import UUID

from django.test import Client

from accounts.services import sessions
from paysecure.core.actor import Capacity, Channel, Origin
from tests.support import codes
from tests.support.sample import text


def post_password(client, username, password):
    """Solves the CAPTCHA if it is asked for, as a browser would."""
    form = {"username": username, "password": password}
    reply = client.post("/login/", form)
    if "finish the check" in text(reply):
        return client.post("/login/", form | {"captcha": codes.solution_on(text(reply))})
    return reply


def post_with_captcha(url, form, **extra):
    client = Client(**extra)
    return client.post(url, form | {"captcha": codes.solution_on(text(client.get(url)))}, follow=True)


def session_actor(bank, name, sign_in_id=None):
    sign_in_id = sign_in_id or UUID(bank.browser(name).session["sign_in"])
    origin = Origin(Channel.WEB, "127.0.0.1")
    return sessions.resume(origin=origin, sign_in_id=sign_in_id, capacity=Capacity.CUSTOMER).actor


class Door:
    def __init__(self, bank, name, *, client=None, url="/login/", passkey=None, **extra):
        self.bank, self.name, self.url, self.passkey = bank, name, url, passkey
        self.client = client or Client()
        self.client.defaults.update(extra)
        self.page = ""

    def _arrive(self, reply):
        self.page = text(self.client.get(reply["Location"], follow=True) if reply.status_code == 302 else reply)
        return self

    def open(self):
        return self._arrive(self.client.get(self.url))

    def password(self, typed=None, password=None):
        return self._arrive(post_password(self.client, typed or self.name, password or self.bank.password(self.name)))

    @property
    def methods(self):
        """Those that the page offers, its own first."""
        return re.findall(r'name="method" value="(\w+)"', self.page) + re.findall(r"[?;]method=(\w+)", self.page)

    @property
    def why(self):
        found = re.search(r"We ask for this because of (.*?)\.<", self.page)
        return found and found[1]

    @property
    def is_in(self):
        return self.client.get("/verify/").status_code == 200

    def code_for(self, method):
        if method == "passkey":
            return self.passkey.get(self.client.post(self.url, {"begin": method}).json())
        return {"totp": self.bank.totp, "hotp": self.bank.hotp, "email_code": self.bank.mailed_code}[method](self.name)

    def answer(self, method=None, code=None, **more):
        method = method or self.methods[0]
        return self._arrive(
            self.client.post(self.url, {"method": method, "code": code or self.code_for(method), **more})
        )

    def walk(self):
        """Answers each step by its first method. Returns them, an added one with its reason."""
        steps = []
        while self.methods and "There is a problem" not in self.page:
            steps.append(f"{self.methods[0]} for {self.why}" if self.why else self.methods[0])
            self.answer()
        return steps

    def sign_out(self):
        self.client.post("/logout/")
        return self
