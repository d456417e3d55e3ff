"""Deny policies. A policy is data; its terms are described in docs/access.md."""

import ipaddress
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from paysecure.core.actor import Actor
from paysecure.core.calendar import Calendar
from paysecure.core.resource import Resource

_LIST_TERMS = ("roles", "departments", "permissions", "classifications")
_TERMS = frozenset({*_LIST_TERMS, "customers_too", "when"})


@dataclass(frozen=True, slots=True)
class _Situation:
    actor: Actor
    branches: set[str]
    at: datetime

    @property
    def calendars(self) -> list[Calendar]:
        return [self.actor.calendars[branch] for branch in self.branches]


def _outside_networks(situation: _Situation, networks: list[str]) -> bool:
    address = situation.actor.origin.ip_address
    allowed = [ipaddress.ip_network(network) for network in networks]
    return address is None or not any(ipaddress.ip_address(address) in network for network in allowed)


_CONDITIONS: Mapping[str, Callable[[_Situation, Any], bool]] = {
    "outside_hours": lambda now, on: on and not all(day.is_open(now.at) for day in now.calendars),
    "non_working_day": lambda now, on: on and not all(day.is_working_day(now.at) for day in now.calendars),
    "clearance_below": lambda now, level: now.actor.clearance < level,
    "outside_networks": _outside_networks,
    "untrusted_device": lambda now, on: on and not now.actor.proof.trusted_device,
}


def covers_customers(terms: Any) -> bool:
    """Unreadable terms count as a staff policy: they must not shut every customer out of their money."""
    return isinstance(terms, dict) and bool(terms.get("customers_too"))


def denies(terms: Any, actor: Actor, permission: str, resource: Resource | None, at: datetime) -> bool:
    """Whether the policy matches. Terms that make no sense raise, and the caller takes that as a match."""
    if not terms.keys() <= _TERMS or not all(isinstance(terms.get(name, []), list) for name in _LIST_TERMS):
        raise ValueError("unreadable policy")
    if "permissions" in terms and permission not in terms["permissions"]:
        return False
    if "departments" in terms and actor.department not in terms["departments"]:
        return False
    if "classifications" in terms and (not resource or resource.classification not in terms["classifications"]):
        return False
    # A rule about a role follows the clock of the branch where that role is held; any other, the resource's.
    if "roles" in terms:
        branches = {held.branch or actor.branch for held in actor.roles if held.role in terms["roles"]}
        if not branches:
            return False
    else:
        branches = set(resource.branches) if resource and resource.branches else {actor.branch}
    situation = _Situation(actor, branches, at)
    conditions = terms.get("when", {})
    return not conditions or any(_CONDITIONS[name](situation, value) for name, value in conditions.items())
