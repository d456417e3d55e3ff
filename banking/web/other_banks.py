"""A customer's payments to other banks, how to be paid from one, and their payees there."""

from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from accounts.web.forms import text_field
from banking.selectors import outgoing, sponsor
from banking.selectors.accounts import held_accounts
from banking.services import outside_payees
from banking.web.payment_form import outside_number_field
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM, Door, admits


class PayeeForm(Form):
    payee_name = text_field(_("Name on their account"))
    to_iban = outside_number_field(_("Their IBAN"))
    to_routing_number = outside_number_field(_("Or, in the US, their routing number"), help_text=_("9 digits."))
    to_account_number = outside_number_field(_("And their account number"))


@admits(Door.CUSTOMER, Permission.VIEW_TRANSACTIONS)
def overview(request: Request) -> HttpResponse:
    actor = request.actor
    context = {
        "page": outgoing.own_payments(actor, cursor=request.GET.get("cursor", "")),
        "sponsor": sponsor.for_customer(actor),
        "accounts": [each for each in held_accounts(actor) if each.owner_id == actor.id and not each.is_closed],
    }
    return render(request, "banking/other_banks.html", context)


@admits(Door.CUSTOMER, Permission.MANAGE_PAYEES, methods=FORM)
def add_payee(request: Request) -> HttpResponse:
    form = PayeeForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            outside_payees.save_payee(actor=request.actor, **form.cleaned_data)
            messages.success(request, _("Saved."))
            return redirect("payees")
    lead = _("We cannot check a name with another bank, so check the number with them. The money goes by that alone.")
    context = {"form": form, "title": _("Add a payee at another bank"), "lead": lead, "button": _("Save")}
    return render(request, "accounts/form.html", context | {"back": reverse("payees")})


@admits(Door.CUSTOMER, Permission.MANAGE_PAYEES, methods=ACTION)
def remove_payee(request: Request, outside_id: UUID) -> HttpResponse:
    outside_payees.remove_payee(actor=request.actor, payee_id=outside_id)
    messages.success(request, _("The payee is removed. Payments that you have scheduled to them go on."))
    return redirect("payees")
