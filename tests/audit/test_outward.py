"""Shipping and the webhook, to real servers on loopback."""

import base64
import json
import socket
import socketserver
import ssl
import tempfile
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler

import pytest
import standardwebhooks
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from django.core.exceptions import ImproperlyConfigured

from audit.models import Alert, Bookmark, Event, Leaf
from banking.management import jobs
from paysecure import environment
from tests.support.installation import free_port
from tests.support.tampering import sql, triggers_dropped

SECRET = "whsec_" + base64.b64encode(b"s" * 32).decode()


@pytest.fixture
def configure(settings, monkeypatch):
    def set_variables(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(f"PAYSECURE_{name}", value)
        settings.PAYSECURE_AUDIT_LOG = environment.audit_log()
        settings.PAYSECURE_ALERT_WEBHOOK = environment.alert_webhook()

    return set_variables


@contextmanager
def running(server):
    with server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def sealed_ids():
    return list(Leaf.objects.filter(kind="event").order_by("id").values_list("row_id", flat=True))


def ids_in(lines):
    return [json.loads(line[line.index("{") :])["id"] for line in lines]


def test_a_file_gets_every_event_and_resumes_after_a_crash_in_mid_line(bank, configure, tmp_path, monkeypatch):
    configure(AUDIT_LOG=str(path := tmp_path / "events.jsonl"))
    jobs.run_outward()
    jobs.run_outward()
    assert ids_in(path.read_text().splitlines()) == sealed_ids()
    assert path.stat().st_mode & 0o777 == 0o600

    path.write_text('{"id":')
    bank.open_case("support", "customer", reason="Två rader i en")
    bank.seal()
    with monkeypatch.context() as patch:
        patch.setattr(Bookmark, "save", lambda self: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            jobs.run_outward()
    jobs.run_outward()
    _torn, once, again = path.read_text().splitlines()
    assert once == again
    assert json.loads(once) == bank.events().get().record | {"position": Leaf.objects.count() - 1, "authentic": True}


def test_standard_output(bank, configure, capsys):
    with triggers_dropped():
        sql("UPDATE audit_event SET username = 'someone' WHERE id = %s", forged := sealed_ids()[5])
    configure(AUDIT_LOG="stdout")
    jobs.run_outward()
    assert ids_in(lines := capsys.readouterr().out.splitlines()) == sealed_ids()
    assert ids_in(line for line in lines if '"authentic":false' in line) == [forged]


def test_syslog_gets_everything_once_it_is_back(bank, configure, caplog):
    port, received = free_port(), []

    class Collector(socketserver.StreamRequestHandler):
        def handle(self):
            received.extend(line.decode() for line in self.rfile)

    configure(AUDIT_LOG=f"syslog://127.0.0.1:{port}")
    jobs.run_outward()
    assert "Events were not shipped" in caplog.text
    with running(socketserver.TCPServer(("127.0.0.1", port), Collector)):
        jobs.run_outward()
    assert ids_in(received) == sealed_ids()
    assert received[0].startswith(f"<110>1 {Event.objects.earliest('id').record['timestamp']} ")


def certificate_for_localhost(path):
    key, name, now = (
        ec.generate_private_key(ec.SECP256R1()),
        x509.Name.from_rfc4514_string("CN=test"),
        datetime.now(UTC),
    )
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    made = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), False).sign(
        key, hashes.SHA256()
    )
    secret = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    path.write_bytes(made.public_bytes(serialization.Encoding.PEM) + secret)
    return path


def test_syslog_over_tls_only_to_a_trusted_server(bank, configure, tmp_path, monkeypatch):
    port, received, context = free_port(), [], ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem := certificate_for_localhost(tmp_path / "server.pem"))

    class Collector(socketserver.BaseRequestHandler):
        def handle(self):
            with context.wrap_socket(self.request, server_side=True) as secured:
                rest = b"".join(iter(lambda: secured.recv(65536), b"")).decode()
                while rest:
                    length, _space, rest = rest.partition(" ")
                    received.append(rest[: int(length)])
                    rest = rest[int(length) :]
                secured.unwrap()

    configure(AUDIT_LOG=f"syslog+tls://localhost:{port}")
    with running(socketserver.TCPServer(("127.0.0.1", port), Collector)):
        jobs.run_outward()
        assert received == []
        monkeypatch.setenv("SSL_CERT_FILE", str(pem))
        jobs.run_outward()
    assert ids_in(received) == sealed_ids()


def test_a_local_syslog_socket(bank, configure):
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as server:
        server.bind(f"{folder}/log")
        expected, received = sealed_ids(), []
        reader = threading.Thread(
            target=lambda: received.extend(server.recv(10**5).decode() for _ in expected), daemon=True
        )
        reader.start()
        configure(AUDIT_LOG=f"syslog://{folder}/log")
        jobs.run_outward()
        reader.join(30)
    assert ids_in(received) == expected


def test_the_webhook_is_signed_retried_and_never_redirected(bank, configure, clock):
    port, calls, replies = free_port(), [], [500, 307, 204]

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["content-length"]))
            calls.append((self.path, standardwebhooks.Webhook(SECRET).verify(body, dict(self.headers))))
            self.send_response(replies.pop(0))
            self.send_header("Location", "/elsewhere")
            self.end_headers()

    clock.shift(timedelta(days=8))
    configure(ALERT_WEBHOOK=f"http://127.0.0.1:{port}/hook", ALERT_WEBHOOK_SECRET=f"{'A' * 32},{SECRET}")
    bank.give_role("teller", "administrator")
    with running(socketserver.TCPServer(("127.0.0.1", port), Receiver)):
        for seconds, tries in ((0, 1), (4, 1), (1, 2), (10, 3), (3600, 3)):
            clock.shift(seconds)
            jobs.run_outward()
            assert len(calls) == tries
    path, told = calls[0]
    assert calls == [("/hook", told)] * 3, path
    assert (told["type"], told["data"]["id"]) == (
        "alert.administrator_granted",
        str(Alert.objects.latest("raised_at").id),
    )


@pytest.mark.parametrize(
    "variables",
    [
        *({"AUDIT_LOG": each} for each in ("events.log", "syslog+udp://localhost", "syslog://[", "syslog://a..b")),
        {"ALERT_WEBHOOK": "http://siem.example/", "ALERT_WEBHOOK_SECRET": SECRET},
        {"ALERT_WEBHOOK": "https://siem.example/"},
        {"ALERT_WEBHOOK": "https://siem.example/", "ALERT_WEBHOOK_SECRET": "c2hvcnQ="},
    ],
    ids=str,
)
def test_a_bad_setting_is_named(configure, variables):
    with pytest.raises(ImproperlyConfigured, match=f"PAYSECURE_{next(iter(variables))}"):
        configure(**variables)
