"""Asking the decision about other people: explain, who can reach, and the inventory."""

from datetime import datetime
from typing import Any

from django import forms
from django.http import HttpResponse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import AS_TYPED, choice_field, permission_choices, tick_field
from accounts.admin.site import ACCESS, Tab, site, staff_page
from accounts.services import permission_words
from accounts.web.forms import text_field
from banking.models import Account
from banking.selectors import inventory, questions, reach
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form
from paysecure.http.request import Request


class ExplainForm(Form):
    user = text_field(_("Username"), widget=AS_TYPED)
    permission = choice_field(_("Permission"), lambda: {"": "", **permission_choices()})
    object = text_field(
        _("On what (optional)"),
        required=False,
        help_text=_("An account's number or id, a username, or a resource's key."),
        widget=AS_TYPED,
    )
    at = forms.CharField(
        label=_("When (optional)"),
        required=False,
        help_text=_("The time at their branch."),
        widget=forms.TextInput({"type": "datetime-local"}),
    )
    ip = text_field(
        _("Their address (optional)"), required=False, help_text=_("With none, they are outside every network.")
    )
    trusted_device = tick_field(_("On a browser that they trust"))

    def clean_at(self) -> datetime | None:
        try:
            return datetime.fromisoformat(text) if (text := self.cleaned_data["at"]) else None
        except ValueError:
            raise forms.ValidationError(_("Enter a time like 2027-01-31 09:30.")) from None


class ReachForm(Form):
    object = text_field(_("An account's number or id, or a resource's key"), widget=forms.SearchInput)


def explain(request: Request) -> HttpResponse:
    form, found = ExplainForm(request.GET or None), None
    if form.is_valid():
        with form.showing_refusals():
            data = form.cleaned_data
            question = questions.Question(
                permission=data["permission"],
                thing=data["object"],
                at=data["at"],
                ip_address=data["ip"],
                trusted_device=data["trusted_device"],
            )
            found = questions.about_user(request.actor, data["user"], question)
    return staff_page(request, "admin/explain.html", _("Explain"), form=form, found=found)


def who_can_reach(request: Request) -> HttpResponse:
    form, context = ReachForm(request.GET or None), dict[str, Any]()
    if form.is_valid():
        with form.showing_refusals():
            thing, ways = reach.who_can_reach(request.actor, form.cleaned_data["object"])
            labels = permission_words.labels()
            context["account" if isinstance(thing, Account) else "resource"] = thing
            context["ways"] = [(way, [labels[name] for name in way.permissions]) for way in ways]
    return staff_page(request, "admin/reach.html", _("Who can reach it"), form=form, **context)


def take_inventory(request: Request) -> HttpResponse:
    sections, counts = inventory.take(request.actor)
    listed = {name: list(rows) for name, rows in sections.items()}
    return staff_page(request, "admin/inventory.html", _("Inventory"), counts=counts, listed=listed)


_ASKERS = (Permission.EXPLAIN_ACCESS, Permission.AUDIT_ACCESS)
site.add_page("access/explain/", explain, Tab("explain", _("Explain"), _ASKERS, ACCESS))
site.add_page("access/reach/", who_can_reach, Tab("reach", _("Who can reach"), _ASKERS, ACCESS))
site.add_page(
    "access/inventory/", take_inventory, Tab("inventory", _("Inventory"), (Permission.VIEW_INVENTORY,), ACCESS)
)
