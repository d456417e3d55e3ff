"""Which methods count for what, and how long a session holds."""

import ipaddress
from collections.abc import Collection
from datetime import datetime
from enum import StrEnum

from accounts.rules import flows
from accounts.rules.shipped import CUSTOMER_FLOW, FLOWS, STAFF_FLOW
from paysecure.core.actor import SECOND_FACTORS, Method
from paysecure.core.bank import Limits

_STANDARD = Limits()


class Ending(StrEnum):
    USER_INACTIVE = "user_inactive"
    BROWSER_CHANGED = "browser_changed"
    NETWORK_CHANGED = "network_changed"
    EXPIRED = "session_expired"
    IDLE = "session_idle"


def steps(*, is_customer: bool, enrolled: Collection[Method]) -> tuple[Method, ...]:
    """The usual way through the shipped Customer or Staff flow, when no condition adds a step."""
    person = flows.Person(_STANDARD, frozenset(enrolled), is_customer=is_customer)
    step = flows.next_step([FLOWS[CUSTOMER_FLOW if is_customer else STAFF_FLOW][1]], person, given=(), reasons=())
    return (Method.PASSWORD,) if step.done else (Method.PASSWORD, (*step.methods, Method.TOTP)[0])


def fresh_methods(enrolled: Collection[Method], limits: Limits, *, is_customer: bool) -> tuple[Method, ...]:
    """What makes this person's session fresh, and confirms their large payments."""
    strong = flows.in_order(SECOND_FACTORS.intersection(enrolled))
    return strong or ((Method.EMAIL_CODE,) if is_customer and limits.email_codes else ())


def step_up_method(enrolled: Collection[Method]) -> Method:
    """The strongest thing that the person can show without waiting for mail."""
    held = flows.in_order((SECOND_FACTORS | {Method.PAYMENT_CODE}).intersection(enrolled))
    return (*held, Method.PASSWORD)[0]


def network_of(address: str | None) -> str:
    """An IPv4 address, or an IPv6 /64."""
    if address is None or ":" not in address:
        return address or ""
    return str(ipaddress.ip_network(f"{address}/64", strict=False))


def time_limit(
    completed_at: datetime, last_seen_at: datetime, limits: Limits, *, as_customer: bool = False
) -> tuple[datetime, Ending]:
    """When the session ends if nothing more is done, and why."""
    lifetime = (completed_at + limits.session_lifetime, Ending.EXPIRED)
    idle = limits.customer_session_idle if as_customer else limits.session_idle
    return min(lifetime, (last_seen_at + idle, Ending.IDLE))
