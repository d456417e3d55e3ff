"""Who pays whom how much: the first page of a payment, now or later."""

from collections.abc import Sequence
from typing import Any, Self
from uuid import UUID

from django import forms
from django.utils.translation import gettext_lazy as _

from audit.services.enforcement import allows
from banking.models import Account, Payee, StandingOrder, Transfer
from banking.models.journal import MAX_REFERENCE_LENGTH
from banking.models.payee import MAX_PAYEE_NAME_LENGTH
from banking.rules.method_numbers import MAX_TYPED_LENGTH, MethodKind
from banking.rules.numbers import read_number
from banking.rules.payments import Order
from banking.selectors.accounts import held_accounts
from banking.selectors.payees import outside_payees, own_methods, own_payees
from banking.web.forms import AmountField, OnceForm, account_choices, number_field
from paysecure.core.actor import Actor
from paysecure.core.money import Currency
from paysecure.core.permissions import Permission
from paysecure.core.text import mask

# A choice of payee is an account's number, or one of these fields of an order, a colon and an id.
_SAVED_PAYEE, _METHOD = "to_outside_payee", "to_payment_method"


def outside_number_field(label: Any, **options: Any) -> forms.CharField:
    widget = forms.TextInput({"autocomplete": "off", "spellcheck": "false"})
    return forms.CharField(label=label, required=False, max_length=MAX_TYPED_LENGTH, widget=widget, **options)


def _at_other_banks(actor: Actor) -> list[tuple[str, str]]:
    saved = outside_payees(actor) if allows(actor, Permission.MANAGE_PAYEES) else []
    methods = own_methods(actor) if allows(actor, Permission.MANAGE_PAYMENT_METHODS) else []
    choices = [(f"{_SAVED_PAYEE}:{each.id}", f"{each.payee_name} {mask(each.numbers['number'])}") for each in saved]
    choices += [(f"{_METHOD}:{m.id}", f"{m.label} {m.masked_number}") for m in methods if m.kind != MethodKind.CARD]
    return sorted(choices, key=lambda choice: choice[1].casefold())


class DetailsForm(OnceForm):
    from_account = forms.UUIDField(
        label=_("From"),
        widget=forms.Select,
        error_messages=dict.fromkeys(("required", "invalid"), _("Choose the account to pay from.")),
    )
    payee = forms.ChoiceField(label=_("To"), required=False)
    to_account_number = number_field(_("Or to account number"), required=False, help_text=_("12 digits."))
    payee_name = forms.CharField(
        label=_("Name on that account (optional)"),
        help_text=_("We check it against the account before you pay. Give it for anyone you have not paid before."),
        required=False,
        max_length=MAX_PAYEE_NAME_LENGTH,
        widget=forms.TextInput({"autocomplete": "off"}),
    )
    amount = AmountField(label=_("Amount in %(currency)s"))
    reference = forms.CharField(
        label=_("Reference (optional)"),
        help_text=_("You and the person you pay will both see it."),
        required=False,
        max_length=MAX_REFERENCE_LENGTH,
    )

    def __init__(
        self,
        data: Any,
        payable: list[Account],
        currency: Currency,
        initial: dict[str, Any],
        own: Sequence[Account] = (),
        payees: Sequence[Payee] = (),
        outside: Sequence[tuple[str, str]] = (),
    ) -> None:
        super().__init__(data, currency, initial)
        self.payable = payable
        self.fields["from_account"].widget.choices = account_choices(payable, currency)
        groups = {
            _("Your payees"): sorted((each.payee_name, each.account.number) for each in payees),
            _("Your accounts"): [(each.name, each.number) for each in own],
        }
        payee: Any = self.fields["payee"]
        payee.choices = (
            [("", _("Someone else"))]
            + [
                (heading, [(number, f"{name} {mask(number)}") for name, number in rows])
                for heading, rows in groups.items()
                if rows
            ]
            + ([(_("At other banks"), outside)] if outside else [])
        )

    @classmethod
    def for_payer(cls, data: Any, actor: Actor, initial: dict[str, Any]) -> Self:
        payable = held_accounts(actor, to=Permission.PAY_FROM_ACCOUNT)
        own = [each for each in payable if each.owner_id == actor.id]
        payees = own_payees(actor) if allows(actor, Permission.MANAGE_PAYEES) else []
        return cls(data, payable, actor.bank.currency, initial, own, payees, _at_other_banks(actor))

    def clean(self) -> None:
        chosen, typed = self.cleaned_data.get("payee"), self.cleaned_data.get("to_account_number")
        if chosen == "" and typed == "":
            self.add_error("to_account_number", _("Choose whom to pay, or enter their account number."))
        elif chosen and typed and read_number(typed) != chosen:
            self.add_error("to_account_number", _("Choose from the list or enter a number, but not both."))

    def order(self) -> Order:
        data, whom = self.cleaned_data, dict[str, Any]()
        field, is_saved_outside, saved_id = data["payee"].partition(":")
        if is_saved_outside:
            whom[field] = UUID(saved_id)
        elif data["payee"]:
            whom["to_account_number"] = data["payee"]
        else:
            whom = {
                name: data.get(name, "") for name in ("to_account_number", "to_iban", "to_routing_number", "payee_name")
            }
        return Order(
            from_account=data["from_account"], amount_minor=data["amount"], reference=data["reference"], **whom
        )


