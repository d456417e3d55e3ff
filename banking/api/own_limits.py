from typing import TypedDict
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from accounts.gate.api import ApiView
from banking.api.accounts import AccountReply, account_reply
from banking.api.amounts import Amount
from banking.selectors.own_limits import own_limits as standing_of
from banking.services import own_limits
from paysecure.core.actor import Actor
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body


class LimitsBody(Body):
    daily_limit = Amount(source="daily_limit_minor", required=False, allow_null=True)
    mail_above = Amount(source="mail_above_minor", required=False, allow_null=True)


class LimitsReply(TypedDict):
    """`daily_limit` and `mail_above` are the customer's choices, or null for none.

    `orders_above_limit` names the standing orders that the limit would make them miss.
    """

    daily_limit: str | None
    mail_above: str | None
    bank_daily_limit: str
    left_today: str
    orders_above_limit: list[UUID]
    currency: str


def _limits(actor: Actor) -> LimitsReply:
    standing, plain = standing_of(actor), actor.bank.currency.plain
    return {
        "daily_limit": None if standing.daily_limit_minor is None else plain(standing.daily_limit_minor),
        "mail_above": None if standing.mail_above_minor is None else plain(standing.mail_above_minor),
        "bank_daily_limit": plain(standing.banks_limit_minor),
        "left_today": plain(standing.left_today_minor),
        "orders_above_limit": [order.id for order in standing.orders_above],
        "currency": actor.bank.currency.code,
    }


class Limits(ApiView):
    permission, scope = own_limits.RESTRICT, "payments"

    @Operation("getLimits", "The daily limit, and the amount above which payments are mailed", LimitsReply)
    def get(self, request: Request) -> Response:
        return Response(_limits(self.actor))

    @Operation("changeLimits", "Change either", LimitsReply, body=LimitsBody)
    def post(self, request: Request) -> Response:
        """What is left out stays, and null undoes a choice. Raising or undoing needs a recent second factor."""
        own_limits.change_own_limits(
            actor=self.actor, **LimitsBody.read(request.data, currency=self.actor.bank.currency)
        )
        return Response(_limits(self.actor))


class Freeze(ApiView):
    permission, scope = own_limits.RESTRICT, "payments"

    @Operation("freezeAccount", "Stop an own account from sending money", AccountReply)
    def post(self, request: Request, account_id: UUID) -> Response:
        account = own_limits.freeze_account(actor=self.actor, account_id=account_id)
        return Response(account_reply(self.actor.bank.currency, account))


class Unfreeze(ApiView):
    permission, scope = own_limits.LIFT, "payments"

    @Operation("unfreezeAccount", "Let it send again", AccountReply)
    def post(self, request: Request, account_id: UUID) -> Response:
        account = own_limits.unfreeze_account(actor=self.actor, account_id=account_id)
        return Response(account_reply(self.actor.bank.currency, account))
