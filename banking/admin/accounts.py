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
from accounts.admin.site import ReadOnlyAdmin, Tab, site, staff_page
from accounts.models.rights import CLASSIFICATIONS
from audit.services.enforcement import offers
from banking.admin import branch
from banking.models import Account
from banking.selectors import customers, fraud, loans
from banking.selectors.accounts import account_for
from banking.selectors.arrangements import arrangements
from banking.selectors.closures import closure_of
from banking.services import accounts, classification, closing, moderation, moving
from banking.web.history import history_context
from paysecure.core.permissions import Permission
from paysecure.core.resource import CONFIDENTIAL
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM

_WHILE_OPEN = {
    "can_suspend": Permission.SUSPEND_ACCOUNT,
    "handles_cash": Permission.HANDLE_CASH,
    "can_ask_for_loan": Permission.REQUEST_LOAN,
    "can_move": Permission.MOVE_ACCOUNT,
    "can_change": Permission.CHANGE_ACCOUNT,
    "can_start_closure": Permission.REQUEST_CLOSURE,
    "can_close": Permission.CLOSE_ACCOUNT,
}


def account(request: Request, account_id: UUID) -> HttpResponse:
    actor = request.actor
    found, act = account_for(actor, account_id, to=Permission.VIEW_ACCOUNT)
    assert found.owner_id is not None
    context: dict[str, Any] = {
        "account": found,
        "case": actor.cases.get(found.owner_id),
        "can_flag": offers(actor, Permission.FLAG_ACCOUNT, act.resource),
        "flag": fraud.flag_on(actor, found),
        "loans": loans.loans_on(actor, found),
        "can_classify": offers(actor, Permission.CLASSIFY_ACCOUNT, act.resource),
        "can_explain": offers(actor, Permission.EXPLAIN_ACCESS, act.resource),
    }
    if not found.is_closed:
        context |= {name: offers(actor, permission, act.resource) for name, permission in _WHILE_OPEN.items()}
        context["closure"] = closure_of(found) if context["can_start_closure"] else None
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


site.tabs.append(Tab("banking_account_changelist", _("Accounts"), (Permission.LIST_ACCOUNTS,)))


@admin.register(Account, site=site)
class AccountAdmin(ReadOnlyAdmin):
    """Only officers and managers have a list. For others the way to an account is through its holder."""

    permission, also_for = Permission.VIEW_ACCOUNT, (Permission.REQUEST_ACCOUNT_ACCESS,)

    def get_urls(self) -> list[URLPattern]:
        change = partial(self.screen, methods=FORM)
        right = Permission.SUSPEND_ACCOUNT
        return [
            self.screen("", branch.home, "{}_changelist", Permission.LIST_ACCOUNTS),
            self.screen("<uuid:account_id>/change/", account, "{}_change"),
            change("<uuid:account_id>/move/", branch.move, "move_account", *moving.MOVERS),
            change("<uuid:account_id>/rename/", branch.rename, "rename_account", Permission.CHANGE_ACCOUNT),
            change("<uuid:account_id>/close/", branch.start_closure, "start_closure", closing.START),
            change("closures/<uuid:closure_id>/", branch.close, "close_account", Permission.CLOSE_ACCOUNT),
            self.screen(
                "closures/<uuid:closure_id>/cancel/",
                branch.cancel_closure,
                "cancel_closure",
                closing.START,
                methods=ACTION,
            ),
            change("<uuid:account_id>/classify/", classify, "classify", Permission.CLASSIFY_ACCOUNT),
            change("<uuid:account_id>/flag/", partial(set_flag, raising=True), "flag", Permission.FLAG_ACCOUNT),
            change("<uuid:account_id>/unflag/", partial(set_flag, raising=False), "unflag", Permission.FLAG_ACCOUNT),
            change("<uuid:account_id>/suspend/", partial(set_suspension, suspend=True), "suspend", right),
            change("<uuid:account_id>/unsuspend/", partial(set_suspension, suspend=False), "unsuspend", right),
        ]
