"""The bank's own set-up, for those who may see its settings."""

from dataclasses import dataclass
from uuid import UUID

from django.db.models import Count, OuterRef, Subquery
from django.db.models.functions import Coalesce

from accounts.models import Authorization, Branch, CardAuthority, Flow, RevocationList, Service
from accounts.rules import certificates
from audit.services.enforcement import missing, require
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource

VIEW = Permission.VIEW_SETTINGS


@dataclass(frozen=True)
class Issuer:
    certificate: certificates.Summary
    lists: list[RevocationList]

    @property
    def is_current(self) -> bool:
        return any(clock.now() < each.next_update for each in self.lists)


def flows(actor: Actor) -> list[Flow]:
    require(actor, VIEW)
    return sorted(Flow.objects.all(), key=lambda flow: (bool(flow.roles), flow.name))


def flow(actor: Actor, key: str) -> Flow:
    if found := next((each for each in flows(actor) if each.key == key), None):
        return found
    raise missing(actor, VIEW, "flow", key)


def branches(actor: Actor) -> list[Branch]:
    require(actor, VIEW)
    return list(Branch.objects.prefetch_related("holidays").order_by("code"))


def branch(actor: Actor, code: str) -> Branch:
    if found := next((each for each in branches(actor) if each.code == code), None):
        return found
    raise missing(actor, VIEW, "branch", code)


def authorities(actor: Actor) -> list[tuple[CardAuthority, list[Issuer]]]:
    require(actor, VIEW)
    lists = list(RevocationList.objects.defer("content"))

    def issuer(authority: CardAuthority, summary: certificates.Summary) -> Issuer:
        key = (authority.id, summary.fingerprint)
        return Issuer(summary, [each for each in lists if (each.authority_id, each.issuer_fingerprint) == key])

    return [
        (authority, [issuer(authority, certificates.summary_of(each)) for each in authority.chain])
        for authority in CardAuthority.objects.filter(removed_at=None).order_by("name")
    ]


def authority(actor: Actor, authority_id: UUID) -> CardAuthority:
    require(actor, VIEW)
    if found := CardAuthority.objects.filter(id=authority_id, removed_at=None).first():
        return found
    raise missing(actor, VIEW, "card_authority", authority_id)


def services(actor: Actor) -> list[Service]:
    """Each has `signed_in`: how many of its sign-ins are live."""
    require(actor, Permission.VIEW_ROLE, Resource("service_list"))
    live = Authorization.objects.live(clock.now()).filter(service=OuterRef("pk")).values("service")
    counted = Service.objects.annotate(signed_in=Coalesce(Subquery(live.annotate(n=Count("id")).values("n")), 0))
    return list(counted.select_related("client").order_by("client__name", "pk"))


def service(actor: Actor, client_id: str) -> Service:
    if found := next((each for each in services(actor) if each.key == client_id), None):
        return found
    raise missing(actor, Permission.VIEW_ROLE, "service", client_id)
