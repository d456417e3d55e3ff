import base64
import json
import os
import pty
import secrets
import socket
import subprocess
import sys
import termios
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest import mock

import pkcs11
import pytest
import requests

from accounts.rules.certificates import check_signature
from paysecure.card_bridge.bank import Bank, origin_of
from paysecure.card_bridge.problem import Problem
from paysecure.core import card_protocol as protocol
from tests.support import cards
from tests.support.installation import ROOT, free_port

AUTHORITY = cards.Authority()
CARD = AUTHORITY.issue("Ann")
SENTENCE = "Pay 1,500.00 USD to account 123456789012"


class KeyAddress(BaseHTTPRequestHandler):
    def do_GET(self):
        bank = self.server
        bank.fetches.append(self.path)
        status, body = bank.answer or (200, json.dumps({"key": protocol.public_key(bank.seed)}))
        self.send_response_only(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(body.encode())


class MockBank(HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), KeyAddress)
        self.origin = f"http://localhost:{self.server_port}"
        self.seed, self.fetches, self.answer = secrets.token_bytes(32), [], None
        self.challenge = secrets.token_bytes(protocol.NONCE_BYTES) + f"{SENTENCE}\x1b[2J".encode()

    def token(self, *, age=0, seed=None, origin=None):
        at = datetime.now(UTC) - timedelta(seconds=age)
        return protocol.issue_token(seed or self.seed, origin=origin or self.origin, challenge=self.challenge, at=at)

    def ask(self, url, token=None, **headers):
        body = {"token": token or self.token()}
        return requests.post(f"{url}/sign", json=body, headers={"Origin": self.origin} | headers, timeout=30)

    def assert_signed_by(self, card, reply):
        assert reply.status_code == 200, reply.text
        certificate, signature = (base64.b64decode(reply.json()[name]) for name in ("certificate", "signature"))
        assert certificate == card.der
        check_signature(certificate, signature, protocol.message_to_sign(self.origin, self.challenge))


@contextmanager
def mock_bank():
    with MockBank() as bank:
        threading.Thread(target=bank.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield bank
        finally:
            bank.shutdown()


@pytest.fixture
def site():
    with mock_bank() as bank:
        yield bank


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("card")
    with mock_bank() as bank, cards.bridge(bank.origin, folder, CARD) as url:
        yield bank, url, folder


def refusal(reply):
    assert set(reply.json()) == {"code", "detail"}
    return reply.status_code, reply.json()["code"]


def test_it_says_what_it_signs_and_takes_a_token_once(running):
    bank, url, folder = running
    token = bank.token()
    reply = bank.ask(url, token)
    bank.assert_signed_by(CARD, reply)
    assert reply.headers["Access-Control-Allow-Origin"] == bank.origin
    assert refusal(bank.ask(url, token)) == (403, "token_used")
    shown = (folder / "bridge.log").read_text()
    assert SENTENCE in shown
    assert "\x1b" not in shown
    assert {path.name for path in folder.iterdir()} == {"bridge.log", "pin", "softhsm2.conf", "tokens"}


def test_only_the_banks_pages_are_answered(running):
    bank, url, _ = running
    token = bank.token()
    for headers, code in (
        ({"Origin": "https://other.example"}, "wrong_origin"),
        ({"Origin": bank.origin + "0"}, "wrong_origin"),
        ({"Origin": "null"}, "wrong_origin"),
        ({"Origin": None}, "wrong_origin"),
        ({"Host": f"other.example:{url.rpartition(':')[2]}"}, "wrong_host"),
    ):
        preflight = requests.options(f"{url}/sign", headers={"Origin": bank.origin} | headers)
        for reply in (bank.ask(url, token, **headers), preflight):
            assert refusal(reply) == (403, code)
            assert not any(name.startswith("Access-Control") for name in reply.headers)
    preflight = requests.options(f"{url}/sign", headers={"Origin": bank.origin})
    assert preflight.headers["Access-Control-Allow-Origin"] == bank.origin
    assert preflight.headers["Access-Control-Allow-Private-Network"] == "true"
    bank.assert_signed_by(CARD, bank.ask(url, token))


def test_bad_tokens(running):
    bank, url, _ = running
    for token, code in (
        (bank.token(age=60), "token_expired"),
        (bank.token(age=-50), "token_not_yet_valid"),
        (bank.token(seed=bytes(32)), "token_bad_signature"),
        (f"{bank.token().split('.')[0]}.{bank.token().split('.')[1]}", "token_bad_signature"),
        (bank.token(origin="https://other.example"), "token_other_bank"),
        ("é.\ud800", "token_unreadable"),
    ):
        assert refusal(bank.ask(url, token)) == (403, code)
    bank.assert_signed_by(CARD, bank.ask(url, bank.token(age=-20)))


def test_bad_requests_and_an_idle_connection(running):
    bank, url, _ = running
    headers = {"Origin": bank.origin}
    with socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2]))):
        for body in (b"", b"[]", b"\xff", b'{"token": 1}', b"[" * 5000):
            assert refusal(requests.post(f"{url}/sign", body, headers=headers, timeout=5)) == (400, "bad_request")
        assert refusal(bank.ask(url, "a" * 9000)) == (413, "too_large")
        assert refusal(requests.post(url, headers=headers)) == (404, "not_found")
        assert refusal(requests.get(url)) == (501, "bad_request")


