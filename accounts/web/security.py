from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from accounts.selectors import people
from accounts.services import challenge, factors
from accounts.web.forms import ChallengeForm, qr_code
from paysecure.core.actor import Method
from paysecure.core.permissions import Permission
from paysecure.http.forms import posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM, Door, admits


@admits(Door.CUSTOMER, Permission.VIEW_OWN_PROFILE)
def overview(request: Request) -> HttpResponse:
    profile = people.own_profile(request.actor)
    enrolled = challenge.ask(profile.id).methods
    context = {
        "profile": profile,
        "has_app": Method.TOTP in enrolled,
        "has_payment_code": Method.PAYMENT_CODE in enrolled,
    }
    return render(request, "accounts/security.html", context)


@admits(Door.CUSTOMER, Permission.MANAGE_OWN_FACTORS, methods=ACTION)
def start_app(request: Request) -> HttpResponse:
    factors.start_enrolment(actor=request.actor)
    return redirect("enrol_app")


@admits(Door.CUSTOMER, Permission.MANAGE_OWN_FACTORS, methods=FORM)
def enrol_app(request: Request) -> HttpResponse:
    enrolment = factors.pending_enrolment(actor=request.actor)
    if enrolment is None:
        return redirect("security")
    form = ChallengeForm(posted(request), Method.TOTP)
    del form.fields["code"].widget.attrs["autofocus"]  # It would scroll the QR code out of sight.
    if form.is_valid():
        with form.showing_refusals():
            factors.finish_enrolment(actor=request.actor, code=form.cleaned_data["code"])
            messages.success(request, _("Your authenticator app is on. We will ask for its code at sign-in."))
            return redirect("security")
    context = {"form": form, "enrolment": enrolment, "qr": qr_code(enrolment)}
    return render(request, "accounts/enrol_app.html", context)


@admits(Door.CUSTOMER, Permission.MANAGE_OWN_FACTORS, methods=ACTION)
def replace_payment_code(request: Request) -> HttpResponse:
    factors.replace_payment_code(actor=request.actor)
    messages.success(request, _("A new payment code is on its way by e-mail. The old one no longer works."))
    return redirect("security")
