from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from accounts.selectors import people
from accounts.services import profiles
from accounts.web.forms import answer_field, email_field, text_field
from paysecure.core.actor import Method
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM, Door, admits

_NEW_ADDRESS = "new_email"


class ProfileForm(Form):
    preferred_name = text_field(
        _("What we call you (optional)"), required=False, widget=forms.TextInput({"autocomplete": "nickname"})
    )
    phone = text_field(_("Phone"), required=False, widget=forms.TextInput({"type": "tel", "autocomplete": "tel"}))
    address = text_field(
        _("Postal address"), required=False, widget=forms.TextInput({"autocomplete": "street-address"})
    )


class EmailForm(Form):
    email = email_field()


class CodeForm(Form):
    code = answer_field(Method.EMAIL_CODE)


@admits(Door.CUSTOMER, Permission.VIEW_OWN_PROFILE, methods=FORM)
def profile(request: Request) -> HttpResponse:
    user = people.own_profile(request.actor)
    form = ProfileForm(posted(request), {name: getattr(user, name) for name in ProfileForm.base_fields})
    if form.is_valid():
        with form.showing_refusals():
            profiles.change_profile(actor=request.actor, **form.cleaned_data)
            messages.success(request, _("Your details are saved."))
            return redirect("profile")
    return render(request, "accounts/profile.html", {"form": form, "profile": user})


@admits(Door.CUSTOMER, Permission.CHANGE_OWN_PROFILE, methods=FORM)
def change_email(request: Request) -> HttpResponse:
    form = EmailForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            profiles.start_email_change(actor=request.actor, **form.cleaned_data)
            request.session[_NEW_ADDRESS] = form.cleaned_data["email"]
            return redirect("confirm_email")
    words = {"title": _("Change your e-mail address"), "lead": _("We will send a code to the new address.")}
    context = {"form": form, "button": _("Send the code"), "back": reverse("profile"), **words}
    return render(request, "accounts/form.html", context)


@admits(Door.CUSTOMER, Permission.CHANGE_OWN_PROFILE, methods=FORM)
def confirm_email(request: Request) -> HttpResponse:
    if (email := request.session.get(_NEW_ADDRESS)) is None:
        return redirect("profile")
    form = CodeForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            profiles.finish_email_change(actor=request.actor, email=email, **form.cleaned_data)
            del request.session[_NEW_ADDRESS]
            messages.success(request, _("Your e-mail address is changed. We have told the old one."))
            return redirect("profile")
    words = {"title": _("Confirm your new address"), "lead": _("We have sent a code to %s.") % email}
    context = {"form": form, "button": _("Change my address"), "back": reverse("profile"), **words}
    return render(request, "accounts/form.html", context)
