from datetime import timedelta

import pytest
from django.contrib.sessions.models import Session

from accounts.models import Mail, User
from banking.management import jobs
from paysecure import outbox
from tests.support.installation import free_port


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
