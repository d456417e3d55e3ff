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
from paysecure.db.statements import Statement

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
SELECT 'held', role, parent, NULL, NULL, NULL, NULL FROM held
UNION ALL
SELECT 'role', g.id, 0, r.key, g.name, r.reach || COALESCE((
    SELECT {joined}(' ' || t.app_label || ':' || p.codename, '')
    FROM auth_group_permissions gp
    JOIN auth_permission p ON p.id = gp.permission_id
    JOIN django_content_type t ON t.id = p.content_type_id
    WHERE gp.group_id = g.id), ''), NULL
FROM accounts_role r JOIN auth_group g ON g.id = r.group_ptr_id WHERE g.id IN (SELECT role FROM held)
UNION ALL
SELECT 'policy', 0, 0, key, CAST(terms AS text), NULL, NULL FROM accounts_policy WHERE enabled
UNION ALL
SELECT 'bank', currency_decimals, CAST(is_demo AS integer), name, currency, NULL, NULL FROM accounts_institution
UNION ALL
SELECT 'settings', 0, 0, preset, CAST(overrides AS text), NULL, NULL FROM accounts_institution
"""
_UNEXPIRED = "user_id = %(user)s AND (expires_at IS NULL OR expires_at > %(at)s)"
# A request does not compare these two times with its own, because another machine's clock may have written them.
_NOW = f"{_UNEXPIRED} AND revoked_at IS NULL"
_THEN = f"{_UNEXPIRED} AND granted_at <= %(at)s AND (revoked_at IS NULL OR revoked_at > %(at)s)"


@cache
def _statement(live: str, vendor: str) -> Statement:
    return Statement(_RIGHTS.format(live=live, joined="group_concat" if vendor == "sqlite" else "string_agg"))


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
def _role(stored: str) -> tuple[Reach, tuple[str, ...]]:
    """Its reach and its own permissions, whose names hold no space."""
    reach, *permissions = stored.split(" ")
    return Reach(reach), tuple(permission_name(*each.split(":", 1)) for each in permissions)


@lru_cache(maxsize=8)
def _bank(bank: _Row, settings: _Row) -> Bank:
    limits = PRESETS[settings.first].with_stored(json.loads(settings.second))
    return Bank(bank.first, Currency(bank.second, bank.id), bool(bank.number), limits, settings.first)


@lru_cache(maxsize=8)
def _policies(*rows: _Row) -> Policies:
    return Policies({row.first: json.loads(row.second) for row in sorted(rows)})


def load_rights(user_id: UUID | None, at: datetime, *, looking_back: bool = False) -> Rights:
    """Looking back, it counts the assignments and grants that were live then. Everything else is as it is today."""
    rows: dict[str, list[_Row]] = defaultdict(list)
    for row in _statement(_THEN if looking_back else _NOW, connection.vendor).rows(user=user_id, at=at):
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
        bank=_bank(*rows["bank"], *rows["settings"]),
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
    roles, includes = {row.id: row for row in rows["role"]}, defaultdict(list)
    for row in rows["held"]:
        includes[row.number].append(row.id)
    holdings = []
    for row in sorted(rows["assigned"]):
        limits = (row.first, f"{RoleAssignment.kind}:{row.id}", row.second, _moment(row.until), bool(row.third))
        for role, path in paths_from([row.number], includes).items():
            names, (reach, permissions) = tuple(roles[step].second for step in path), _role(roles[role].third)
            holdings.append((Holding(roles[role].first, names, reach, *limits), permissions))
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
