"""What the site's and the admin's forms about money share."""

import hashlib
import secrets
from typing import Any
from uuid import UUID

from django import forms
from django.utils.translation import gettext_lazy as _

from banking.models import Account
from banking.rules.numbers import MAX_TYPED_LENGTH
from paysecure.core.money import PER_CENT, Currency
from paysecure.core.text import mask
from paysecure.http.forms import Form


class AmountField(forms.CharField):
    """Gives minor units, or None if it is left empty. Its form gives it the currency, which its label may name."""

    widget = forms.TextInput({"inputmode": "decimal", "autocomplete": "off", "class": "amount"})
    default_error_messages = {"required": _("Enter the amount.")}
    currency: Currency

    def prepare_value(self, value: Any) -> Any:
        return self.currency.grouped(value) if isinstance(value, int) else value

    def clean(self, value: Any) -> int | None:
        if not (text := super().clean(value)):
            return None
        try:
            return self.currency.parse_typed(text)
        except ValueError:
            example = self.currency.grouped(self.currency.example_minor)
            raise forms.ValidationError(_("Enter an amount like %(example)s.") % {"example": example}) from None


class RateField(AmountField):
    """Gives hundredths of a per cent."""

    default_error_messages = {"required": _("Enter the rate.")}
    currency = PER_CENT

    def clean(self, value: Any) -> int | None:
        text = str(value or "").strip().removesuffix("%")
        try:
            return super().clean(text)
        except forms.ValidationError:
            raise forms.ValidationError(_("Enter a rate like 6.25.")) from None


def number_field(label: Any, *, required: bool = True, **options: Any) -> forms.CharField:
    """For the number of an account in this bank."""
    return forms.CharField(
        label=label,
        required=required,
        max_length=MAX_TYPED_LENGTH,
        widget=forms.TextInput({"inputmode": "numeric", "autocomplete": "off"}),
        error_messages={"required": _("Enter the account number.")},
        **options,
    )


def id_field(label: Any, **options: Any) -> forms.UUIDField:
    """Its choices are only what is offered. Anything else reaches the service, which refuses and records it."""
    errors = dict.fromkeys(("required", "invalid"), _("Choose one of the options shown."))
    return forms.UUIDField(label=label, widget=forms.Select, error_messages=errors, **options)


def account_choices(accounts: list[Account], currency: Currency) -> list[tuple[UUID, str]]:
    names = [each.name for each in accounts]
    labels = [f"{each.name} {mask(each.number)}" if names.count(each.name) > 1 else each.name for each in accounts]
    return [
        (each.id, f"{label}: {currency.labelled(each.available_minor)}")
        for each, label in zip(accounts, labels, strict=True)
    ]


def accounts_field(label: Any, accounts: list[Account], currency: Currency, **options: Any) -> forms.UUIDField:
    field = id_field(label, **options)
    field.widget.choices = account_choices(accounts, currency)
    return field


def in_currency(form: Form, currency: Currency) -> None:
    for field in form.fields.values():
        if isinstance(field, AmountField) and not isinstance(field, RateField):
            field.currency, field.label = currency, str(field.label) % {"currency": currency.code}


class MoneyForm(Form):
    def __init__(self, data: Any, currency: Currency, initial: dict[str, Any] | None = None) -> None:
        super().__init__(data, initial)
        in_currency(self, currency)


class OnceForm(MoneyForm):
    """The same form sent again is the same request. Changed after Back, it is another."""

    form_id = forms.RegexField(
        r"^[0-9a-f]{32}\Z",
        widget=forms.HiddenInput,
        error_messages=dict.fromkeys(("required", "invalid"), _("This form is damaged. Open it again.")),
    )

    def __init__(self, data: Any, currency: Currency, initial: dict[str, Any] | None = None) -> None:
        super().__init__(data, currency, {"form_id": secrets.token_hex(16), **(initial or {})})

    def idempotency_key(self) -> str:
        return "web:" + hashlib.sha256(repr(sorted(self.cleaned_data.items())).encode()).hexdigest()
