from datetime import date, datetime
from functools import partial
from typing import Any, TypedDict
from uuid import UUID

from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.gate.api import ApiView
from banking.api.amounts import Amount
from banking.models import Account
from banking.selectors import accounts, history, overview
from banking.selectors.history import MAX_SEARCH_LENGTH, Line
from banking.selectors.resources import resource_of
from banking.services.accounts import rename_account
from paysecure.core.money import Currency
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body, Day, PageQuery, Text, listing, short_listing


class HistoryQuery(PageQuery):
    q = Text(source="search", default="", allow_blank=True, max_length=MAX_SEARCH_LENGTH)
    direction = serializers.ChoiceField([history.MONEY_IN, history.MONEY_OUT], required=False)
    min_amount = Amount(source="least_minor", required=False)
    max_amount = Amount(source="most_minor", required=False)

    def get_fields(self) -> dict[str, Any]:
        # "from" cannot be the name of an attribute.
        days = {"from": Day(source="first_day", required=False), "to": Day(source="last_day", required=False)}
        return super().get_fields() | days


class AccountNameBody(Body):
    name = Text()


class AccountReply(TypedDict):
    """`balance` is the booked one, and `available` leaves out what held payments and open orders have reserved.

    `access` is owner, or the level of a share: read, write or admin.
    """

    id: UUID
    number: str
    name: str
    balance: str
    available: str
    currency: str
    status: str
    frozen: bool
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
    posting: UUID
    booked_at: datetime


class DayBalanceReply(TypedDict):
    day: date
    balance: str
    currency: str


class WaitingReply(TypedDict):
    """`kind` says what `id` names.

    It is withdrawal, transfer, held_transfer, standing_order, missed_payment (a standing order), overdue_loan,
    loan_offer (a request), closure, order (an investment order) or ticket. More may be added.
    """

    kind: str
    id: UUID
    summary: str


def account_reply(currency: Currency, account: Account) -> AccountReply:
    grant = resource_of(account).grant
    return {
        "id": account.id,
        "number": account.number,
        "name": account.name,
        "balance": currency.plain(account.balance_minor),
        "available": currency.plain(account.available_minor),
        "currency": currency.code,
        "status": account.status,
        "frozen": account.frozen_at is not None,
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
        "posting": line.posting,
        "booked_at": line.booked_at,
    }


class Accounts(ApiView):
    permission, scope = Permission.VIEW_ACCOUNT, "accounts"

    @Operation("listAccounts", "Own and shared accounts", AccountReply, listed=True, query=PageQuery)
    def get(self, request: Request) -> Response:
        page = accounts.account_page(self.actor, **PageQuery.read(request.query_params))
        return listing(request, page, partial(account_reply, self.actor.bank.currency))


class OneAccount(ApiView):
    permission, scope = Permission.VIEW_ACCOUNT, "accounts"

    @Operation("getAccount", "One account", AccountReply)
    def get(self, request: Request, account_id: UUID) -> Response:
        account, _act = accounts.account_for(self.actor, account_id, to=self.permission)
        return Response(account_reply(self.actor.bank.currency, account))


class Rename(ApiView):
    permission, scope = Permission.CHANGE_OWN_LABELS, "payments"

    @Operation("renameAccount", "Rename an own account", AccountReply, body=AccountNameBody)
    def post(self, request: Request, account_id: UUID) -> Response:
        accounts.account_for(self.actor, account_id, to=self.permission)
        account = rename_account(actor=self.actor, account_id=account_id, **AccountNameBody.read(request.data))
        return Response(account_reply(self.actor.bank.currency, account))


class Transactions(ApiView):
    permission, scope = Permission.VIEW_TRANSACTIONS, "accounts"

    @Operation("listTransactions", "An account's history", TransactionReply, listed=True, query=HistoryQuery)
    def get(self, request: Request, account_id: UUID) -> Response:
        """`q` searches by reference, amount, name or account number. Both days count, and amounts have no sign."""
        given = HistoryQuery.read(request.query_params, currency=self.actor.bank.currency)
        paging = {name: given.pop(name) for name in ("search", "cursor", "size")}
        page = history.history(self.actor, account_id, narrowing=history.Narrowing(**given), **paging)
        return listing(request, page, partial(_transaction, self.actor.bank.currency))


class Latest(ApiView):
    permission, scope = Permission.VIEW_TRANSACTIONS, "accounts"

    @Operation("listLatestTransactions", "The newest few entries across all accounts", TransactionReply, listed=True)
    def get(self, request: Request) -> Response:
        lines = history.latest(self.actor, accounts.held_accounts(self.actor))
        return short_listing(_transaction(self.actor.bank.currency, line) for line in lines)


class Balances(ApiView):
    permission, scope = Permission.VIEW_TRANSACTIONS, "accounts"

    @Operation("listBalances", "What own accounts held at the end of each of 90 days", DayBalanceReply, listed=True)
    def get(self, request: Request) -> Response:
        currency, balances = (
            self.actor.bank.currency,
            overview.balance_by_day(self.actor, accounts.held_accounts(self.actor)),
        )
        return short_listing(
            DayBalanceReply(day=day, balance=currency.plain(each), currency=currency.code)
            for day, each in balances[::-1]
        )


class Waiting(ApiView):
    permission, scope = Permission.VIEW_ACCOUNT, "accounts"

    @Operation("listWaiting", "What waits for the customer", WaitingReply, listed=True)
    def get(self, request: Request) -> Response:
        """Offers of shares and technical support's requests have routes of their own."""
        return short_listing(map(vars, overview.waiting_for(self.actor, accounts.held_accounts(self.actor))))
