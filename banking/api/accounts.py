from functools import partial
from typing import Any
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from accounts.gate.api import ApiView
from banking.models import Account
from banking.selectors import accounts, history
from banking.selectors.history import MAX_SEARCH_LENGTH, Line
from banking.selectors.resources import resource_of
from paysecure.core.money import Currency
from paysecure.core.permissions import Permission
from paysecure.http.serializers import PageQuery, Text, listing


class HistoryQuery(PageQuery):
    q = Text(source="search", default="", allow_blank=True, max_length=MAX_SEARCH_LENGTH)


def _account(currency: Currency, account: Account) -> dict[str, Any]:
    grant = resource_of(account).grant
    return {
        "id": account.id,
        "number": account.number,
        "name": account.name,
        "balance": currency.plain(account.balance_minor),
        "currency": currency.code,
        "status": account.status,
        "access": grant.level if grant else "owner",
    }


def _transaction(currency: Currency, line: Line) -> dict[str, Any]:
    return {
        "id": line.id,
        "amount": currency.plain(line.amount_minor),
        "balance_after": currency.plain(line.balance_after_minor),
        "currency": currency.code,
        "reference": line.reference,
        "description": line.counterparty,
        "paid_by": line.paid_by,
        "booked_at": line.booked_at,
    }


class Accounts(ApiView):
    permission, scope = Permission.VIEW_ACCOUNT, "accounts"

    def get(self, request: Request) -> Response:
        page = accounts.account_page(self.actor, **PageQuery.read(request.query_params))
        return listing(request, page, partial(_account, self.actor.bank.currency))


class OneAccount(ApiView):
    permission, scope = Permission.VIEW_ACCOUNT, "accounts"

    def get(self, request: Request, account_id: UUID) -> Response:
        account, _act = accounts.account_for(self.actor, account_id, to=self.permission)
        return Response(_account(self.actor.bank.currency, account))


class Transactions(ApiView):
    permission, scope = Permission.VIEW_TRANSACTIONS, "accounts"

    def get(self, request: Request, account_id: UUID) -> Response:
        page = history.history(self.actor, account_id, **HistoryQuery.read(request.query_params))
        return listing(request, page, partial(_transaction, self.actor.bank.currency))
