from functools import partial
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from banking.selectors.accounts import account_for
from banking.selectors.closures import closure_for, closure_of
from banking.services import closing
from banking.services.closing import CONSENT, START
from banking.web.consenting import answered, asker_for
from banking.web.forms import accounts_field
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM, Door, admits


@admits(Door.CUSTOMER, START, methods=FORM)
def start(request: Request, account_id: UUID) -> HttpResponse:
    account, _act = account_for(request.actor, account_id, to=START)
    if closure := closure_of(account):
        return redirect("closure", closure.id)
    form = Form(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            return redirect("closure", closing.start_closure(actor=request.actor, account_id=account_id).id)
    context = {"form": form, "account": account, "obstacle": closing.obstacle_to(account)}
    return render(request, "banking/closure_start.html", context)


@admits(Door.CUSTOMER, CONSENT, methods=FORM)
def one(request: Request, closure_id: UUID) -> HttpResponse:
    actor = request.actor
    closure, _act = closure_for(actor, closure_id, to=CONSENT)
    account = closure.account
    which: dict[str, Any] = {"actor": actor, "closure_id": closure_id}
    asker = asker_for(request, closing.binding_of(closure), partial(closing.offer_confirmation, **which))
    form, others = asker.form, list(closing.others_of(account))
    if account.balance_minor and others:
        form.fields["remainder_to"] = accounts_field(_("Move what is left to"), others, actor.bank.currency)
        form.order_fields(["remainder_to"])

    def agree(**answer: Any) -> None:
        closing.consent_to_closure(remainder_to=form.cleaned_data.get("remainder_to"), **which, **answer)

    context = {"form": form, "asker": asker, "closure": closure, "account": account, "others": others}
    return answered(asker, agree, request.path) or render(request, "banking/closure.html", context)


@admits(Door.CUSTOMER, CONSENT, methods=ACTION)
def cancel(request: Request, closure_id: UUID) -> HttpResponse:
    closure = closing.cancel_closure(actor=request.actor, closure_id=closure_id)
    messages.info(request, _("The account stays open."))
    return redirect("account", closure.account_id)
