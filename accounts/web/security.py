from functools import partial

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from accounts.selectors import sign_ins
from accounts.services import enrolment, erasure, factors
from accounts.web.enrolling import WAYS, enrol_page, method_named
from accounts.web.forms import NewPasswordForm, password_field, text_field
from paysecure.core.actor import Method
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM, Door, admits

MANAGE = Permission.MANAGE_OWN_FACTORS


class NameForm(Form):
    name = text_field(_("Name"), required=False)


class ChangePasswordForm(NewPasswordForm):
    current = password_field(_("Your present password"), "current-password")
    field_order = ("current",)


@admits(Door.CUSTOMER, Permission.VIEW_OWN_SECURITY)
def overview(request: Request) -> HttpResponse:
    actor = request.actor
    context = {
        "security": sign_ins.own_security(actor),
        "ways": [(_start_address(method), *WAYS[method]) for method in enrolment.addable(actor)],
    }
    return render(request, "accounts/security.html", context)


def _start_address(method: Method) -> str:
    return reverse("start_app") if method == Method.TOTP else reverse("start_factor", args=[method])


@admits(Door.CUSTOMER, MANAGE, methods=ACTION)
def start_app(request: Request, method: str = Method.TOTP) -> HttpResponse:
    factors.start_enrolment(actor=request.actor, method=method_named(method))
    return redirect("enrol_app") if method == Method.TOTP else redirect("enrol_factor", method)


@admits(Door.CUSTOMER, MANAGE, methods=FORM)
def enrol_app(request: Request, method: str = Method.TOTP) -> HttpResponse:
    actor, chosen = request.actor, method_named(method)
    return enrol_page(
        request,
        chosen,
        enrolment=factors.pending_enrolment(actor=actor, method=chosen),
        offer=partial(factors.offer_enrolment, actor=actor),
        finish=partial(factors.finish_enrolment, actor=actor),
        back=reverse("security"),
        code_sent=factors.is_code_waiting(actor),
    )


@admits(Door.CUSTOMER, MANAGE, methods=FORM)
def factor(request: Request, method: str, factor_id: int) -> HttpResponse:
    found = factors.own_factor(request.actor, method, factor_id)
    form = NameForm(posted(request), {"name": found.name})
    if form.is_valid():
        with form.showing_refusals():
            if "remove" in request.POST:
                factors.remove_factor(actor=request.actor, method=method, factor_id=factor_id)
                messages.success(request, _("It has been removed, and your other sessions have ended."))
            else:
                factors.rename_factor(actor=request.actor, method=method, factor_id=factor_id, **form.cleaned_data)
                messages.success(request, _("The name is saved."))
            return redirect("security")
    return render(request, "accounts/factor.html", {"form": form, "factor": found})


@admits(Door.CUSTOMER, MANAGE, methods=FORM)
def recovery_codes(request: Request) -> HttpResponse:
    form, codes = Form(posted(request)), None
    if form.is_valid():
        with form.showing_refusals():
            codes = factors.new_recovery_codes(actor=request.actor)
    return render(request, "accounts/recovery_codes.html", {"form": form, "codes": codes})


@admits(Door.CUSTOMER, MANAGE, methods=FORM)
def change_password(request: Request) -> HttpResponse:
    form = ChangePasswordForm(posted(request))
    form.advise(request.actor.bank.limits)
    if form.is_valid():
        with form.showing_refusals():
            data = form.cleaned_data
            factors.change_password(actor=request.actor, current=data["current"], password=data["password"])
            request.session.cycle_key()
            messages.success(request, _("Your password has been changed."))
            return redirect("security")
    context = {
        "form": form,
        "title": _("Change your password"),
        "lead": _("Your other sessions and your apps will be signed out."),
        "button": _("Change it"),
        "back": reverse("security"),
    }
    return render(request, "accounts/form.html", context)


@admits(Door.CUSTOMER, MANAGE, methods=ACTION)
def replace_payment_code(request: Request) -> HttpResponse:
    factors.replace_payment_code(actor=request.actor)
    messages.success(request, _("A new payment code is on its way by e-mail. The old one no longer works."))
    return redirect("security")


@admits(Door.CUSTOMER, Permission.REQUEST_DELETION, methods=FORM)
def leave(request: Request) -> HttpResponse:
    if request.method == "POST":
        erasure.ask_to_leave(actor=request.actor)
        messages.success(request, _("We have your request. We will complete it once your accounts are empty."))
        return redirect("profile")
    context = {
        "form": Form(None),
        "title": _("Leave the bank"),
        "lead": _(
            "Empty your accounts first. An administrator then closes them, ends your shares and deletes your details. "
            "We keep our books and audit trail. Until then you can change your mind."
        ),
        "button": _("Ask for my profile to be deleted"),
        "back": reverse("profile"),
    }
    return render(request, "accounts/form.html", context)


@admits(Door.CUSTOMER, Permission.VIEW_OWN_PROFILE, methods=ACTION)
def stay(request: Request) -> HttpResponse:
    erasure.stay(actor=request.actor)
    messages.success(request, _("Your request to leave is withdrawn."))
    return redirect("profile")
