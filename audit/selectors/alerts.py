"""The queue of alerts. Only auditors see those about themselves."""

from uuid import UUID

from django.db.models import QuerySet

from audit.models import Alert, EventType
from audit.services.enforcement import allows, missing, require
from audit.services.trail import Act, record
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.paging import Page, page_of

MOST_COUNTED = 100
_QUEUE = Resource("alerts")


def _reading(actor: Actor) -> Permission:
    return Permission.VIEW_TRAIL if allows(actor, Permission.VIEW_TRAIL, _QUEUE) else Permission.HANDLE_ALERTS


def _share_of(actor: Actor) -> tuple[QuerySet[Alert], Act]:
    act = require(actor, _reading(actor), _QUEUE)
    return Alert.objects.all() if allows(actor, Permission.VERIFY) else Alert.objects.exclude(about_id=actor.id), act


def waiting(actor: Actor) -> int:
    """For a badge, so it counts only so far, and is 0 for those who cannot open the queue."""
    if not allows(actor, _reading(actor), _QUEUE):
        return 0
    return _share_of(actor)[0].filter(acknowledged_at=None)[:MOST_COUNTED].count()


def queue(actor: Actor, *, acknowledged: bool = False, cursor: str = "") -> Page[Alert]:
    alerts, act = _share_of(actor)
    page = page_of(alerts.filter(acknowledged_at__isnull=not acknowledged), by=["raised_at", "id"], cursor=cursor)
    record(EventType.TRAIL_READ, act)
    return page


def find(actor: Actor, alert_id: UUID) -> tuple[Alert, Act]:
    alerts, act = _share_of(actor)
    if (alert := alerts.filter(id=alert_id).first()) is None:
        raise missing(actor, Permission(act.action), "alert", alert_id)
    return alert, act


def read_alert(actor: Actor, alert_id: UUID) -> Alert:
    alert, act = find(actor, alert_id)
    record(EventType.TRAIL_READ, act.about(alert.as_resource()))
    return alert
