from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from accounts.selectors import people
from audit.models import EventType, Result
from audit.selectors import trail
from paysecure.core.permissions import Permission
from paysecure.core.text import fold
from paysecure.http.forms import Form
from paysecure.http.request import Request
from paysecure.http.routes import Door, admits

readers = admits(Door.STAFF, Permission.VIEW_TRAIL, Permission.VIEW_CUSTOMER_TRAIL)


def _day(label: Any) -> forms.DateField:
    return forms.DateField(
        label=label,
        required=False,
        input_formats=["%Y-%m-%d"],
        widget=forms.DateInput({"type": "date"}),
        error_messages={"invalid": _("Enter a date like 2027-01-31.")},
    )


class FilterForm(Form):
    username = forms.CharField(label=_("Done by (username)"), required=False, max_length=64)
    customer = forms.CharField(label=_("Concerning (username)"), required=False, max_length=64)
    event_type = forms.ChoiceField(label=_("Event"), required=False, choices=[("", _("Any")), *EventType.choices])
    result = forms.ChoiceField(label=_("Result"), required=False, choices=[("", _("Any")), *Result.choices])
    since = _day(_("From (UTC)"))
    until = _day(_("To (UTC)"))
    ip_address = forms.GenericIPAddressField(label=_("Address"), required=False)
    request_id = forms.RegexField(
        r"^[0-9a-f]{32}\Z",
        label=_("Request id"),
        required=False,
        strip=True,
        error_messages={"invalid": _("A request id is 32 characters, 0-9 and a-f.")},
    )

    def clean(self) -> None:
        since, until = self.cleaned_data.get("since"), self.cleaned_data.get("until")
        if since and until and until < since:
            self.add_error("until", _("The last day is before the first."))

    def filters(self) -> trail.Filters:
        values = dict(self.cleaned_data)
        customer = values.pop("customer")
        values["username"] = fold(values["username"])
        return trail.Filters(**values, customer_id=(people.id_of(customer) or trail.NOBODY) if customer else None)


@readers
def events(request: Request) -> HttpResponse:
    actor = request.actor
    timezone.activate("UTC")
    form = FilterForm(request.GET)
    context: dict[str, Any] = {"form": form, "whole": trail.reads_whole_trail(actor)}
    if form.is_valid():
        cursor = request.GET.get("cursor", "")
        page = trail.search(actor, form.filters(), describe=people.describe_user, cursor=cursor)
        names = people.usernames({event.customer_id for event in page.rows})
        context |= {"page": page, "rows": [(event, names.get(event.customer_id)) for event in page.rows]}
    return render(request, "audit/events.html", context)


@readers
def event(request: Request, event_id: int) -> HttpResponse:
    timezone.activate("UTC")
    found, differences = trail.read_event(request.actor, event_id, describe=people.describe_user)
    details = dict(found.details)
    shared_with = UUID(details["shared_with"]) if details.get("shared_with") else None
    names = people.usernames({found.customer_id, shared_with})
    if shared_with:
        details["shared_with"] = names.get(shared_with)
    context = {
        "event": found,
        "concerning": names.get(found.customer_id),
        "differences": differences,
        "details": [
            (name.replace("_", " ").capitalize(), ", ".join(value) if isinstance(value, list) else str(value))
            for name, value in sorted(details.items())
        ],
    }
    return render(request, "audit/event.html", context)
