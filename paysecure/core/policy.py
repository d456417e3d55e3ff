"""Deny policies. A policy is data; its terms are described in docs/access.md."""

import ipaddress
from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import datetime
from typing import Any

from paysecure.core.actor import Actor
from paysecure.core.resource import Resource

LIST_TERMS = ("roles", "departments", "permissions", "classifications")
_TERMS = frozenset({*LIST_TERMS, "customers_too", "when"})

SWITCHES = ("outside_hours", "non_working_day", "untrusted_device")


def _outside_networks(networks: list[str], actor: Actor, _branches: Collection[str], _at: datetime) -> bool:
    address = actor.origin.ip_address
    allowed = [ipaddress.ip_network(network) for network in networks]
    return address is None or not any(ipaddress.ip_address(address) in network for network in allowed)


# Each is given its value in the terms, the actor, the branches whose clocks count, and the time.
_CONDITIONS: Mapping[str, Callable[[Any, Actor, Collection[str], datetime], bool]] = {
    "outside_hours": lambda on, actor, branches, at: on and not all(actor.calendars[b].is_open(at) for b in branches),
    "non_working_day": lambda on, actor, branches, at: (
        on and not all(actor.calendars[b].is_working_day(at) for b in branches)
    ),
    "clearance_below": lambda level, actor, _branches, _at: actor.clearance < level,
    "outside_networks": _outside_networks,
    "untrusted_device": lambda on, actor, _branches, _at: on and not actor.proof.trusted_device,
}


def covers_customers(terms: Any) -> bool:
    """Unreadable terms count as a staff policy: they must not shut every customer out of their money."""
    return isinstance(terms, dict) and bool(terms.get("customers_too"))


def _is_shaped(terms: Any) -> bool:
    is_known = isinstance(terms, dict) and terms.keys() <= _TERMS
    return is_known and all(isinstance(terms.get(name, []), list) for name in LIST_TERMS)


def denies(terms: Any, actor: Actor, permission: str, resource: Resource | None, at: datetime) -> bool:
    """Whether the policy matches. Terms that make no sense raise, and the caller takes that as a match."""
    if not _is_shaped(terms):
        raise ValueError("unreadable policy")
    return _is_about(terms, permission) and _matches(terms, actor, permission, resource, at)


def _is_about(terms: Any, permission: str | None) -> bool:
    return "permissions" not in terms or permission in terms["permissions"]


def _matches(terms: Any, actor: Actor, _permission: str, resource: Resource | None, at: datetime) -> bool:
    if "departments" in terms and actor.department not in terms["departments"]:
        return False
    if "classifications" in terms and (not resource or resource.classification not in terms["classifications"]):
        return False
    # A rule about a role follows the clock of the branch where that role is held; any other, the resource's.
    branches: Collection[str]
    if "roles" in terms:
        roles, branches = terms["roles"], ()
        for held in actor.roles:
            if held.role in roles:
                branches = (*branches, held.branch or actor.branch)
        if not branches:
            return False
    else:
        branches = resource.branches if resource and resource.branches else (actor.branch,)
    conditions = terms.get("when", {})
    return not conditions or any(_CONDITIONS[name](value, actor, branches, at) for name, value in conditions.items())


# A policy's key and terms, and what says whether it denies.
_Test = tuple[str, Any, Callable[[Any, Actor, str, Resource | None, datetime], bool]]


class Policies(Mapping[str, Any]):
    """Terms by key, sorted once into those that can bear on each permission. It holds no verdict."""

    def __init__(self, terms_by_key: Mapping[str, Any]) -> None:
        self._all = dict(terms_by_key)
        shaped = {key for key, terms in self._all.items() if _is_shaped(terms)}
        named = {name for key in shaped for name in self[key].get("permissions", ()) if isinstance(name, str)}

        def tests(permission: str | None, *, as_staff: bool) -> list[_Test]:
            return [
                (key, terms, _matches if key in shaped else denies)
                for key, terms in self._all.items()
                if (as_staff or covers_customers(terms)) and (key not in shaped or _is_about(terms, permission))
            ]

        self._tests = {x: {name: tests(name, as_staff=x) for name in (None, *named)} for x in (False, True)}

    def __getitem__(self, key: str) -> Any:
        return self._all[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    def bearing_on(self, permission: str, as_staff: bool) -> list[_Test]:
        tests = self._tests[as_staff]
        return tests.get(permission) or tests[None]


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
