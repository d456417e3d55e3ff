"""Staff may bank here too. No staff power applies to what is theirs, so work in bulk must know what that is."""

from collections import defaultdict
from collections.abc import Collection
from uuid import UUID

from django.db.models import Q

from banking.models import Account, OutgoingPayment
from banking.selectors.accounts import unexpired_grants


class Stakes:
    """Which accounts these users own or share."""

    def __init__(self, user_ids: Collection[UUID]) -> None:
        self._users, self._holders = set(user_ids), defaultdict[UUID, set[UUID]](set)
        shared = unexpired_grants().filter(user__in=user_ids).values_list("content_object", "user")
        for account_id, user_id in (*Account.objects.filter(owner__in=user_ids).values_list("id", "owner"), *shared):
            self._holders[account_id].add(user_id)

    def in_account(self, account_id: UUID) -> frozenset[UUID]:
        return frozenset(self._holders.get(account_id, ()))

    def in_payment(self, payment: OutgoingPayment) -> frozenset[UUID]:
        return self.in_account(payment.transfer.source_id) | (self._users & {payment.transfer.payer_id})

    def among_payments(self) -> Q:
        return Q(transfer__source__in=list(self._holders)) | Q(transfer__payer__in=self._users)
