"""Deny policies. A policy is data; its terms are described in docs/access.md."""

import ipaddress
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from paysecure.core.actor import Actor
from paysecure.core.calendar import Calendar
from paysecure.core.resource import Resource

LIST_TERMS = ("roles", "departments", "permissions", "classifications")
_TERMS = frozenset({*LIST_TERMS, "customers_too", "when"})


SWITCHES = ("outside_hours", "non_working_day", "untrusted_device")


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
    if not terms.keys() <= _TERMS or not all(isinstance(terms.get(name, []), list) for name in LIST_TERMS):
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


def is_readable(terms: Any) -> bool:
    """Only a row that was written around the editor can fail this."""
    try:
        when = terms.get("when", {})
        lists = [terms.get(name, []) for name in LIST_TERMS] + [when.get("outside_networks", [])]
        for network in when.get("outside_networks", []):
            ipaddress.ip_network(network)
        is_shaped = all(isinstance(each, list) and all(isinstance(item, str) for item in each) for each in lists)
        is_known = terms.keys() <= _TERMS and when.keys() <= _CONDITIONS.keys()
        return is_shaped and is_known and isinstance(when.get("clearance_below", 0), int)
    except (AttributeError, TypeError, ValueError):
        return False


def denies_as_much(new: Any, old: Any) -> bool:
    """Whether the new terms deny, for certain, whatever the old ones do."""
    if not is_readable(old) or covers_customers(new) < covers_customers(old):
        return False
    if any(name in new and not (name in old and set(new[name]) >= set(old[name])) for name in LIST_TERMS):
        return False
    new_when, old_when = new.get("when", {}), old.get("when", {})
    if not new_when or not old_when:
        return not new_when
    if ("roles" in new) != ("roles" in old) and old_when.keys() & {"outside_hours", "non_working_day"}:
        return False  # It would follow another branch's clock.
    if "outside_networks" in old_when:
        allowed = [ipaddress.ip_network(each) for each in old_when["outside_networks"]]
        if "outside_networks" not in new_when or not all(_is_within(n, allowed) for n in new_when["outside_networks"]):
            return False
    return all(new_when.get(name, 0) >= old_when.get(name, 0) for name in (*SWITCHES, "clearance_below"))


def _is_within(network: str, others: list[Any]) -> bool:
    inner = ipaddress.ip_network(network)
    return any(inner.version == outer.version and inner.subnet_of(outer) for outer in others)


def wherever_and_whenever(policies: Mapping[str, Any]) -> dict[str, Any]:
    """What is left of the policies for someone who picks a good time, place and device."""
    left = {}
    for key, terms in policies.items():
        if not is_readable(terms) or not terms.get("when"):
            left[key] = terms
        elif "clearance_below" in terms["when"]:
            left[key] = terms | {"when": {"clearance_below": terms["when"]["clearance_below"]}}
    return left
