"""What paying someone else takes. Moves between a customer's own accounts are outside these rules."""

from dataclasses import dataclass

from paysecure.core.actor import Method
from paysecure.core.bank import Bank


@dataclass(frozen=True)
class Spending:
    today_minor: int
    # Paid in the last 24 hours and since the last strong confirmation.
    unconfirmed_minor: int


def left_today(spending: Spending, bank: Bank) -> int:
    return max(bank.currency.minor(bank.limits.daily_limit) - spending.today_minor, 0)


def acceptable_methods(amount_minor: int, spending: Spending, bank: Bank) -> tuple[Method, ...]:
    if spending.unconfirmed_minor + amount_minor > bank.currency.minor(bank.limits.strong_confirmation_above):
        return (Method.TOTP,)
    return (Method.PAYMENT_CODE, Method.TOTP)
