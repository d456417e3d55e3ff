from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from accounts.web.forms import text_field
from banking.models.payee import METHOD_KINDS
from banking.rules.method_numbers import MethodKind
from banking.rules.names import NameCheck
from banking.selectors.payees import outside_payees, own_methods, own_payees
from banking.services import payees, payment_methods
from banking.web.forms import number_field
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM, Door, admits

_UNREMEMBERED = forms.TextInput({"autocomplete": "off", "spellcheck": "false"})
_SAVED: dict[str, tuple[int, Any]] = {
    NameCheck.MATCH: (messages.SUCCESS, _("Saved. The name matches the account.")),
    NameCheck.CLOSE: (
        messages.INFO,
        _("Saved. The name is close to the account's, but not the same. Check it with them."),
    ),
    NameCheck.NO_MATCH: (
        messages.ERROR,
        _("Saved, but the name does not match the account. Check with them before you pay."),
    ),
}
_NUMBERS: dict[str, tuple[Any, Any]] = {
    MethodKind.IBAN: (_("IBAN"), ""),
    MethodKind.US_ACCOUNT: (_("Account number"), ""),
    MethodKind.CARD: (_("Card number"), _("Only the long number. We never ask for the security code.")),
}


class PayeeForm(Form):
    payee_name = text_field(
        _("Name on their account"), help_text=_("In full. We tell you whether it matches."), widget=_UNREMEMBERED
    )
    to_account_number = number_field(_("Their account number"), help_text=_("12 digits."))


class MethodForm(Form):
    label = text_field(_("What to call it"))
    holder = text_field(_("Name of its holder"))
    routing_number = text_field(_("Routing number"), widget=_UNREMEMBERED)
    number = text_field("", widget=_UNREMEMBERED)

    def __init__(self, data: Any, kind: str) -> None:
        super().__init__(data)
        self.fields["number"].label, self.fields["number"].help_text = _NUMBERS[kind]
        if kind != MethodKind.US_ACCOUNT:
            del self.fields["routing_number"]


@admits(Door.CUSTOMER, Permission.MANAGE_PAYEES, methods=FORM)
def overview(request: Request) -> HttpResponse:
    form = PayeeForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            messages.add_message(
                request, *_SAVED[payees.save_payee(actor=request.actor, **form.cleaned_data).name_check]
            )
            return redirect("payees")
    saved = sorted(own_payees(request.actor), key=lambda each: each.payee_name.casefold())
    outside = sorted(outside_payees(request.actor), key=lambda each: each.payee_name.casefold())
    return render(request, "banking/payees.html", {"form": form, "payees": saved, "outside": outside})


@admits(Door.CUSTOMER, Permission.MANAGE_PAYEES, methods=ACTION)
def remove(request: Request, payee_id: UUID) -> HttpResponse:
    payees.remove_payee(actor=request.actor, payee_id=payee_id)
    messages.success(request, _("The payee is removed. Payments that you have scheduled to them go on."))
    return redirect("payees")


@admits(Door.CUSTOMER, Permission.MANAGE_PAYMENT_METHODS)
def methods(request: Request) -> HttpResponse:
    return render(
        request, "banking/payment_methods.html", {"methods": own_methods(request.actor), "kinds": METHOD_KINDS}
    )


@admits(Door.CUSTOMER, Permission.MANAGE_PAYMENT_METHODS, methods=FORM)
def add_method(request: Request, kind: str) -> HttpResponse:
    if kind not in METHOD_KINDS:
        raise Http404
    form = MethodForm(posted(request), kind)
    if form.is_valid():
        with form.showing_refusals():
            payment_methods.add_method(actor=request.actor, kind=kind, **form.cleaned_data)
            messages.success(request, _("It is saved. From now on only the end of its number is shown."))
            return redirect("payment_methods")
    words = {"title": METHOD_KINDS[kind], "lead": _("It is stored encrypted, and no staff screen shows it.")}
    context = {"form": form, "button": _("Save it"), "back": reverse("payment_methods"), **words}
    return render(request, "accounts/form.html", context)


@admits(Door.CUSTOMER, Permission.MANAGE_PAYMENT_METHODS, methods=ACTION)
def remove_method(request: Request, method_id: UUID) -> HttpResponse:
    payment_methods.remove_method(actor=request.actor, method_id=method_id)
    messages.success(request, _("The payment method is removed. Payments that you have scheduled to it go on."))
    return redirect("payment_methods")
