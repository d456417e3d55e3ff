from datetime import date, timedelta
from uuid import UUID

from django import forms
from django.http import HttpResponseBase, StreamingHttpResponse
from django.shortcuts import render
from django.utils.http import content_disposition_header
from django.utils.translation import gettext_lazy as _

from accounts.services import rate_limits
from accounts.web.forms import day_field
from banking.models import Account
from banking.selectors.accounts import account_for
from banking.services import statements
from banking.services.statements import Format
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form
from paysecure.http.request import Request
from paysecure.http.routes import Door, admits

_RECENT_MONTHS = 6
_FORMATS = (
    (Format.PDF, _("PDF, to read or print")),
    (Format.CSV, _("CSV, for a spreadsheet")),
    (Format.OFX, _("OFX, for a personal finance program")),
)


class StatementForm(Form):
    to = day_field(_("Last day"), help_text=_("Leave it empty to end today."))
    format = forms.ChoiceField(
        label=_("Format"),
        choices=_FORMATS,
        initial=Format.PDF,
        widget=forms.RadioSelect,
        error_messages={"required": _("Choose a format.")},
    )

    def adapt_fields(self) -> None:
        # A keyword cannot name an attribute.
        self.fields = {
            "from": day_field(_("First day"), help_text=_("Leave it empty to start when the account opened.")),
            **self.fields,
        }
        super().adapt_fields()


def file_reply(
    method: str | None, actor: Actor, account_id: UUID, kind: Format, first: date | None, last: date | None
) -> StreamingHttpResponse:
    fetch = statements.describe if method == "HEAD" else statements.download
    file = fetch(actor=actor, account_id=account_id, kind=kind, first=first, last=last)
    headers = {"Content-Disposition": content_disposition_header(True, file.name)}
    return StreamingHttpResponse(file.chunks, content_type=file.content_type, headers=headers)


def _recent_months(account: Account) -> list[tuple[date, date]]:
    """Newest first, each as its first and last day. The present one ends today."""
    last, opened = (at.astimezone(account.branch.zone).date() for at in (clock.now(), account.opened_at))
    months: list[tuple[date, date]] = []
    while last >= opened and len(months) < _RECENT_MONTHS:
        months.append((last.replace(day=1), last))
        last -= timedelta(days=last.day)
    return months


@admits(Door.CUSTOMER, Permission.VIEW_TRANSACTIONS)
def statement(request: Request, account_id: UUID) -> HttpResponseBase:
    """The file, if a format is named. Otherwise the page that offers it."""
    form = StatementForm(request.GET if "format" in request.GET else None, initial=request.GET.dict())
    if form.is_valid():
        with form.showing_refusals():
            rate_limits.count_visit(request.actor)
            asked = form.cleaned_data
            kind = Format(asked["format"])
            return file_reply(request.method, request.actor, account_id, kind, asked["from"], asked["to"])
    account, _act = account_for(request.actor, account_id, to=Permission.VIEW_TRANSACTIONS)
    context = {
        "account": account,
        "form": form,
        "months": _recent_months(account),
        "formats": [each.value for each in Format],
        "most_in_pdf": f"{statements.MAX_PDF_ENTRIES:,}",
    }
    return render(request, "banking/statement.html", context)
