"""The sample bank's services, and a customer who has signed in to one."""

import base64
import hashlib
import secrets
from typing import Any
from urllib.parse import parse_qs, urlsplit

from django.conf import settings

from accounts.access import actors
from accounts.models import AuthenticatorApp
from accounts.rules.service_terms import Scope
from accounts.services import authorization_requests, authorizing, clients, grants, service_registry, sessions, sign_in
from accounts.services.tokens import DEMO_SERVICE
from banking.sample.credentials import unused_code
from paysecure.core.actor import Capacity, Channel, Origin
from paysecure.core.permissions import Permission

REDIRECT_URI = "http://127.0.0.1:8765/callback"
_WITH_A_SECRET = ("home-banking", "officer-portal", "manager-portal")
_PHONE = "Mozilla/5.0 (Linux; Android 15; Sample data) Chrome/140.0"


def register() -> dict[str, Any]:
    """Loads the examples, and returns what demo.json says of them."""
    made = {key: secrets.token_urlsafe(32) for key in _WITH_A_SECRET}
    service_registry.load(
        actor=actors.server(Permission.MANAGE_SERVICES),
        content=(settings.PAYSECURE_EXAMPLES / "services.yaml").read_bytes(),
        environment={f"{key.upper().replace('-', '_')}_SECRET": secret for key, secret in made.items()},
    )
    listed = {key: {"client_id": key, "redirect_uri": REDIRECT_URI} for key in (DEMO_SERVICE, *made)}
    return {key: entry | ({"client_secret": made[key]} if key in made else {}) for key, entry in listed.items()}


def sign_in_on_a_phone(username: str, password: str) -> None:
    origin, verifier = Origin(Channel.WEB, "127.0.0.1", _PHONE), secrets.token_urlsafe(32)
    begun = sign_in.begin(origin=origin, username=username, password=password)
    code = unused_code(AuthenticatorApp.objects.get(user=begun.user)) or ""
    sign_in.answer(origin=origin, sign_in_id=begun.id, code=code)
    session = sessions.resume(origin=origin, sign_in_id=begun.id, capacity=Capacity.EITHER)
    assert isinstance(session, sessions.Session)
    asked = {
        "client_id": DEMO_SERVICE,
        "redirect_uri": REDIRECT_URI,
        "response_type": "code",
        "scope": f"{Scope.OPENID} {Scope.ACCOUNTS}",
        "code_challenge": base64.urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest()).decode().rstrip("="),
        "code_challenge_method": "S256",
    }
    ask = authorization_requests.read(authorization_requests.target_of(session.actor, asked), asked)
    address = authorizing.grant(actor=session.actor, ask=ask, consenting=True) or ""
    client = clients.authenticate(actors.nobody(Origin(Channel.API, "127.0.0.1", _PHONE)), DEMO_SERVICE)
    (code,) = parse_qs(urlsplit(address).query)["code"]
    grants.exchange_code(client=client, code=code, verifier=verifier, redirect_uri=REDIRECT_URI)
