"""An investment order, by a customer or by an advisor for one."""

from django import forms
from django.utils.translation import gettext_lazy as _

from accounts.web.forms import number_field
from banking.models import Account, Trade
from banking.models.investment import MAX_UNITS
from banking.selectors import investments
from banking.services import trading
from banking.web.forms import AmountField, OnceForm, accounts_field, id_field
from paysecure.http.forms import posted
from paysecure.http.request import Request


class TradeForm(OnceForm):
    side = forms.ChoiceField(label=_("Buy or sell"), choices=Trade.Side.choices)
    instrument = id_field(_("Instrument"))
    units = number_field(_("Units"), 1, MAX_UNITS)
    limit = AmountField(
        label=_("Limit for one unit, in %(currency)s"),
        help_text=_("The most to pay, or the least to get. It settles at the bank's price, if that is within this."),
    )

    def __init__(self, request: Request, accounts: list[Account]) -> None:
        self.actor, self.sentence = request.actor, ""
        self.draft: Trade | None = None
        currency, instruments = self.actor.bank.currency, list(investments.visible(self.actor))
        chosen = next((each for each in instruments if str(each.id) == request.GET.get("instrument")), None)
        initial = {"instrument": chosen.id, "limit": chosen.price_minor} if chosen else {}
        super().__init__(posted(request), currency, initial | {"side": request.GET.get("side")})
        self.fields["instrument"].widget.choices = [
            (each.id, f"{each.symbol}, {each.name}: {currency.labelled(each.price_minor)}")
            for each in instruments
            if each.price_minor
        ]
        self.fields["account"] = accounts_field(_("Account to pay from or into"), accounts, currency)

    def send(self) -> Trade | None:
        """Only once this very order has been shown. Until then it fills in `draft`."""
        if self.is_valid():
            with self.showing_refusals():
                data, key = self.cleaned_data, self.idempotency_key()
                terms = trading.TradeTerms(
                    account_id=data["account"],
                    instrument_id=data["instrument"],
                    side=data["side"],
                    units=data["units"],
                    limit_minor=data["limit"],
                )
                if self.data.get("seen") == key:
                    return trading.place_order(actor=self.actor, terms=terms, idempotency_key=key)
                self.draft = trading.preview_order(actor=self.actor, terms=terms)
                self.sentence = trading.in_words(self.actor, self.draft)
        return None
