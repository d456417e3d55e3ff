"""What the auditors' pages share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone

from accounts.selectors import people
from audit.models import Event
from audit.selectors import alerts, trail
from audit.services.enforcement import offers
from audit.web import sentences
from paysecure.core.permissions import Permission
from paysecure.http.request import Request
from paysecure.http.routes import Door, admits

readers = admits(Door.STAFF, Permission.VIEW_TRAIL, Permission.VIEW_CUSTOMER_TRAIL)
whole_trail = admits(Door.STAFF, Permission.VIEW_TRAIL)


class Row(NamedTuple):
    event: Event
    concerning: str | None
    sentence: str
    gist: str


def rows_of(events: Sequence[Event]) -> list[Row]:
    names = people.usernames({event.customer_id for event in events})
    return [
        Row(event, name := names.get(event.customer_id), sentences.sentence(event, name), sentences.gist(event))
        for event in events
    ]


def show(request: Request, template: str, tab: str, **context: Any) -> HttpResponse:
    timezone.activate("UTC")
    frame = {
        "tab": tab,
        "whole": trail.reads_whole_trail(request.actor),
        "alerts_waiting": alerts.waiting(request.actor),
        "most_alerts": alerts.MOST_COUNTED,
        "can_export": offers(request.actor, Permission.EXPORT_TRAIL),
    }
    return render(request, f"audit/{template}.html", frame | context)
