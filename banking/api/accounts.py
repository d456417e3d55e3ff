from datetime import datetime
from functools import partial
from typing import TypedDict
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
from paysecure.http.operations import Operation
from paysecure.http.serializers import PageQuery, Text, listing, short_listing


class HistoryQuery(PageQuery):
    q = Text(source="search", default="", allow_blank=True, max_length=MAX_SEARCH_LENGTH)


class AccountReply(TypedDict):
    """`access` is owner, or the level of a share: read, write or admin."""

    id: UUID
    number: str
    name: str
    balance: str
    currency: str
    status: str
    access: str


class TransactionReply(TypedDict):
    """`amount` is signed. `paid_by` names a payer other than the owner. `transfer` is set for money sent."""

    id: UUID
    account: UUID
    amount: str
    balance_after: str
    currency: str
    reference: str
    description: str
    paid_by: str | None
    transfer: UUID | None
    booked_at: datetime


def _account(currency: Currency, account: Account) -> AccountReply:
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


def _transaction(currency: Currency, line: Line) -> TransactionReply:
    return {
        "id": line.id,
        "account": line.account.id,
        "amount": currency.plain(line.amount_minor),
        "balance_after": currency.plain(line.balance_after_minor),
        "currency": currency.code,
        "reference": line.reference,
        "description": line.counterparty,
        "paid_by": line.paid_by,
        "transfer": line.transfer_id,
        "booked_at": line.booked_at,
    }


class Accounts(ApiView):
    permission, scope = Permission.VIEW_ACCOUNT, "accounts"

    @Operation("listAccounts", "Own and shared accounts", AccountReply, listed=True, query=PageQuery)
    def get(self, request: Request) -> Response:
        page = accounts.account_page(self.actor, **PageQuery.read(request.query_params))
        return listing(request, page, partial(_account, self.actor.bank.currency))


class OneAccount(ApiView):
    permission, scope = Permission.VIEW_ACCOUNT, "accounts"

    @Operation("getAccount", "One account", AccountReply)
    def get(self, request: Request, account_id: UUID) -> Response:
        account, _act = accounts.account_for(self.actor, account_id, to=self.permission)
        return Response(_account(self.actor.bank.currency, account))


class Transactions(ApiView):
    permission, scope = Permission.VIEW_TRANSACTIONS, "accounts"

    @Operation("listTransactions", "An account's history", TransactionReply, listed=True, query=HistoryQuery)
    def get(self, request: Request, account_id: UUID) -> Response:
        """`q` searches by reference, amount, payer or account number."""
        page = history.history(self.actor, account_id, **HistoryQuery.read(request.query_params))
        return listing(request, page, partial(_transaction, self.actor.bank.currency))


class Latest(ApiView):
    permission, scope = Permission.VIEW_TRANSACTIONS, "accounts"

    @Operation("listLatestTransactions", "The newest few entries across all accounts", TransactionReply, listed=True)
    def get(self, request: Request) -> Response:
        lines = history.latest(self.actor, accounts.held_accounts(self.actor))
        return short_listing(_transaction(self.actor.bank.currency, line) for line in lines)
