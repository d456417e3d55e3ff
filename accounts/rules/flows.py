"""Sign-in flows: which step comes next, given a flow's terms, the person's methods and what they have shown."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import StrEnum
from itertools import combinations, permutations
from typing import Any

from paysecure.core.actor import SECOND_FACTORS, STAFF_FACTORS, Method
from paysecure.core.bank import Limits
from paysecure.core.calendar import Calendar

# Offered in this order.
_ORDER = (
    Method.PASSKEY,
    Method.CARD,
    Method.TOTP,
    Method.HOTP,
    Method.EMAIL_CODE,
    Method.RECOVERY_CODE,
    Method.PAYMENT_CODE,
    Method.PASSWORD,
)
_STEP_METHODS = STAFF_FACTORS | {Method.EMAIL_CODE}
_MINUTES_PER_DAY = 24 * 60


class Step(StrEnum):
    """What a flow can ask after the password. Each step of a flow takes a method of its own."""

    OWN_FACTOR = "own_factor"  # If the customer has turned one on, and the browser is not trusted.
    SECOND_FACTOR = "second_factor"
    HARDWARE = "hardware"
    PASSKEY = "passkey"
    CARD = "card"
    TOTP = "totp"
    HOTP = "hotp"
    EMAIL_CODE = "email_code"


class Condition(StrEnum):
    NEW_NETWORK = "new_network"
    RECENT_FAILURES = "recent_failures"  # More than this many in 24 hours.
    NOT_ASKED_LATELY = "not_asked_lately"  # This many days since an added step was last passed.
    NON_WORKING_DAY = "non_working_day"
    NIGHT = "night"  # From one minute of the day up to another.
    FAILED_EMAIL_CODE = "failed_email_code"  # In 24 hours.


@dataclass(frozen=True)
class Terms:
    always: tuple[Step, ...] = ()
    when: Mapping[Condition, Any] = field(default_factory=dict)
    working_days_only: bool = False

    def stored(self) -> dict[str, Any]:
        return {
            "always": [step.value for step in Step if step in self.always],
            "when": {condition.value: value for condition, value in self.when.items()},
            "working_days_only": self.working_days_only,
        }

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "Terms":
        when = {Condition(name): value for name, value in stored["when"].items()}
        return cls(tuple(map(Step, stored["always"])), when, stored["working_days_only"])

    def asks_as_much_as(self, other: "Terms") -> bool:
        if not (set(self.always) >= set(other.always) and self.when.keys() >= other.when.keys()):
            return False
        for condition, value in other.when.items():
            if condition == Condition.NIGHT:
                if not _minutes(*self.when[condition]) >= _minutes(*value):
                    return False
            elif self.when[condition] > value:
                return False
        return self.working_days_only >= other.working_days_only


@dataclass(frozen=True)
class Circumstances:
    at: datetime
    calendars: Sequence[Calendar]
    network_seen: bool
    recent_failures: int
    failed_email_code: bool
    added_step_at: datetime | None

    @property
    def is_working_day(self) -> bool:
        return all(calendar.is_working_day(self.at) for calendar in self.calendars)


@dataclass(frozen=True)
class Person:
    limits: Limits
    # The e-mail code is among these only if they chose it as their second factor.
    enrolled: frozenset[Method]
    # Whether it is their own banking that they are signing in to.
    is_customer: bool
    trusted_browser: bool = False


@dataclass(frozen=True)
class Next:
    """With no methods and not done, the person lacks a method that their flow needs."""

    done: bool = False
    methods: tuple[Method, ...] = ()
    # Why this step was added, or would have been.
    reasons: tuple[Condition, ...] = ()
    # A customer who gave two factors, and has no third, goes on and is told.
    waived: bool = False


def in_order(methods: Collection[Method]) -> tuple[Method, ...]:
    return tuple(method for method in _ORDER if method in methods)


def _minutes(start: int, end: int) -> set[int]:
    return {(start + offset) % _MINUTES_PER_DAY for offset in range((end - start) % _MINUTES_PER_DAY)}


def _holds(condition: Condition, value: Any, now: Circumstances) -> bool:
    match condition:
        case Condition.NEW_NETWORK:
            return not now.network_seen
        case Condition.RECENT_FAILURES:
            return bool(now.recent_failures > value)
        case Condition.NOT_ASKED_LATELY:
            return now.added_step_at is None or now.at - now.added_step_at >= timedelta(days=value)
        case Condition.NON_WORKING_DAY:
            return not now.is_working_day
        case Condition.NIGHT:
            return any(calendar.minute_of_day(now.at) in _minutes(*value) for calendar in now.calendars)
        case Condition.FAILED_EMAIL_CODE:
            return now.failed_email_code


def reasons_for_a_step(flows: Sequence[Terms], now: Circumstances) -> tuple[Condition, ...]:
    holding = {condition for flow in flows for condition, value in flow.when.items() if _holds(condition, value, now)}
    return tuple(condition for condition in Condition if condition in holding)


def _accepted_for(step: Step, person: Person) -> frozenset[Method] | None:
    """None for a step that this person is not asked."""
    limits = person.limits
    match step:
        case Step.OWN_FACTOR:
            if person.enrolled & SECOND_FACTORS:
                return None if person.trusted_browser else STAFF_FACTORS
            if person.trusted_browser or Method.EMAIL_CODE not in person.enrolled:
                return None
            return frozenset({Method.EMAIL_CODE, Method.RECOVERY_CODE}) if limits.email_codes else STAFF_FACTORS
        case Step.SECOND_FACTOR:
            return STAFF_FACTORS
        case Step.HARDWARE:
            return frozenset({Method.PASSKEY, Method.CARD, *[Method.TOTP] * limits.app_as_hardware})
        case Step.EMAIL_CODE:
            return frozenset({Method.EMAIL_CODE}) if limits.email_codes else STAFF_FACTORS
    return frozenset({Method(step)})


def _demands(flows: Sequence[Terms], person: Person) -> list[list[frozenset[Method]]]:
    """For each flow, what each of its steps accepts."""
    demands = [[accepted for step in flow.always if (accepted := _accepted_for(step, person))] for flow in flows]
    if person.is_customer and person.limits.customer_second_factor:
        chosen = person.enrolled & {*SECOND_FACTORS, Method.EMAIL_CODE}
        own = _accepted_for(Step.OWN_FACTOR, person) if chosen else SECOND_FACTORS
        demands.append([own] if own else [])
    return demands


def _meets(demands: list[list[frozenset[Method]]], methods: Collection[Method]) -> bool:
    """One answer may serve a step in each of several flows, but never two steps of one."""
    return all(
        any(all(map(frozenset.__contains__, steps, order)) for order in permutations(methods, len(steps)))
        for steps in demands
    )


def _ways_to_meet(demands: list[list[frozenset[Method]]], given: set[Method], unused: set[Method]) -> set[Method]:
    """Every unused method that is part of a shortest way through."""
    for size in range(1, len(unused) + 1):
        if ways := [more for more in combinations(unused, size) if _meets(demands, given.union(more))]:
            return {method for way in ways for method in way}
    return set()


def _usable(person: Person) -> set[Method]:
    return set(person.enrolled & STAFF_FACTORS) | ({Method.EMAIL_CODE} if person.limits.email_codes else set())


def next_step(flows: Sequence[Terms], person: Person, *, given: Collection[str], reasons: Sequence[Condition]) -> Next:
    """After the password. All the reasons together add one step, by a method not yet given."""
    demands, shown = _demands(flows, person), {method for method in _STEP_METHODS if method in given}
    unused = _usable(person) - shown
    if not _meets(demands, shown):
        ways = _ways_to_meet(demands, shown, unused)
        # Mail goes out last, so that a stolen password cannot fill anyone's mailbox.
        return Next(methods=in_order(ways - {Method.EMAIL_CODE} if ways & SECOND_FACTORS else ways))
    if not reasons or any(_meets(demands, shown - {spare}) for spare in shown):
        return Next(done=True, reasons=tuple(reasons))

    # Whoever gave a recovery code has lost their factors, and cannot be held to them.
    if unused & SECOND_FACTORS and Method.RECOVERY_CODE not in shown:
        unused.discard(Method.EMAIL_CODE)
    elif Method.EMAIL_CODE not in unused and person.is_customer and shown:
        return Next(done=True, reasons=tuple(reasons), waived=True)
    methods = in_order(unused)
    if Method.RECOVERY_CODE in shown:
        methods = tuple(sorted(methods, key=lambda method: method != Method.EMAIL_CODE))
    if Condition.FAILED_EMAIL_CODE in reasons:
        methods = tuple(sorted(methods, key=lambda method: method != Method.HOTP))
    return Next(methods=methods, reasons=tuple(reasons))


def lacking(flows: Sequence[Terms], person: Person) -> tuple[Method, ...] | None:
    """None if the person can always finish these flows. Else the methods of which they should add one next.

    Recovery codes run out, so they do not count. Staff need one method to spare if any condition can add a step.
    """
    demands, usable = _demands(flows, person), _usable(person) - {Method.RECOVERY_CODE}
    addable = set(SECOND_FACTORS - usable)
    if not _meets(demands, usable):
        return in_order(_ways_to_meet(demands, usable, addable))
    if person.is_customer or not any(flow.when for flow in flows):
        return None
    return None if any(_meets(demands, usable - {spare}) for spare in usable) else in_order(addable)
