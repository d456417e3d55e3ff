from collections.abc import Sequence
from typing import Any

import segno
from django import forms
from django.utils.safestring import SafeString, mark_safe
from django.utils.translation import gettext_lazy as _

from accounts.services.challenge import MAX_CODE_LENGTH
from accounts.services.factors import Enrolment
from accounts.services.passwords import MAX_PASSWORD_LENGTH
from paysecure.core.actor import Method
from paysecure.http.forms import Form


class _Unrepeated(forms.TextInput):
    """A code is never written back into the page."""

    def format_value(self, value: Any) -> None:
        return None


def password_field(label: Any, autocomplete: str) -> forms.CharField:
    return forms.CharField(
        label=label,
        strip=False,
        max_length=MAX_PASSWORD_LENGTH,
        widget=forms.PasswordInput({"autocomplete": autocomplete}),
        error_messages={"required": _("Enter the password.")},
    )


def code_field(label: Any, **options: Any) -> forms.CharField:
    return forms.CharField(
        label=label,
        max_length=MAX_CODE_LENGTH,
        widget=_Unrepeated({"autocomplete": "one-time-code", "inputmode": "numeric", "class": "code"}),
        error_messages={"required": _("Enter the code.")},
        **options,
    )


class ChallengeForm(Form):
    """Asks for one method's answer, always in a field named `code`."""

    def __init__(self, data: Any, method: Method, positions: Sequence[int] = ()) -> None:
        super().__init__(data)
        if method == Method.PASSWORD:
            field = password_field(_("Your password"), "current-password")
        elif method == Method.PAYMENT_CODE:
            label = _("Digits %(positions)s of your payment code") % {"positions": ", ".join(map(str, positions))}
            field = code_field(label, help_text=_("Four digits, in that order. We e-mailed you the 12-digit code."))
        else:
            field = code_field(_("Code from your authenticator app"), help_text=_("Six digits. Each works once."))
        field.widget.attrs["autofocus"] = True
        self.fields["code"] = field
        self.adapt_fields()


def qr_code(enrolment: Enrolment) -> SafeString:
    drawing = segno.make(enrolment.uri, error="m").svg_inline(
        scale=4, light="#fff", omitsize=True, svgclass="qr", title=str(_("QR code for your authenticator app"))
    )
    return mark_safe(drawing)  # noqa: S308 (only paths and an escaped title)
