import re
from datetime import date
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpResponse
from django.urls import URLPattern, reverse
from django.utils.dates import WEEKDAYS
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import MinuteField, form_page, reason_field
from accounts.admin.site import SETTINGS, ReadOnlyAdmin, site, staff_page
from accounts.models import Approval, Branch
from accounts.selectors import setup
from accounts.services import calendars
from accounts.services.institution import ORDINARY_HOURS, Hours
from accounts.services.words import time_of_day
from accounts.web.forms import text_field
from audit.services.enforcement import offers
from paysecure.core import clock
from paysecure.core.permissions import Permission
from paysecure.core.text import scrub
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM


class BranchForm(Form):
    branch_code = text_field(_("Code"), help_text=_("Up to 12 capital letters or digits. It cannot be changed later."))
    name = text_field(_("Name"))
    time_zone = text_field(_("Time zone"), help_text=_("Such as America/New_York."))
    working_days = forms.TypedMultipleChoiceField(
        label=_("Working days"),
        choices=[(number + 1, day) for number, day in WEEKDAYS.items()],
        coerce=int,
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )
    opens = MinuteField(label=_("Opens at"))
    closes = MinuteField(label=_("Closes at"), help_text=_("24:00 for midnight."))
    holidays = text_field(
        _("Holidays"),
        required=False,
        help_text=_("One date on each line, like 2027-12-25."),
        widget=forms.Textarea({"rows": 6}),
    )
    reason = reason_field()

    def clean_holidays(self) -> list[date]:
        days = []
        for typed in self.cleaned_data["holidays"].replace(",", " ").split():
            try:
                days.append(date.fromisoformat(typed if re.fullmatch(r"\d{4}-\d\d-\d\d", typed) else ""))
            except ValueError:
                raise forms.ValidationError(_("“%s” is not a date like 2027-12-25.") % scrub(typed, 20)) from None
        return days


def listing(request: Request) -> HttpResponse:
    rows = []
    for branch in setup.branches(request.actor):
        today = clock.now().astimezone(branch.zone).date()
        hours = f"{time_of_day(branch.opens_minute)}-{time_of_day(branch.closes_minute)}"
        coming = sorted(each.day for each in branch.holidays.all() if each.day >= today)
        rows.append((branch, calendars.days_in_words(branch.working_days), hours, coming))
    can_change = offers(request.actor, Permission.MANAGE_SETTINGS)
    return staff_page(request, "admin/branches.html", _("Branches"), rows=rows, can_change=can_change)


def edit(request: Request, code: str | None = None) -> HttpResponse:
    actor = request.actor
    branch = setup.branch(actor, code or actor.branch)
    hours = Hours(branch.working_days, branch.opens_minute, branch.closes_minute) if code else ORDINARY_HOURS
    initial = {
        "time_zone": branch.time_zone,
        "working_days": list(hours.working_days),
        "opens": hours.opens_minute,
        "closes": hours.closes_minute,
    }
    if code:
        initial |= {"name": branch.name, "holidays": "\n".join(sorted(str(each.day) for each in branch.holidays.all()))}
    form = BranchForm(posted(request), initial)
    if code:
        del form.fields["branch_code"]

    def save(*, working_days: list[int], opens: int, closes: int, **values: Any) -> Approval | None:
        values["code"] = code or values.pop("branch_code").upper()
        return calendars.save_branch(
            actor=actor, hours=Hours(tuple(working_days), opens, closes), new=not code, **values
        )

    return form_page(
        request,
        _("Change a branch") if code else _("Add a branch"),
        form,
        save,
        back=reverse("admin:accounts_branch_changelist"),
        lead=_("Shorter hours and more holidays take effect at once. Anything else waits for a second person."),
        button=_("Save"),
    )


@admin.register(Branch, site=site)
class BranchAdmin(ReadOnlyAdmin):
    permission = Permission.VIEW_SETTINGS
    title, section = _("Branches"), SETTINGS

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", listing, "{}_changelist"),
            self.screen("add/", edit, "add_branch", Permission.MANAGE_SETTINGS, methods=FORM),
            self.screen("<path:code>/change/", edit, "change_branch", Permission.MANAGE_SETTINGS, methods=FORM),
        ]
