"""What paying someone else takes. Moves between a customer's own accounts are outside these rules."""

from dataclasses import dataclass

from accounts.rules.flows import in_order
from paysecure.core.actor import SECOND_FACTORS, Method
from paysecure.core.bank import Bank

# What a transfer that needed no confirmation is marked as confirmed with.
EXEMPT = "exempt"
# The e-mail code is offered only to a customer with none of the others.
STRONG_CONFIRMATIONS = in_order({*SECOND_FACTORS, Method.EMAIL_CODE})


@dataclass(frozen=True)
class Spending:
    today_minor: int
    # Paid in the last 24 hours and since the last strong confirmation.
    unconfirmed_minor: int
    # Paid with no confirmation since the last strong one, however long ago.
    exempt_minor: int = 0
    exempt_count: int = 0


def left_today(spending: Spending, bank: Bank) -> int:
    return max(bank.currency.minor(bank.limits.daily_limit) - spending.today_minor, 0)


def is_exempt(amount_minor: int, spending: Spending, bank: Bank) -> bool:
    limits, minor = bank.limits, bank.currency.minor
    return (
        amount_minor <= minor(limits.exempt_amount)
        and spending.exempt_minor + amount_minor <= minor(limits.exempt_total)
        and spending.exempt_count < limits.exempt_count
        and spending.unconfirmed_minor + amount_minor <= minor(limits.strong_confirmation_above)
    )


def acceptable_methods(amount_minor: int, spending: Spending, bank: Bank) -> tuple[Method, ...]:
    limits = bank.limits
    strong = tuple(method for method in STRONG_CONFIRMATIONS if limits.email_codes or method != Method.EMAIL_CODE)
    is_small = spending.unconfirmed_minor + amount_minor <= bank.currency.minor(limits.strong_confirmation_above)
    return (Method.PAYMENT_CODE, *strong) if limits.payment_codes and is_small else strong
