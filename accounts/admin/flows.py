from functools import partial
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpResponse
from django.urls import URLPattern, reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import MinuteField, ReasonForm, form_page, number_field, reason_field, roles_field, tick_field
from accounts.admin.site import SETTINGS, ReadOnlyAdmin, site, staff_page
from accounts.models import Flow, Role
from accounts.models.flow import STEP_NAMES
from accounts.models.institution import MINUTES_PER_DAY
from accounts.rules.flows import Condition, Step, Terms
from accounts.rules.shipped import FLOWS
from accounts.selectors import setup
from accounts.services import flows
from accounts.web.forms import text_field
from audit.services.enforcement import offers
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM

_OFF = _("Leave it empty for never.")


class FlowForm(Form):
    """A condition's field has the condition's name."""

    name = text_field(_("Name"))
    roles = roles_field(required=False)
    always = forms.MultipleChoiceField(
        label=_("After the password, always ask for"),
        help_text=_("Each step takes a different method."),
        choices={step.value: words for step, words in STEP_NAMES.items()},
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )
    new_network = tick_field(_("One more step on a network never seen for them"))
    non_working_day = tick_field(_("One more step on a non-working day"))
    failed_email_code = tick_field(_("One more step after a failed e-mail code in 24 hours"))
    recent_failures = number_field(
        _("One more step after more than this many failures in 24 hours"),
        0,
        flows.MOST_FAILURES,
        required=False,
        help_text=_OFF,
    )
    not_asked_lately = number_field(
        _("One more step this many days after the last extra step"), 1, flows.MOST_DAYS, required=False, help_text=_OFF
    )
    night_from = MinuteField(label=_("One more step from (the branch's time)"), required=False, help_text=_OFF)
    night_until = MinuteField(label=_("Until"), required=False)
    working_days_only = tick_field(_("Refuse sign-in on non-working days"))
    reason = reason_field()

    def __init__(self, data: Any, flow: Flow | None) -> None:
        initial: dict[str, Any] = {}
        if flow is not None:
            start, end = flow.terms.when.get(Condition.NIGHT, (None, None))
            initial = flow.stored_terms | flow.stored_terms["when"]
            initial |= {"name": flow.name, "roles": flow.roles, "night_from": start, "night_until": end}
        super().__init__(data, initial)
        if flow is not None and flow.key in flows.FOR_EVERYONE:
            del self.fields["roles"]

    def clean(self) -> None:
        night = [self.cleaned_data.get(name) for name in ("night_from", "night_until")]
        if night == [None, None] or self.errors.keys() & {"night_from", "night_until"}:
            return
        self.cleaned_data["night"] = [minute % MINUTES_PER_DAY for minute in night if minute is not None]
        if len(set(self.cleaned_data["night"])) != 2:
            self.add_error("night_until", _("Give two different times, or neither."))

    def terms(self) -> Terms:
        data = self.cleaned_data
        when = {each: value for each in Condition if (value := data.get(each)) is not None and value is not False}
        return Terms(tuple(map(Step, data["always"])), when, data["working_days_only"])


def listing(request: Request) -> HttpResponse:
    names = dict(Role.objects.values_list("key", "name"))
    rows = [
        (
            flow,
            [names[key] for key in flow.roles],
            flows.steps_in_words(flow.terms),
            flows.conditions_in_words(flow.terms),
        )
        for flow in setup.flows(request.actor)
    ]
    can_change = offers(request.actor, Permission.MANAGE_SETTINGS)
    return staff_page(request, "admin/flows.html", _("Sign-in flows"), rows=rows, can_change=can_change)


def edit(request: Request, key: str | None = None) -> HttpResponse:
    flow = setup.flow(request.actor, key) if key else None
    form = FlowForm(posted(request), flow)

    def asked(values: dict[str, Any]) -> dict[str, Any]:
        named = {"name": values["name"], "roles": values.get("roles", ()), "terms": form.terms()}
        return {"actor": request.actor, "key": key, **named}

    return form_page(
        request,
        _("Change a flow") if flow else _("Add a flow"),
        form,
        lambda reason, **values: flows.save_flow(**asked(values), reason=reason),
        preview=lambda **values: flows.preview(**asked(values)),
        delete=key and key not in FLOWS and reverse("admin:delete_flow", args=[key]),
        back=reverse("admin:accounts_flow_changelist"),
        lead=_("Asking for more takes effect at once. Asking for less waits for a second person."),
        button=_("Save"),
    )


def delete(request: Request, key: str) -> HttpResponse:
    return form_page(
        request,
        _("Delete this flow"),
        ReasonForm(posted(request)),
        partial(flows.delete_flow, actor=request.actor, key=key),
        back=reverse("admin:accounts_flow_changelist"),
        about=setup.flow(request.actor, key).name,
        lead=_("If it applies to any role, a second person must approve."),
    )


@admin.register(Flow, site=site)
class FlowAdmin(ReadOnlyAdmin):
    permission = Permission.VIEW_SETTINGS
    title, section = _("Flows"), SETTINGS

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", listing, "{}_changelist"),
            self.screen("add/", edit, "add_flow", Permission.MANAGE_SETTINGS, methods=FORM),
            self.screen("<slug:key>/change/", edit, "change_flow", Permission.MANAGE_SETTINGS, methods=FORM),
            self.screen("<slug:key>/delete/", delete, "delete_flow", Permission.MANAGE_SETTINGS, methods=FORM),
        ]
