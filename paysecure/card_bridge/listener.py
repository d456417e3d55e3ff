"""The loopback address that the bank's pages call."""

import base64
import json
import re
import socketserver
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler

from paysecure.card_bridge.card import Proof
from paysecure.card_bridge.problem import Problem
from paysecure.core.card_protocol import MAX_TOKEN_LENGTH

MAX_BODY_BYTES = 2 * MAX_TOKEN_LENGTH
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "POST",
    "Access-Control-Allow-Headers": "Content-Type",
    "Access-Control-Allow-Private-Network": "true",
}


class Listener(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, port: int, origin: str, sign: Callable[[str], Proof]) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.origin, self.sign = origin, sign
        self.hosts = (f"127.0.0.1:{port}", f"localhost:{port}")


class _Handler(BaseHTTPRequestHandler):
    server: Listener
    timeout = 10
    _is_from_bank = False

    def handle(self) -> None:
        # The page may be closed while the PIN is being typed.
        with suppress(ConnectionError):
            super().handle()

    def do_OPTIONS(self) -> None:
        try:
            self._admit()
        except Problem as problem:
            self._refuse(problem)
        else:
            self._reply(HTTPStatus.NO_CONTENT, b"", _PREFLIGHT)

    def do_POST(self) -> None:
        try:
            self._admit()
            proof = self.server.sign(self._token())
        except Problem as problem:
            self._refuse(problem)
        else:
            certificate, signature = (base64.b64encode(raw).decode() for raw in (proof.certificate, proof.signature))
            self._reply_json(HTTPStatus.OK, {"certificate": certificate, "signature": signature})

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        self._refuse(Problem("bad_request", "This is the card bridge. Use it from the bank's pages.", HTTPStatus(code)))

    def log_message(self, *_: object) -> None:
        """Silent, so that no other site can write on the terminal where the PIN is asked."""

    def _admit(self) -> None:
        # A name that another site has pointed at this computer shows in Host.
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or hosts[0] not in self.server.hosts:
            raise Problem("wrong_host", "The card bridge answers only on this computer.", HTTPStatus.FORBIDDEN)
        if self.headers.get_all("Origin") != [self.server.origin]:
            raise Problem("wrong_origin", "The card bridge answers only its own bank's pages.", HTTPStatus.FORBIDDEN)
        self._is_from_bank = True
        if self.path != "/sign":
            raise Problem("not_found", "The card bridge has no such address.", HTTPStatus.NOT_FOUND)

    def _token(self) -> str:
        malformed = Problem("bad_request", "The request must be JSON that holds a token.", HTTPStatus.BAD_REQUEST)
        length = self.headers.get("Content-Length", "")
        if not re.fullmatch("[0-9]{1,12}", length):
            raise malformed
        if int(length) > MAX_BODY_BYTES:
            raise Problem("too_large", "The request is too large.", HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
        try:
            token = json.loads(self.rfile.read(int(length)))["token"]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise malformed from None
        if not isinstance(token, str):
            raise malformed
        return token

    def _refuse(self, problem: Problem) -> None:
        self._reply_json(problem.status, {"code": problem.code, "detail": problem.detail})

    def _reply_json(self, status: HTTPStatus, data: dict[str, str]) -> None:
        body = json.dumps(data).encode()
        self._reply(status, body, {"Content-Type": "application/json", "Content-Length": str(len(body))})

    def _reply(self, status: HTTPStatus, body: bytes, headers: dict[str, str]) -> None:
        self.send_response_only(status)
        if self._is_from_bank:
            self.send_header("Access-Control-Allow-Origin", self.server.origin)
        for name, value in (headers | {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
