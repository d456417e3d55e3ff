from typing import TypedDict
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from accounts.gate.api import ApiView
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import short_listing


class LoanReply(TypedDict):
    id: UUID


class Loans(ApiView):
    permission, scope = Permission.VIEW_ACCOUNT, "loans"

    @Operation("listLoans", "The customer's loans", LoanReply, listed=True)
    def get(self, request: Request) -> Response:
        """This release makes no loans, so the list is always empty. The scope and the whitelist are enforced."""
        return short_listing([])
