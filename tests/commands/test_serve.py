import http.client
import json
from importlib.metadata import version
from urllib.parse import urlsplit

import pytest
import requests

from paysecure.core.keyring import Keyring
from tests.support.installation import SERVER_URL

HTTPS = {"PAYSECURE_URL": "https://bank.example", "PAYSECURE_TRUSTED_PROXIES": "127.0.0.1"}


def test_check_deploy_is_clean_for_an_https_address(installed):
    assert "no issues" in installed.run("check", "--deploy", "--fail-level=WARNING", **HTTPS)


def test_behind_a_tls_proxy(installed):
    secure = {"Host": "bank.example", "X-Forwarded-Proto": "https"}
    with installed.serving("serve", **HTTPS) as url:
        plain = requests.get(f"{url}/login/", allow_redirects=False)
        page = requests.get(f"{url}/login/", headers=secure, allow_redirects=False)
        cookie = page.headers["Set-Cookie"]
        signed_in = requests.post(
            f"{url}/login/",
            {"username": "customer2", "password": installed.users["customer2"]["password"]},
            headers=secure
            | {"Origin": "https://bank.example", "Cookie": cookie, "X-CSRFToken": page.cookies.values()[0]},
            allow_redirects=False,
        )
    assert plain.headers["Location"] == "https://bank.example/login/"
    assert "max-age=63072000" in page.headers["Strict-Transport-Security"]
    session = next(each for each in signed_in.raw.headers.getlist("Set-Cookie") if each.startswith("__Host-sessionid="))
    for each in (cookie, session):
        assert {"HttpOnly", "Secure", "SameSite=Lax"} <= set(each.split("; "))


def test_only_a_trusted_proxy_can_say_that_it_was_https(installed):
    assert "PAYSECURE_TRUSTED_PROXIES is not set" in installed.run(
        "serve", expect=1, PAYSECURE_URL="https://bank.example"
    )
    with installed.serving("serve", **HTTPS | {"PAYSECURE_TRUSTED_PROXIES": "192.0.2.1"}) as url:
        reply = requests.get(f"{url}/login/", headers={"X-Forwarded-Proto": "https"}, allow_redirects=False)
    assert reply.status_code == 301


def test_odd_requests_on_the_wire(installed):
    users = installed.users
    headers = {
        "Authorization": f"Bearer {installed.run('demo_token', 'customer')}",
        "Content-Type": "application/json",
        "Idempotency-Key": "k",
    }
    first, second = users["customer"]["accounts"]
    order = json.dumps({"from_account": first["id"], "to_account_number": second["number"], "amount": "1"}).encode()

    with installed.serving("serve") as url:
        transfers = f"{url}/api/v1/transfers"
        assert requests.post(transfers, iter([order[:9], order[9:]]), headers=headers).status_code == 201
        assert requests.post(transfers, iter([b" " * 1_000_001]), headers=headers).status_code == 413

        for parameter in ("charset=rot13", "a*=bogus''%41"):
            odd = headers | {"Content-Type": f"application/json; {parameter}"}
            assert requests.post(f"{transfers}?a=%41", order, headers=odd).status_code == 201
        for content_type in ("text/plain", "multipart/form-data"):
            assert requests.post(transfers, order, headers=headers | {"Content-Type": content_type}).status_code == 415
        assert (
            requests.post(f"{url}/login/", files={"a": b"x", "b": b"x"}, cookies={"csrftoken": "a" * 32}).status_code
            == 400
        )

        # The answer comes although the body never does.
        connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)
        connection.request("POST", "/api/v1/transfers", headers={"Content-Length": "2000000000"})
        assert json.load(connection.getresponse())["code"] == "body_too_large"
        connection.close()


@pytest.mark.parametrize("command", ["serve", "worker", "verify"])
def test_without_a_bank_it_says_so_and_creates_nothing(empty, command):
    assert "There is no bank" in empty.run(command, expect=1)
    assert not empty.home.exists()


def test_it_will_not_start_on_keys_that_are_open_damaged_missing_or_another_banks(installed):
    keys = installed.home / "keys.json"
    keys.chmod(0o644)
    assert "chmod 600" in installed.run("serve", expect=1)
    keys.chmod(0o600)
    keys.write_text("{")
    assert "is damaged" in installed.run("serve", expect=1)
    keys.write_text(Keyring.generate(is_demo=True).to_json())
    assert "does not hold this bank's keys" in installed.run("serve", expect=1)
    keys.unlink()
    assert "does not hold this bank's keys" in installed.run("serve", expect=1)
    assert "whose keys are not in" in installed.run("demo", "--no-serve", expect=1)
    assert not keys.exists()


def test_it_will_not_start_until_migrate_has_been_run(installed):
    installed.sql("DROP TRIGGER guard_audit_event_delete" + (" ON audit_event" if SERVER_URL else ""))
    assert "lost triggers" in installed.run("serve", expect=1)
    installed.sql("DROP TABLE django_session")
    installed.sql("DELETE FROM django_migrations WHERE app = 'sessions'")
    assert "behind this release" in installed.run("serve", expect=1)
    installed.run("migrate")
    installed.run("worker", "--once")
    assert "The books are sound" in installed.run("verify")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PAYSECURE_URL", "http://bank.example"),
        ("PAYSECURE_URL", "https://bank.example:port"),
        ("PAYSECURE_TRUSTED_PROXIES", "proxy"),
        ("DATABASE_URL", "mysql://localhost/bank"),
        ("EMAIL_URL", "consolemail://"),
        ("EMAIL_URL", "smtp://"),
        ("PAYSECURE_CARD_BRIDGE_PORT", "0"),
        ("PAYSECURE_METRICS_TOKEN", "short"),
        ("PAYSECURE_LOG_FORMAT", "xml"),
    ],
)
def test_a_wrong_variable_is_named(empty, name, value):
    assert empty.run("serve", expect=1, **{name: value}).startswith(name)


@pytest.mark.parametrize("command", ["createsuperuser", "changepassword", "auditlogflush", "axes_reset", "flush"])
def test_libraries_commands_are_no_way_around(empty, command):
    assert "is not available" in empty.run(command, expect=1)


def test_no_migration_can_be_undone(installed):
    events = installed.sql("SELECT COUNT(*) FROM audit_event")
    for app in ("audit", "contenttypes"):
        assert "only go forward" in installed.run("migrate", app, "zero", expect=1)
    assert installed.sql("SELECT COUNT(*) FROM audit_event") == events
    assert "The books are sound" in installed.run("verify")


def test_the_version_is_the_products(empty):
    assert empty.run("--version") == f"PaySecure {version('paysecure')}"
