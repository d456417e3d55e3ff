"""One decision with the roles loaded, by each engine: 15 roles, 60 permissions, ownership and an hours policy.

Role 0 is the customer's, and its permissions hold only over what they own. The others are staff's, in chains of
sub-roles. One of those works only from 09:00 to 16:00. Ours also meets the other policies that ship.
"""

import json
import random
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple
from uuid import UUID
from zoneinfo import ZoneInfo

from accounts.rules.shipped import POLICIES
from benchmarks.bench.contender import Play
from benchmarks.bench.work import timed
from paysecure.core.actor import Actor, Capacity, Channel, Holding, Method, Origin, Proof, Reach
from paysecure.core.bank import Bank
from paysecure.core.calendar import Calendar
from paysecure.core.decision import decide
from paysecure.core.money import Currency
from paysecure.core.permissions import OutsidePermission, Permission, Trait
from paysecure.core.policy import Policies
from paysecure.core.resource import Resource

ROLES = ["customer", "teller", *(f"role{number}" for number in range(2, 15))]
SUB_ROLE = {ROLES[number]: ROLES[number + 1] for number in range(1, 14) if number % 4}
# Those that need no case and no second person, of which the peers know nothing.
_PLAIN = [each for each in Permission if not each.traits & (Trait.CASE | Trait.SECOND | Trait.EVERYONE)]
_OWN = [each for each in _PLAIN if Trait.PERSONAL in each.traits][:4]
_BY_POLICY = {name for _words, terms in POLICIES.values() for name in terms.get("permissions", ())}
PERMISSIONS = _OWN + [each for each in _PLAIN if Trait.PERSONAL not in each.traits and each not in _BY_POLICY]
USERS, OPENS, CLOSES = 150, 9, 16


class Question(NamedTuple):
    user: int
    permission: Any
    owner: int
    hour: int


def _sixty() -> dict[str, list[Any]]:
    """Four for each role. Permissions for other services make up the number."""
    names = [*PERMISSIONS, *(OutsidePermission(f"service.action{number}") for number in range(60))]
    return {role: names[4 * number : 4 * number + 4] for number, role in enumerate(ROLES)}


def _chain(role: str) -> list[str]:
    return [role, *(_chain(SUB_ROLE[role]) if role in SUB_ROLE else ())]


def _role_of(user: int) -> str:
    return ROLES[user % 15]


def _questions(number: int, count: int) -> list[Question]:
    """Half are about a permission that the user holds. Staff are asked about customers' things."""
    chance, held, found = random.Random(number), _sixty(), []  # noqa: S311
    for _each in range(count):
        user = chance.randrange(USERS) if chance.random() < 0.7 else 15 * chance.randrange(10)
        role = chance.choice(_chain(_role_of(user)) if chance.random() < 0.5 else ROLES)
        owner = user if _role_of(user) == "customer" and chance.random() < 0.5 else 15 * chance.randrange(10)
        found.append(Question(user, chance.choice(held[role]), owner, chance.randrange(24)))
    return found


def _playing(ask: Callable[..., bool], shape: Callable[[Question], Any]) -> Iterator[Play]:
    """Putting a question into an engine's own shape is not timed."""
    yield lambda number: timed(ask, list(map(shape, _questions(number, 5_000))), per_second=1e6)


def ours() -> Iterator[Play]:
    midnight, held = datetime(2027, 1, 4, tzinfo=UTC), _sixty()
    policies = Policies({key: terms for key, (_words, terms) in POLICIES.items()})
    calendars = {"MAIN": Calendar(ZoneInfo("UTC"), frozenset(range(1, 6)), OPENS * 60, CLOSES * 60)}
    ends_at = midnight + timedelta(days=1)

    def actor(user: int) -> Actor:
        chain, is_customer = _chain(_role_of(user)), _role_of(user) == "customer"
        reach = Reach.OWN if is_customer else Reach.BANK
        roles = tuple(Holding(role, tuple(chain[: depth + 1]), reach) for depth, role in enumerate(chain))
        return Actor(
            bank=Bank("A bank", Currency("USD", 2), is_demo=True),
            origin=Origin(Channel.WEB, "127.0.0.1"),
            user_id=UUID(int=user),
            is_active=True,
            branch="MAIN",
            capacity=Capacity.CUSTOMER if is_customer else Capacity.STAFF,
            proof=Proof(frozenset({Method.PASSWORD, Method.TOTP}), ends_at, ends_at, signed_in_at=ends_at),
            roles=roles,
            permissions={name: (holding,) for holding in roles for name in held[holding.role]},
            policies=policies,
            calendars=calendars,
        )

    actors = list(map(actor, range(USERS)))
    things = [Resource("account", str(owner), UUID(int=owner), frozenset({"MAIN"})) for owner in range(USERS)]
    return _playing(
        lambda *question: bool(decide(*question)),
        lambda q: (actors[q.user], q.permission, things[q.owner], midnight + timedelta(hours=q.hour)),
    )


