"""Reads what a person holds right now. Every row is read each time, so a change counts from the next request.

All that is remembered is how a given text was parsed.
"""

import json
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, lru_cache
from typing import Any, NamedTuple
from uuid import UUID

from django.core.exceptions import ImproperlyConfigured
from django.db import connection

from accounts.models import DirectGrant, RoleAssignment
from accounts.rules.roles import paths_from
from paysecure.core.actor import Holding, Reach
from paysecure.core.bank import PRESETS, Bank
from paysecure.core.money import Currency
from paysecure.core.policy import Policies
from paysecure.db.statements import Call, Reading, Statement

DIRECT_GRANT = "Direct grant"

# One round trip: the person's roles at any depth, those roles' permissions, direct grants, policies and settings.
# UNION drops repeated rows, so the walk ends even if a cycle were ever stored.
_RIGHTS = """
WITH RECURSIVE assigned AS (
    SELECT id, role_id, branch_id, resource_id, expires_at, is_elevation FROM accounts_roleassignment WHERE {live}
), held (parent, role) AS (
    SELECT 0, role_id FROM assigned
  UNION
    SELECT held.role, sub.to_role_id FROM held JOIN accounts_role_includes sub ON sub.from_role_id = held.role
)
SELECT 'assigned', id, role_id, branch_id, resource_id, CASE WHEN is_elevation THEN 'yes' END, expires_at FROM assigned
UNION ALL
SELECT 'granted', id, 0, branch_id, resource_id, reach || ' ' || permission, expires_at
FROM accounts_directgrant WHERE {live}
UNION ALL
SELECT 'held', role, parent, (SELECT reach || ' ' || key FROM accounts_role WHERE group_ptr_id = role), (
    SELECT name FROM auth_group WHERE id = role), (
    SELECT {joined}(' ' || t.app_label || ':' || p.codename, '')
    FROM auth_group_permissions gp
    JOIN auth_permission p ON p.id = gp.permission_id
    JOIN django_content_type t ON t.id = p.content_type_id
    WHERE gp.group_id = role), NULL
FROM held
UNION ALL
SELECT 'policy', 0, 0, key, CAST(terms AS text), NULL, NULL FROM accounts_policy WHERE enabled
UNION ALL
SELECT 'bank', currency_decimals, CAST(is_demo AS integer), name, currency || ' ' || preset, CAST(overrides AS text),
    NULL FROM accounts_institution
"""
_UNEXPIRED = "(expires_at IS NULL OR expires_at > %(at)s)"
# A request does not compare these two times with its own, because another machine's clock may have written them.
_NOW = f"{_UNEXPIRED} AND revoked_at IS NULL"
_THEN = f"{_UNEXPIRED} AND granted_at <= %(at)s AND (revoked_at IS NULL OR revoked_at > %(at)s)"
_BY_ID, _BY_TOKEN = "%(whose)s", "(SELECT user_id FROM oauth2_provider_accesstoken WHERE token_checksum = %(whose)s)"


@cache
def _statement(user: str, live: str, vendor: str) -> Statement:
    joined = "group_concat" if vendor == "sqlite" else "string_agg"
    return Statement(_RIGHTS.format(live=f"user_id = {user} AND {live}", joined=joined))


@dataclass(frozen=True)
class Rights:
    bank: Bank
    roles: tuple[Holding, ...]
    permissions: dict[str, tuple[Holding, ...]]
    policies: Policies


class _Row(NamedTuple):
    id: int
    number: int
    first: Any
    second: Any
    third: Any
    until: Any


def permission_name(app_label: str, codename: str) -> str:
    """An outside permission's whole name is its codename."""
    return codename if "." in codename else f"{app_label}.{codename}"


@lru_cache(maxsize=256)
def _role(reach_and_key: str, permissions: str | None) -> tuple[str, Reach, tuple[str, ...]]:
    """Its key, its reach and its own permissions, whose names hold no space."""
    reach, key = reach_and_key.split(" ", 1)
    return key, Reach(reach), tuple(permission_name(*each.split(":", 1)) for each in (permissions or "").split())


