import re
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from tests.support.codes import digits_at, positions_on, totp


class Browser:
    def __init__(self, url):
        self.session = requests.Session()
        self.page = self.session.get(f"{url}/login/")

    def send(self, times=1, **fields):
        """Post the page's form, as many times at once as a double click would."""
        page, cookies = self.page, self.session.cookies
        fields |= dict(re.findall(r'type="hidden" name="(\w+)" value="(\w+)"', page.text))
        if times == 1:
            self.page = self.session.post(page.url, fields)
            return
        with ThreadPoolExecutor(times) as pool:
            replies = list(pool.map(lambda _: requests.post(page.url, fields, cookies=cookies.copy()), range(times)))
        assert {(reply.status_code, reply.url) for reply in replies} == {(200, replies[0].url)}
        self.page = replies[0]


@pytest.mark.parametrize("payee", [("customer", 1), ("customer2", 0)])
def test_the_review_form_twice_at_once_then_after_back_pays_once(installed, payee):
    users = installed.users
    me = users["customer"]
    order = {
        "from_account": me["accounts"][0]["id"],
        "to_account_number": users[payee[0]]["accounts"][payee[1]]["number"],
        "amount": "77.77",
    }

    with installed.serving("serve", "--workers", "4") as url:
        browser = Browser(url)
        browser.send(username="customer", password=me["password"])
        browser.send(code=totp(me["totp_secret"]))

        receipts = set()
        for payments in (1, 2):
            browser.page = browser.session.get(f"{url}/transfers/new/")
            browser.send(4, **order)
            review = browser.page
            browser.send(4)
            if "/confirm/" in browser.page.url:
                browser.send(4, code=digits_at(me["payment_code"], positions_on(browser.page.text)))
            assert "Payment made" in browser.page.text
            receipts.add(browser.page.url)

            browser.page = review
            browser.send()
            receipts.add(browser.page.url)

            assert len(receipts) == payments
            assert installed.sql("SELECT COUNT(*) FROM banking_entry WHERE amount_minor = -7777") == [(payments,)]
