"""Reads what a person holds right now. Nothing is cached, so a change counts from the next request."""

import json
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple
from uuid import UUID

from django.core.exceptions import ImproperlyConfigured
from django.db import connection

from accounts.models import DirectGrant, RoleAssignment, User
from accounts.rules.roles import paths_from
from paysecure.core.actor import Holding, Reach
from paysecure.core.bank import PRESETS, Bank
from paysecure.core.money import Currency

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
SELECT 'role', g.id, 0, r.key, g.name, r.reach, NULL
FROM accounts_role r JOIN auth_group g ON g.id = r.group_ptr_id WHERE g.id IN (SELECT role FROM held)
UNION ALL
SELECT 'permission', gp.group_id, 0, t.app_label, p.codename, NULL, NULL
FROM auth_group_permissions gp
JOIN auth_permission p ON p.id = gp.permission_id
JOIN django_content_type t ON t.id = p.content_type_id
WHERE gp.group_id IN (SELECT role FROM held)
UNION ALL
SELECT 'policy', 0, 0, key, CAST(terms AS text), NULL, NULL FROM accounts_policy WHERE enabled
UNION ALL
SELECT 'bank', currency_decimals, CAST(is_demo AS integer), name, currency, NULL, NULL FROM accounts_institution
UNION ALL
SELECT 'settings', 0, 0, preset, CAST(overrides AS text), NULL, NULL FROM accounts_institution
"""
_UNEXPIRED = "user_id = %(user)s AND (expires_at IS NULL OR expires_at > %(at)s)"
# A request does not compare these two times with its own, because another machine's clock may have written them.
_NOW = _RIGHTS.format(live=f"{_UNEXPIRED} AND revoked_at IS NULL")
_THEN = _RIGHTS.format(live=f"{_UNEXPIRED} AND granted_at <= %(at)s AND (revoked_at IS NULL OR revoked_at > %(at)s)")


@dataclass(frozen=True)
class Rights:
    bank: Bank
    roles: tuple[Holding, ...]
    permissions: dict[str, tuple[Holding, ...]]
    policies: dict[str, Any]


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


def load_rights(user_id: UUID | None, at: datetime, *, looking_back: bool = False) -> Rights:
    """Looking back, it counts the assignments and grants that were live then. Everything else is as it is today."""
    values = {
        "user": User._meta.pk.get_db_prep_value(user_id, connection),
        "at": connection.ops.adapt_datetimefield_value(at),
    }
    rows: dict[str, list[_Row]] = defaultdict(list)
    with connection.cursor() as cursor:
        cursor.execute(_THEN if looking_back else _NOW, values)
        for kind, *columns in cursor.fetchall():
            rows[kind].append(_Row(*columns))
    if not rows["bank"]:
        raise ImproperlyConfigured("This database holds no bank. Run `paysecure init`.")
    (bank,), (settings,) = rows["bank"], rows["settings"]
    limits = PRESETS[settings.first].with_stored(json.loads(settings.second))

    holdings, contents = _holdings(rows), defaultdict(list)
    for row in rows["permission"]:
        contents[row.id].append(permission_name(row.first, row.second))
    held = [(permission, holding) for role, holding in holdings for permission in contents[role]]
    held += _grants(rows["granted"], is_staff=any(holding.reach != Reach.OWN for _role, holding in holdings))
    permissions: dict[str, tuple[Holding, ...]] = {}
    # The decision names the first that reaches, so an elevation is credited only with what nothing else allowed.
    for permission, holding in sorted(held, key=lambda each: each[1].is_elevation):
        permissions[permission] = (*permissions.get(permission, ()), holding)
    return Rights(
        bank=Bank(bank.first, Currency(bank.second, bank.id), bool(bank.number), limits, settings.first),
        roles=tuple(holding for _role, holding in holdings),
        permissions=permissions,
        policies={row.first: json.loads(row.second) for row in sorted(rows["policy"])},
    )


def _moment(stored: datetime | str | None) -> datetime | None:
    """SQLite keeps UTC without saying so, and may hand it back as text."""
    moment = datetime.fromisoformat(stored) if isinstance(stored, str) else stored
    return moment.replace(tzinfo=UTC) if moment and moment.tzinfo is None else moment


def _holdings(rows: dict[str, list[_Row]]) -> list[tuple[int, Holding]]:
    """One for each role under each assignment. An elevation counts only beside a standing staff role."""
    roles, includes = {row.id: row for row in rows["role"]}, defaultdict(list)
    for row in rows["held"]:
        includes[row.number].append(row.id)
    holdings = []
    for row in sorted(rows["assigned"]):
        limits = (row.first, f"{RoleAssignment.kind}:{row.id}", row.second, _moment(row.until), bool(row.third))
        for role, path in paths_from([row.number], includes).items():
            names = tuple(roles[step].second for step in path)
            holdings.append((role, Holding(roles[role].first, names, Reach(roles[role].third), *limits)))
    is_staff = any(holding.reach != Reach.OWN and not holding.is_elevation for _role, holding in holdings)
    return [(role, holding) for role, holding in holdings if is_staff or not holding.is_elevation]


def _grants(rows: list[_Row], *, is_staff: bool) -> list[tuple[str, Holding]]:
    """A staff power counts only while its holder is on the staff, where a staff flow guards it."""
    grants = []
    for row in sorted(rows):
        reach, permission = row.third.split()
        if is_staff or reach == Reach.OWN:
            limits = (row.first, f"{DirectGrant.kind}:{row.id}", row.second, _moment(row.until))
            grants.append((permission, Holding("", (DIRECT_GRANT,), Reach(reach), *limits)))
    return grants
