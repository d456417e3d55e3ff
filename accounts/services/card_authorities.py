"""Which authorities' cards are accepted. Trusting one needs a second person; removing one does not."""

import base64
from collections.abc import Sequence
from urllib.parse import urlsplit
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval, CardAuthority, Institution
from accounts.rules import certificates
from accounts.rules.certificates import CertificateRefused
from accounts.services import approvals, revocation_lists
from accounts.services.approvals import Kind, Line, Plan, Terms, differences
from accounts.services.cases import clean_reason
from audit.models import EventType
from audit.services.enforcement import missing, require
from audit.services.trail import Act, audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.validation import clean_text

MOST_AUTHORITIES, MOST_CERTIFICATES, MOST_URLS, MAX_URL_LENGTH = 20, 20, 20, 500


def trust_authority(*, actor: Actor, name: str, pem: str, list_urls: Sequence[str], reason: str) -> Approval | None:
    return approvals.submit(actor, _KIND, {"name": name, "pem": pem, "list_urls": list(list_urls)}, reason)


def _clean_url(url: str) -> str:
    url = clean_text(url, field="list_urls", most=MAX_URL_LENGTH)
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and "@" not in parts.netloc
    except ValueError:
        usable = False
    if not usable:
        raise InvalidInput("invalid_input", _("Give http or https addresses, one on each line."), field="list_urls")
    return url


def _clean_urls(urls: Sequence[str]) -> list[str]:
    if len(urls) > MOST_URLS:
        raise InvalidInput("invalid_input", _("Give at most %(most)d.") % {"most": MOST_URLS}, field="list_urls")
    return list(dict.fromkeys(map(_clean_url, urls)))


def _read(terms: Terms) -> CardAuthority:
    try:
        chain = certificates.read_certificates(terms["pem"].encode(errors="replace"))
    except CertificateRefused:
        message = _("Paste whole certificates in PEM form, each from its BEGIN line to its END line.")
        raise InvalidInput("invalid_input", message, field="pem") from None
    for summary in map(certificates.summary_of, chain):
        if not summary.is_authority or summary.not_after <= clock.now():
            message = _("%(name)s is not a certificate authority, or has expired.") % {"name": summary.subject}
            raise InvalidInput("invalid_input", message, field="pem")
    if len(chain) > MOST_CERTIFICATES:
        raise InvalidInput("invalid_input", _("Give at most %(most)d.") % {"most": MOST_CERTIFICATES}, field="pem")
    return CardAuthority(
        name=clean_text(terms["name"], field="name", least=1, most=100),
        certificates=[base64.b64encode(each).decode() for each in chain],
        list_urls=_clean_urls(terms["list_urls"]),
    )


def _plan(actor: Actor, terms: Terms) -> Plan:
    new, trusted = _read(terms), list(CardAuthority.objects.filter(removed_at=None))
    if len(trusted) >= MOST_AUTHORITIES:
        raise Conflict("too_many_authorities", _("A bank can trust %d authorities.") % MOST_AUTHORITIES)
    if any(each.name == new.name for each in trusted):
        raise Conflict("authority_exists", _("An authority of that name is trusted already."), field="name")
    summaries = map(certificates.summary_of, new.chain)
    lines = [
        Line(_("Name"), "", new.name),
        *(Line(_("Certificate"), "", f"{each.subject} (SHA-256 {each.fingerprint})") for each in summaries),
        *(Line(_("Revocation list fetched from"), "", url) for url in new.list_urls),
    ]
    return Plan(Resource("card_authority"), lines)


def _apply(act: Act, terms: Terms, reason: str) -> None:
    authority = _read(terms)
    authority.fetch_due_at = clock.now() if authority.list_urls else None
    authority.save(force_insert=True)
    fingerprints = [certificates.summary_of(each).fingerprint for each in authority.chain]
    about = act.about(Resource("card_authority", str(authority.id)))
    record(EventType.AUTHORITY_TRUSTED, about, justification=reason, certificates=fingerprints)


_KIND = approvals.register(
    Kind(
        "card_authority",
        gettext_lazy("Trust a card authority"),
        Permission.MANAGE_SETTINGS,
        Permission.APPROVE_ACCESS,
        _plan,
        _apply,
    )
)


def change_list_urls(*, actor: Actor, authority_id: UUID, list_urls: Sequence[str], reason: str) -> Approval | None:
    """The server will fetch from them, so it needs a second person."""
    return approvals.submit(actor, _URLS, {"authority": str(authority_id), "list_urls": list(list_urls)}, reason)


def _plan_urls(actor: Actor, terms: Terms) -> Plan:
    authority = CardAuthority.objects.filter(id=terms["authority"], removed_at=None).first()
    if authority is None:
        raise Conflict("authority_removed", _("This authority is not trusted."))
    label, new = _("%s: revocation lists fetched from") % authority.name, _clean_urls(terms["list_urls"])
    lines = differences([(label, " ".join(authority.list_urls), " ".join(new))])
    return Plan(Resource("card_authority", str(authority.id)), lines)


def _apply_urls(act: Act, terms: Terms, reason: str) -> None:
    authority = CardAuthority.objects.get(id=terms["authority"])
    authority.list_urls, authority.fetch_fault = _clean_urls(terms["list_urls"]), ""
    authority.fetch_due_at = clock.now() if authority.list_urls else None
    authority.save(update_fields=["list_urls", "fetch_fault", "fetch_due_at"])
    record(EventType.AUTHORITY_CHANGED, act, justification=reason)


_URLS = approvals.register(
    Kind(
        "authority_addresses",
        gettext_lazy("Change where revocation lists are fetched from"),
        Permission.MANAGE_SETTINGS,
        Permission.APPROVE_ACCESS,
        _plan_urls,
        _apply_urls,
    )
)


def _authority_for(actor: Actor, authority_id: UUID) -> tuple[CardAuthority, Act]:
    act = require(actor, Permission.MANAGE_SETTINGS, Resource("card_authority", str(authority_id), only_restricts=True))
    authority = CardAuthority.objects.filter(id=authority_id).first()
    if authority is None:
        raise missing(actor, Permission.MANAGE_SETTINGS, "card_authority", authority_id)
    return authority, act


def remove_authority(*, actor: Actor, authority_id: UUID, reason: str) -> None:
    """Its cards stop working at once."""
    authority, act = _authority_for(actor, authority_id)
    with audited(act):
        reason = clean_reason(reason)
        Institution.lock()
        authority.refresh_from_db()
        if authority.removed_at is None:
            authority.removed_at = clock.now()
            authority.save(update_fields=["removed_at"])
            authority.lists.all().delete()
            record(EventType.AUTHORITY_REMOVED, act, justification=reason)


def add_revocation_list(*, actor: Actor, authority_id: UUID, pem: str) -> None:
    """One person is enough: the authority signed it, and it can only replace an older edition."""
    authority, act = _authority_for(actor, authority_id)
    revocation_lists.store(act, authority, pem.encode(errors="replace"))