@lru_cache(maxsize=8)
def _bank(row: _Row) -> Bank:
    currency, preset = row.second.split()
    limits = PRESETS[preset].with_stored(json.loads(row.third))
    return Bank(row.first, Currency(currency, row.id), bool(row.number), limits, preset)


@lru_cache(maxsize=8)
def _policies(*rows: _Row) -> Policies:
    return Policies({row.first: json.loads(row.second) for row in sorted(rows)})


def load_rights(user_id: UUID | None, at: datetime, *, looking_back: bool = False) -> Rights:
    """Looking back, it counts the assignments and grants that were live then. Everything else is as it is today."""
    return reading_by_id(user_id, at, looking_back=looking_back).alone()


def reading_by_id(user_id: UUID | None, at: datetime, *, looking_back: bool = False) -> Reading[Rights]:
    return _reading(_BY_ID, user_id, _THEN if looking_back else _NOW, at)


def reading_by_token(digest: str, at: datetime) -> Reading[Rights]:
    """Those of the user that an access token was issued to, whether or not it still works."""
    return _reading(_BY_TOKEN, digest, _NOW, at)


def _reading(user: str, whose: object, live: str, at: datetime) -> Reading[Rights]:
    return Reading(Call(_statement(user, live, connection.vendor), {"whose": whose, "at": at}), _rights)


def _rights(found: list[Any]) -> Rights:
    rows: dict[str, list[_Row]] = defaultdict(list)
    for row in found:
        rows[row[0]].append(_Row._make(row[1:]))
    if not rows["bank"]:
        raise ImproperlyConfigured("This database holds no bank. Run `paysecure init`.")
    roles = _holdings(rows)
    grants = _grants(rows["granted"], is_staff=any(holding.reach != Reach.OWN for holding, _names in roles))
    permissions: dict[str, tuple[Holding, ...]] = {}
    # The decision names the first that reaches, so an elevation is credited only with what nothing else allowed.
    for holding, names in sorted(roles + grants, key=lambda each: each[0].is_elevation):
        for name in names:
            permissions[name] = (*permissions.get(name, ()), holding)
    return Rights(
        bank=_bank(*rows["bank"]),
        roles=tuple(holding for holding, _names in roles),
        permissions=permissions,
        policies=_policies(*rows["policy"]),
    )


def _moment(stored: datetime | str | None) -> datetime | None:
    """SQLite keeps UTC without saying so, and may hand it back as text."""
    moment = datetime.fromisoformat(stored) if isinstance(stored, str) else stored
    return moment.replace(tzinfo=UTC) if moment and moment.tzinfo is None else moment


def _holdings(rows: dict[str, list[_Row]]) -> list[tuple[Holding, tuple[str, ...]]]:
    """One for each role under each assignment. An elevation counts only beside a standing staff role."""
    roles, includes = {row.id: row for row in rows["held"]}, defaultdict(list)
    for row in rows["held"]:
        includes[row.number].append(row.id)
    holdings = []
    for row in sorted(rows["assigned"]):
        limits = (row.first, f"{RoleAssignment.kind}:{row.id}", row.second, _moment(row.until), bool(row.third))
        for role, path in paths_from([row.number], includes).items():
            key, reach, permissions = _role(roles[role].first, roles[role].third)
            holdings.append((Holding(key, tuple(roles[step].second for step in path), reach, *limits), permissions))
    is_staff = any(holding.reach != Reach.OWN and not holding.is_elevation for holding, _names in holdings)
    return [(holding, names) for holding, names in holdings if is_staff or not holding.is_elevation]


def _grants(rows: list[_Row], *, is_staff: bool) -> list[tuple[Holding, tuple[str, ...]]]:
    """A staff power counts only while its holder is on the staff, where a staff flow guards it."""
    grants: list[tuple[Holding, tuple[str, ...]]] = []
    for row in sorted(rows):
        reach, permission = row.third.split()
        if is_staff or reach == Reach.OWN:
            limits = (row.first, f"{DirectGrant.kind}:{row.id}", row.second, _moment(row.until))
            grants.append((Holding("", (DIRECT_GRANT,), Reach(reach), *limits), (permission,)))
    return grants
