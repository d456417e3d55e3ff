from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from accounts.web.forms import text_field
from audit.services.enforcement import allows, offers
from banking.selectors import history, loans, overview, shares, standing_orders
from banking.selectors.accounts import account_for, held_accounts
from banking.selectors.closures import closure_of
from banking.services import accounts
from banking.web.balance_chart import balance_chart
from banking.web.history import HistorySearchForm as HistorySearchForm
from banking.web.history import history_context as history_context
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM, Door, admits

_UPCOMING_SHOWN = 5
# The page of each kind of thing that can wait.
_PAGES = {
    "withdrawal": "withdrawal",
    "transfer": "transfer",
    "held_transfer": "transfer",
    "standing_order": "standing_order",
    "missed_payment": "standing_order",
    "ticket": "ticket",
    "loan_offer": "application",
    "overdue_loan": "loan",
    "closure": "closure",
    "order": "trade",
}
_BUTTONS = {
    "can_pay": Permission.PAY_FROM_ACCOUNT,
    "can_share": Permission.MANAGE_SHARES,
    "can_freeze": Permission.RESTRICT_OWN_MONEY,
    "can_rename": Permission.CHANGE_OWN_LABELS,
    "can_close": Permission.REQUEST_CLOSURE,
}


class NameForm(Form):
    name = text_field(_("Name"))


@admits(Door.PUBLIC)
def dashboard(request: Request) -> HttpResponse:
    """The front door. A visitor who has asked for nothing yet is shown the way, not recorded as refused."""
    if request.actor.user_id is None:
        return redirect("login")
    if request.actor.is_staff and not request.actor.is_customer:
        return redirect("admin:index")
    actor = request.actor.as_customer()
    held = held_accounts(actor)
    own = [each for each in held if each.owner_id == actor.id and not each.is_closed]
    can_pay = allows(actor, Permission.PAY_FROM_ACCOUNT)
    context = {
        "own": own,
        "shared": [each for each in held if each.owner_id != actor.id],
        "closed": [each for each in held if each.is_closed],
        "can_ask": offers(actor, Permission.REQUEST_ACCOUNT),
        "total_minor": sum(each.balance_minor for each in own),
        "offers": shares.offers_waiting(actor),
        "consents": shares.consents_asked_of(actor),
        "waiting": [(each, reverse(_PAGES[each.kind], args=[each.id])) for each in overview.waiting_for(actor, held)],
        "chart": balance_chart(overview.balance_by_day(actor, held)),
        "upcoming": standing_orders.upcoming(actor)[:_UPCOMING_SHOWN] if can_pay else [],
        "loans": loans.being_repaid(actor, held),
        "latest": history.latest(actor, held),
    }
    return render(request, "banking/dashboard.html", context)


@admits(Door.CUSTOMER, Permission.VIEW_ACCOUNT)
def account(request: Request, account_id: UUID) -> HttpResponse:
    actor = request.actor
    found, act = account_for(actor, account_id, to=Permission.VIEW_ACCOUNT)
    context: dict[str, Any] = {"account": found, "grant": act.grant}
    if not found.is_closed:
        context |= {name: offers(actor, permission, act.resource) for name, permission in _BUTTONS.items()}
        context["closure"] = closure_of(found) if found.owner_id == actor.id else None
    return render(request, "banking/account.html", context | history_context(request, account_id))


@admits(Door.CUSTOMER, Permission.CHANGE_OWN_LABELS, methods=FORM)
def rename(request: Request, account_id: UUID) -> HttpResponse:
    found, _act = account_for(request.actor, account_id, to=Permission.CHANGE_OWN_LABELS)
    form = NameForm(posted(request), {"name": found.name})
    if form.is_valid():
        with form.showing_refusals():
            accounts.rename_account(actor=request.actor, account_id=account_id, **form.cleaned_data)
            messages.success(request, _("The account has its new name."))
            return redirect("account", account_id)
    words = {"title": _("Rename this account"), "lead": _("People who share it see the name. People you pay do not.")}
    context = {"form": form, "button": _("Rename it"), "back": reverse("account", args=[account_id]), **words}
    return render(request, "accounts/form.html", context)