def cedar() -> Iterator[Play]:
    import cedarpy

    def entity(kind: str, name: object, *parents: str, **attributes: Any) -> dict[str, Any]:
        above = [{"type": "Role", "id": each} for each in parents]
        return {"uid": {"type": kind, "id": str(name)}, "attrs": attributes, "parents": above}

    closed = f"context.hour < {OPENS} || context.hour >= {CLOSES}"
    rules = [f'forbid (principal in Role::"teller", action, resource) when {{ {closed} }};']
    for role, names in _sixty().items():
        actions, when = ", ".join(f'Action::"{name}"' for name in names), "when { resource.owner == principal }"
        rules.append(
            f'permit (principal in Role::"{role}", action in [{actions}], resource) {when * (role == "customer")};'
        )
    things = [entity("Role", role, *_chain(role)[1:2]) for role in ROLES]
    things += [entity("User", user, _role_of(user)) for user in range(USERS)]
    things += [entity("Account", n, owner={"__entity": {"type": "User", "id": str(n)}}) for n in range(USERS)]
    policies, entities = (
        cedarpy.PolicySet.from_str("\n".join(rules)),
        cedarpy.Entities.from_json_str(json.dumps(things)),
    )

    def request(q: Question) -> tuple[dict[str, Any]]:
        named = {"principal": ("User", q.user), "action": ("Action", q.permission), "resource": ("Account", q.owner)}
        said: dict[str, Any] = {part: {"type": kind, "id": str(name)} for part, (kind, name) in named.items()}
        return (said | {"context": json.dumps({"hour": q.hour})},)

    return _playing(lambda asked: cedarpy.is_authorized(asked, policies, entities).allowed, request)


_CASBIN_MODEL = f"""
[request_definition]
r = sub, obj, act, owner, hour
[policy_definition]
p = sub, obj, act
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = r.obj == p.obj && r.act == p.act && g(r.sub, p.sub) && (p.sub != "customer" || r.owner == r.sub) \
&& (r.hour >= {OPENS} && r.hour < {CLOSES} || !g(r.sub, "teller"))
"""


def casbin() -> Iterator[Play]:
    from casbin import FastEnforcer
    from casbin.model import FastModel

    (model := FastModel([2, 1])).load_model_from_text(_CASBIN_MODEL)
    enforcer = FastEnforcer(model, cache_key_order=[2, 1])
    enforcer.add_policies([[role, "account", str(name)] for role, names in _sixty().items() for name in names])
    enforcer.add_grouping_policies([*map(list, SUB_ROLE.items()), *([str(n), _role_of(n)] for n in range(USERS))])
    return _playing(enforcer.enforce, lambda q: (str(q.user), "account", str(q.permission), str(q.owner), q.hour))


def sets() -> Iterator[Play]:
    held = _sixty()
    rights = [{str(name) for role in _chain(_role_of(user)) for name in held[role]} for user in range(USERS)]
    customers, tellers = ({user for user in range(USERS) if _role_of(user) == role} for role in ROLES[:2])

    def ask(user: int, permission: str, owner: int, hour: int) -> bool:
        is_in_time = user not in tellers or OPENS <= hour < CLOSES
        return permission in rights[user] and is_in_time and (user not in customers or owner == user)

    return _playing(ask, lambda q: q._replace(permission=str(q.permission)))
