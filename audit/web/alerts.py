from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _

from accounts.selectors import people
from audit.selectors import alerts
from audit.services import oversight
from audit.services.enforcement import offers
from audit.web.forms import AcknowledgeForm
from audit.web.frame import show
from paysecure.core.permissions import Permission
from paysecure.http.forms import posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM, Door, admits

_WHO = (Permission.VIEW_TRAIL, Permission.HANDLE_ALERTS)


@admits(Door.STAFF, *_WHO)
def queue(request: Request) -> HttpResponse:
    done = request.GET.get("show") == "acknowledged"
    page = alerts.queue(request.actor, acknowledged=done, cursor=request.GET.get("cursor", ""))
    return show(request, "alerts", "alerts", page=page, done=done)


@admits(Door.STAFF, *_WHO, methods=FORM)
def alert(request: Request, alert_id: UUID) -> HttpResponse:
    actor, form = request.actor, AcknowledgeForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            oversight.acknowledge(actor=actor, alert_id=alert_id, **form.cleaned_data)
            messages.success(request, _("The alert is acknowledged."))
            return redirect("audit_alerts")
    found = alerts.read_alert(actor, alert_id)
    context = {
        "about": people.usernames({found.about_id}).get(found.about_id),
        "can_acknowledge": offers(actor, Permission.HANDLE_ALERTS, found.as_resource()),
    }
    return show(request, "alert", "alerts", alert=found, form=form, **context)
