"""Keeps card authorities' revocation lists current, so that checking a card never waits for the network."""

import logging
import time
from datetime import timedelta

import requests
from django.db.models import Sum
from django.db.models.functions import Length
from django.utils.translation import gettext as _

from accounts.models import CardAuthority, RevocationList
from accounts.rules import certificates
from accounts.rules.certificates import CertificateRefused
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record, refused
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import InvalidInput, Refusal
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource

logger = logging.getLogger(__name__)
_FETCH_EVERY = timedelta(minutes=15)
_SECONDS_TO_ANSWER, _SECONDS_IN_ALL = 10, 60


def _unusable(message: str) -> InvalidInput:
    return InvalidInput("invalid_revocation_list", message, field="pem")


def store(act: Act, authority: CardAuthority, content: bytes) -> None:
    try:
        edition = certificates.read_revocation_list(content, authority.chain)
    except CertificateRefused as error:
        message = _("That is not one whole revocation list with a next update, of up to 10 MB.")
        if error.reason != "unreadable":
            message = _("That list was not signed by this authority.")
        raise refused(_unusable(message), act) from None
    with audited(act):
        if CardAuthority.objects.select_for_update(no_key=True).get(id=authority.id).removed_at:
            raise _unusable(_("This authority has been removed."))
        if not edition.this_update - timedelta(minutes=5) <= clock.now() < edition.next_update:
            raise _unusable(_("That list is out of date, or dated in the future."))
        held = authority.lists.filter(scope=edition.scope).first()
        if held is not None and bytes(held.content) == edition.der:
            return
        if held is not None and edition.this_update <= held.this_update:
            raise _unusable(_("A list as new as that one, or newer, is held already."))
        others = authority.lists.exclude(scope=edition.scope).aggregate(size=Sum(Length("content"), default=0))
        if others["size"] + len(edition.der) > 2 * certificates.MAX_LIST_BYTES:
            raise _unusable(_("This authority's lists would come to more than 20 MB."))
        RevocationList.objects.update_or_create(
            authority=authority,
            scope=edition.scope,
            defaults={
                "content": edition.der,
                "issuer_fingerprint": edition.issuer_fingerprint,
                "this_update": edition.this_update,
                "next_update": edition.next_update,
            },
        )
        record(EventType.REVOCATIONS_UPDATED, act, next_update=edition.next_update.isoformat())


def _download(url: str) -> bytes:
    """No redirects: only the address that two people approved is ever asked."""
    deadline, content = time.monotonic() + _SECONDS_IN_ALL, bytearray()
    with requests.get(url, timeout=_SECONDS_TO_ANSWER, stream=True, allow_redirects=False) as reply:
        if reply.status_code != 200:
            raise _unusable(_("The address answered with status %d.") % reply.status_code)
        for chunk in reply.iter_content(65536):
            content += chunk
            if len(content) > certificates.MAX_LIST_FILE_BYTES or time.monotonic() > deadline:
                raise _unusable(_("The list is too large, or too slow to arrive."))
    return bytes(content)


def fetch_due(*, actor: Actor) -> None:
    """A failure leaves the last list in force until its own next update. After that, cards are refused."""
    job = require(actor, Permission.RUN_JOBS)
    due = CardAuthority.objects.filter(removed_at=None, fetch_due_at__lte=clock.now())
    for authority in due.all():
        # Only one worker's update matches.
        if not due.filter(id=authority.id).update(fetch_due_at=clock.now() + _FETCH_EVERY):
            continue
        fault = ""
        for url in authority.list_urls:
            try:
                store(job.about(Resource("card_authority", str(authority.id))), authority, _download(url))
            except (Refusal, requests.RequestException, ValueError) as error:
                why = error.message if isinstance(error, Refusal) else _("The address could not be reached.")
                fault = f"{why} {url}"[:300]
                logger.warning("A revocation list of card authority %s was not updated: %s", authority.id, why)
        CardAuthority.objects.filter(id=authority.id).update(fetch_fault=fault)
