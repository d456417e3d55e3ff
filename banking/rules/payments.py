"""What paying someone else takes. Moves between a customer's own accounts are outside these rules."""

from dataclasses import dataclass
from uuid import UUID

from accounts.rules.flows import in_order
from paysecure.core.actor import SECOND_FACTORS, Method
from paysecure.core.bank import Bank

# What a transfer that needed no confirmation is marked as confirmed with.
EXEMPT = "exempt"
# And one that its standing order's confirmation covers.
SCHEDULED = "standing_order"
# The e-mail code is offered only to a customer with none of the others.
STRONG_CONFIRMATIONS = in_order({*SECOND_FACTORS, Method.EMAIL_CODE})


@dataclass(frozen=True, kw_only=True)
class Order:
    """It names its payee in one way: by an account's number here, or by one of the `to_` fields at the end."""

    from_account: UUID
    to_account_number: str = ""
    amount_minor: int
    reference: str = ""
    # To be checked against the account. A saved payee's is taken if none is given.
    payee_name: str = ""
    to_iban: str = ""
    # With this, `to_account_number` is an account at a US bank.
    to_routing_number: str = ""
    to_outside_payee: UUID | None = None
    to_payment_method: UUID | None = None

    @property
    def is_outside(self) -> bool:
        return any((self.to_iban, self.to_routing_number, self.to_outside_payee, self.to_payment_method))


@dataclass(frozen=True)
class Spending:
    today_minor: int
    # Paid in the last 24 hours and since the last strong confirmation.
    unconfirmed_minor: int
    # Paid with no confirmation since the last strong one, however long ago.
    exempt_minor: int = 0
    exempt_count: int = 0
    own_limit_minor: int | None = None


def daily_limit(own_limit_minor: int | None, bank: Bank) -> int:
    banks_minor = bank.currency.minor(bank.limits.daily_limit)
    return banks_minor if own_limit_minor is None else min(own_limit_minor, banks_minor)


def left_today(spending: Spending, bank: Bank) -> int:
    return max(daily_limit(spending.own_limit_minor, bank) - spending.today_minor, 0)


def strong_methods(bank: Bank) -> tuple[Method, ...]:
    return tuple(method for method in STRONG_CONFIRMATIONS if bank.limits.email_codes or method != Method.EMAIL_CODE)


def is_exempt(amount_minor: int, spending: Spending, bank: Bank) -> bool:
    limits, minor = bank.limits, bank.currency.minor
    return (
        amount_minor <= minor(limits.exempt_amount)
        and spending.exempt_minor + amount_minor <= minor(limits.exempt_total)
        and spending.exempt_count < limits.exempt_count
        and spending.unconfirmed_minor + amount_minor <= minor(limits.strong_confirmation_above)
    )


def acceptable_methods(amount_minor: int, spending: Spending, bank: Bank) -> tuple[Method, ...]:
    limits, strong = bank.limits, strong_methods(bank)
    is_small = spending.unconfirmed_minor + amount_minor <= bank.currency.minor(limits.strong_confirmation_above)
    return (Method.PAYMENT_CODE, *strong) if limits.payment_codes and is_small else strong
