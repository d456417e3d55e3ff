"""The advisory roles' home: clients, portfolios, orders, instruments and prices."""

from functools import partial
from uuid import UUID

from django import forms
from django.contrib import admin, messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import AS_TYPED, choice_field, form_page, reason_field, set_choices, tick_field
from accounts.admin.site import ReadOnlyAdmin, Work, site, staff_page
from accounts.selectors import people
from accounts.web.forms import text_field
from audit.services.enforcement import offers
from banking.admin.file_forms import TableForm
from banking.models import Advisor, Instrument
from banking.selectors import advisors, customers, investments
from banking.selectors.investments import PLACE, VIEW
from banking.services import instruments
from banking.services.advisors import assign_advisors
from banking.services.instruments import MAINTAIN
from banking.web.forms import id_field
from banking.web.investments import portfolio_context
from banking.web.trade_form import TradeForm
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM

_HOME = "admin:banking_instrument_changelist"


class InstrumentForm(Form):
    symbol = text_field(_("Symbol"), help_text=_("A symbol that exists changes that instrument."), widget=AS_TYPED)
    name = text_field(_("Name"))
    kind = choice_field(_("Class"), widget=forms.RadioSelect)
    can_be_bought = tick_field(_("Can be bought"))
    reason = reason_field()


class PricesForm(TableForm):
    reason = reason_field()


def home(request: Request) -> HttpResponse:
    actor = request.actor
    context = {
        "instruments": investments.visible(actor),
        "stale_before": investments.stale_before(actor.bank),
        "page": advisors.clients(actor, cursor=request.GET.get("cursor", "")) if offers(actor, PLACE) else None,
        "can_maintain": offers(actor, MAINTAIN),
    }
    return staff_page(request, "admin/investments.html", _("Investments"), **context)


def _work(actor: Actor) -> Work | None:
    if not offers(actor, PLACE):
        return None
    prices = investments.visible(actor).exclude(priced_on__gte=investments.stale_before(actor.bank))
    count = prices.count() if offers(actor, MAINTAIN) else 0
    words = _("Prices that are stale or missing: %d") % count if count else str(_("Your clients and instruments"))
    return Work(words, reverse(_HOME), str(_("Open them")), bool(count))


site.desk_work.append(_work)


def portfolio(request: Request, customer_id: UUID) -> HttpResponse:
    actor, context = request.actor, portfolio_context(request, customer_id)
    context |= {"advisors": advisors.advisors_of(context["portfolio"].owner), "case": actor.cases[customer_id]}
    return staff_page(
        request, "admin/portfolio.html", _("Portfolio of %s") % context["portfolio"].owner.name, **context
    )


def place(request: Request, customer_id: UUID) -> HttpResponse:
    people.customer_for(request.actor, customer_id, to=PLACE)
    file, back = customers.file_on(request.actor, customer_id), reverse("admin:portfolio", args=[customer_id])
    form = TradeForm(request, [each for each in file.accounts or () if not each.is_closed])
    if form.send():
        messages.success(request, _("It is placed. It settles once the customer agrees and compliance validates it."))
        return redirect(back)
    return staff_page(request, "admin/trade_new.html", _("Place an order for %s") % file.name, form=form, back=back)


def assign(request: Request, customer_id: UUID) -> HttpResponse:
    actor = request.actor
    customer, _act = people.customer_for(actor, customer_id, to=Permission.ASSIGN_ADVISORS)
    current = {each.role: each.staff_id for each in advisors.advisors_of(customer)}
    form = Form(posted(request), current)
    for role, label in Advisor.Role.choices:
        field = form.fields[role] = id_field(label, required=False)
        field.widget.choices = [
            ("", _("No change")),
            *advisors.able(role).exclude(id=customer_id).values_list("id", "name"),
        ]
    return form_page(
        request,
        _("Choose their advisors"),
        form,
        lambda **chosen: assign_advisors(
            actor=actor, customer_id=customer_id, chosen={k: v for k, v in chosen.items() if v}
        ),
        back=reverse("admin:banking_customer_change", args=[customer_id]),
        about=customer.name,
        lead=_("Only a premium customer sees a planner and an analyst. Being an advisor gives no further access."),
        button=_("Save"),
    )


def edit_instrument(request: Request) -> HttpResponse:
    actor = request.actor
    known = next((each for each in investments.visible(actor) if each.symbol == request.GET.get("symbol")), None)
    form = InstrumentForm(posted(request), vars(known) if known else {"can_be_bought": True})
    set_choices(form, kind=[(kind, Instrument.Kind(kind).label) for kind in investments.classes_seen_by(actor)])
    title, do = (
        _("Change an instrument") if known else _("Add an instrument"),
        partial(instruments.save_instrument, actor=actor),
    )
    return form_page(request, title, form, do, back=reverse(_HOME), button=_("Save"))


def upload_prices(request: Request) -> HttpResponse:
    form = PricesForm(request, _("With the columns symbol and price, and date if the prices are not today's."))
    return form_page(
        request,
        _("Upload prices"),
        form,
        lambda reason, **_table: instruments.upload_prices(
            actor=request.actor, content=form.content, reason=reason, reading=form.reading
        ),
        template="admin/upload.html",
        back=reverse(_HOME),
        lead=_("A compliance officer sees each change, and approves them all or none."),
    )


@admin.register(Instrument, site=site)
class InvestmentAdmin(ReadOnlyAdmin):
    permission = VIEW
    title = _("Investments")

    def get_urls(self) -> list[URLPattern]:
        change = partial(self.screen, methods=FORM)
        return [
            self.screen("", home, "{}_changelist"),
            self.screen("portfolio/<uuid:customer_id>/", portfolio, "portfolio"),
            change("portfolio/<uuid:customer_id>/order/", place, "trade_new", PLACE),
            change("portfolio/<uuid:customer_id>/advisors/", assign, "assign_advisors", Permission.ASSIGN_ADVISORS),
            change("edit/", edit_instrument, "edit_instrument", MAINTAIN),
            change("prices/", upload_prices, "upload_prices", MAINTAIN),
        ]
