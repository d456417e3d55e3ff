"""axe-core, in Chromium, on every page that a customer can open: light at 360 px, and its contrast when dark."""

import mimetypes
from pathlib import Path
from urllib.parse import urlsplit

from axe_playwright_python.sync_playwright import Axe
from django.contrib.staticfiles import finders
from django.db import transaction
from django.test import Client

from banking.models import Loan, OutgoingPayment
from banking.services import own_limits, transfers
from paysecure.http.routes import Door, entry_of
from tests.architecture.test_routes import CUSTOMERS, EXPECTED, ROUTES, address
from tests.support.admin import form_on
from tests.support.branches import plan
from tests.support.browser import launched
from tests.support.door import Door as Doorway
from tests.support.everyday import pay_large, prepare, slip
from tests.support.oauth import register

# These only send the visitor on, or need a step that an address cannot stand for. `other_states` has the latter.
NOT_BY_ADDRESS = {
    "resume",
    "staff_sign_in",
    "join_factor",
    "enrol_app",
    "enrol_factor",
    "confirm_email",
    "transfer",
    "demo",
    "demo_statement",
}


def by_address(bank):
    for name in EXPECTED.keys() - NOT_BY_ADDRESS:
        entry = entry_of(ROUTES[name].callback)
        if entry.door in (Door.PUBLIC, Door.SIGNED_IN, Door.CUSTOMER) and "GET" in entry.methods and ":" not in name:
            if name == "card_key":
                continue
            with transaction.atomic():
                url = address(bank, name)
                is_outside = entry.door == Door.PUBLIC and name not in ("dashboard", "logout")
                reply = (
                    Client()
                    if is_outside
                    else bank.browser(max(EXPECTED[name]["in"] & CUSTOMERS, key="customer".__eq__))
                ).get(url)
                transaction.set_rollback(True)
            assert reply.status_code == 200, name
            yield name, reply


def other_states(bank):
    client, account = bank.browser("customer"), bank.account("customer")
    yield "second step", Doorway(bank, "premium").password().client.get("/login/")
    yield "consent for an app", client.get(register(bank).address(), follow=True)
    yield "refusal", client.get("/admin/")
    yield "errors", client.post("/scheduled/new/", {"amount": "x"})
    yield "filters", client.get(f"/accounts/{account.id}/", {"min_amount": "x"})
    yield "new factor", client.post("/security/authenticator/start/", follow=True)
    yield "new passkey", client.get("/security/factors/passkey/")
    yield "recovery codes", client.post("/security/recovery-codes/")
    yield "new address", client.post("/profile/email/", {"email": "new@bank.example"}, follow=True)
    stale = bank.browser("customer", ["password"])
    asked = stale.post("/profile/", {"phone": "555 0199"})["Location"]
    yield "kept form", stale.post(asked, {"code": bank.totp("customer", 1)}, follow=True)
    named = transfers.Order(**vars(bank.order(1)) | {"payee_name": "Ann Guess"})
    draft = transfers.prepare_transfer(actor=bank.actor("customer"), order=named, idempotency_key="named")
    for name, transfer in (("wrong name", draft), ("receipt", bank.pay(1)), ("held", pay_large(bank, 2_600_00))):
        yield name, client.get(f"/transfers/{transfer.id}/", follow=True)
    for payment in OutgoingPayment.objects.all():
        yield payment.status, bank.browser(payment.transfer.payer.username).get(f"/transfers/{payment.id}/")
    loan = form_on(client.get("/requests/loan/")) | {"plan": plan().id, "account": account.id}
    yield "quote", client.post("/requests/loan/", loan | {"amount": "500", "months": "6"})
    yield "holdings", bank.browser("premium").get("/investments/")
    yield "repayments", bank.browser("premium").get(f"/loans/{Loan.objects.get().id}/")
    slip(bank, "withdrawal", 1)
    prepare(bank, 1)
    bank.offer("customer2", "customer")
    own_limits.freeze_account(actor=bank.actor("customer"), account_id=account.id)
    yield "much waiting", client.get("/")
    yield "frozen", client.get(f"/accounts/{account.id}/")


def test_axe_finds_nothing_serious(bank):
    pages = dict([*by_address(bank), *other_states(bank)])
    assert len(pages) > 45
    axe, found = Axe(), []

    def answer(route):
        path = urlsplit(route.request.url).path
        if path.startswith("/static/"):
            file = Path(finders.find(path.removeprefix("/static/")))
            route.fulfill(body=file.read_bytes(), content_type=mimetypes.guess_type(file)[0])
        else:
            route.fulfill(body=reply.content, content_type="text/html")

    with launched() as browser:
        page = browser.new_page(viewport={"width": 360, "height": 800})
        page.route("**/*", answer)
        for name, reply in pages.items():
            assert b'class="site"' in reply.content, name
            page.emulate_media(color_scheme="light")
            page.goto("http://localhost/")
            found += [(name, each) for each in axe.run(page).response["violations"]]
            page.emulate_media(color_scheme="dark")
            found += [(name, each) for each in page.evaluate(f"axe.run({_CONTRAST})")["violations"]]
        page.evaluate("document.querySelector('main').append(document.createElement('input'))")
        assert [each["id"] for each in axe.run(page).response["violations"] if each["impact"] == "critical"] == [
            "label"
        ]
    assert [
        (name, each["id"], each["nodes"][0]["html"])
        for name, each in found
        if each["impact"] in ("serious", "critical")
    ] == []


_CONTRAST = '{runOnly: ["color-contrast", "link-in-text-block"], resultTypes: ["violations"]}'
