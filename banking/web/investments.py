from functools import partial
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from audit.services.enforcement import offers
from banking.selectors import advisors, investments
from banking.selectors.accounts import held_accounts
from banking.selectors.investments import PLACE, VIEW
from banking.services import trading
from banking.web.consenting import answered, asker_for
from banking.web.trade_form import TradeForm
from paysecure.core.permissions import Permission
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM, Door, admits


def portfolio_context(request: Request, customer_id: UUID) -> dict[str, Any]:
    actor = request.actor
    return {
        "portfolio": investments.portfolio(actor, customer_id),
        "page": investments.trades_of(actor, customer_id, cursor=request.GET.get("cursor", "")),
        "can_order": offers(actor, PLACE),
    }


@admits(Door.CUSTOMER, VIEW)
def portfolio(request: Request) -> HttpResponse:
    actor = request.actor
    context = portfolio_context(request, actor.id) | {"instruments": investments.visible(actor)}
    context["classes"] = investments.classes_seen_by(actor)
    context["advisors"] = advisors.own_advisors(actor) if offers(actor, Permission.VIEW_ADVISOR) else []
    return render(request, "banking/portfolio.html", context)


@admits(Door.CUSTOMER, PLACE, methods=FORM)
def place(request: Request) -> HttpResponse:
    form = TradeForm(request, held_accounts(request.actor, to=PLACE))
    if trade := form.send():
        messages.success(request, _("Your order is placed. We will mail you when it has settled."))
        return redirect("trade", trade.id)
    return render(request, "banking/trade_new.html", {"form": form})


@admits(Door.CUSTOMER, VIEW, methods=FORM)
def one(request: Request, trade_id: UUID) -> HttpResponse:
    actor = request.actor
    trade, _act = investments.trade_for(actor, trade_id)
    which: dict[str, Any] = {"actor": actor, "trade_id": trade_id}
    asker = asker_for(request, trading.binding_of(actor, trade), partial(trading.offer_confirmation, **which))
    context = {"form": asker.form, "asker": asker, "trade": trade, "sentence": trading.in_words(actor, trade)}
    return answered(asker, partial(trading.consent_to_order, **which), request.path) or render(
        request, "banking/trade.html", context
    )


@admits(Door.CUSTOMER, trading.CONSENT, methods=ACTION)
def cancel(request: Request, trade_id: UUID) -> HttpResponse:
    trading.cancel_order(actor=request.actor, trade_id=trade_id)
    messages.info(request, _("The order will not settle. What it had set aside is free again."))
    return redirect("trade", trade_id)
