from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from audit.services.enforcement import offers
from banking.selectors import loans
from banking.services import repaying
from banking.web.forms import AmountField, OnceForm
from paysecure.core.permissions import Permission
from paysecure.http.forms import posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM, Door, admits


class RepaymentForm(OnceForm):
    amount = AmountField(label=_("Amount in %(currency)s"))


@admits(Door.CUSTOMER, loans.VIEW)
def overview(request: Request) -> HttpResponse:
    actor = request.actor
    page = loans.own_loans(actor, cursor=request.GET.get("cursor", ""))
    plans = loans.open_plans(actor) if offers(actor, Permission.REQUEST_LOAN) else []
    return render(request, "banking/loans.html", {"page": page, "plans": plans})


@admits(Door.CUSTOMER, loans.VIEW, methods=FORM)
def one(request: Request, loan_id: UUID) -> HttpResponse:
    actor = request.actor
    position = loans.position(actor, loan_id)
    # The link that pays it off only fills the amount in.
    amount_minor = position.to_settle_minor if "all" in request.GET else position.overdue_minor
    form = RepaymentForm(posted(request), actor.bank.currency, {"amount": amount_minor or None})
    if form.is_valid():
        with form.showing_refusals():
            amount_minor, key = form.cleaned_data["amount"], form.idempotency_key()
            repaying.repay(actor=actor, loan_id=loan_id, amount_minor=amount_minor, idempotency_key=key)
            messages.success(request, _("You have repaid %s.") % actor.bank.currency.labelled(amount_minor))
            return redirect(request.path)
    return render(request, "banking/loan.html", {"form": form, "position": position, "loan": position.loan})
