from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from accounts.models import Branch
from accounts.services import captcha, registration
from accounts.web.forms import birth_date_field, captcha_field, email_field, text_field
from accounts.web.join import with_token
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM, Door, admits


def branch_field() -> forms.ChoiceField:
    def branches() -> list[tuple[str, str]]:
        return list(Branch.objects.order_by("name").values_list("code", "name"))

    return forms.ChoiceField(label=_("Branch"), choices=branches, error_messages={"required": _("Choose a branch.")})


class AddressForm(Form):
    email = email_field()
    captcha = captcha_field()


class DetailsForm(Form):
    name = text_field(_("Full name"))
    phone = text_field(_("Phone (optional)"), required=False, widget=forms.TelInput)
    address = text_field(_("Postal address (optional)"), required=False)
    date_of_birth = birth_date_field()
    branch = branch_field()


@admits(Door.PUBLIC, methods=FORM)
def register(request: Request) -> HttpResponse:
    registration.visitor(request.origin)
    form = AddressForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            data = form.cleaned_data
            registration.register(origin=request.origin, email=data["email"], solution=data["captcha"])
            messages.success(request, _("We have sent a message to that address. Open it to go on."))
            return redirect("login")
    context: dict[str, Any] = {
        "form": form,
        "puzzle": captcha.new_puzzle(registration.REGISTER, request.actor.bank.limits),
        "title": _("Register"),
        "lead": _("First we check that the e-mail address is yours. Then you give us your details."),
        "button": _("Send me a link"),
    }
    return render(request, "accounts/form.html", context)


@admits(Door.PUBLIC, methods=FORM)
def confirm(request: Request) -> HttpResponse:
    origin, token = request.origin, request.GET.get("token", "")
    email = registration.look_at(origin=origin, token=token).content["email"]
    form = DetailsForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            if invitation := registration.confirm(origin=origin, token=token, **form.cleaned_data):
                return redirect(with_token("join", invitation))
            messages.success(request, _("Thank you. We will look at your registration and answer by e-mail."))
            return redirect("login")
    context = {
        "form": form,
        "title": _("Your details"),
        "lead": _("You are registering as %(email)s.") % {"email": email},
        "button": _("Send my registration"),
    }
    return render(request, "accounts/form.html", context)
