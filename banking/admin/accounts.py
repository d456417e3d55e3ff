from functools import partial
from typing import Any
from uuid import UUID

from django.contrib import admin, messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import ReasonForm
from accounts.admin.site import ReadOnlyAdmin, site, staff_page
from audit.services.enforcement import offers
from banking.models import Account
from banking.selectors import customers
from banking.selectors.accounts import account_for
from banking.services import accounts
from banking.web.accounts import history_context
from paysecure.core.permissions import Permission
from paysecure.http.forms import posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM


def account(request: Request, account_id: UUID) -> HttpResponse:
    actor = request.actor
    found, act = account_for(actor, account_id, to=Permission.VIEW_ACCOUNT)
    assert found.owner_id is not None
    context: dict[str, Any] = {
        "account": found,
        "case": actor.cases.get(found.owner_id),
        "can_suspend": offers(actor, Permission.SUSPEND_ACCOUNT, act.resource),
    }
    if offers(actor, Permission.VIEW_CUSTOMER, act.resource):
        context["profile"] = customers.profile(actor, found.owner_id)
    if offers(actor, Permission.VIEW_TRANSACTIONS, act.resource):
        context |= history_context(request, account_id)
    return staff_page(request, "admin/account.html", found.name, **context)


def set_suspension(request: Request, account_id: UUID, *, suspend: bool) -> HttpResponse:
    account_for(request.actor, account_id, to=Permission.SUSPEND_ACCOUNT)
    found, _act = account_for(request.actor, account_id, to=Permission.VIEW_ACCOUNT)
    form = ReasonForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            change = accounts.suspend_account if suspend else accounts.unsuspend_account
            change(actor=request.actor, account_id=account_id, **form.cleaned_data)
            messages.success(request, _("The account is suspended.") if suspend else _("The suspension is lifted."))
            return redirect("admin:banking_account_change", account_id)
    title = _("Suspend this account") if suspend else _("Lift the suspension")
    return staff_page(request, "admin/suspension.html", title, form=form, account=found, suspend=suspend)


@admin.register(Account, site=site)
class AccountAdmin(ReadOnlyAdmin):
    """There is no list of accounts: the way to one is through its holder, under a case."""

    permission = Permission.VIEW_ACCOUNT

    def get_urls(self) -> list[URLPattern]:
        change = partial(self.screen, methods=FORM)
        right = Permission.SUSPEND_ACCOUNT
        return [
            self.screen("<uuid:account_id>/change/", account, "{}_change"),
            change("<uuid:account_id>/suspend/", partial(set_suspension, suspend=True), "suspend", right),
            change("<uuid:account_id>/unsuspend/", partial(set_suspension, suspend=False), "unsuspend", right),
        ]
