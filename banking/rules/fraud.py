"""Which fraud rules a payment to someone else fires."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from paysecure.core.bank import Bank


class Rule(StrEnum):
    VELOCITY = "velocity"
    NEW_PAYEE = "new_payee"
    NEW_DEVICE = "new_device"
    SPLIT = "split"
    REJECTED_PAYEE = "rejected_payee"


class Payment(NamedTuple):
    at: datetime
    amount_minor: int
    is_to_this_payee: bool = True
    is_scheduled: bool = False


@dataclass(frozen=True)
class Circumstances:
    # The payer's other recent payments, held ones included.
    earlier: Sequence[Payment]
    is_new_payee: bool
    follows_access_change: bool
    follows_rejection: bool = False


def _is_rapid(payment: Payment, earlier: Sequence[Payment], bank: Bank) -> bool:
    """Standing orders are left out, since many fall due on the first of the month."""
    limits = bank.limits
    burst = [
        each.amount_minor
        for each in (payment, *earlier)
        if not each.is_scheduled and each.at > payment.at - limits.velocity_window
    ]
    is_much = len(burst) > limits.velocity_count and sum(burst) > bank.currency.minor(limits.velocity_total)
    return is_much and not payment.is_scheduled


def _is_split(payment: Payment, facts: Circumstances, bank: Bank) -> bool:
    """Several just under a threshold, or several that together would have been large and suspect."""
    limits, minor = bank.limits, bank.currency.minor
    large_minor = minor(limits.large_payment)
    recent = [payment, *(each for each in facts.earlier if each.at > payment.at - limits.split_window)]

    def is_just_under(each: Payment) -> bool:
        # A standing order has had a second factor, so it gains nothing by staying under that threshold.
        thresholds = [large_minor] if each.is_scheduled else [large_minor, minor(limits.strong_confirmation_above)]
        return any(top * (100 - limits.split_margin) <= each.amount_minor * 100 <= top * 100 for top in thresholds)

    def is_part(each: Payment) -> bool:
        is_suspect = facts.follows_access_change or (facts.is_new_payee and each.is_to_this_payee)
        return is_suspect and minor(limits.split_smallest) < each.amount_minor <= large_minor

    if is_just_under(payment) and sum(map(is_just_under, recent)) >= limits.split_count:
        return True
    parts = [each.amount_minor for each in recent if is_part(each)]
    return is_part(payment) and len(parts) >= limits.split_count and sum(parts) > large_minor


def rules_fired(payment: Payment, facts: Circumstances, bank: Bank) -> list[Rule]:
    is_large = payment.amount_minor > bank.currency.minor(bank.limits.large_payment)
    fired = {
        Rule.VELOCITY: _is_rapid(payment, facts.earlier, bank),
        Rule.NEW_PAYEE: is_large and facts.is_new_payee,
        Rule.NEW_DEVICE: is_large and facts.follows_access_change,
        Rule.SPLIT: _is_split(payment, facts, bank),
        Rule.REJECTED_PAYEE: facts.follows_rejection,
    }
    return [rule for rule, has_fired in fired.items() if has_fired]
