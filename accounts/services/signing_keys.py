"""The keys that sign tokens, and their rotation."""

import json
from datetime import timedelta
from functools import lru_cache
from typing import Any

from django.db.models import Q, QuerySet
from jwcrypto import jwk, jws
from jwcrypto.common import JWException
from oauth2_provider.models import AccessToken

from accounts.access import actors
from accounts.models import Institution, SigningKey
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.keys import keyring

ALGORITHM, BITS = "RS256", 2048
MAX_TOKEN_LENGTH = 8000
# A new key is published this long before it signs, for services that keep a copy of the set.
NOTICE = timedelta(hours=1)
# An old one stays until the longest token that it could have signed has run out.
_LINGER = timedelta(hours=24)


def _usable() -> QuerySet[SigningKey]:
    unended = Q(published_until=None) | Q(published_until__gt=clock.now())
    return SigningKey.objects.filter(unended, is_withdrawn=False).order_by("-signs_from", "kid")


def _make(act: Act, *, notice: timedelta = timedelta(), **details: Any) -> SigningKey:
    made = jwk.JWK.generate(kty="RSA", size=BITS)
    kid, signs_from = made.thumbprint(), clock.now() + notice
    SigningKey.objects.filter(published_until=None).update(published_until=signs_from + _LINGER)
    record(EventType.SIGNING_KEY_MADE, act.about(Resource("signing_key", kid)), **details)
    return SigningKey.objects.create(
        kid=kid,
        public_jwk={**made.export_public(as_dict=True), "kid": kid, "use": "sig", "alg": ALGORITHM},
        private_sealed=keyring().encrypt(made.export_private().encode(), f"signing_key:{kid}"),
        signs_from=signs_from,
    )


def _keys() -> list[SigningKey]:
    """Newest first. A bank makes its first when it first needs one; if two requests do, both keys are published."""
    if found := list(_usable()):
        return found
    with audited(act := require(actors.server(Permission.MANAGE_SERVICES), Permission.MANAGE_SERVICES)):
        return [_make(act)]


def key_set() -> dict[str, Any]:
    return {"keys": [key.public_jwk for key in _keys()]}


@lru_cache(maxsize=4)
def _private(kid: str, sealed: str) -> jwk.JWK:
    return jwk.JWK.from_json(keyring().decrypt(sealed, f"signing_key:{kid}"))


def sign(claims: dict[str, Any], *, kind: str) -> str:
    keys, now = _keys(), clock.now()
    key = next((each for each in keys if each.signs_from <= now), keys[-1])
    signed = jws.JWS(json.dumps(claims, separators=(",", ":")).encode())
    header = {"alg": ALGORITHM, "typ": kind, "kid": key.kid}
    signed.add_signature(_private(key.kid, key.private_sealed), protected=json.dumps(header, separators=(",", ":")))
    return str(signed.serialize(compact=True))


def read(token: str, *, kind: str) -> dict[str, Any] | None:
    """The claims, if this bank signed the token as one of that kind. Its times are the caller's concern."""
    if len(token) > MAX_TOKEN_LENGTH or token.count(".") != 2 or not token.startswith("ey"):
        return None
    signed = jws.JWS()
    signed.allowed_algs = [ALGORITHM]
    try:
        signed.deserialize(token)
        header = signed.jose_header
        keys = dict(SigningKey.objects.filter(is_withdrawn=False).values_list("kid", "public_jwk"))
        if header["typ"] != kind:
            return None
        signed.verify(jwk.JWK(**keys[header["kid"]]))
        claims: dict[str, Any] = json.loads(signed.payload)
    except (JWException, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
    return claims


def rotate(*, actor: Actor, withdraw: bool = False) -> SigningKey:
    """With `withdraw`, for a key that may have leaked: the new one signs at once, and apps must refresh."""
    with audited(act := require(actor, Permission.MANAGE_SERVICES)):
        Institution.lock()
        if withdraw:
            SigningKey.objects.update(is_withdrawn=True)
            AccessToken.objects.filter(expires__gt=clock.now()).update(expires=clock.now())
        return _make(act, notice=NOTICE if _usable().exists() else timedelta(), withdrew_others=withdraw)


def rotate_if_due(*, actor: Actor) -> None:
    job = require(actor, Permission.RUN_JOBS)
    due = _usable().filter(published_until=None, signs_from__lte=clock.now() - actor.bank.limits.signing_key_lifetime)
    if due.exists():
        with audited(job):
            Institution.lock()
            if due.exists():
                _make(job, notice=NOTICE)
