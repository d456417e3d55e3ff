from collections.abc import Sequence
from typing import Any

import segno
from django import forms
from django.utils.safestring import SafeString, mark_safe
from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from accounts.models.user import MAX_EMAIL_LENGTH
from accounts.services import passwords
from accounts.services.captcha import MAX_SOLUTION_LENGTH
from accounts.services.challenge import MAX_CODE_LENGTH, MAX_SIGNATURE_LENGTH
from accounts.services.factors import Enrolment
from accounts.services.passwords import MAX_PASSWORD_LENGTH
from accounts.services.signatures import SIGNING_METHODS
from paysecure.core.actor import Method
from paysecure.core.bank import Limits
from paysecure.http.forms import Form


class _Unrepeated(forms.TextInput):
    """A code is never written back into the page."""

    def format_value(self, value: Any) -> None:
        return None


class _UnrepeatedHidden(_Unrepeated, forms.HiddenInput):
    input_type = "hidden"


def password_field(label: Any, autocomplete: str) -> forms.CharField:
    return forms.CharField(
        label=label,
        strip=False,
        max_length=MAX_PASSWORD_LENGTH,
        widget=forms.PasswordInput({"autocomplete": autocomplete}),
        error_messages={"required": _("Enter the password.")},
    )


def code_field(label: Any, *, attrs: dict[str, str] | None = None, **options: Any) -> forms.CharField:
    return forms.CharField(
        label=label,
        max_length=MAX_CODE_LENGTH,
        widget=_Unrepeated({"autocomplete": "one-time-code", "inputmode": "numeric", "class": "code", **(attrs or {})}),
        error_messages={"required": _("Enter the code.")},
        **options,
    )


def secret_field(label: Any, **options: Any) -> forms.CharField:
    return forms.CharField(label=label, widget=_Unrepeated({"autocomplete": "off", "spellcheck": "false"}), **options)


def username_field() -> forms.CharField:
    return forms.CharField(
        label=_("Username or e-mail address"),
        max_length=MAX_EMAIL_LENGTH,
        widget=forms.TextInput({"autocomplete": "username", "autocapitalize": "none", "spellcheck": "false"}),
        error_messages={"required": _("Enter your username or e-mail address.")},
    )


def text_field(label: Any, *, required: bool = True, widget: Any = None, **options: Any) -> forms.CharField:
    """The service that it feeds holds the limit."""
    return forms.CharField(
        label=label, required=required, widget=widget, error_messages={"required": _("Fill this in.")}, **options
    )


def number_field(label: Any, least: int, most: int, **options: Any) -> forms.IntegerField:
    message = format_lazy(
        _("{label}: give a whole number from {least:,} to {most:,}."), label=label, least=least, most=most
    )
    return forms.IntegerField(
        label=label,
        min_value=least,
        max_value=most,
        widget=forms.TextInput({"inputmode": "numeric", "class": "amount"}),
        error_messages=dict.fromkeys(("required", "invalid", "min_value", "max_value"), message),
        **options,
    )


def email_field() -> forms.CharField:
    return text_field(_("E-mail address"), widget=forms.EmailInput({"spellcheck": "false"}))


def day_field(label: Any, *, required: bool = False, **options: Any) -> forms.DateField:
    return forms.DateField(
        label=label,
        required=required,
        input_formats=["%Y-%m-%d"],
        widget=forms.DateInput({"type": "date"}, format="%Y-%m-%d"),
        error_messages=dict.fromkeys(("required", "invalid"), _("Enter a date like 1990-01-31.")),
        **options,
    )


def birth_date_field() -> forms.DateField:
    return day_field(_("Date of birth (optional)"))


def captcha_field() -> forms.CharField:
    return forms.CharField(required=False, max_length=MAX_SOLUTION_LENGTH, widget=_UnrepeatedHidden)


def answer_field(method: Method, positions: Sequence[int] = ()) -> forms.CharField:
    if method in SIGNING_METHODS:
        missing = _("Passkeys and smart cards need JavaScript. Turn it on, or use another method.")
        return forms.CharField(
            max_length=MAX_SIGNATURE_LENGTH, widget=_UnrepeatedHidden, error_messages={"required": missing}
        )
    match method:
        case Method.PASSWORD:
            return password_field(_("Your password"), "current-password")
        case Method.PAYMENT_CODE:
            label = _("Digits %(positions)s of your payment code") % {"positions": ", ".join(map(str, positions))}
            return code_field(label, help_text=_("Four digits, in that order. We e-mailed you the 12-digit code."))
        case Method.HOTP:
            hint = _("Six digits. If the token is out of step, enter two codes in a row.")
            return code_field(_("Code from your token"), help_text=hint, attrs={"class": "code long"})
        case Method.EMAIL_CODE:
            return code_field(_("Code from our e-mail"), help_text=_("Six digits. We have just sent it."))
        case Method.RECOVERY_CODE:
            attrs = {"class": "code long", "inputmode": "text", "autocomplete": "off", "spellcheck": "false"}
            return code_field(_("Recovery code"), help_text=_("Each works once."), attrs=attrs)
    return code_field(_("Code from your authenticator app"), help_text=_("Six digits. Each works once."))


class ChallengeForm(Form):
    """Asks for one method's answer, always in a field named `code`. With no method, it asks for none."""

    def __init__(self, data: Any, method: Method | None, positions: Sequence[int] = ()) -> None:
        super().__init__(data)
        if method is not None:
            field = answer_field(method, positions)
            field.widget.attrs["autofocus"] = not self.fields and method not in SIGNING_METHODS
            self.fields["code"] = field
            self.adapt_fields()


class NewPasswordForm(Form):
    password = password_field(_("Choose a password"), "new-password")
    password_again = password_field(_("Type it again"), "new-password")

    def advise(self, limits: Limits) -> None:
        self.fields["password"].help_text = passwords.advice(limits)

    def clean(self) -> None:
        typed = [self.cleaned_data.get(name) for name in ("password", "password_again")]
        if all(typed) and typed[0] != typed[1]:
            self.add_error("password_again", _("The two passwords are not the same."))


def qr_code(enrolment: Enrolment) -> SafeString:
    drawing = segno.make(enrolment.uri, error="m").svg_inline(
        scale=4, light="#fff", omitsize=True, svgclass="qr", title=str(_("QR code for your authenticator app"))
    )
    return mark_safe(drawing)  # noqa: S308 (only paths and an escaped title)
