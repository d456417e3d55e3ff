"""The institution and its figures, as one request sees them."""

from dataclasses import dataclass
from datetime import timedelta

from paysecure.core.money import Currency


@dataclass(frozen=True, slots=True)
class Limits:
    """The figures of the `standard` preset. Amounts are in whole units of the bank's currency."""

    password_min_length: int = 12
    lockout_failures: int = 5
    lockout_duration: timedelta = timedelta(minutes=15)
    code_attempts: int = 5
    code_window: timedelta = timedelta(minutes=5)
    # Five guesses every five minutes would find four digits of a payment code within a week.
    code_attempts_per_day: int = 20
    sign_in_lifetime: timedelta = timedelta(minutes=10)
    session_lifetime: timedelta = timedelta(hours=1)
    session_idle: timedelta = timedelta(minutes=15)
    fresh_factor: timedelta = timedelta(minutes=15)
    token_lifetime: timedelta = timedelta(hours=1)
    token_recency: timedelta = timedelta(minutes=15)
    invitation_lifetime: timedelta = timedelta(hours=72)
    # So that a double click does not send two codes, only one of which works.
    payment_code_interval: timedelta = timedelta(minutes=1)
    case_lifetime: timedelta = timedelta(minutes=30)
    transfer_lifetime: timedelta = timedelta(minutes=30)
    strong_confirmation_above: int = 1_000
    daily_limit: int = 10_000


@dataclass(frozen=True, slots=True)
class Bank:
    name: str
    currency: Currency
    is_demo: bool
    limits: Limits = Limits()
