"""The admin's form pages: each checks shape, calls one service, and says whether a second person is awaited."""

import hashlib
import json
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from accounts.admin.site import staff_page
from accounts.models import Approval, Branch, Role, User
from accounts.models.case import MAX_REASON_LENGTH, MIN_REASON_LENGTH
from accounts.models.institution import MINUTES_PER_DAY
from accounts.selectors import people
from accounts.services import permission_words
from accounts.services.approvals import Preview
from accounts.services.words import length_of_time, time_of_day
from accounts.web.forms import number_field as number_field
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form

# For names and keys, which a phone must not capitalise or correct.
AS_TYPED = forms.TextInput({"autocapitalize": "none", "spellcheck": "false"})


def reason_field() -> forms.CharField:
    hint = _("{least} to {most} characters. Auditors will see this. The customer will not.")
    return forms.CharField(
        label=_("Reason"),
        help_text=format_lazy(hint, least=MIN_REASON_LENGTH, most=MAX_REASON_LENGTH),
        widget=forms.Textarea({"rows": 3}),
        error_messages={"required": _("Give your reason.")},
    )


class ReasonForm(Form):
    reason = reason_field()


class EditForm(ReasonForm):
    """Refuses if what it edits has changed, or an old form would put back what a colleague has just changed."""

    seen = forms.CharField(widget=forms.HiddenInput)

    def __init__(self, data: Any, initial: dict[str, Any] | None = None, *, editing: Any) -> None:
        self.version = hashlib.sha256(json.dumps(editing, sort_keys=True).encode()).hexdigest()
        super().__init__(data, {**(initial or {}), "seen": self.version})
        self.fields["reason"] = self.fields.pop("reason")

    def clean_seen(self) -> None:
        if self.cleaned_data["seen"] != self.version:
            raise forms.ValidationError(_("This has changed since you opened the form. Open it again."))


def tick_field(label: Any) -> forms.BooleanField:
    return forms.BooleanField(label=label, required=False)


def ticks_field(label: Any, choices: Any = (), **options: Any) -> forms.MultipleChoiceField:
    widget = forms.CheckboxSelectMultiple({"class": "ticks"})
    return forms.MultipleChoiceField(label=label, choices=choices, widget=widget, **{"required": False, **options})


def choice_field(label: Any, choices: Any = (), *, required: bool = True, **options: Any) -> forms.ChoiceField:
    errors = {"required": _("Choose one of the options shown.")}
    return forms.ChoiceField(label=label, choices=choices, required=required, error_messages=errors, **options)


def set_choices(form: Form, **choices: Any) -> None:
    for name, options in choices.items():
        field: Any = form.fields[name]
        field.choices = options


def role_choices() -> list[tuple[str, str]]:
    return list(Role.objects.order_by("id").values_list("key", "name"))


def permission_choices(offered: Callable[[str], bool] = bool) -> dict[Any, dict[str, str]]:
    groups = permission_words.groups().items()
    narrowed = {heading: {name: words for name, words in group.items() if offered(name)} for heading, group in groups}
    return {heading: group for heading, group in narrowed.items() if group}


def roles_field(*, required: bool) -> forms.MultipleChoiceField:
    errors = {"required": _("Choose at least one role.")}
    return ticks_field(_("Roles"), role_choices, required=required, error_messages=errors)


def branch_limit_field(label: Any = None, none: Any = None) -> forms.ChoiceField:
    def branches() -> list[tuple[str, Any]]:
        return [("", none or _("Any branch")), *Branch.objects.order_by("name").values_list("code", "name")]

    return choice_field(label or _("Only in this branch"), branches, required=False)


def minutes_field(least: int, most: int) -> forms.TypedChoiceField:
    lengths = sorted({each for each in (15, 30, 60, 120, 240, 480, 1440, most) if least <= each <= most})
    choices = {each: length_of_time(timedelta(minutes=each)) for each in lengths}
    return forms.TypedChoiceField(label=_("For how long"), choices=choices, coerce=int)


class MinuteField(forms.CharField):
    """A time of day, as minutes since midnight. 24:00 is the day's end."""

    widget = forms.TextInput({"class": "amount"})

    def prepare_value(self, value: Any) -> Any:
        return time_of_day(value) if isinstance(value, int) else value

    def clean(self, value: Any) -> int | None:
        if not (text := str(value or "").strip()) and not self.required:
            return None
        hours, _colon, minutes = text.partition(":")
        is_time = text.isascii() and hours.isdigit() and len(hours) <= 2 and minutes.isdigit() and len(minutes) == 2
        if not is_time or int(minutes) > 59 or int(hours) * 60 + int(minutes) > MINUTES_PER_DAY:
            raise forms.ValidationError(_("Enter a time like 09:00 or 17:30."))
        return int(hours) * 60 + int(minutes)


def form_page(
    request: HttpRequest,
    title: Any,
    form: Form,
    do: Callable[..., object],
    *,
    back: Any,
    done: Any = None,
    preview: Callable[..., Preview] | None = None,
    **context: Any,
) -> HttpResponse:
    """`do` takes the form's values. The context may have a `lead`, a `button`, a `template` and where to go `then`.

    `preview` takes them too. If anyone would lose something at once, it is shown, and must be confirmed as shown.
    """
    template = context.pop("template", "admin/form.html")
    if form.is_valid():
        with form.showing_refusals():
            shown = preview(**form.cleaned_data) if preview else None
            if shown and shown.effects:
                digest = hashlib.sha256(json.dumps(shown).encode()).hexdigest()
                if request.POST.get("confirmed") != digest:
                    context |= {"preview": shown, "digest": digest}
                    return staff_page(request, template, title, form=form, back=back, **context)
            result = do(**form.cleaned_data)
            if not isinstance(result, Approval):
                messages.success(request, done or _("That is done."))
                return redirect(context.get("then", back))
            if result.status == Approval.Status.ALONE:
                messages.success(request, _("That is done. You are the only administrator, so it is flagged."))
            else:
                messages.info(request, _("Nothing has changed yet. This waits for a second person."))
            return redirect("admin:accounts_approval_change", result.id)
    return staff_page(request, template, title, form=form, back=back, **context)


def warning_if_needed_to_approve(user: User | None) -> Any:
    """For a form that takes someone's rights away. That needs no second person, but may leave the bank without one."""
    approvers = [each for each in people.holders_of(Permission.APPROVE_ACCESS) if each.has_usable_password()]
    words = _(
        "Only two people can approve changes to access, and this is one. Without them, nothing that needs a second "
        "person can be done until an operator runs recover_admin. Appoint another first, if you can."
    )
    return words if user in approvers and len(approvers) == 2 else None
