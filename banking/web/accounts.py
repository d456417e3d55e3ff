from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from audit.services.enforcement import offers
from banking.selectors import history, shares
from banking.selectors.accounts import account_for, held_accounts
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form
from paysecure.http.request import Request
from paysecure.http.routes import Door, admits


class HistorySearchForm(Form):
    q = forms.CharField(
        label=_("Search by reference, amount, payer or account number"),
        required=False,
        max_length=history.MAX_SEARCH_LENGTH,
        widget=forms.SearchInput,
    )


def history_context(request: Request, account_id: UUID) -> dict[str, Any]:
    form, page = HistorySearchForm(request.GET), None
    if form.is_valid():
        with form.showing_refusals():
            cursor = request.GET.get("cursor", "")
            page = history.history(request.actor, account_id, search=form.cleaned_data["q"], cursor=cursor)
    return {"form": form, "page": page}


@admits(Door.PUBLIC)
def dashboard(request: Request) -> HttpResponse:
    """The front door. A visitor who has asked for nothing yet is shown the way, not recorded as refused."""
    if request.actor.user_id is None:
        return redirect("login")
    if request.actor.is_staff and not request.actor.is_customer:
        return redirect("admin:index")
    actor = request.actor.as_customer()
    held = held_accounts(actor)
    own = [each for each in held if each.owner_id == actor.id]
    context = {
        "own": own,
        "shared": [each for each in held if each.owner_id != actor.id],
        "total_minor": sum(each.balance_minor for each in own),
        "offers": shares.offers_waiting(actor),
        "consents": shares.consents_asked_of(actor),
        "latest": history.latest(actor, held),
    }
    return render(request, "banking/dashboard.html", context)


@admits(Door.CUSTOMER, Permission.VIEW_ACCOUNT)
def account(request: Request, account_id: UUID) -> HttpResponse:
    actor = request.actor
    found, act = account_for(actor, account_id, to=Permission.VIEW_ACCOUNT)
    context = {
        "account": found,
        "grant": act.grant,
        "can_pay": offers(actor, Permission.PAY_FROM_ACCOUNT, act.resource),
        "can_share": offers(actor, Permission.MANAGE_SHARES, act.resource),
    }
    return render(request, "banking/account.html", context | history_context(request, account_id))
