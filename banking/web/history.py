"""An account's history with its search and filters, for the site and the admin."""

from typing import Any
from uuid import UUID

from django import forms
from django.utils.translation import gettext_lazy as _

from accounts.web.forms import day_field
from banking.selectors import history
from banking.web.forms import AmountField, MoneyForm
from paysecure.http.forms import Form
from paysecure.http.request import Request

_DIRECTIONS = {"": _("In and out"), history.MONEY_IN: _("Money in"), history.MONEY_OUT: _("Money out")}
# Each field, by the name that the selector has for it.
_FILTERS = {
    "first_day": "from",
    "last_day": "to",
    "direction": "direction",
    "least_minor": "min_amount",
    "most_minor": "max_amount",
}


class HistorySearchForm(Form):
    q = forms.CharField(
        label=_("Search by reference, amount, name or account number"),
        required=False,
        max_length=history.MAX_SEARCH_LENGTH,
        widget=forms.SearchInput,
    )


class HistoryForm(MoneyForm, HistorySearchForm):
    direction = forms.ChoiceField(label=_("Direction"), choices=_DIRECTIONS, required=False)
    min_amount = AmountField(label=_("At least (%(currency)s)"), required=False)
    max_amount = AmountField(label=_("At most (%(currency)s)"), required=False)

    def adapt_fields(self) -> None:
        # "from" cannot be the name of an attribute.
        self.fields |= {"from": day_field(_("From")), "to": day_field(_("To"))}
        super().adapt_fields()

    @property
    def filters(self) -> list[forms.BoundField]:
        return [self[name] for name in _FILTERS.values()]

    @property
    def is_filtered(self) -> bool:
        return any(field.value() for field in self.filters)


def history_context(request: Request, account_id: UUID) -> dict[str, Any]:
    form, page = HistoryForm(request.GET, request.actor.bank.currency), None
    if form.is_valid():
        with form.showing_refusals():
            given, cursor = form.cleaned_data, request.GET.get("cursor", "")
            narrowing = history.Narrowing(**{name: given[field] for name, field in _FILTERS.items()})
            page = history.history(request.actor, account_id, search=given["q"], narrowing=narrowing, cursor=cursor)
    return {"form": form, "page": page}
