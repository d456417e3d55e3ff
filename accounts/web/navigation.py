from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.urls import reverse
from django.utils.translation import gettext as _

from accounts.services.words import time_left
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission

_UNDER = {
    **dict.fromkeys(("", "requests", "loans", "investments", "closures"), "accounts"),
    **dict.fromkeys(("scheduled", "other-banks", "payees", "payment-methods", "limits"), "transfers"),
}
_TRAIL = (Permission.VIEW_TRAIL, Permission.VIEW_CUSTOMER_TRAIL)


def _links(actor: Actor) -> list[tuple[str, str]]:
    """By what the person holds. Whether they may use it just now is for the page to say, with its reason."""
    offered = (
        ("dashboard", _("Accounts"), actor.is_customer),
        ("transfer_new", _("Pay"), Permission.PAY_FROM_ACCOUNT in actor.permissions),
        ("activity", _("Activity"), Permission.VIEW_OWN_TRAIL in actor.permissions),
        ("tickets", _("Help"), Permission.OPEN_TICKET in actor.permissions),
        ("profile", _("Profile"), Permission.VIEW_OWN_PROFILE in actor.permissions),
        ("admin:index", _("Staff desk"), Permission.ENTER_ADMIN in actor.permissions),
        ("audit", _("Audit trail"), any(permission in actor.permissions for permission in _TRAIL)),
        ("security", _("Security"), actor.user_id is not None),
    )
    return [(reverse(route), label) for route, label, held in offered if held]


def _section(path: str) -> str:
    first = path.split("/")[1]
    return _UNDER.get(first, first)


def page_context(request: HttpRequest) -> dict[str, Any]:
    actor: Actor | None = getattr(request, "actor", None)
    if actor is None:
        return {}
    links = _links(actor)
    here = _section(request.path)
    return {
        "actor": actor,
        "bank": actor.bank,
        "navigation": links,
        "elevations": [(each, time_left(each.until - clock.now())) for each in actor.elevations if each.until],
        "section": next((path for path, _label in links if _section(path) == here), None),
        "serves_demo": settings.PAYSECURE_SERVES_DEMO,
    }
