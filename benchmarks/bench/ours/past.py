"""A bank's past: ten entries and ten events for each member, at the same pace whatever its size.

The sample bank's `customer` makes one payment in a hundred, so their own history grows with the bank's.
"""

import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from uuid import UUID

from audit.models import Event
from banking.models import Account, Entry, Journal, Transfer
from benchmarks.bench.ours.loading import load
from benchmarks.bench.work import account_id, member_id
from paysecure.core import clock

_PAYMENTS_A_DAY = 400
_REASONS = ("They called about a payment", "A complaint about fees", "Change of address", "Card lost abroad")
Row = dict[str, Any]


class Paid(NamedTuple):
    id: UUID
    at: datetime
    # Members by their number. The last is `customer`.
    payer: int
    payee: int
    amount_minor: int


class Past:
    def __init__(self, members: int) -> None:
        chance, count, now = random.Random(11), 5 * members, clock.now()  # noqa: S311
        self._theirs = theirs = Account.objects.filter(owner__username="customer").earliest("opened_at")
        self._users = [*map(member_id, range(members)), theirs.owner_id]
        self._accounts = [*map(account_id, range(members)), theirs.id]
        self.balances = [(10**8, 0)] * members + [(theirs.balance_minor + 10**8, theirs.entry_count)]
        self._payments = []
        for number in range(count):
            payer, payee = chance.sample(range(members), 2)
            payer, payee = (members, payee % 20) if number % 100 == 0 else (payer, payee)
            at = now - timedelta(days=2 + (count - number) / _PAYMENTS_A_DAY)
            self._payments.append(Paid(UUID(int=chance.getrandbits(128)), at, payer, payee, chance.randint(1, 50_00)))

    def _entries(self) -> Iterator[Row]:
        for paid in self._payments:
            for one, other, sign in ((paid.payer, paid.payee, -1), (paid.payee, paid.payer, 1)):
                balance_minor, count = self.balances[one]
                self.balances[one] = after = (balance_minor + sign * paid.amount_minor, count + 1)
                sides = {"account_id": self._accounts[one], "counterparty_id": self._accounts[other]}
                figures = {
                    "amount_minor": sign * paid.amount_minor,
                    "balance_after_minor": after[0],
                    "sequence": after[1],
                }
                yield {"journal_id": paid.id, **sides, **figures}

    def _transfers(self) -> Iterator[Row]:
        for paid in self._payments:
            yield {
                **dict.fromkeys(("id", "journal_id"), paid.id),
                **dict.fromkeys(("created_at", "expires_at", "counted_at", "completed_at"), paid.at),
                "payer_id": self._users[paid.payer],
                "idempotency_key": paid.id.hex,
                "source_id": self._accounts[paid.payer],
                "destination_id": self._accounts[paid.payee],
                "amount_minor": paid.amount_minor,
                "reference": "Fictional",
                "between_own_accounts": False,
                "status": "completed",
                "confirmed_with": "payment_code",
            }

    def _events(self) -> Iterator[Row]:
        """One for each payment, and one for a sign-in or a member of staff's read."""
        for number, paid in enumerate(self._payments):
            user, name = self._users[paid.payer], f"member{paid.payer}"
            said: Row = {"timestamp": paid.at, "user_id": user, "username": name, "customer_id": user}
            said |= {"request_id": paid.id.hex, "ip_address": f"198.18.{paid.payer % 250}.1", "channel": "web"}
            said |= {"concealed": False, "details": {}, "resource_type": "user", "resource_id": str(user)}
            said |= {"result": "success"}
            details = {"amount": f"{paid.amount_minor / 100:.2f} USD", "to": "••••0000", "journal": str(paid.id)}
            yield said | {"event_type": "transfer_completed", "action": "banking.pay_from_account", "details": details}
            read = {"event_type": "staff_read", "staff_role": "Support", "justification": _REASONS[number // 5 % 4]}
            yield said | ({"event_type": "signed_in", "action": "sign_in"} if number % 5 else read)

    def write(self) -> None:
        journals = (
            {"id": x.id, "key": f"transfer:{x.id}", "reference": "Fictional", "booked_at": x.at} for x in self._payments
        )
        for model, rows in (
            (Journal, journals),
            (Entry, self._entries()),
            (Transfer, self._transfers()),
            (Event, self._events()),
        ):
            load(model, rows)
        balance_minor, entry_count = self.balances[-1]
        Account.objects.filter(id=self._theirs.id).update(balance_minor=balance_minor, entry_count=entry_count)
