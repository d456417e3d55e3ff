"""A customer's requests for accounts and loans."""

from functools import partial
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _

from banking.models import Application
from banking.selectors import applications as requests
from banking.selectors.accounts import held_accounts
from banking.services import applications, lending
from banking.web.consenting import answered, asker_for
from banking.web.request_forms import AccountRequestForm, LoanRequestForm, RemarkForm
from paysecure.core.permissions import Permission
from paysecure.http.forms import posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM, Door, admits

_ASKING = (Permission.REQUEST_ACCOUNT, Permission.REQUEST_LOAN)


@admits(Door.CUSTOMER, requests.VIEW)
def overview(request: Request) -> HttpResponse:
    page = requests.own_applications(request.actor, cursor=request.GET.get("cursor", ""))
    return render(request, "banking/applications.html", {"page": page})


def _sent(request: Request, application: Application) -> HttpResponse:
    messages.success(request, _("We have your request. We will mail you when it is decided."))
    return redirect("application", application.id)


@admits(Door.CUSTOMER, Permission.REQUEST_ACCOUNT, methods=FORM)
def ask_for_account(request: Request) -> HttpResponse:
    form = AccountRequestForm(request, request.actor.id)
    if application := form.send():
        return _sent(request, application)
    words = {"title": _("Ask for an account"), "lead": _("It opens when the manager accepts your request.")}
    context = {"form": form, "button": _("Send the request"), "back": reverse("applications"), **words}
    return render(request, "accounts/form.html", context)


@admits(Door.CUSTOMER, Permission.REQUEST_LOAN, methods=FORM)
def ask_for_loan(request: Request) -> HttpResponse:
    form = LoanRequestForm(request, held_accounts(request.actor, to=Permission.REQUEST_LOAN))
    if application := form.send():
        return _sent(request, application)
    return render(request, "banking/loan_request.html", {"form": form})


@admits(Door.CUSTOMER, requests.VIEW, methods=FORM)
def one(request: Request, application_id: UUID) -> HttpResponse:
    actor, form = request.actor, RemarkForm(posted(request), request.actor)
    reading = requests.read(actor, application_id)
    if form.is_valid():
        with form.showing_refusals():
            applications.add_remark(actor=actor, application_id=application_id, **form.cleaned_data)
            return redirect(request.path)
    return render(request, "banking/application.html", {"form": form, "reading": reading})


@admits(Door.CUSTOMER, lending.CONSENT, methods=FORM)
def accept(request: Request, application_id: UUID) -> HttpResponse:
    actor, back = request.actor, reverse("application", args=[application_id])
    reading = requests.read(actor, application_id)
    which: dict[str, Any] = {"actor": actor, "application_id": application_id}
    if reading.application.state != Application.Status.OFFERED:
        return redirect(back)
    asker = asker_for(
        request, lending.binding_of(actor, reading.application), partial(lending.offer_confirmation, **which)
    )
    context = {"form": asker.form, "asker": asker, "reading": reading}
    return answered(asker, partial(lending.accept_loan, **which), back) or render(
        request, "banking/loan_offer.html", context
    )


@admits(Door.CUSTOMER, *_ASKING, methods=ACTION)
def withdraw(request: Request, application_id: UUID) -> HttpResponse:
    applications.withdraw(actor=request.actor, application_id=application_id)
    messages.info(request, _("The request is withdrawn."))
    return redirect("application", application_id)
