"""The one bank that the bridge works for: its origin, its key, and the tokens of its that have been used."""

import json
import threading
import time
from datetime import datetime
from http import HTTPStatus
from urllib.parse import urlsplit

import requests
import urllib3
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from paysecure.card_bridge.problem import Problem
from paysecure.core import clock
from paysecure.core.card_protocol import KEY_PATH, Token, TokenRefused, read_public_key, read_token

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_MAX_KEY_BYTES = 1000
_TIMEOUT_SECONDS = 10
_SECONDS_BETWEEN_FETCHES = 60
_REFUSALS = {
    "unreadable": "The request was not one that the bank makes. Reload the page and try again.",
    "bad_signature": "The request was not signed by the bank. Reload the page and try again in a minute.",
    "other_bank": "The request was made for another bank.",
    "not_yet_valid": "This computer's clock is behind the bank's. Set the clock and try again.",
    "expired": "The request is over a minute old, or this computer's clock is ahead. Try again.",
    "used": "The request has been used already. Reload the page and try again.",
}


def origin_of(address: str) -> str:
    """Spelled as a browser spells it in the Origin header."""
    unusable = Problem("bad_address", "--bank must look like https://bank.example, with no path.")
    try:
        url = urlsplit(address.strip())
        port, host = url.port, urllib3.util.parse_url(address.strip()).host
    except ValueError:
        raise unusable from None
    if url.scheme not in ("http", "https") or not host or url.path.strip("/") or url.query or "@" in url.netloc:
        raise unusable
    if url.scheme == "http" and host.strip("[]") not in _LOOPBACK:
        raise Problem("bad_address", "--bank must start with https:// unless it names localhost.")
    default_port = 443 if url.scheme == "https" else 80
    return f"{url.scheme}://{host}" + ("" if port in (None, default_port) else f":{port}")


class Bank:
    def __init__(self, origin: str) -> None:
        self.origin = origin
        self._key = self._fetch_key()
        self._next_fetch = time.monotonic()
        self._used: dict[str, datetime] = {}
        self._lock = threading.Lock()

    def take(self, text: str) -> Token:
        with self._lock:
            now = clock.now()
            try:
                token = self._read(text, now)
            except TokenRefused as refusal:
                raise _refused(refusal.reason) from None
            self._used = {name: end for name, end in self._used.items() if end > now}
            if token.id in self._used:
                raise _refused("used")
            self._used[token.id] = token.expires_at
            return token

    def _read(self, text: str, now: datetime) -> Token:
        try:
            return read_token(text, key=self._key, origin=self.origin, at=now)
        except TokenRefused as refusal:
            if refusal.reason != "bad_signature" or time.monotonic() < self._next_fetch:
                raise
        # The bank may have changed its key.
        self._next_fetch = time.monotonic() + _SECONDS_BETWEEN_FETCHES
        self._key = self._fetch_key()
        return read_token(text, key=self._key, origin=self.origin, at=now)

    def _fetch_key(self) -> Ed25519PublicKey:
        url = self.origin + KEY_PATH
        try:
            with requests.Session() as session:
                # Over plain HTTP, a proxy named in the environment could answer with a key of its own.
                session.trust_env = url.startswith("https:")
                with session.get(url, timeout=_TIMEOUT_SECONDS, allow_redirects=False, stream=True) as reply:
                    if reply.status_code != HTTPStatus.OK:
                        raise _no_key(f"{url} answered {reply.status_code}. Check the address given as --bank.")
                    body = reply.raw.read(_MAX_KEY_BYTES, decode_content=True)
            return read_public_key(json.loads(body)["key"])
        except requests.exceptions.SSLError:
            raise _no_key(f"No secure connection to {self.origin} could be made. Check its certificate.") from None
        except (OSError, urllib3.exceptions.HTTPError):
            raise _no_key(f"The bank at {self.origin} could not be reached.") from None
        except (ValueError, KeyError, TypeError, RecursionError):
            raise _no_key(f"{url} did not give a bank's key. Check the address given as --bank.") from None


def _refused(reason: str) -> Problem:
    return Problem(f"token_{reason}", _REFUSALS[reason], HTTPStatus.FORBIDDEN)


def _no_key(detail: str) -> Problem:
    return Problem("no_bank_key", detail, HTTPStatus.BAD_GATEWAY)
