"""Asking for an account or a loan, by a customer or by staff for one."""

from typing import Any
from uuid import UUID

from django import forms
from django.utils.translation import gettext_lazy as _

from accounts.web.forms import number_field, text_field
from banking.models import Account, Application
from banking.rules.loans import MOST_MONTHS
from banking.selectors import branch, loans
from banking.services import applications, lending
from banking.web.forms import AmountField, OnceForm, accounts_field, id_field
from banking.web.tickets import message_field
from paysecure.core.actor import Actor
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request


def remark_field(actor: Actor, *, required: bool) -> forms.CharField:
    if actor.uses_staff_power:
        label, advice = _("Your assessment"), _("Only staff of your rank and above read it, and never the customer.")
    else:
        label, advice = _("Anything we should know"), _("Staff at your branch read it. Long numbers are hidden.")
    field = message_field(label if required else _("%s (optional)") % label, advice)
    field.required = required
    return field


def manager_choices(customer_id: UUID | None) -> list[tuple[UUID, str]]:
    return [(each.id, f"{each.name}, {each.branch.name}") for each in branch.managers(but_for=customer_id)]


class RemarkForm(Form):
    def __init__(self, data: Any, actor: Actor) -> None:
        super().__init__(data)
        self.fields["remark"] = remark_field(actor, required=True)


class AccountRequestForm(OnceForm):
    name = text_field(_("Name of the account"), help_text=_("Such as Savings. It can be changed later."))
    manager = id_field(_("Account manager"), help_text=_("They decide on the request, and look after the account."))

    def __init__(self, request: Request, customer_id: UUID) -> None:
        self.actor, self.customer_id = request.actor, customer_id
        super().__init__(posted(request), self.actor.bank.currency, {"manager": self.actor.id})
        self.fields["manager"].widget.choices = manager_choices(customer_id)
        self.fields["remark"] = remark_field(self.actor, required=False)

    def send(self) -> Application | None:
        if self.is_valid():
            with self.showing_refusals():
                data = self.cleaned_data
                return applications.request_account(
                    actor=self.actor,
                    customer_id=self.customer_id,
                    name=data["name"],
                    manager_id=data["manager"],
                    remark=data["remark"],
                    idempotency_key=self.idempotency_key(),
                )
        return None


class LoanRequestForm(OnceForm):
    plan = id_field(_("Plan"))
    amount = AmountField(label=_("Amount in %(currency)s"))
    months = number_field(_("Months"), 1, MOST_MONTHS)

    def __init__(self, request: Request, accounts: list[Account]) -> None:
        self.actor, self.seen = request.actor, ""
        self.quote: loans.Quote | None = None
        super().__init__(posted(request), self.actor.bank.currency, {"plan": request.GET.get("plan")})
        self.plans = loans.open_plans(self.actor)
        self.fields["plan"].widget.choices = [(each.id, each.name) for each in self.plans]
        hint = _("The loan is paid into it, and the instalments are taken from it.")
        self.fields["account"] = accounts_field(_("Account"), accounts, self.actor.bank.currency, help_text=hint)
        self.fields["remark"] = remark_field(self.actor, required=False)

    def send(self) -> Application | None:
        """Only once the schedule of these very terms has been shown. Until then it fills in `quote`."""
        if self.is_valid():
            with self.showing_refusals():
                data = self.cleaned_data
                terms = {"plan_id": data["plan"], "amount_minor": data["amount"], "months": data["months"]}
                quote = loans.quote(self.actor, **terms)
                if self.data.get("seen") == (seen := "-".join(map(str, quote.terms))):
                    where = {"account_id": data["account"], "remark": data["remark"]}
                    return lending.request_loan(
                        actor=self.actor, idempotency_key=self.idempotency_key(), **terms, **where
                    )
                self.quote, self.seen = quote, seen
        return None
