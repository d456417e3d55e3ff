"""An analyst keeps instruments and uploads prices. A compliance officer approves each change."""

import re
from datetime import date

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval
from accounts.services import approvals
from accounts.services.approvals import Kind, Line, Plan, Terms, differences
from audit.models import EventType
from audit.services.enforcement import require_or_propose
from audit.services.trail import Act, audited, record
from banking.formats import price_file
from banking.formats.reading import AS_IT_COMES, Reading
from banking.models import Instrument
from banking.models.investment import MAX_INSTRUMENT_NAME_LENGTH, MAX_SYMBOL_LENGTH
from banking.selectors import investments
from banking.selectors.investments import INSTRUMENTS
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.db.validation import check_choice, clean_text

MAINTAIN = Permission.MAINTAIN_INSTRUMENTS


def save_instrument(
    *, actor: Actor, symbol: str, name: str, kind: str, can_be_bought: bool, reason: str
) -> Approval | None:
    """A new symbol adds one, which has no price until a file gives it one."""
    terms = {"symbol": symbol.strip().upper(), "name": name.strip(), "kind": kind, "can_be_bought": can_be_bought}
    return approvals.submit(actor, _INSTRUMENT, terms, reason)


def _facts(instrument: Instrument) -> dict[str, str]:
    can_be_bought = _("Yes") if instrument.can_be_bought else _("No")
    return {_("Name"): instrument.name, _("Class"): instrument.get_kind_display(), _("Can be bought"): can_be_bought}


def _plan_instrument(actor: Actor, terms: Terms) -> Plan:
    if not re.fullmatch(f"[A-Z0-9][A-Z0-9.-]{{0,{MAX_SYMBOL_LENGTH - 1}}}", terms["symbol"]):
        message = _("A symbol is up to %d letters, digits, dots or hyphens.") % MAX_SYMBOL_LENGTH
        raise InvalidInput("invalid_input", message, field="symbol")
    clean_text(terms["name"], field="name", least=1, most=MAX_INSTRUMENT_NAME_LENGTH)
    classes, old = investments.classes_seen_by(actor), Instrument.objects.filter(symbol=terms["symbol"]).first()
    check_choice(terms["kind"], classes, field="kind")
    if old and old.kind not in classes:
        raise Conflict("symbol_taken", _("That symbol is in use."), field="symbol")
    if old is None and Instrument.objects.count() >= price_file.MOST_ROWS:
        raise RuleBroken("too_many_instruments", _("A bank can have %d instruments.") % price_file.MOST_ROWS)
    before, after = _facts(old) if old else {}, _facts(Instrument(**terms))
    return Plan(INSTRUMENTS, differences((f"{terms['symbol']}: {k}", before.get(k, ""), v) for k, v in after.items()))


def _apply_instrument(act: Act, terms: Terms, reason: str) -> None:
    instrument, _new = Instrument.objects.update_or_create(symbol=terms["symbol"], defaults=terms)
    record(EventType.INSTRUMENT_CHANGED, act, justification=reason, instrument=str(instrument.id))


def upload_prices(*, actor: Actor, content: bytes, reason: str, reading: Reading = AS_IT_COMES) -> Approval | None:
    """Instruments that the file leaves out keep their price, which goes stale in time."""
    with audited(require_or_propose(actor, MAINTAIN, INSTRUMENTS)):
        known = dict(investments.visible(actor).values_list("symbol", "priced_on"))
        prices = price_file.read_prices(content, actor.bank.currency, investments.pricing_day(), known, reading)
        terms = {"prices": {each.symbol: [each.price_minor, each.day.isoformat()] for each in prices}}
        return approvals.submit(actor, _PRICES, terms, reason)


def _plan_prices(actor: Actor, terms: Terms) -> Plan:
    labelled, lines = actor.bank.currency.labelled, []
    for each in Instrument.objects.filter(symbol__in=terms["prices"]).order_by("symbol"):
        price_minor, day = terms["prices"][each.symbol]
        before, after = (
            f"{labelled(each.price_minor)}, {each.priced_on}" if each.price_minor else "",
            f"{labelled(price_minor)}, {day}",
        )
        if before != after:
            change = f" ({price_minor / each.price_minor - 1:+.1%})" if each.price_minor else ""
            lines.append(Line(each.symbol, before, after + change))
    return Plan(INSTRUMENTS, lines)


def _apply_prices(act: Act, terms: Terms, reason: str) -> None:
    for instrument in Instrument.objects.filter(symbol__in=terms["prices"]):
        instrument.price_minor, day = terms["prices"][instrument.symbol]
        instrument.priced_on = date.fromisoformat(day)
        instrument.save(update_fields=["price_minor", "priced_on"])
    record(EventType.PRICES_CHANGED, act, justification=reason, count=len(terms["prices"]))


_WHO = (MAINTAIN, Permission.APPROVE_PRICES)
_INSTRUMENT = approvals.register(
    Kind("instrument", gettext_lazy("Add or change an instrument"), *_WHO, _plan_instrument, _apply_instrument)
)
# Orders settle at these, so they move money.
_PRICES = approvals.register(
    Kind("prices", gettext_lazy("Set prices"), *_WHO, _plan_prices, _apply_prices, moves_money=True)
)
