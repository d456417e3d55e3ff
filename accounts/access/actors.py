"""Makes actors: for a person, for nobody, and for the server's own commands and jobs."""

from collections import defaultdict
from dataclasses import replace
from datetime import date, datetime
from uuid import UUID
from zoneinfo import ZoneInfo

from accounts.access.rights import Rights, load_rights, reading_by_id
from accounts.models import Branch, Case, User
from paysecure.core import clock
from paysecure.core.actor import Actor, Capacity, Channel, Method, Origin, Proof
from paysecure.core.calendar import Calendar
from paysecure.core.permissions import Permission
from paysecure.core.policy import Policies, covers_customers, wherever_and_whenever
from paysecure.db.lookups import fetching
from paysecure.db.prepared import prepared
from paysecure.db.statements import together

_open_cases = prepared(Case.objects.open)
_HOURS = ("time_zone", "working_days", "opens_minute", "closes_minute")
_branches_by_holiday = prepared(lambda: Branch.objects.values_list("code", "holidays__day", *_HOURS))


def nobody(origin: Origin) -> Actor:
    return Actor(bank=load_rights(None, clock.now()).bank, origin=origin)


def server(*permissions: Permission, channel: Channel = Channel.COMMAND) -> Actor:
    """Whoever runs a command holds the bank's keys already. The point is that the trail says what they did."""
    return replace(nobody(Origin(channel)), server_permissions=frozenset(permissions))


def person(user: User, origin: Origin, *, capacity: Capacity = Capacity.CUSTOMER, at: datetime | None = None) -> Actor:
    """The user with their rights but no proof, so nothing is allowed until the caller adds one.

    Only a question about another time gives `at`.
    """
    rights = load_rights(user.id, at or clock.now(), looking_back=at is not None)
    return holding(user, rights, origin, capacity=capacity, at=at)


def with_id(user_id: UUID, origin: Origin, *, capacity: Capacity = Capacity.CUSTOMER) -> Actor:
    """As `person`, with the user's own row read afresh too."""
    return holding(*together(fetching(User, user_id), reading_by_id(user_id, clock.now())), origin, capacity=capacity)


def holding(
    user: User, rights: Rights, origin: Origin, *, capacity: Capacity = Capacity.CUSTOMER, at: datetime | None = None
) -> Actor:
    """As `person`, for a caller that has read their rights along with something else."""
    actor = Actor(
        bank=rights.bank,
        origin=origin,
        user_id=user.id,
        username=user.username,
        is_active=user.is_active,
        branch=user.branch_id,
        department=user.department,
        clearance=user.clearance,
        capacity=capacity,
        roles=rights.roles,
        permissions=rights.permissions,
        policies=rights.policies,
    )
    if actor.uses_staff_power:
        cases = Case.objects.open_then(user.id, at) if at else _open_cases(user.id, clock.now())
        actor = replace(actor, cases={case.customer_id: case.as_open_case() for case in cases})
    only_staff = actor.is_staff and not actor.is_customer
    if actor.uses_staff_power or only_staff or any(covers_customers(terms) for terms in actor.policies.values()):
        actor = replace(actor, calendars=calendars())
    return actor


def as_if_signed_in(
    user: User, origin: Origin, *, capacity: Capacity = Capacity.EITHER, at: datetime | None = None
) -> Actor:
    """The user as they would stand just after a full sign-in: for questions asked outside any request."""
    return just_signed_in(person(user, origin, capacity=capacity, at=at), at)


def just_signed_in(actor: Actor, at: datetime | None = None) -> Actor:
    methods, at = frozenset({Method.PASSWORD, Method.TOTP}), at or clock.now()
    return replace(actor, proof=Proof(methods, at, at + actor.bank.limits.session_lifetime, signed_in_at=at))


def calendars() -> dict[str, Calendar]:
    hours, holidays = {}, defaultdict[str, set[date]](set)
    for code, day, *rest in _branches_by_holiday():
        hours[code] = rest
        holidays[code].update([day] if day else ())
    return {
        code: Calendar(ZoneInfo(zone), frozenset(days), opens, closes, frozenset(holidays[code]))
        for code, (zone, days, opens, closes) in hours.items()
    }


def wherever_they_are(user: User, origin: Origin, *, capacity: Capacity = Capacity.STAFF) -> Actor:
    """To ask what someone else could do, at the right time and from the right place."""
    actor = as_if_signed_in(user, origin, capacity=capacity)
    return replace(actor, policies=Policies(wherever_and_whenever(actor.policies)))
