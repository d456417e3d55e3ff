"""The admin's form pages: each checks shape, calls one service, and says whether a second person is awaited."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from accounts.admin.site import staff_page
from accounts.models import Approval, Role
from accounts.models.case import MAX_REASON_LENGTH, MIN_REASON_LENGTH
from accounts.models.institution import MINUTES_PER_DAY
from accounts.services.words import time_of_day
from paysecure.http.forms import Form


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


def roles_field(*, required: bool) -> forms.MultipleChoiceField:
    def roles() -> list[tuple[str, str]]:
        return list(Role.objects.order_by("id").values_list("key", "name"))

    return forms.MultipleChoiceField(
        label=_("Roles"),
        choices=roles,
        required=required,
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": _("Choose at least one role.")},
    )


def number_field(label: Any, least: int, most: int, **options: Any) -> forms.IntegerField:
    message = format_lazy(_("Give a whole number from {least:,} to {most:,}."), least=least, most=most)
    return forms.IntegerField(
        label=label,
        min_value=least,
        max_value=most,
        widget=forms.TextInput({"inputmode": "numeric", "class": "amount"}),
        error_messages=dict.fromkeys(("required", "invalid", "min_value", "max_value"), message),
        **options,
    )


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
    back: str,
    done: Any = None,
    **context: Any,
) -> HttpResponse:
    """`do` takes the form's values. The context may have a `lead`, a `button`, a `template` and where to go `then`."""
    if form.is_valid():
        with form.showing_refusals():
            result = do(**form.cleaned_data)
            if not isinstance(result, Approval):
                messages.success(request, done or _("That is done."))
                return redirect(context.get("then", back))
            if result.status == Approval.Status.ALONE:
                messages.success(request, _("That is done. You are the only administrator, so it is flagged."))
            else:
                messages.info(request, _("Nothing has changed yet. This waits for a second person."))
            return redirect("admin:accounts_approval_change", result.id)
    return staff_page(request, context.pop("template", "admin/form.html"), title, form=form, back=back, **context)
