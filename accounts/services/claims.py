"""What access tokens (RFC 9068) and ID tokens say. docs/oauth.md lists each claim."""

import base64
import hashlib
import uuid
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings

from accounts.models import Authorization, Service, User
from accounts.rules.assurance import method_references
from accounts.rules.service_terms import Scope
from accounts.services import signing_keys
from audit.services.enforcement import offers
from paysecure.core import clock
from paysecure.core.actor import Actor, Capacity
from paysecure.core.bank import Limits
from paysecure.core.permissions import action_named

ACCESS_TOKEN, ID_TOKEN = "at+jwt", "JWT"
API_PATH = "/api/v1"


def lifetime(service: Service, limits: Limits) -> timedelta:
    own = service.terms.token_lifetime
    return min(timedelta(seconds=own), limits.longest_token) if own else limits.token_lifetime


def expiry(known: Actor, service: Service) -> datetime:
    """A service that checks offline must not be told of a right for longer than it is held."""
    holdings = (*known.roles, *(each for held in known.permissions.values() for each in held))
    ends = (clock.now() + lifetime(service, known.bank.limits), *(each.until for each in holdings if each.until))
    return min(ends).replace(microsecond=0)


def _about_the_sign_in(authorization: Authorization, expires_at: datetime) -> dict[str, Any]:
    return {
        "iss": settings.PAYSECURE_URL,
        "sub": str(authorization.user_id),
        "iat": int(clock.now().timestamp()),
        "exp": int(expires_at.timestamp()),
        "jti": uuid.uuid4().hex,
        "auth_time": int(authorization.authenticated_at.timestamp()),
        "acr": authorization.acr,
        "amr": method_references(authorization.methods, authorization.acr),
    }


def rights_of(known: Actor) -> dict[str, Any]:
    """Permissions are those that the decision would let them use now on something, at most after a condition."""
    capacities = [Capacity.CUSTOMER, *[Capacity.STAFF] * known.is_staff]
    either = [replace(known, capacity=capacity) for capacity in capacities]
    roles = [held for held in known.roles if not held.resource]
    assigned = [held.role for held in roles if len(held.path) == 1]
    included = {held.role for held in roles if len(held.path) > 1}
    return {
        "role": min(assigned, key=lambda role: (role not in known.staff_roles, role in included, role), default=None),
        "roles": sorted({held.role for held in roles}),
        "permissions": sorted(
            name for name in known.permissions if any(offers(actor, action_named(name)) for actor in either)
        ),
    }


def access_token(known: Actor, authorization: Authorization, scopes: Collection[str], expires_at: datetime) -> str:
    whitelist = list(authorization.service.terms.whitelist)
    said = {
        "aud": [settings.PAYSECURE_URL + API_PATH, *whitelist],
        "client_id": authorization.service.key,
        "scope": " ".join(scopes),
        "email": authorization.user.email,
        "access_whitelist": whitelist,
    }
    return signing_keys.sign(_about_the_sign_in(authorization, expires_at) | said | rights_of(known), kind=ACCESS_TOKEN)


def read_access_token(token: str) -> dict[str, Any] | None:
    found = signing_keys.read(token, kind=ACCESS_TOKEN)
    return found if found and f"{found['iss']}{API_PATH}" in found["aud"] else None


def about_the_person(user: User, scopes: Collection[str]) -> dict[str, Any]:
    said: dict[str, Any] = {"sub": str(user.id)}
    if Scope.PROFILE in scopes:
        said |= {"name": user.name, "preferred_username": user.username}
    if Scope.PROFILE in scopes or Scope.EMAIL in scopes:
        said["email"] = user.email
    return said


def id_token(
    authorization: Authorization, scopes: Collection[str], expires_at: datetime, *, beside: str, nonce: str
) -> str:
    half_digest = hashlib.sha256(beside.encode()).digest()[:16]
    said = {
        "aud": authorization.service.key,
        "sid": str(authorization.id),
        "at_hash": base64.urlsafe_b64encode(half_digest).decode().rstrip("="),
        **({"nonce": nonce} if nonce else {}),
        **about_the_person(authorization.user, scopes),
    }
    return signing_keys.sign(_about_the_sign_in(authorization, expires_at) | said, kind=ID_TOKEN)


def read_id_token(token: str) -> dict[str, Any] | None:
    """For a hint, which may have expired."""
    return signing_keys.read(token, kind=ID_TOKEN)
