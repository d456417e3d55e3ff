"""A person's own access, and their answer to technical support."""

from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from accounts.selectors.own_access import own_access
from banking.selectors import shares
from banking.services import consents
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, Door, admits


class ConsentForm(Form):
    account = forms.UUIDField()


@admits(Door.CUSTOMER, Permission.VIEW_OWN_ACCESS)
def my_access(request: Request) -> HttpResponse:
    actor = request.actor
    held, given = shares.own_shares(actor)
    context = {
        "access": own_access(actor),
        "shares_held": held,
        "shares_given": given,
        "consents": [each for each in shares.consents_asked_of(actor) if each.given_at],
    }
    return render(request, "banking/my_access.html", context)


@admits(Door.CUSTOMER, Permission.ANSWER_SHARE, methods=ACTION)
def give_consent(request: Request, consent_id: UUID) -> HttpResponse:
    form = ConsentForm(request.POST)
    if form.is_valid():
        consents.give_access(actor=request.actor, consent_id=consent_id, account_id=form.cleaned_data["account"])
        messages.success(request, _("Technical support can now see that account. You can end this at any time."))
    else:
        messages.error(request, _("Choose the account that they may see."))
    return redirect("dashboard")


@admits(Door.CUSTOMER, Permission.ANSWER_SHARE, methods=ACTION)
def end_consent(request: Request, consent_id: UUID) -> HttpResponse:
    consents.end_access(actor=request.actor, consent_id=consent_id)
    messages.success(request, _("Technical support has no access under that request."))
    return redirect("dashboard")
