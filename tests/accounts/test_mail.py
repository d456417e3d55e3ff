from datetime import timedelta

import pytest
from aiosmtpd.controller import Controller
from django.contrib.sessions.models import Session

from accounts.models import Mail, User
from banking.management import jobs
from paysecure import outbox
from tests.support.door import post_with_captcha
from tests.support.installation import free_port
from tests.support.sample import text


@pytest.fixture(autouse=True)
def nothing_waiting(bank, mailoutbox):
    jobs.run_due(tidy=False)
    mailoutbox.clear()


def test_the_first_account_mails_the_payment_code_once(bank, mailoutbox):
    user = bank.add_user("newcomer", "customer")
    bank.open_account("newcomer")
    bank.open_account("newcomer")
    jobs.run_due(tidy=False)
    jobs.run_due(tidy=False)

    (message,) = mailoutbox
    assert message.to == ["newcomer@bank.example"]
    assert user.payment_code.code in message.body
    assert not Mail.objects.exclude(content_sealed=""), "sent mail is wiped"


def test_a_dead_mail_server_loses_nothing(bank, clock, settings, tmp_path):
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", free_port()
    User.objects.filter(username="customer").update(name="O’Neill & <Dvořák>")
    bank.offer("customer", "customer2")
    jobs.run_due(tidy=False)
    assert Mail.objects.get(sent_at=None).tries == 1

    settings.EMAIL_BACKEND, settings.PAYSECURE_HOME = "paysecure.outbox.OutboxBackend", tmp_path
    clock.shift(timedelta(minutes=1))
    jobs.run_due(tidy=False)
    (message,) = outbox.newest(5)
    assert "O’Neill & <Dvořák> wants to share" in message.get_body(["plain"]).get_content()
    assert "O’Neill &amp; &lt;Dvořák&gt; wants to share" in message.get_body(["html"]).get_content()


def test_tidying_removes_only_expired_sessions(bank, clock):
    bank.browser("customer")
    clock.shift(timedelta(days=2))
    live = bank.browser("customer")
    jobs.run_due(tidy=True)
    assert Session.objects.count() == 1
    assert live.get("/").status_code == 200


class Picky:
    """Refuses one address for good."""

    def __init__(self):
        self.delivered = []

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos.append(address)
        return "550 No such mailbox" if address.startswith("premium") else "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.delivered += envelope.rcpt_tos
        return "250 OK"


def test_codes_go_first_a_dead_server_is_tried_once_and_a_bad_address_holds_nothing_up(bank, clock, settings):
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", free_port()
    for name in ("premium", "relative"):
        bank.offer("customer", name)
        clock.shift(timedelta(seconds=1))
    bank.browser("customer2").post("/verify/", {"begin": "email_code"})
    jobs.run_prompt()
    assert list(Mail.objects.filter(sent_at=None).order_by("queued_at").values_list("tries", flat=True)) == [0, 0, 1]

    server = Controller(handler := Picky(), hostname="127.0.0.1", port=settings.EMAIL_PORT)
    server.start()
    try:
        for wait, unsent in ((timedelta(seconds=5), 1), (timedelta(days=6), 1), (timedelta(days=1), 0)):
            clock.shift(wait)
            jobs.run_prompt()
            assert Mail.objects.filter(sent_at=None).count() == unsent
    finally:
        server.stop()
    assert handler.delivered == ["customer2@bank.example", "relative@bank.example"]


@pytest.mark.parametrize("address", ["=?utf-8?q??=@bank.example", "=?x?q?customer?=@bank.example", '"a"@bank.example'])
def test_an_address_in_another_spelling_is_refused(bank, address):
    assert "There is a problem" in text(post_with_captcha("/register/", {"email": address}))
    assert bank.mail() == []


def test_a_message_that_the_mail_library_cannot_build_stops_nothing(bank, clock, settings):
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", free_port()
    User.objects.filter(username="customer2").update(email="=?utf-8?q??=@bank.example")
    for name in ("customer2", "relative"):
        bank.offer("customer", name)
        clock.shift(timedelta(seconds=1))
    server = Controller(handler := Picky(), hostname="127.0.0.1", port=settings.EMAIL_PORT)
    server.start()
    try:
        jobs.run_prompt()
    finally:
        server.stop()
    assert "relative@bank.example" in handler.delivered
