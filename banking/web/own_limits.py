from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from banking.selectors.accounts import held_accounts
from banking.selectors.own_limits import own_limits as standing_of
from banking.services import own_limits
from banking.services.own_limits import LIFT, RESTRICT
from banking.web.forms import AmountField, MoneyForm
from paysecure.http.forms import posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM, Door, admits


class LimitsForm(MoneyForm):
    daily_limit = AmountField(
        label=_("My daily limit in %(currency)s"),
        help_text=_("For what you pay to other people. Leave it empty for the bank's limit."),
        required=False,
    )
    mail_above = AmountField(
        label=_("Mail me about payments above (%(currency)s)"),
        help_text=_("In or out. Enter 0 for all of them, or leave it empty for none."),
        required=False,
    )


@admits(Door.CUSTOMER, RESTRICT, methods=FORM)
def limits(request: Request) -> HttpResponse:
    actor = request.actor
    standing = standing_of(actor)
    chosen = {"daily_limit": standing.daily_limit_minor, "mail_above": standing.mail_above_minor}
    form = LimitsForm(posted(request), actor.bank.currency, chosen)
    if form.is_valid():
        with form.showing_refusals():
            own_limits.change_own_limits(actor=actor, **{f"{name}_minor": form.cleaned_data[name] for name in chosen})
            messages.success(request, _("Your limits are saved."))
            return redirect("limits")
    context = {"form": form, "standing": standing, "accounts": held_accounts(actor, to=RESTRICT)}
    return render(request, "banking/limits.html", context)


@admits(Door.CUSTOMER, RESTRICT, methods=ACTION)
def freeze(request: Request, account_id: UUID) -> HttpResponse:
    own_limits.freeze_account(actor=request.actor, account_id=account_id)
    return redirect("account", account_id)


@admits(Door.CUSTOMER, LIFT, methods=ACTION)
def unfreeze(request: Request, account_id: UUID) -> HttpResponse:
    own_limits.unfreeze_account(actor=request.actor, account_id=account_id)
    messages.success(request, _("The account is no longer frozen."))
    return redirect("account", account_id)
