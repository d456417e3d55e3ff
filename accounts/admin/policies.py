from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpResponse
from django.urls import URLPattern, reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import (
    EditForm,
    form_page,
    number_field,
    permission_choices,
    role_choices,
    tick_field,
    ticks_field,
)
from accounts.admin.site import ACCESS, ReadOnlyAdmin, site, staff_page
from accounts.models import Policy
from accounts.models.rights import CLASSIFICATIONS
from accounts.selectors import rights
from accounts.services import approvals, policies
from accounts.services.policy_words import PolicyWords
from accounts.services.users import MAX_CLEARANCE
from accounts.web.forms import text_field
from audit.services.enforcement import offers
from paysecure.core.permissions import SERVER_ONLY, Permission
from paysecure.core.policy import is_readable
from paysecure.core.resource import Resource
from paysecure.http.forms import posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM


class LinesField(forms.CharField):
    widget = forms.Textarea({"rows": 3, "spellcheck": "false"})

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def clean(self, value: Any) -> list[str]:
        return [line.strip() for line in super().clean(value).splitlines() if line.strip()]


class PolicyForm(EditForm):
    name = text_field(_("Name"))
    enabled = tick_field(_("In force"))
    roles = ticks_field(_("Who: holders of these roles"), role_choices, help_text=_("With none ticked, anyone."))
    departments = LinesField(
        label=_("Who: only in these departments"),
        required=False,
        help_text=_("One on each line, spelt as on the user."),
    )
    customers_too = tick_field(_("It binds customers' own banking too, not only staff powers"))
    permissions = ticks_field(
        _("What it refuses"),
        lambda: permission_choices(lambda name: name not in SERVER_ONLY),
        help_text=_("With none ticked, everything."),
    )
    classifications = ticks_field(_("What: only on accounts and resources that are"), CLASSIFICATIONS)
    clearance_below = number_field(
        _("When their clearance is below"),
        1,
        MAX_CLEARANCE,
        required=False,
        help_text=_("It refuses when any one of these five conditions holds. With none, it always refuses."),
    )
    outside_hours = tick_field(_("When the branch is closed"))
    non_working_day = tick_field(_("When it is not a working day"))
    untrusted_device = tick_field(_("When their browser is not trusted"))
    outside_networks = LinesField(
        label=_("When they are outside these networks"),
        required=False,
        help_text=_("One on each line, like 192.0.2.0/24."),
    )

    def __init__(self, data: Any, policy: Policy | None) -> None:
        now: dict[str, Any] = {"enabled": True}
        if policy is not None:
            terms = policy.terms if is_readable(policy.terms) else {}
            now = {"name": policy.name, "enabled": policy.enabled, **terms, **terms.get("when", {})}
        super().__init__(data, now, editing=now)


def listing(request: Request) -> HttpResponse:
    stored, words = rights.policies(request.actor), PolicyWords()
    rows = [(policy, words.facts(policy.terms)) for policy in stored]
    can_change = offers(request.actor, Permission.MANAGE_POLICIES, Resource("policy"))
    return staff_page(request, "admin/policies.html", _("Policies"), rows=rows, can_change=can_change)


def edit(request: Request, key: str | None = None) -> HttpResponse:
    actor = request.actor

    def terms(*, seen: None, reason: str = "", **values: Any) -> approvals.Terms:
        return policies.terms_for(key, **values)

    return form_page(
        request,
        _("Change a policy") if key else _("Add a policy"),
        PolicyForm(posted(request), rights.policy(actor, key) if key else None),
        lambda reason, **values: policies.save_policy(actor=actor, terms=terms(**values), reason=reason),
        preview=lambda **values: approvals.preview(actor, policies.EDIT, terms(**values)),
        back=reverse("admin:accounts_policy_changelist"),
        lead=_("Refusing more takes effect at once. Refusing less, or switching one off, waits for a second person."),
        button=_("Save"),
        wide=True,
    )


@admin.register(Policy, site=site)
class PolicyAdmin(ReadOnlyAdmin):
    permission = Permission.VIEW_ROLE
    title, section = _("Policies"), ACCESS

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", listing, "{}_changelist"),
            self.screen("add/", edit, "add_policy", Permission.MANAGE_POLICIES, methods=FORM),
            self.screen("<slug:key>/change/", edit, "change_policy", Permission.MANAGE_POLICIES, methods=FORM),
        ]
