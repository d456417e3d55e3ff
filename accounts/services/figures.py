"""Every setting: its name for people, its bounds, and which way is safer."""

from dataclasses import dataclass
from typing import Any

from django.utils.translation import gettext_lazy as _

from paysecure.core.bank import REGISTRATION_AUTOMATIC, REGISTRATION_CLOSED, REGISTRATION_REVIEWED

HIGHER, LOWER = 1, -1
MINUTES, HOURS, DAYS = 60, 3600, 86400
_UNITS = {MINUTES: _("%(label)s (minutes)"), HOURS: _("%(label)s (hours)"), DAYS: _("%(label)s (days)")}
_YES_OR_NO = {False: _("No"), True: _("Yes")}
_MOST_MONEY = 10**9


@dataclass(frozen=True)
class Figure:
    """Values are as `Limits.stored` writes them. Bounds are in the unit that people type."""

    name: Any
    safer: int
    least: int = 0
    most: int = 0
    unit: int = 1
    # In rising order.
    choices: dict[Any, Any] | None = None

    @property
    def label(self) -> str:
        return str(_UNITS[self.unit] % {"label": self.name} if self.unit in _UNITS else self.name)

    def accepts(self, value: object) -> bool:
        if self.choices:
            return any(type(value) is type(choice) and value == choice for choice in self.choices)
        return type(value) is int and value % self.unit == 0 and self.least <= value // self.unit <= self.most

    def shown(self, value: Any) -> str:
        return str(self.choices[value]) if self.choices else f"{value // self.unit:,}"

    def is_weakened(self, old: Any, new: Any) -> bool:
        if self.choices:
            old, new = (list(self.choices).index(value) for value in (old, new))
        return bool((new - old) * self.safer < 0)


def _switch(name: Any, *, safer_on: bool) -> Figure:
    return Figure(name, HIGHER if safer_on else LOWER, choices=_YES_OR_NO)


