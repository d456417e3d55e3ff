"""Who pays whom how much: the first page of a payment, now or later."""

from collections.abc import Sequence
from typing import Any, Self

from django import forms
from django.utils.translation import gettext_lazy as _

from audit.services.enforcement import allows
from banking.models import Account, Payee, StandingOrder, Transfer
from banking.models.journal import MAX_REFERENCE_LENGTH
from banking.models.payee import MAX_PAYEE_NAME_LENGTH
from banking.rules.numbers import read_number
from banking.rules.payments import Order
from banking.selectors.accounts import held_accounts
from banking.selectors.payees import own_payees
from banking.web.forms import AmountField, OnceForm, account_choices, number_field
from paysecure.core.actor import Actor
from paysecure.core.money import Currency
from paysecure.core.permissions import Permission
from paysecure.core.text import mask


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
    ) -> None:
        super().__init__(data, currency, initial)
        self.payable = payable
        self.fields["from_account"].widget.choices = account_choices(payable, currency)
        groups = {
            _("Your payees"): sorted((each.payee_name, each.account.number) for each in payees),
            _("Your accounts"): [(each.name, each.number) for each in own],
        }
        payee: Any = self.fields["payee"]
        payee.choices = [("", _("Someone else"))] + [
            (heading, [(number, f"{name} {mask(number)}") for name, number in rows])
            for heading, rows in groups.items()
            if rows
        ]

    @classmethod
    def for_payer(cls, data: Any, actor: Actor, initial: dict[str, Any]) -> Self:
        payable = held_accounts(actor, to=Permission.PAY_FROM_ACCOUNT)
        own = [each for each in payable if each.owner_id == actor.id]
        payees = own_payees(actor) if allows(actor, Permission.MANAGE_PAYEES) else []
        return cls(data, payable, actor.bank.currency, initial, own, payees)

    def clean(self) -> None:
        chosen, typed = self.cleaned_data.get("payee"), self.cleaned_data.get("to_account_number")
        if chosen == "" and typed == "":
            self.add_error("to_account_number", _("Choose whom to pay, or enter their account number."))
        elif chosen and typed and read_number(typed) != chosen:
            self.add_error("to_account_number", _("Choose from the list or enter a number, but not both."))

    def order(self) -> Order:
        data = self.cleaned_data
        return Order(
            from_account=data["from_account"],
            to_account_number=data["payee"] or data["to_account_number"],
            amount_minor=data["amount"],
            reference=data["reference"],
            payee_name="" if data["payee"] else data["payee_name"],
        )


def terms_typed(actor: Actor, earlier: Transfer | StandingOrder) -> dict[str, Any]:
    """To fill the form in again. Only its payer has seen the payee's whole number."""
    if earlier.payer_id != actor.id:
        return {"from_account": earlier.source_id}
    return {
        "from_account": earlier.source_id,
        "to_account_number": earlier.destination.number,
        "payee_name": earlier.payee_name,
        "amount": earlier.amount_minor,
        "reference": earlier.reference,
    }
