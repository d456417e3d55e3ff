"""Elevations, and what was done under them."""

from django.db.models import Q

from accounts.models import RoleAssignment
from audit.models import Event
from audit.services.enforcement import allows, missing, require
from paysecure.core.actor import Actor, Channel
from paysecure.core.decision import ROUTINE
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.paging import Page, page_of

_ALL = Resource("elevation_list")


def listing(actor: Actor, *, cursor: str = "") -> Page[RoleAssignment]:
    """Everyone's for those who oversee roles, and otherwise one's own."""
    elevations = RoleAssignment.objects.filter(is_elevation=True).select_related("user", "role")
    if allows(actor, Permission.VIEW_ROLE, _ALL):
        require(actor, Permission.VIEW_ROLE, _ALL)
    else:
        require(actor, Permission.ENTER_ADMIN)
        elevations = elevations.filter(user_id=actor.id)
    return page_of(elevations, by=["id"], cursor=cursor)


def with_events(actor: Actor, elevation_id: int, *, cursor: str = "") -> tuple[RoleAssignment, Page[Event]]:
    """All their staff work while it lasted. Whom each event concerns is for the trail, under its own rules, to show."""
    elevation = RoleAssignment.objects.filter(id=elevation_id, is_elevation=True).select_related("user", "role").first()
    if elevation is None:
        raise missing(actor, Permission.VIEW_ROLE, "elevation", elevation_id)
    if elevation.user_id == actor.user_id:
        require(actor, Permission.ENTER_ADMIN)
    else:
        require(actor, Permission.VIEW_ROLE, Resource("elevation", str(elevation.id)))
    span = (elevation.granted_at, elevation.ends_at)
    at_work = Q(user_id=elevation.user_id, channel=Channel.ADMIN, timestamp__range=span)
    events = Event.objects.filter(at_work | Q(right_used=elevation.right)).exclude(reason__in=ROUTINE)
    return elevation, page_of(events, by=["id"], cursor=cursor)
