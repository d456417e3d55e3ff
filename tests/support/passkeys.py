"""A passkey in software, written from the WebAuthn specification. The browser tests use Chromium's own."""

import base64
import hashlib
import json
import secrets

import cbor2
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from django.conf import settings

PRESENT, VERIFIED, HAS_KEY = 0x01, 0x04, 0x40


def encode(raw):
    return base64.urlsafe_b64encode(raw).decode().rstrip("=")


def decode(text):
    return base64.urlsafe_b64decode(text + "==")


class SoftPasskey:
    def __init__(self):
        self.key, self.id, self.count = ec.generate_private_key(ec.SECP256R1()), secrets.token_bytes(16), 0

    def _parts(self, kind, options, rp_id, flags, origin):
        client = {"type": kind, "challenge": options["challenge"], "origin": origin or settings.PAYSECURE_URL}
        return json.dumps(client).encode(), hashlib.sha256(rp_id.encode()).digest() + bytes(
            [flags]
        ) + self.count.to_bytes(4)

    def _credential(self, **response):
        response = {name: encode(value) for name, value in response.items()}
        return json.dumps({"id": encode(self.id), "rawId": encode(self.id), "type": "public-key", "response": response})

    def create(self, offered, *, verified=True, origin=None):
        options, point = offered["publicKey"], self.key.public_key().public_numbers()
        flags = PRESENT | HAS_KEY | VERIFIED * verified
        client, data = self._parts("webauthn.create", options, options["rp"]["id"], flags, origin)
        key = cbor2.dumps({1: 2, 3: -7, -1: 1, -2: point.x.to_bytes(32), -3: point.y.to_bytes(32)})
        data += bytes(16) + len(self.id).to_bytes(2) + self.id + key
        attestation = cbor2.dumps({"fmt": "none", "attStmt": {}, "authData": data})
        return self._credential(clientDataJSON=client, attestationObject=attestation)

    def get(self, offered, *, verified=True, origin=None):
        """Its counter stays at zero unless a test moves it, as a synced passkey's does."""
        options = offered["publicKey"]
        client, data = self._parts("webauthn.get", options, options["rpId"], PRESENT | VERIFIED * verified, origin)
        signature = self.key.sign(data + hashlib.sha256(client).digest(), ec.ECDSA(hashes.SHA256()))
        return self._credential(clientDataJSON=client, authenticatorData=data, signature=signature)
