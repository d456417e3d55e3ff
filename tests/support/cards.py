"""Certificate authorities, their cards, and the real bridge in front of a SoftHSM2 token."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest import mock

import pkcs11
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from pkcs11 import Attribute
from pkcs11.util.ec import decode_ec_private_key
from pkcs11.util.rsa import decode_rsa_private_key
from pkcs11.util.x509 import decode_x509_certificate

from tests.support.installation import ROOT, free_port

PIN = "123456"
_MODULES = (
    "usr/lib/softhsm/libsofthsm2.so",
    "usr/lib/*/softhsm/libsofthsm2.so",
    "usr/lib64/pkcs11/libsofthsm2.so",
    "usr/local/lib/softhsm/libsofthsm2.so",
    "opt/homebrew/lib/softhsm/libsofthsm2.so",
)
_USAGES = (
    "digital_signature",
    "content_commitment",
    "key_encipherment",
    "data_encipherment",
    "key_agreement",
    "key_cert_sign",
    "crl_sign",
    "encipher_only",
    "decipher_only",
)


def days(count):
    """That many days from now."""
    return datetime.fromtimestamp(int(time.time()), UTC) + timedelta(days=count)


def _new_key(kind):
    if kind == "ec":
        return ec.generate_private_key(ec.SECP256R1())
    return rsa.generate_private_key(65537, 2048) if kind == "rsa" else kind


def _name(text):
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])


@dataclass(frozen=True)
class Card:
    certificate: x509.Certificate
    key: object

    @property
    def der(self):
        return self.certificate.public_bytes(Encoding.DER)

    def sign(self, message):
        if isinstance(self.key, rsa.RSAPrivateKey):
            return self.key.sign(message, padding.PKCS1v15(), hashes.SHA256())
        return self.key.sign(message, ec.ECDSA(hashes.SHA256()))


class Authority:
    def __init__(self, name="Test CA", parent=None, *, key="ec", not_after=None, path_length=None, extensions=()):
        self.name, self.key, self._revoked = _name(name), _new_key(key), []
        self.certificate = (parent or self)._certify(
            self.name,
            self.key,
            days(-3650),
            not_after or days(3650),
            ("key_cert_sign", "crl_sign"),
            [x509.BasicConstraints(ca=True, path_length=path_length), *extensions],
        )
        self.der = self.certificate.public_bytes(Encoding.DER)
        self.pem = self.certificate.public_bytes(Encoding.PEM).decode()

    def issue(self, name, *, key="ec", not_before=None, not_after=None, usages=("digital_signature",), extensions=()):
        """`key` is "ec", "rsa" or a private key."""
        key = _new_key(key)
        not_after = not_after or max(days(0), not_before or days(0)) + timedelta(days=365)
        not_before = not_before or min(days(0), not_after) - timedelta(days=30)
        return Card(self._certify(_name(name), key, not_before, not_after, usages, extensions), key)

    def revoke(self, card, at=None):
        """Takes a subordinate authority too."""
        entry = x509.RevokedCertificateBuilder(card.certificate.serial_number, (at or days(-1)).replace(tzinfo=None))
        self._revoked.append(entry.build())

    def crl(self, this_update=None, next_update=None, *, extensions=()):
        next_update = next_update or (this_update or days(0)) + timedelta(days=7)
        this_update = this_update or (days(0) - timedelta(minutes=1) if next_update > days(0) else None)
        builder = x509.CertificateRevocationListBuilder(revoked_certificates=list(self._revoked))
        builder = builder.issuer_name(self.name).last_update(this_update or next_update - timedelta(days=7))
        builder = builder.next_update(next_update)
        for each in extensions:
            builder = builder.add_extension(each, critical=not isinstance(each, x509.FreshestCRL))
        return builder.sign(self.key, hashes.SHA256()).public_bytes(Encoding.PEM).decode()

    def _certify(self, name, key, not_before, not_after, usages, extensions):
        builder = (
            x509.CertificateBuilder()
            .subject_name(name)
            .issuer_name(self.name)
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(not_before)
            .not_valid_after(not_after)
            .add_extension(x509.KeyUsage(**{usage: usage in usages for usage in _USAGES}), critical=True)
        )
        for each in extensions:
            builder = builder.add_extension(each, critical=isinstance(each, x509.BasicConstraints))
        return builder.sign(self.key, hashes.SHA256())


def softhsm_module():
    for pattern in _MODULES:
        for path in Path("/").glob(pattern):
            return str(path)
    pytest.skip("SoftHSM2 is not installed")


def empty_reader(folder):
    """The environment in which SoftHSM2 keeps its tokens under `folder`."""
    softhsm_module()
    tokens, config = folder / "tokens", folder / "softhsm2.conf"
    tokens.mkdir(parents=True, exist_ok=True)
    config.write_text(f"directories.tokendir = {tokens}\nlog.level = ERROR\n")
    return {"SOFTHSM2_CONF": str(config)}


def soft_card(folder, card, pin=PIN, *, label="Test card", others=()):
    """Adds a token that holds `card`, and `others`. Returns the variables that let SoftHSM2 find it."""
    env = empty_reader(folder)
    subprocess.run(
        ["softhsm2-util", "--init-token", "--free", "--label", label, "--pin", pin, "--so-pin", "87654321"],
        env=os.environ | env,
        check=True,
        capture_output=True,
    )
    with mock.patch.dict(os.environ, env):
        library = pkcs11.lib(softhsm_module())
        try:
            with library.get_token(token_label=label).open(rw=True, user_pin=pin) as session:
                for number, each in enumerate([*others, card]):
                    _store(session, each, bytes([number]))
        finally:
            library.finalize()
    return env


def _store(session, card, key_id):
    label = card.certificate.subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)[0].value
    shared = {Attribute.TOKEN: True, Attribute.ID: key_id, Attribute.LABEL: label}
    decode = decode_rsa_private_key if isinstance(card.key, rsa.RSAPrivateKey) else decode_ec_private_key
    key = decode(card.key.private_bytes(Encoding.DER, PrivateFormat.TraditionalOpenSSL, NoEncryption()))
    session.create_object(key | shared | {Attribute.PRIVATE: True, Attribute.SIGN: True})
    session.create_object(decode_x509_certificate(card.der) | shared | {Attribute.PRIVATE: False})


def bridge_command(bank_url, port, *arguments):
    start = [sys.executable, str(ROOT / "manage.py"), "card_bridge"]
    return [*start, "--bank", bank_url, "--module", softhsm_module(), "--port", str(port), *map(str, arguments)]


def wait_for_text(log, text, process=None):
    deadline = time.monotonic() + 60
    while text not in log.read_text():
        assert time.monotonic() < deadline, log.read_text()
        assert process is None or process.poll() is None, log.read_text()
        time.sleep(0.02)


@contextmanager
def running_bridge(bank_url, folder, *arguments, port=None, stdin=subprocess.DEVNULL):
    """Yields the address. It writes to bridge.log in `folder`, and must stop cleanly."""
    port, log = port or free_port(), folder / "bridge.log"
    env = os.environ | empty_reader(folder) | {"PAYSECURE_HOME": str(folder / "no-home")}
    with log.open("w") as output:
        # In a session of its own, it cannot ask for a PIN on the terminal of whoever runs the tests.
        process = subprocess.Popen(
            bridge_command(bank_url, port, *arguments),
            env=env,
            cwd=folder,
            stdin=stdin,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        wait_for_text(log, "Listening on", process)
        yield f"http://127.0.0.1:{port}"
    finally:
        process.send_signal(signal.SIGTERM)
        try:
            process.wait(30)
        finally:
            process.kill()
    assert process.returncode == 0, log.read_text()
    assert "Traceback" not in log.read_text(), log.read_text()


def pin_file(folder, pin=PIN):
    path = folder / "pin"
    path.write_text(pin + "\n")
    return path


@contextmanager
def bridge(bank_url, folder, card, port=None):
    """Give each card a folder of its own: two in one folder are two cards in one computer."""
    soft_card(folder, card)
    with running_bridge(bank_url, folder, "--pin-file", pin_file(folder), port=port) as url:
        yield url
