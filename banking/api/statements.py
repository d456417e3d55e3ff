from typing import Any
from uuid import UUID

from django.http import StreamingHttpResponse
from rest_framework.request import Request

from accounts.gate.api import ApiView
from banking.services.statements import MAX_PDF_ENTRIES, MEDIA_TYPES, Format
from banking.web.statements import file_reply
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import Day, Input

_TOO_LONG = {422: f"`statement_too_long`: the period has more than {MAX_PDF_ENTRIES:,} entries."}


class PeriodQuery(Input):
    def get_fields(self) -> dict[str, Any]:
        return {
            "from": Day(
                required=False,
                help_text="The first day, in the branch's time zone. By default, the day the account opened.",
            ),
            "to": Day(required=False, help_text="The last day, which is included. By default, today."),
        }


def _operation(kind: Format, **more: Any) -> Operation:
    summary = f"An account's statement, as {kind.name}"
    return Operation(f"getStatement{kind.title()}", summary, file=MEDIA_TYPES[kind], query=PeriodQuery, **more)


class _Statement(ApiView):
    permission, scope = Permission.VIEW_TRANSACTIONS, "accounts"

    def reply(self, request: Request, account_id: UUID, kind: Format) -> StreamingHttpResponse:
        period = PeriodQuery.read(request.query_params)
        return file_reply(request.method, self.actor, account_id, kind, period.get("from"), period.get("to"))


class CsvStatement(_Statement):
    @_operation(Format.CSV)
    def get(self, request: Request, account_id: UUID) -> StreamingHttpResponse:
        """RFC 4180, in UTF-8 with a byte order mark: a row of headings, then the entries, oldest first."""
        return self.reply(request, account_id, Format.CSV)


class OfxStatement(_Statement):
    @_operation(Format.OFX)
    def get(self, request: Request, account_id: UUID) -> StreamingHttpResponse:
        """OFX 1.0.2, in UTF-8. Each FITID is the transaction's id, and LEDGERBAL is the closing balance."""
        return self.reply(request, account_id, Format.OFX)


class PdfStatement(_Statement):
    @_operation(Format.PDF, failures=_TOO_LONG)
    def get(self, request: Request, account_id: UUID) -> StreamingHttpResponse:
        """A4 pages, with the opening and closing balances."""
        return self.reply(request, account_id, Format.PDF)
