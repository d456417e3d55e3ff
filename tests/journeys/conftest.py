import os
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.browser import launched

WIDTHS = (360, 1280)


@pytest.fixture
def chromium():
    expect.set_options(timeout=20_000)
    with launched() as browser:
        yield browser


class Visitor:
    """One person's browser. Set SCREENSHOTS to a folder to keep a picture of each page that is looked at."""

    def __init__(self, browser, url, width, faults, **options):
        self.width = width
        self.page = browser.new_context(base_url=url, viewport={"width": width, "height": 800}, **options).new_page()
        self.page.on("pageerror", lambda error: faults.append(str(error)))
        self.page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        self.page.on("response", lambda reply: self._note(reply, faults))

    def _note(self, reply, faults):
        if reply.status >= 500 or ("/static/" in reply.url and reply.status >= 400):
            faults.append(f"{reply.status} {reply.url}")

    def press(self, name, role="button"):
        with self.page.expect_navigation():
            self.page.get_by_role(role, name=name).first.click()

    def follow(self, name):
        self.press(name, "link")

    def open_tab(self, name):
        with self.page.expect_navigation():
            self.page.locator(".tabs").get_by_text(name, exact=True).click()

    def fill(self, **fields):
        for name, value in fields.items():
            self.page.fill(f"[name={name}]", value)

    def choose(self, field, words):
        value = self.page.locator(f"[name={field}] option", has_text=words).get_attribute("value")
        self.page.select_option(f"[name={field}]", value)

    def sees(self, *texts):
        for text in texts:
            expect(self.page.locator("main")).to_contain_text(text)

    @property
    def text(self):
        return self.page.inner_text("main")

    def sign_in(self, username, password, phone=None):
        self.fill(username=username, password=password)
        self.press("Sign in")
        if phone:
            self.look("code")
            self.fill(code=phone.next_code())
            self.press("Sign in")

    def plug_in_passkey(self):
        devtools = self.page.context.new_cdp_session(self.page)
        devtools.send("WebAuthn.enable")
        options = {"protocol": "ctap2", "transport": "internal", "hasResidentKey": True}
        options |= {"hasUserVerification": True, "isUserVerified": True}
        made = devtools.send("WebAuthn.addVirtualAuthenticator", {"options": options})
        return lambda verified: devtools.send("WebAuthn.setUserVerified", {**made, "isUserVerified": verified})

    def move_to(self, address):
        """The bank must trust loopback as a proxy."""
        self.page.set_extra_http_headers({"X-Forwarded-For": address})

    def look(self, name):
        """At both widths, whichever the visitor walks at."""
        assert self.page.evaluate("getComputedStyle(document.querySelector('.masthead-row')).display") == "grid"
        for width in sorted(WIDTHS, key=lambda each: each == self.width):
            self.page.set_viewport_size({"width": width, "height": 800})
            assert self.page.evaluate("document.documentElement.scrollWidth") <= width, f"{name} scrolls sideways"
            self.photograph(f"{name}-{width}")

    def photograph(self, name):
        if folder := os.environ.get("SCREENSHOTS"):
            self.page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


@pytest.fixture
def visit(request, chromium):
    """On a phone, unless the test gives another width."""
    faults, width = [], getattr(request, "param", WIDTHS[0])
    yield lambda url, **options: Visitor(chromium, url, width, faults, **options)
    assert faults == []
