"""The auditors' first page, and the seal's."""

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext as _

from accounts.selectors import people
from audit.models import EventType
from audit.selectors import overview, trail
from audit.selectors.filters import Filters
from audit.services import counting, oversight
from audit.services.enforcement import offers
from audit.web.charts import Series, chart
from audit.web.frame import readers, rows_of, show, whole_trail
from audit.web.trail import events
from paysecure.core.permissions import Permission
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, Door, admits

_LATEST = 8


@readers
def front(request: Request) -> HttpResponse:
    """With filters it is the search, as it is for those who read one customer at a time."""
    actor, search = request.actor, reverse("audit_events")
    if request.GET or not trail.reads_whole_trail(actor):
        return events(request)
    latest = trail.search(actor, Filters(without_trail_reads=True), describe=people.describe_user, size=_LATEST)
    figures = overview.daily_counts(actor)
    signed_in, failed = Series(EventType.SIGNED_IN, _("signed in")), Series(EventType.SIGN_IN_FAILED, _("failed"), True)
    charts = [
        chart(_("Sign-ins"), f"{search}?event_type=signed_in", *figures, signed_in, failed),
        chart(_("Refusals"), f"{search}?result=denied", *figures, Series(counting.REFUSALS, _("refused"), True)),
        chart(_("Staff reads"), reverse("audit_privileged"), *figures, Series(EventType.STAFF_READ, _("reads"))),
        chart(_("Alerts"), reverse("audit_alerts"), *figures, Series(EventType.ALERT, _("raised"), True)),
    ]
    return show(request, "overview", "overview", charts=charts, seal=overview.seal(actor), rows=rows_of(latest.rows))


@whole_trail
def seal(request: Request) -> HttpResponse:
    can_verify = offers(request.actor, Permission.VERIFY)
    return show(request, "seal", "seal", seal=overview.seal(request.actor), can_verify=can_verify)


@admits(Door.STAFF, Permission.VERIFY, methods=ACTION)
def verify(request: Request) -> HttpResponse:
    oversight.ask_for_verification(actor=request.actor)
    messages.success(request, _("The worker will start within a minute. Its result will show here."))
    return redirect("audit_seal")
