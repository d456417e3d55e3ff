"""The institution and its figures, as one request sees them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from datetime import timedelta
from typing import Any

from paysecure.core.money import Currency

REGISTRATION_CLOSED, REGISTRATION_REVIEWED, REGISTRATION_AUTOMATIC = "closed", "reviewed", "automatic"


@dataclass(frozen=True, slots=True)
class Limits:
    """The bank's settings. The defaults are the `standard` preset. Amounts are in whole units of its currency."""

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

    password_composition: bool = True
    password_patterns: bool = True
    breach_check: bool = True
    breach_threshold: int = 1
    captcha_after: int = 3
    captcha_work: int = 1_000
    staff_lockout_duration: timedelta = timedelta(minutes=15)
    totp_tolerance: int = 1
    hotp_look_ahead: int = 10
    hotp_resync_window: int = 1_000
    email_codes: bool = True
    email_code_lifetime: timedelta = timedelta(minutes=10)
    customer_second_factor: bool = False
    app_as_hardware: bool = False
    customer_session_idle: timedelta = timedelta(minutes=15)
    browser_trust: timedelta = timedelta(days=30)
    registration: str = REGISTRATION_REVIEWED
    requests_per_network: int = 10
    requests_per_name: int = 3
    reset_lifetime: timedelta = timedelta(hours=1)
    contact_hold: timedelta = timedelta(hours=72)
    approval_lifetime: timedelta = timedelta(days=7)
    retention: timedelta = timedelta(days=2557)
    payment_codes: bool = True
    exempt_amount: int = 0
    exempt_total: int = 100
    exempt_count: int = 5
    record_own_reads: bool = False
    captcha_after_network: int = 30
    trust_skips_factor: bool = True
    identity_by_questions: bool = True
    full_proof_for_security: bool = False
    remember_unproven_apps: bool = True

    longest_elevation: timedelta = timedelta(hours=8)
    longest_consent: timedelta = timedelta(hours=24)
    longest_key: timedelta = timedelta(days=365)
    expiry_notice: timedelta = timedelta(days=3)
    review_time: timedelta = timedelta(days=14)
    review_failures: int = 3
    overdue_review_removes: bool = False

    longest_token: timedelta = timedelta(hours=24)
    signing_key_lifetime: timedelta = timedelta(days=90)
    calls_per_user: int = 600
    calls_per_network: int = 6_000

    burst_window: timedelta = timedelta(minutes=10)
    burst_lockouts: int = 5
    burst_refusals: int = 20
    browsing_window: timedelta = timedelta(hours=1)
    browsing_customers: int = 25
    sealer_delay: timedelta = timedelta(minutes=2)
    alert_fold: timedelta = timedelta(hours=1)
    digest_interval: timedelta = timedelta(hours=24)

    large_payment: int = 2_500
    new_payee_window: timedelta = timedelta(hours=24)
    new_device_window: timedelta = timedelta(hours=24)
    velocity_count: int = 10
    velocity_total: int = 500
    velocity_window: timedelta = timedelta(minutes=10)
    split_count: int = 3
    split_margin: int = 20
    split_smallest: int = 500
    split_window: timedelta = timedelta(hours=24)
    hold_reminder: timedelta = timedelta(hours=24)
    name_checks: int = 20
    teller_deposits: int = 10_000

    # In hundredths of a per cent a year.
    lowest_loan_rate: int = 100
    highest_loan_rate: int = 3_600
    arrears_retry: timedelta = timedelta(hours=1)
    price_age: timedelta = timedelta(days=3)

    def stored(self) -> dict[str, Any]:
        """As JSON, with lengths of time in seconds."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: int(v.total_seconds()) if isinstance(v, timedelta) else v for name, v in values.items()}

    def with_stored(self, values: Mapping[str, Any]) -> "Limits":
        read: dict[str, Any] = {
            name: timedelta(seconds=value) if isinstance(getattr(self, name), timedelta) else value
            for name, value in values.items()
        }
        return replace(self, **read) if read else self


STANDARD_PRESET, STRICT_PRESET = "standard", "strict"
PRESETS = {
    STANDARD_PRESET: Limits(),
    STRICT_PRESET: Limits(
        password_min_length=15,
        password_composition=False,
        password_patterns=False,
        staff_lockout_duration=timedelta(minutes=30),
        email_codes=False,
        customer_second_factor=True,
        customer_session_idle=timedelta(minutes=5),
        fresh_factor=timedelta(minutes=5),
        token_lifetime=timedelta(minutes=10),
        longest_token=timedelta(minutes=10),
        token_recency=timedelta(minutes=5),
        payment_codes=False,
        exempt_amount=30,
        record_own_reads=True,
        totp_tolerance=0,
        trust_skips_factor=False,
        identity_by_questions=False,
        full_proof_for_security=True,
        remember_unproven_apps=False,
    ),
}


@dataclass(frozen=True, slots=True)
class Bank:
    name: str
    currency: Currency
    is_demo: bool
    limits: Limits = Limits()
    preset: str = STANDARD_PRESET
