from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from accounts.selectors import people
from audit.models import EventType, Result
from audit.rules.checkpoints import LARGEST_LOG
from audit.selectors import trail
from audit.selectors.filters import LONGEST_TEXT, NOBODY, SHORTEST_TEXT, SPECIAL_POWERS, Filters
from audit.services.oversight import LONGEST_COMMENT
from paysecure.core.text import fold, is_plain
from paysecure.http.forms import Form


def _day(label: Any) -> forms.DateField:
    return forms.DateField(
        label=label,
        required=False,
        input_formats=["%Y-%m-%d"],
        widget=forms.DateInput({"type": "date"}),
        error_messages={"invalid": _("Enter a date like 2027-01-31.")},
    )


def _plain(text: str) -> None:
    if not is_plain(text):
        raise forms.ValidationError(_("Use ordinary text on one line, without control characters."))


def _event_types() -> list[tuple[str, Any]]:
    return [("", _("Any")), *sorted(EventType.choices, key=lambda choice: str(choice[1]))]


class ReportForm(Form):
    username = forms.CharField(label=_("Done by (username)"), required=False, max_length=64, validators=[_plain])
    customer = forms.CharField(label=_("Concerning (username)"), required=False, max_length=64, validators=[_plain])
    since = _day(_("From (UTC)"))
    until = _day(_("To (UTC)"))
    event_type = forms.ChoiceField(
        label=_("Kind"),
        required=False,
        choices=[("", _("Any")), *((each, each.label) for each in (*SPECIAL_POWERS, EventType.STAFF_READ))],
    )

    def clean(self) -> None:
        since, until = self.cleaned_data.get("since"), self.cleaned_data.get("until")
        if since and until and until < since:
            self.add_error("until", _("The last day is before the first."))

    def filters(self) -> Filters:
        values = {name: value for name, value in self.cleaned_data.items() if name in Filters.__annotations__}
        values["username"] = fold(values["username"])
        if customer := self.cleaned_data["customer"]:
            values["customer_id"] = people.id_of(customer) or trail.formerly_named(fold(customer)) or NOBODY
        return Filters(**values)


class FilterForm(ReportForm):
    event_type = forms.ChoiceField(label=_("Event"), required=False, choices=_event_types)
    result = forms.ChoiceField(label=_("Result"), required=False, choices=[("", _("Any")), *Result.choices])
    ip_address = forms.GenericIPAddressField(label=_("Address"), required=False)
    request_id = forms.RegexField(
        r"^[0-9a-f]{32}\Z",
        label=_("Request id"),
        required=False,
        strip=True,
        error_messages={"invalid": _("A request id is 32 characters, 0-9 and a-f.")},
    )
    text = forms.CharField(
        label=_("Text: in a reason, an amount, an id or another detail"),
        required=False,
        min_length=SHORTEST_TEXT,
        max_length=LONGEST_TEXT,
        validators=[_plain],
        error_messages={"min_length": _("Use at least %(limit_value)d characters.")},
    )
    without_trail_reads = forms.BooleanField(label=_("Leave out reads of the trail"), required=False)

    field_order = ["text"]


class ExportForm(FilterForm):
    """It carries a search, a timeline or the report in hidden fields."""

    customer_id = forms.UUIDField(required=False)
    user_id = forms.UUIDField(required=False)
    case_id = forms.UUIDField(required=False)
    approval_id = forms.UUIDField(required=False)
    privileged = forms.BooleanField(required=False)
    earlier_size = forms.IntegerField(
        label=_("Size of a checkpoint that you hold (optional)"),
        help_text=_("The file then also proves that the log has only grown since that checkpoint."),
        required=False,
        min_value=1,
        max_value=LARGEST_LOG,
    )

    def adapt_fields(self) -> None:
        super().adapt_fields()
        for name in self.fields.keys() - {"earlier_size"}:
            self.fields[name].widget = forms.HiddenInput()


class AcknowledgeForm(Form):
    comment = forms.CharField(
        label=_("What you found, or did"), max_length=LONGEST_COMMENT, error_messages={"required": _("Fill this in.")}
    )