GROUPS: dict[Any, dict[str, Figure]] = {
    _("Passwords"): {
        "password_min_length": Figure(_("Shortest password"), HIGHER, 8, 64),
        "password_composition": _switch(_("Require a capital, a small letter, a digit and a symbol"), safer_on=True),
        "password_patterns": _switch(_("Refuse dates, phone numbers and licence plates"), safer_on=True),
        "breach_check": _switch(_("Refuse passwords seen in breaches"), safer_on=True),
        "breach_threshold": Figure(_("Times seen in breaches that get it refused"), LOWER, 1, 1_000_000),
    },
    _("Failed tries"): {
        "captcha_after": Figure(_("Failures before the CAPTCHA"), LOWER, 1, 20),
        "captcha_after_network": Figure(_("Failures from one network in an hour before the CAPTCHA"), LOWER, 5, 10_000),
        "captcha_work": Figure(_("CAPTCHA work: most keys to try"), HIGHER, 1, 20_000),
        "lockout_failures": Figure(_("Failures before the lockout"), LOWER, 2, 20),
        "lockout_duration": Figure(_("Lockout"), HIGHER, 1, 1440, MINUTES),
        "staff_lockout_duration": Figure(_("Lockout for staff, if longer"), HIGHER, 1, 1440, MINUTES),
        "code_attempts": Figure(_("Wrong codes allowed in the window"), LOWER, 2, 20),
        "code_window": Figure(_("Window for wrong codes"), HIGHER, 1, 1440, MINUTES),
        "code_attempts_per_day": Figure(_("Wrong codes allowed in a day"), LOWER, 2, 200),
    },
    _("Factors"): {
        "customer_second_factor": _switch(_("Customers must have a second factor"), safer_on=True),
        "app_as_hardware": _switch(_("An authenticator app may stand in for hardware"), safer_on=False),
        "email_codes": _switch(_("E-mail codes count as a factor"), safer_on=False),
        "trust_skips_factor": _switch(_("A trusted browser skips a customer's second factor"), safer_on=False),
        "identity_by_questions": _switch(_("Staff may check identity by questions, for a reset"), safer_on=False),
        "email_code_lifetime": Figure(_("Life of an e-mail code"), LOWER, 2, 60, MINUTES),
        "totp_tolerance": Figure(_("Authenticator app: 30-second steps allowed either way"), LOWER, 0, 2),
        "hotp_look_ahead": Figure(_("Code token: look-ahead"), LOWER, 1, 50),
        "hotp_resync_window": Figure(_("Code token: reach of a resync"), LOWER, 10, 10_000),
    },
    _("Sessions and tokens"): {
        "sign_in_lifetime": Figure(_("From the password to the last step"), LOWER, 2, 30, MINUTES),
        "session_lifetime": Figure(_("Session"), LOWER, 10, 720, MINUTES),
        "session_idle": Figure(_("Idle time for staff"), LOWER, 2, 240, MINUTES),
        "customer_session_idle": Figure(_("Idle time for customers"), LOWER, 2, 240, MINUTES),
        "fresh_factor": Figure(_("A factor stays fresh for"), LOWER, 2, 60, MINUTES),
        "full_proof_for_security": _switch(
            _("Changing factors or details takes a new sign-in, and ending sessions a fresh factor"), safer_on=True
        ),
        "remember_unproven_apps": _switch(_("Remember consent for an app that another could pose as"), safer_on=False),
        "browser_trust": Figure(_("A browser stays trusted for"), LOWER, 1, 365, DAYS),
        "token_lifetime": Figure(_("Access token"), LOWER, 1, 1440, MINUTES),
        "longest_token": Figure(_("Longest access token that a service can set"), LOWER, 1, 1440, MINUTES),
        "token_recency": Figure(_("Sign-in age allowed for sensitive calls"), LOWER, 1, 60, MINUTES),
        "signing_key_lifetime": Figure(_("The key that signs tokens is replaced after"), LOWER, 1, 730, DAYS),
        "calls_per_user": Figure(_("API calls a minute for one user or key"), LOWER, 10, 1_000_000),
        "calls_per_network": Figure(_("API calls a minute from one network"), LOWER, 10, 10_000_000),
    },
    _("Joining and leaving"): {
        "registration": Figure(
            _("Self-registration"),
            LOWER,
            choices={
                REGISTRATION_CLOSED: _("Closed"),
                REGISTRATION_REVIEWED: _("An administrator accepts"),
                REGISTRATION_AUTOMATIC: _("Accepted automatically"),
            },
        ),
        "requests_per_network": Figure(_("Registrations, or resets, an hour from one network"), LOWER, 1, 10_000),
        "requests_per_name": Figure(_("Registrations, or resets, an hour for one name"), LOWER, 1, 100),
        "invitation_lifetime": Figure(_("Life of an invitation"), LOWER, 1, 720, HOURS),
        "reset_lifetime": Figure(_("Life of a password reset link"), LOWER, 5, 1440, MINUTES),
        "contact_hold": Figure(_("Wait after staff change an e-mail address or phone"), HIGHER, 1, 720, HOURS),
        "retention": Figure(_("The trail keeps a deleted user's details for"), HIGHER, 1, 36_500, DAYS),
    },
    _("Payments"): {
        "payment_codes": _switch(_("Use payment codes"), safer_on=False),
        "payment_code_interval": Figure(_("Time between new payment codes"), HIGHER, 1, 1440, MINUTES),
        "strong_confirmation_above": Figure(_("A second factor is needed above"), LOWER, 0, _MOST_MONEY),
        "exempt_amount": Figure(_("No confirmation up to (0 for never)"), LOWER, 0, _MOST_MONEY),
        "exempt_total": Figure(_("Most paid without confirmation in a row"), LOWER, 0, _MOST_MONEY),
        "exempt_count": Figure(_("Most payments without confirmation in a row"), LOWER, 0, 100),
        "daily_limit": Figure(_("Daily limit per customer"), LOWER, 0, _MOST_MONEY),
        "transfer_lifetime": Figure(_("Time to confirm a payment or a cash slip"), LOWER, 2, 1440, MINUTES),
        "name_checks": Figure(_("Checks of payees' names in a day, per customer"), LOWER, 1, 1_000),
        "teller_deposits": Figure(_("Cash that a teller takes in alone in a day"), LOWER, 0, _MOST_MONEY),
    },
    _("Fraud rules"): {
        "large_payment": Figure(_("A payment is large above"), LOWER, 0, _MOST_MONEY),
        "new_payee_window": Figure(_("A payee stays new after the first payment for"), HIGHER, 1, 720, HOURS),
        "new_device_window": Figure(_("A device or reset stays recent for"), HIGHER, 1, 720, HOURS),
        "velocity_count": Figure(_("Velocity: most payments in the window"), LOWER, 1, 100_000),
        "velocity_total": Figure(_("Velocity: only if they total more than"), LOWER, 0, _MOST_MONEY),
        "velocity_window": Figure(_("Velocity: window"), HIGHER, 1, 1440, MINUTES),
        "split_count": Figure(_("Splitting: parts that make a pattern"), LOWER, 2, 100_000),
        "split_margin": Figure(_("Splitting: per cent under a limit that counts as just under"), HIGHER, 1, 90),
        "split_smallest": Figure(_("Splitting: parts to a new payee count above"), LOWER, 0, _MOST_MONEY),
        "split_window": Figure(_("Splitting: window"), HIGHER, 1, 168, HOURS),
        "hold_reminder": Figure(_("A held payment raises an alert after"), LOWER, 1, 168, HOURS),
    },
    _("Loans and investments"): {
        "lowest_loan_rate": Figure(_("Lowest yearly rate, in hundredths of a per cent"), HIGHER, 0, 10_000),
        "highest_loan_rate": Figure(_("Highest yearly rate, in hundredths of a per cent"), LOWER, 0, 10_000),
        "arrears_retry": Figure(_("Time between tries at an overdue instalment"), LOWER, 1, 168, HOURS),
        "price_age": Figure(_("A price is stale when older than"), LOWER, 1, 30, DAYS),
    },
    _("Oversight"): {
        "case_lifetime": Figure(_("Life of a case"), LOWER, 5, 480, MINUTES),
        "approval_lifetime": Figure(_("Life of a request for approval"), LOWER, 1, 30, DAYS),
        "record_own_reads": _switch(_("Record customers' reads of their own data"), safer_on=True),
    },
    _("Alerts"): {
        "burst_window": Figure(_("Window for a burst"), HIGHER, 1, 1440, MINUTES),
        "burst_lockouts": Figure(_("Lockouts in the bank that make a burst"), LOWER, 2, 1_000),
        "burst_refusals": Figure(_("Refusals of one person or address that make a burst"), LOWER, 2, 1_000),
        "browsing_window": Figure(_("Window for customers opened"), HIGHER, 5, 1440, MINUTES),
        "browsing_customers": Figure(_("Customers opened by one member of staff that raise an alert"), LOWER, 2, 1_000),
        "sealer_delay": Figure(_("Wait for the seal that raises an alert"), LOWER, 1, 60, MINUTES),
        "alert_fold": Figure(_("Repeats of an alert are folded for"), LOWER, 5, 1440, MINUTES),
        "digest_interval": Figure(_("Time between digests of administrators' actions"), LOWER, 1, 168, HOURS),
    },
    _("Access for a time"): {
        "longest_elevation": Figure(_("Longest elevation"), LOWER, 15, 480, MINUTES),
        "longest_consent": Figure(_("Longest access that technical support can ask for"), LOWER, 1, 168, HOURS),
        "longest_key": Figure(_("Longest life of an API key"), LOWER, 1, 730, DAYS),
        "expiry_notice": Figure(_("Notice before a share or an API key ends"), HIGHER, 1, 30, DAYS),
    },
    _("Access reviews"): {
        "review_time": Figure(_("Time to finish a review"), LOWER, 3, 90, DAYS),
        "review_failures": Figure(_("Refusals and failed tries that put a person up for review"), LOWER, 1, 1_000),
        "overdue_review_removes": _switch(_("An overdue review removes what nobody has kept"), safer_on=True),
    },
}
FIGURES = {name: figure for group in GROUPS.values() for name, figure in group.items()}
