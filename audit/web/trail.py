"""Searching the trail, its timelines, the report of privileged access, and one event."""

from typing import Any
from urllib.parse import urlencode

from django.http import HttpResponse
from django.utils.translation import gettext as _

from accounts.selectors import people
from audit.selectors import overview, trail
from audit.selectors.filters import NOBODY, Filters
from audit.web import sentences
from audit.web.differences import as_id, as_label, in_words
from audit.web.forms import FilterForm, ReportForm
from audit.web.frame import readers, rows_of, show, whole_trail
from paysecure.http.request import Request


def _cursor(request: Request) -> str:
    return request.GET.get("cursor", "")


def _given(form: ReportForm) -> dict[str, Any]:
    return {name: value for name, value in form.cleaned_data.items() if value}


@readers
def events(request: Request) -> HttpResponse:
    form, found = FilterForm(request.GET), {}
    if form.is_valid():
        filters = form.filters()
        page = trail.search(request.actor, filters, describe=people.describe_user, cursor=_cursor(request))
        found = {"page": page, "rows": rows_of(page.rows), "export": urlencode(_given(form))}
        found["customer_id"] = page.rows[0].customer_id if page.rows and form.cleaned_data["customer"] else None
        found["is_nobody"] = filters.customer_id == NOBODY
        found["user_id"] = page.rows[0].user_id if page.rows and form.cleaned_data["username"] else None
    return show(request, "events", "events", form=form, **found)


@whole_trail
def privileged(request: Request) -> HttpResponse:
    form, found = ReportForm(request.GET), {}
    if form.is_valid():
        page, reads = trail.privileged_access(
            request.actor, form.filters(), describe=people.describe_user, cursor=_cursor(request)
        )
        rows = [(row, reads.get(row.event.case_id)) for row in rows_of(page.rows)]
        found = {"page": page, "rows": rows, "export": urlencode(_given(form) | {"privileged": "on"})}
    return show(request, "privileged", "privileged", form=form, **found)


@readers
def timeline(request: Request, **which: Any) -> HttpResponse:
    """`which` is the one filter that the route names."""
    ((by, value),) = which.items()
    # Each look at one of these would otherwise add a line to its top.
    if by in ("customer_id", "case_id", "approval_id") and "reads" not in request.GET:
        which["without_trail_reads"] = True
    page = trail.search(request.actor, Filters(**which), describe=people.describe_user, cursor=_cursor(request))
    rows = rows_of(page.rows)
    # From the events, so that the title tells no more than the reader's share does.
    first, unknown = next(iter(rows), None), _("this person")
    titles = {
        "customer_id": _("What concerns %s") % ((first and first.concerning) or unknown),
        "user_id": _("What %s did") % ((first and first.event.username) or unknown),
        "case_id": _("A case on %s") % first.concerning if first else _("A case"),
        "request_id": _("One request to the server"),
        "approval_id": _("A request for approval"),
    }
    context = {"title": titles[by], "by": by, "value": value, "export": urlencode(which), "hides_reads": len(which) > 1}
    return show(request, "timeline", "events", page=page, rows=rows, **context)


@readers
def event(request: Request, event_id: int) -> HttpResponse:
    found, differences = trail.read_event(request.actor, event_id, describe=people.describe_user)
    details = dict(found.details)
    if shared_with := as_id(details.get("shared_with")):
        details["shared_with"] = people.usernames({shared_with}).get(shared_with, "")
    standing, position = overview.standing_of(found)
    return show(
        request,
        "event",
        "events",
        event=found,
        row=rows_of([found])[0],
        differences=in_words(differences),
        details=[(as_label(name), sentences.as_text(v)) for name, v in sorted(details.items())],
        approval_id=as_id(found.resource_id if found.resource_type == "approval" else details.get("approval")),
        standing=standing.name,
        position=position,
    )
