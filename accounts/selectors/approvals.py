"""Requests as their requesters and approvers see them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from uuid import UUID

from django.db import transaction
from django.db.models import Q, QuerySet

from accounts.models import Approval, User
from accounts.services.approvals import (
    KINDS,
    Line,
    Stale,
    approvers_of,
    find,
    is_their_request,
    plan_again,
    resource_for,
)
from accounts.services.effects import Effect
from audit.models import EventType
from audit.services.enforcement import allows, offers, require
from audit.services.trail import record
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.paging import Page, page_of


@dataclass(frozen=True)
class Shown:
    request: Approval
    title: str
    may_decide: bool

    @property
    def subject(self) -> User | None:
        return None if KINDS[self.request.kind].hides_subject else self.request.subject

    @property
    def page(self) -> str:
        address = KINDS[self.request.kind].page
        return address(content["terms"]) if address and (content := self.request.content) else ""


def _shown(actor: Actor, request: Approval) -> Shown:
    kind = KINDS[request.kind]
    return Shown(request, str(kind.title), offers(actor, kind.approver, resource_for(actor, request)))


def _audits(actor: Actor) -> bool:
    return allows(actor, Permission.AUDIT_ACCESS, Resource("approval"))


def _candidates(actor: Actor) -> QuerySet[Approval]:
    require(actor, Permission.ENTER_ADMIN)
    audits = _audits(actor)
    kinds = [key for key, kind in KINDS.items() if audits or kind.approver in actor.permissions]
    return Approval.objects.filter(Q(requester_id=actor.id) | Q(kind__in=kinds)).select_related("requester", "subject")


def _visible(actor: Actor, requests: Iterable[Approval]) -> list[Shown]:
    shown, audits = (_shown(actor, request) for request in requests), _audits(actor)
    return [each for each in shown if audits or each.may_decide or is_their_request(actor, each.request)]


def waiting(actor: Actor) -> list[Shown]:
    """The inbox, and the actor's own requests that still wait. Oldest first. Auditors see them all."""
    live = _candidates(actor).filter(status=Approval.Status.PENDING, expires_at__gt=clock.now())
    return _visible(actor, live.order_by("requested_at"))


def settled(actor: Actor, *, cursor: str = "") -> Page[Shown]:
    past = _candidates(actor).exclude(status=Approval.Status.PENDING, expires_at__gt=clock.now())
    page = page_of(past, by=["requested_at", "id"], cursor=cursor)
    return Page(_visible(actor, page.rows), page.next_cursor)


def outlook(actor: Actor, shown: Shown) -> tuple[list[Effect], str]:
    """For a request that `read` gave: who would gain or lose what if it were approved now, or why it is stale."""
    if shown.request.state != Approval.Status.PENDING:
        return [], ""
    try:
        with transaction.atomic():
            return plan_again(actor, shown.request)[2], ""
    except Stale as stale:
        return [], stale.extra["why"]


def as_of_now(actor: Actor, shown: Shown) -> str:
    """The request comes from `read`."""
    request, say = shown.request, KINDS[shown.request.kind].as_of_now
    is_asked = shown.may_decide and request.state == Approval.Status.PENDING
    return say(actor, request.content["terms"]) if say and is_asked and request.content else ""


def has_no_approver(request: Approval) -> bool:
    return request.state == Approval.Status.PENDING and not any(u.has_usable_password() for u in approvers_of(request))


def read(actor: Actor, approval_id: UUID) -> tuple[Shown, list[Line] | None]:
    """The lines are None once their subject's details have been erased."""
    request = find(actor, approval_id)
    shown, about = _shown(actor, request), replace(resource_for(actor, request), requested_by=None, is_conflicted=False)
    if is_their_request(actor, request):
        require(actor, Permission.ENTER_ADMIN)
    elif shown.may_decide:
        require(actor, Permission.VIEW_REQUESTS, about)
    elif _audits(actor):
        record(EventType.STAFF_READ, require(actor, Permission.AUDIT_ACCESS, about))
    else:
        require(actor, KINDS[request.kind].approver, resource_for(actor, request))
    content = request.content
    return shown, None if content is None else [Line(*line) for line in content["lines"]]
