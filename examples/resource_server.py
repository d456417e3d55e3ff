"""A resource server that trusts a PaySecure bank and checks its tokens offline. It uses nothing of PaySecure's.

    pip install joserfc requests
    python resource_server.py http://localhost:8000 loans --port 8001
    curl -H "Authorization: Bearer $TOKEN" http://127.0.0.1:8001/

A revoked token passes here until it expires. Where that matters, ask the bank's introspection endpoint.
"""

import argparse
import json
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any

import requests
from joserfc import jwt
from joserfc.errors import ExpiredTokenError, InvalidKeyIdError, JoseError
from joserfc.jwk import KeySet

# The keys are fetched again after this long, so that a withdrawn one is soon dropped.
KEEP_KEYS_SECONDS = 300
# And for an unknown key, but not so often that made-up tokens could flood the bank.
FETCH_PAUSE_SECONDS = 5


class Refused(Exception):
    def __init__(self, status: int, code: str) -> None:
        self.status, self.code = status, code


class Verifier:
    def __init__(self, issuer: str, name: str) -> None:
        self.issuer, self.name = issuer, name
        self.keys_address = requests.get(f"{issuer}/.well-known/openid-configuration", timeout=10).json()["jwks_uri"]
        self.fetch_keys()

    def fetch_keys(self) -> None:
        self.keys = KeySet.import_key_set(requests.get(self.keys_address, timeout=10).json())
        self.fetched_at = time.monotonic()

    def decode(self, token: str) -> jwt.Token:
        if time.monotonic() - self.fetched_at > KEEP_KEYS_SECONDS:
            self.fetch_keys()
        try:
            return jwt.decode(token, self.keys, algorithms=["RS256"])
        except InvalidKeyIdError:
            if time.monotonic() - self.fetched_at < FETCH_PAUSE_SECONDS:
                raise
        self.fetch_keys()
        return jwt.decode(token, self.keys, algorithms=["RS256"])

    def claims_of(self, token: str) -> dict[str, Any]:
        expected = jwt.JWTClaimsRegistry(
            iss={"essential": True, "value": self.issuer},
            aud={"essential": True, "value": f"{self.issuer}/api/v1"},
            exp={"essential": True},
            leeway=5,
        )
        try:
            decoded = self.decode(token)
            expected.validate(decoded.claims)
        except ExpiredTokenError:
            raise Refused(401, "token_expired") from None
        except (JoseError, ValueError, TypeError):
            raise Refused(401, "invalid_token") from None
        except requests.RequestException:
            raise Refused(503, "keys_unavailable") from None
        if decoded.header.get("typ") != "at+jwt":
            raise Refused(401, "invalid_token")
        if self.name not in decoded.claims["access_whitelist"]:
            raise Refused(403, "not_whitelisted")
        if self.name not in decoded.claims["scope"].split():
            raise Refused(403, "insufficient_scope")
        return decoded.claims


class Handler(BaseHTTPRequestHandler):
    verifier: Verifier
    timeout = 10

    def do_GET(self) -> None:
        try:
            claims = self.verifier.claims_of(self.headers.get("Authorization", "").removeprefix("Bearer "))
            status, body = 200, {name: claims[name] for name in ("sub", "email", "role")}
        except Refused as refusal:
            status, body = refusal.status, {"code": refusal.code}
        self.send_response(status)
        if status == 401:
            self.send_header("WWW-Authenticate", 'Bearer error="invalid_token"')
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Answer only those whose PaySecure token may call this server.")
    parser.add_argument("issuer", help="the bank's address")
    parser.add_argument("name", choices=["accounts", "loans", "payments"])
    parser.add_argument("--port", type=int, default=8001)
    options = parser.parse_args()
    Handler.verifier = Verifier(options.issuer.rstrip("/"), options.name)
    HTTPServer(("127.0.0.1", options.port), Handler).serve_forever()
