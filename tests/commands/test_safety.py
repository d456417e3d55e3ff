"""The settings under which nothing starts. tests/commands/test_init.py shows a real bank being refused."""

from ipaddress import ip_network

import pytest
from django.core.management import CommandError
from django.db import connection

from accounts.management import base
from paysecure import safety
from tests.support.tampering import sql


@pytest.mark.parametrize(
    ("is_https", "proxies", "bind", "words"),
    [
        (True, ["10.0.0.0/8"], "0.0.0.0", ""),
        (False, [], "::1", ""),
        (True, [], "127.0.0.1", "PAYSECURE_TRUSTED_PROXIES is not set"),
        (True, ["127.0.0.1", "0.0.0.0/0"], "127.0.0.1", "anyone could claim any address"),
        (False, [], "0.0.0.0", "with no TLS"),
        (False, [], "", "with no TLS"),
    ],
)
def test_the_servers_address_and_proxies(settings, is_https, proxies, bind, words):
    settings.SECURE_SSL_REDIRECT, settings.PAYSECURE_TRUSTED_PROXIES = is_https, list(map(ip_network, proxies))
    assert [words in fault for fault in safety.of_the_server(bind)] == [True] * bool(words)


def test_the_home_the_mail_and_the_database(bank, settings, tmp_path):
    on_postgresql = connection.vendor == "postgresql"
    if on_postgresql:
        sql("SET LOCAL synchronous_commit = on")
    settings.PAYSECURE_HOME, settings.EMAIL_HOST, settings.EMAIL_USE_TLS = tmp_path, "mail.example", True
    assert list(safety.of_any_process()) == []

    tmp_path.chmod(0o777)
    settings.EMAIL_USE_TLS, mends = False, ["chmod 700", "smtp+tls://"]
    if on_postgresql:
        sql("SET LOCAL synchronous_commit = off; SET LOCAL transaction_read_only = on")
        mends += ["synchronous_commit off", "Name the primary"]
    assert all(words in fault for words, fault in zip(mends, safety.of_any_process(), strict=True))


def test_a_database_that_a_later_release_has_migrated(bank):
    sql("UPDATE django_migrations SET name = 'later' WHERE app = 'sessions'")
    with pytest.raises(CommandError, match="A later release"):
        base.require_bank()
