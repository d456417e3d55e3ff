"""What a statement says, as plain values. Every time is in the zone of the account's branch."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from uuid import UUID

from django.utils.translation import gettext as _

from paysecure.core.bank import Bank


@dataclass(frozen=True, slots=True)
class Row:
    id: UUID
    booked_at: datetime
    description: str
    reference: str
    paid_by: str
    amount_minor: int
    balance_minor: int

    @property
    def payer_note(self) -> str:
        return _("paid by %(name)s") % {"name": self.paid_by} if self.paid_by else ""


@dataclass(frozen=True, slots=True)
class Statement:
    bank: Bank
    holder: str
    account_name: str
    account_number: str
    first_day: date
    last_day: date
    starts_at: datetime
    # The period's last moment, or the present if it has not ended.
    closes_at: datetime
    made_at: datetime
    opening_minor: int
    closing_minor: int
    count: int
    # Oldest first. They are fetched as they are read, and can be read once.
    rows: Iterable[Row]