class OutsideForm(DetailsForm):
    """For an account at another bank."""

    is_outside = True
    payee_name = forms.CharField(
        label=_("Or the name on their account"),
        help_text=_("We cannot check it with another bank. The money goes by the number alone."),
        required=False,
        max_length=MAX_PAYEE_NAME_LENGTH,
        widget=forms.TextInput({"autocomplete": "off"}),
    )
    to_iban = outside_number_field(_("Their IBAN"))
    to_routing_number = outside_number_field(_("Or, in the US, their routing number"), help_text=_("9 digits."))
    to_account_number = outside_number_field(_("And their account number"))
    field_order = (
        "from_account",
        "payee",
        "payee_name",
        "to_iban",
        "to_routing_number",
        "to_account_number",
        "amount",
        "reference",
    )

    @classmethod
    def for_payer(cls, data: Any, actor: Actor, initial: dict[str, Any]) -> Self:
        payable = held_accounts(actor, to=Permission.PAY_FROM_ACCOUNT)
        return cls(data, payable, actor.bank.currency, initial, outside=_at_other_banks(actor))

    def clean(self) -> None:
        data = self.cleaned_data
        typed = [name for name in ("to_iban", "to_routing_number", "to_account_number") if data.get(name) != ""]
        if data.get("payee") == "" and not typed:
            self.add_error("to_iban", _("Choose whom to pay, or enter their IBAN or their US account."))
        elif data.get("payee") and typed:
            self.add_error(typed[0], _("Choose from the list or enter a number, but not both."))
        elif typed == ["to_account_number"]:
            self.add_error("to_routing_number", _("A US account needs its routing number."))


def _whom_typed(earlier: Transfer | StandingOrder) -> dict[str, Any]:
    if earlier.by_method:
        return {"payee": f"{_METHOD}:{earlier.by_method}"}
    numbers = earlier.typed_numbers or {"number": earlier.destination.number}
    field = "to_iban" if numbers.get("routing_number") == "" else "to_account_number"
    return {
        field: numbers["number"],
        "to_routing_number": numbers.get("routing_number"),
        "payee_name": earlier.payee_name,
    }


def terms_typed(actor: Actor, earlier: Transfer | StandingOrder) -> dict[str, Any]:
    """To fill the form in again. Only its payer has seen the payee's whole number."""
    if earlier.payer_id != actor.id:
        return {"from_account": earlier.source_id}
    return {
        "from_account": earlier.source_id,
        **_whom_typed(earlier),
        "amount": earlier.amount_minor,
        "reference": earlier.reference,
    }
