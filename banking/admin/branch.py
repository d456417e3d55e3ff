"""An officer's and a manager's home, and moving, renaming and closing an account."""

from functools import partial
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import ReasonForm, choice_field, form_page, reason_field
from accounts.admin.site import Work, site, staff_page
from accounts.models import Branch
from audit.services.enforcement import allows, offers
from banking.models import Account, Application
from banking.selectors import applications, branch
from banking.selectors.accounts import account_for
from banking.selectors.closures import closure_for
from banking.services import accounts, closing, moving
from banking.web.accounts import NameForm
from banking.web.forms import id_field
from banking.web.request_forms import manager_choices
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request

_HOME, _ACCOUNT = "admin:banking_account_changelist", "admin:banking_account_change"


class MoveForm(Form):
    branch = choice_field(_("Branch"), lambda: Branch.objects.order_by("name").values_list("code", "name"))
    manager = id_field(_("Manager"))
    reason = reason_field()


def home(request: Request) -> HttpResponse:
    actor = request.actor
    listing = branch.listing(actor, cursor=request.GET.get("cursor", ""))
    readings = applications.queue(actor) if offers(actor, applications.VIEW) else []
    context = {"listing": listing, "readings": readings, "closures": branch.closures_to_finish(actor)}
    context["overdue"] = branch.loans_overdue(actor)
    return staff_page(request, "admin/accounts.html", _("Accounts"), page=listing.page, **context)


def _work(actor: Actor) -> Work | None:
    if not allows(actor, branch.LIST):
        return None
    open_ones = [each.application for each in applications.under_way(actor)]
    if offers(actor, Permission.OPEN_ACCOUNT):
        count = sum(each.status == Application.Status.WAITING and each.manager_id == actor.id for each in open_ones)
        count += len(branch.closures_to_finish(actor))
        return Work(
            _("Requests and closures that wait for you: %d") % count,
            reverse(_HOME),
            str(_("Your accounts")),
            bool(count),
        )
    return Work(
        _("Accounts and loans that have been asked for: %d") % len(open_ones),
        reverse(_HOME),
        str(_("The branch's accounts")),
        False,
    )


site.desk_work.append(_work)


def _about(account: Account) -> dict[str, Any]:
    return {"back": reverse(_ACCOUNT, args=[account.id]), "about": f"{account.name} · {account.number}"}


def _to_change(actor: Actor, account_id: UUID, permission: Permission) -> Account:
    account_for(actor, account_id, to=permission)
    return account_for(actor, account_id, to=Permission.VIEW_ACCOUNT)[0]


def move(request: Request, account_id: UUID) -> HttpResponse:
    actor = request.actor
    account = _to_change(actor, account_id, moving.permission_to_move(actor, account_id))
    form = MoveForm(posted(request), {"branch": account.branch_id, "manager": account.manager_id})
    form.fields["manager"].widget.choices = manager_choices(account.owner_id)
    return form_page(
        request,
        _("Move this account"),
        form,
        lambda manager, **rest: moving.move_account(actor=actor, account_id=account_id, manager_id=manager, **rest),
        then=reverse(_HOME if offers(actor, branch.LIST) else "admin:index"),
        lead=_("Its number stays, and the customer is told. Only its new manager will reach it."),
        done=_("The account has moved."),
        **_about(account),
    )


def rename(request: Request, account_id: UUID) -> HttpResponse:
    account = _to_change(request.actor, account_id, Permission.CHANGE_ACCOUNT)
    form = NameForm(posted(request), {"name": account.name})
    do = partial(accounts.rename_account, actor=request.actor, account_id=account_id)
    return form_page(request, _("Rename this account"), form, do, **_about(account))


def start_closure(request: Request, account_id: UUID) -> HttpResponse:
    account = _to_change(request.actor, account_id, closing.START)
    return form_page(
        request,
        _("Start closing this account"),
        ReasonForm(posted(request)),
        partial(closing.start_closure, actor=request.actor, account_id=account_id),
        lead=_("Its owner is asked in their own banking. Once they agree, its manager closes it."),
        done=_("The owner has been asked."),
        button=_("Ask the owner"),
        **_about(account),
    )


def close(request: Request, closure_id: UUID) -> HttpResponse:
    closure, _act = closure_for(request.actor, closure_id, to=Permission.CLOSE_ACCOUNT)
    account, _act = account_for(request.actor, closure.account_id, to=Permission.VIEW_ACCOUNT)
    return form_page(
        request,
        _("Close this account"),
        Form(posted(request)),
        partial(closing.close_account, actor=request.actor, closure_id=closure_id),
        lead=_("Its scheduled payments and shares end, and its history stays. This cannot be undone."),
        done=_("The account is closed."),
        **_about(account),
    )


def cancel_closure(request: Request, closure_id: UUID) -> HttpResponse:
    closure = closing.cancel_closure(actor=request.actor, closure_id=closure_id)
    messages.success(request, _("The account stays open."))
    return redirect(_ACCOUNT, closure.account_id)
