"""Which steps a sign-in has, and how long the session after it holds."""

import ipaddress
from collections.abc import Collection
from datetime import datetime
from enum import StrEnum

from paysecure.core.actor import Method
from paysecure.core.bank import Limits


class Ending(StrEnum):
    USER_INACTIVE = "user_inactive"
    BROWSER_CHANGED = "browser_changed"
    NETWORK_CHANGED = "network_changed"
    EXPIRED = "session_expired"
    IDLE = "session_idle"


def steps(*, is_customer: bool, enrolled: Collection[Method]) -> tuple[Method, ...]:
    """Staff always give a second factor. Customers, staff who bank here included, give the one they have."""
    if is_customer and Method.TOTP not in enrolled:
        return (Method.PASSWORD,)
    return (Method.PASSWORD, Method.TOTP)


def step_up_method(enrolled: Collection[Method]) -> Method:
    """The strongest thing that the person can show."""
    return next((method for method in (Method.TOTP, Method.PAYMENT_CODE) if method in enrolled), Method.PASSWORD)


def network_of(address: str | None) -> str:
    """An IPv4 address, or an IPv6 /64."""
    if address is None or ":" not in address:
        return address or ""
    return str(ipaddress.ip_network(f"{address}/64", strict=False))


def time_limit(completed_at: datetime, last_seen_at: datetime, limits: Limits) -> tuple[datetime, Ending]:
    """When the session ends if nothing more is done, and why."""
    lifetime = (completed_at + limits.session_lifetime, Ending.EXPIRED)
    return min(lifetime, (last_seen_at + limits.session_idle, Ending.IDLE))
