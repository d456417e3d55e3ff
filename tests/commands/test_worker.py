"""The real worker and a real SMTP server on loopback."""

import email
import email.policy
import re

import requests
from aiosmtpd.controller import Controller

from tests.support.codes import code_in
from tests.support.installation import eventually, free_port, post_form


class Mailbox:
    def __init__(self):
        self.messages = []

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


def test_a_dead_mail_server_blocks_nothing_and_gets_everything_when_it_is_back(installed):
    port, mailbox, browser = free_port(), Mailbox(), requests.Session()

    def theirs():
        return [message for message in mailbox.messages if message["To"] == "customer2@bank.example"]

    with installed.serving("serve") as url, installed.working(EMAIL_URL=f"smtp://127.0.0.1:{port}") as log:
        signed_in = post_form(
            browser, f"{url}/login/", username="customer2", password=installed.users["customer2"]["password"]
        )
        assert "Your accounts" in signed_in.text
        post_form(browser, f"{url}/verify/", begin="email_code")
        eventually(lambda: len(set(re.findall(r"Mail (\S+) was not sent", log.read_text()))) >= 2)

        server = Controller(mailbox, hostname="127.0.0.1", port=port)
        server.start()
        try:
            eventually(lambda: len(theirs()) == 2)
        finally:
            server.stop()
        by_subject = {message["Subject"]: message for message in theirs()}
        assert by_subject.keys() == {"A sign-in from a new device", "Your code"}
        text, page = (by_subject["Your code"].get_body([kind]).get_content() for kind in ("plain", "html"))
        assert code_in(text) == code_in(page)
        assert "Your accounts" in post_form(browser, f"{url}/verify/", code=code_in(text)).text
    assert code_in(text) not in re.sub(r"Mail \S+", "", log.read_text()) + installed.log.read_text()
    assert "customer2" not in log.read_text()
