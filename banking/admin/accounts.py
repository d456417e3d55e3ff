from dataclasses import replace
from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import admin, messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import ReasonForm, choice_field, form_page, reason_field
from accounts.admin.site import ReadOnlyAdmin, site, staff_page
from accounts.models.rights import CLASSIFICATIONS
from audit.services.enforcement import offers
from banking.models import Account
from banking.selectors import customers, fraud
from banking.selectors.accounts import account_for
from banking.selectors.arrangements import arrangements
from banking.services import accounts, classification, moderation
from banking.web.history import history_context
from paysecure.core.permissions import Permission
from paysecure.core.resource import CONFIDENTIAL
from paysecure.http.forms import Form, posted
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
        "can_flag": offers(actor, Permission.FLAG_ACCOUNT, act.resource),
        "flag": fraud.flag_on(actor, found),
        "handles_cash": offers(actor, Permission.HANDLE_CASH, act.resource),
        "can_classify": offers(actor, Permission.CLASSIFY_ACCOUNT, act.resource),
        "can_explain": offers(actor, Permission.EXPLAIN_ACCESS, act.resource),
    }
    if offers(actor, Permission.VIEW_CUSTOMER, act.resource):
        context["profile"] = customers.profile(actor, found.owner_id)
    if offers(actor, Permission.VIEW_TRANSACTIONS, act.resource):
        context |= history_context(request, account_id) | {"set_up": arrangements(actor, found)}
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


def set_flag(request: Request, account_id: UUID, *, raising: bool) -> HttpResponse:
    account_for(request.actor, account_id, to=Permission.FLAG_ACCOUNT)
    found, _act = account_for(request.actor, account_id, to=Permission.VIEW_ACCOUNT)
    change = moderation.flag_account if raising else moderation.unflag_account
    return form_page(
        request,
        _("Flag this account") if raising else _("Clear the flag"),
        ReasonForm(posted(request)),
        partial(change, actor=request.actor, account_id=account_id),
        back=reverse("admin:banking_account_change", args=[account_id]),
        about=f"{found.name} · {found.number}",
        lead=_(
            "A flag stops nothing. Moderators see it here, in their list, and on held payments to or from the account."
        ),
        done=_("The account is flagged.") if raising else _("The flag is cleared."),
    )


class ClassifyForm(Form):
    classification = choice_field(_("Classification"), CLASSIFICATIONS, widget=forms.RadioSelect)
    reason = reason_field()


def classify(request: Request, account_id: UUID) -> HttpResponse:
    found, act = account_for(request.actor, account_id, to=Permission.VIEW_ACCOUNT)
    assert act.resource is not None
    keeps_it = offers(request.actor, Permission.CLASSIFY_ACCOUNT, replace(act.resource, classification=CONFIDENTIAL))
    shut_out = _(
        "Once it is confidential you cannot reach it yourself, or undo this. That will take two people with clearance."
    )
    return form_page(
        request,
        _("Classify this account"),
        ClassifyForm(posted(request), {"classification": found.classification}),
        partial(classification.classify_account, actor=request.actor, account_id=account_id),
        back=reverse("admin:banking_account_change", args=[account_id]),
        then=reverse("admin:banking_customer_change", args=[found.owner_id]),
        about=f"{found.name} · {found.number}",
        lead=_(
            "Only staff with clearance reach a confidential account. Making it standard again needs a second person."
        ),
        warning=None if keeps_it else shut_out,
        button=_("Save"),
    )


@admin.register(Account, site=site)
class AccountAdmin(ReadOnlyAdmin):
    """There is no list of accounts: the way to one is through its holder, under a case."""

    permission, also_for = Permission.VIEW_ACCOUNT, (Permission.REQUEST_ACCOUNT_ACCESS,)

    def get_urls(self) -> list[URLPattern]:
        change = partial(self.screen, methods=FORM)
        right = Permission.SUSPEND_ACCOUNT
        return [
            self.screen("<uuid:account_id>/change/", account, "{}_change"),
            change("<uuid:account_id>/classify/", classify, "classify", Permission.CLASSIFY_ACCOUNT),
            change("<uuid:account_id>/flag/", partial(set_flag, raising=True), "flag", Permission.FLAG_ACCOUNT),
            change("<uuid:account_id>/unflag/", partial(set_flag, raising=False), "unflag", Permission.FLAG_ACCOUNT),
            change("<uuid:account_id>/suspend/", partial(set_suspension, suspend=True), "suspend", right),
            change("<uuid:account_id>/unsuspend/", partial(set_suspension, suspend=False), "unsuspend", right),
        ]
