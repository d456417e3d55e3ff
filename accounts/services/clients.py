"""Finding a service, and checking that a request comes from it."""

import hmac
from dataclasses import dataclass, replace

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from accounts.models import Service
from accounts.rules.service_file import CLIENT_ID
from audit.services.trail import Act, refused
from paysecure.core.actor import Actor
from paysecure.core.errors import InvalidClient
from paysecure.db.keys import keyring


@dataclass(frozen=True)
class Client:
    """A service that has shown its secret, or has none."""

    service: Service
    # Nobody's user. It is how the trail names the service.
    actor: Actor


def enabled() -> QuerySet[Service]:
    return Service.objects.select_related("client").filter(enabled=True)


def find(client_id: str) -> Service | None:
    return enabled().filter(client__client_id=client_id).first() if CLIENT_ID.fullmatch(client_id) else None


def secret_digest(client_id: str, secret: str, stored: str = "") -> str:
    """Keyed, so a copy of the database allows no guessing, and no call pays for a slow hash.

    If `stored` is this secret's digest from before the keys were rotated, that is what it gives.
    """
    digests = keyring().digests(f"{client_id}\0{secret}", "client_secret") if secret else [""]
    return next((each for each in digests if hmac.compare_digest(each.encode(), stored.encode())), digests[0])


def authenticate(actor: Actor, client_id: str, *secrets: str) -> Client:
    """`secrets` are the ways in which what was sent can be read."""
    service = find(client_id)
    if service is not None:
        actor, stored = replace(actor, service=service.key), service.client.client_secret
        given = (secret_digest(client_id, each, stored) for each in secrets or [""])
        matches = any(hmac.compare_digest(each.encode(), stored.encode()) for each in given)
        if matches and (stored or service.is_public):
            return Client(service, actor)
    refusal = InvalidClient(
        "invalid_client", _("The client_id or the client_secret is wrong, or the service is switched off.")
    )
    raise refused(refusal, Act(actor, "authenticate_service"))