def test_a_card_put_in_later_with_two_certificates_and_then_another(site, tmp_path):
    card = AUTHORITY.issue("Authentication", key="rsa")
    others = [
        AUTHORITY.issue("Signature", usages=["content_commitment"]),
        AUTHORITY.issue("Both", usages=["content_commitment", "digital_signature"]),
        AUTHORITY.issue("Old", not_after=cards.days(-1)),
    ]
    pin = ("--pin-file", cards.pin_file(tmp_path))
    with cards.running_bridge(site.origin, tmp_path, *pin) as url:
        assert refusal(site.ask(url)) == (409, "no_card")
        cards.soft_card(tmp_path, card, others=others)
        site.assert_signed_by(card, site.ask(url))
        cards.soft_card(tmp_path, CARD, label="Badge", others=[AUTHORITY.issue("Spare")])
        assert refusal(site.ask(url)) == (409, "several_cards")
    with cards.running_bridge(site.origin, tmp_path, *pin, "--token", "Badge") as url:
        assert refusal(site.ask(url)) == (409, "several_certificates")
    with cards.running_bridge(site.origin, tmp_path, *pin, "--certificate", "Ann") as url:
        site.assert_signed_by(CARD, site.ask(url))


def test_a_wrong_pin_from_a_file_is_not_tried_again(site, tmp_path):
    env = os.environ | cards.soft_card(tmp_path, CARD)
    with cards.running_bridge(site.origin, tmp_path, "--pin-file", cards.pin_file(tmp_path, "mistaken")) as url:
        assert refusal(site.ask(url)) == (409, "wrong_pin")
        # From here on a second try would succeed.
        with mock.patch.dict(os.environ, env):
            library = pkcs11.lib(cards.softhsm_module())
            with library.get_token(token_label="Test card").open(rw=True, user_pin=cards.PIN) as session:
                session.set_pin(cards.PIN, "mistaken")
            library.finalize()
        assert refusal(site.ask(url)) == (409, "wrong_pin")
    assert "mistaken" not in (tmp_path / "bridge.log").read_text()


def test_the_pin_is_asked_on_the_terminal_each_time(site, tmp_path):
    cards.soft_card(tmp_path, CARD, "right-pin")
    keyboard, terminal = pty.openpty()
    log = tmp_path / "bridge.log"

    def prompted(url, number):
        site.challenge = secrets.token_bytes(protocol.NONCE_BYTES) + f"Request {number}".encode()
        reply = page.submit(site.ask, url)
        cards.wait_for_text(log, f'Request {number}\nCard "Test card", certificate "Ann".\nPIN')
        return reply

    with ThreadPoolExecutor(1) as page:
        with cards.running_bridge(site.origin, tmp_path, stdin=terminal) as url:
            reply = prompted(url, 1)
            assert refusal(site.ask(url)) == (409, "busy")
            os.write(keyboard, b"right-pin\n")
            site.assert_signed_by(CARD, reply.result())
            for number, typed, code in ((2, b"wrong-pin\n", "wrong_pin"), (3, b"\n", "cancelled")):
                reply = prompted(url, number)
                os.write(keyboard, typed)
                assert refusal(reply.result()) == (409, code)
            prompted(url, 4)
        # It was stopped at the prompt, and has left the terminal usable.
        assert termios.tcgetattr(terminal)[3] & termios.ECHO
    assert "-pin" not in log.read_text()
    os.close(keyboard)
    os.close(terminal)


def test_no_terminal_and_no_pin_file(site, tmp_path):
    cards.soft_card(tmp_path, CARD)
    with cards.running_bridge(site.origin, tmp_path) as url:
        assert refusal(site.ask(url)) == (503, "no_terminal")


def test_a_changed_key_is_fetched_but_not_twice_in_a_minute(site):
    bank = Bank(site.origin)
    site.seed = secrets.token_bytes(32)
    assert bank.take(site.token()).challenge == site.challenge
    site.seed = secrets.token_bytes(32)
    with pytest.raises(Problem, match="not signed by the bank"):
        bank.take(site.token())
    assert site.fetches == [protocol.KEY_PATH] * 2


@pytest.mark.parametrize("answer", [(302, ""), (200, "<html>"), (200, '{"key": 1}'), (200, '{"key": "AAAA"}')])
def test_an_address_that_gives_no_key(site, answer):
    site.answer = answer
    with pytest.raises(Problem, match="Check the address"):
        Bank(site.origin)
    assert site.fetches == [protocol.KEY_PATH]


def test_the_banks_address():
    assert origin_of("HTTPS://Bank.Example:443/") == "https://bank.example"
    assert origin_of("https://bänk.example") == "https://xn--bnk-qla.example"
    assert origin_of("http://[::1]:8000") == "http://[::1]:8000"
    for address in ("http://bank.example", "bank.example", "https://bank.example/a", "https://a@b", "https://a:b"):
        with pytest.raises(Problem, match="--bank must"):
            origin_of(address)


def test_what_stops_it_starting(site, tmp_path):
    env = os.environ | cards.empty_reader(tmp_path)
    for arguments, words in (
        (["--module", tmp_path / "missing.so"], "could not be loaded as a PKCS#11 library"),
        (["--pin-file", tmp_path / "missing"], "could not be read"),
        (["--port", site.server_port], "It is in use"),
    ):
        command = cards.bridge_command(site.origin, free_port(), *arguments)
        done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=60)
        assert (done.returncode, len(done.stderr.splitlines())) == (1, 1), done.stderr
        assert words in done.stderr


def test_help_needs_no_settings():
    command = [sys.executable, ROOT / "manage.py", "help", "card_bridge"]
    assert "--pin-file" in subprocess.check_output(command, env=os.environ | {"PAYSECURE_URL": "unusable"}, text=True)
