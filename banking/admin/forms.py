from django import forms
from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from accounts.models.case import MAX_REASON_LENGTH, MIN_REASON_LENGTH


def reason_field() -> forms.CharField:
    hint = _("{least} to {most} characters. Auditors will see this. The customer will not.")
    return forms.CharField(
        label=_("Reason"),
        help_text=format_lazy(hint, least=MIN_REASON_LENGTH, most=MAX_REASON_LENGTH),
        widget=forms.Textarea({"rows": 3}),
        error_messages={"required": _("Give your reason.")},
    )
