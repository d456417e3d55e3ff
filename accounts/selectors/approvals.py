"""Requests as their requesters and approvers see them."""

from dataclasses import dataclass, replace
from uuid import UUID

from django.db.models import Q, QuerySet

from accounts.models import Approval
from accounts.services.approvals import KINDS, Line, find, resource_of
from audit.services.enforcement import offers, require
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.db.paging import Page, page_of


@dataclass(frozen=True)
class Shown:
    request: Approval
    title: str
    may_decide: bool


def _shown(actor: Actor, request: Approval) -> Shown:
    kind = KINDS[request.kind]
    return Shown(request, str(kind.title), offers(actor, kind.approver, resource_of(request)))


def _own_or_theirs_to_decide(actor: Actor) -> QuerySet[Approval]:
    require(actor, Permission.ENTER_ADMIN)
    kinds = [key for key, kind in KINDS.items() if kind.approver in actor.permissions]
    return Approval.objects.filter(Q(requester_id=actor.id) | Q(kind__in=kinds)).select_related("requester", "subject")


def waiting(actor: Actor) -> list[Shown]:
    """The inbox, and the actor's own requests that still wait. Oldest first."""
    live = _own_or_theirs_to_decide(actor).filter(status=Approval.Status.PENDING, expires_at__gt=clock.now())
    shown = (_shown(actor, request) for request in live.order_by("requested_at"))
    return [each for each in shown if each.may_decide or each.request.requester_id == actor.id]


def settled(actor: Actor, *, cursor: str = "") -> Page[Shown]:
    past = _own_or_theirs_to_decide(actor).exclude(status=Approval.Status.PENDING, expires_at__gt=clock.now())
    page = page_of(past, by=["requested_at", "id"], cursor=cursor)
    shown = (_shown(actor, request) for request in page.rows)
    return Page([each for each in shown if each.may_decide or each.request.requester_id == actor.id], page.next_cursor)


def read(actor: Actor, approval_id: UUID) -> tuple[Shown, list[Line] | None]:
    """The lines are None once their subject's details have been erased."""
    request = find(actor, approval_id)
    shown = _shown(actor, request)
    if request.requester_id == actor.id:
        require(actor, Permission.ENTER_ADMIN)
    elif shown.may_decide:
        require(actor, Permission.VIEW_REQUESTS, replace(resource_of(request), requested_by=None))
    else:
        require(actor, KINDS[request.kind].approver, resource_of(request))
    content = request.content
    return shown, None if content is None else [Line(*line) for line in content["lines"]]
