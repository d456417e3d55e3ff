"""Reads what a person holds right now. Nothing is cached, so a change counts from the next request."""

import json
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

from django.core.exceptions import ImproperlyConfigured
from django.db import connection

from accounts.models import User
from accounts.rules.roles import paths_from
from paysecure.core.actor import Holding, Reach
from paysecure.core.bank import PRESETS, Bank
from paysecure.core.money import Currency

# One round trip: the person's roles at any depth, those roles' permissions, the policies and the settings.
# UNION drops repeated rows, so the walk ends even if a cycle were ever stored.
_RIGHTS = """
WITH RECURSIVE held (branch, parent, role) AS (
    SELECT branch_id, 0, role_id FROM accounts_roleassignment
    WHERE user_id = %s AND revoked_at IS NULL AND (expires_at IS NULL OR expires_at > %s)
  UNION
    SELECT held.branch, held.role, sub.to_role_id
    FROM held JOIN accounts_role_includes sub ON sub.from_role_id = held.role
)
SELECT 'held', role, parent, branch, NULL, NULL FROM held
UNION ALL
SELECT 'role', g.id, 0, r.key, g.name, r.reach
FROM accounts_role r JOIN auth_group g ON g.id = r.group_ptr_id WHERE g.id IN (SELECT role FROM held)
UNION ALL
SELECT 'permission', gp.group_id, 0, t.app_label, p.codename, NULL
FROM auth_group_permissions gp
JOIN auth_permission p ON p.id = gp.permission_id
JOIN django_content_type t ON t.id = p.content_type_id
WHERE gp.group_id IN (SELECT role FROM held)
UNION ALL
SELECT 'policy', 0, 0, key, CAST(terms AS text), NULL FROM accounts_policy WHERE enabled
UNION ALL
SELECT 'bank', currency_decimals, CAST(is_demo AS integer), name, currency, NULL FROM accounts_institution
UNION ALL
SELECT 'settings', 0, 0, preset, CAST(overrides AS text), NULL FROM accounts_institution
"""


@dataclass(frozen=True)
class Rights:
    bank: Bank
    roles: tuple[Holding, ...]
    permissions: dict[str, tuple[Holding, ...]]
    policies: dict[str, Any]


def load_rights(user_id: UUID | None, at: datetime) -> Rights:
    user = User._meta.pk.get_db_prep_value(user_id, connection)
    rows: dict[str, list[Any]] = defaultdict(list)
    with connection.cursor() as cursor:
        cursor.execute(_RIGHTS, [user, connection.ops.adapt_datetimefield_value(at)])
        for kind, *values in cursor.fetchall():
            rows[kind].append(values)
    if not rows["bank"]:
        raise ImproperlyConfigured("This database holds no bank. Run `paysecure init`.")
    decimals, is_demo, name, currency, _ = rows["bank"][0]

    _, _, preset, overrides, _ = rows["settings"][0]
    limits = PRESETS[preset].with_stored(json.loads(overrides))
    holdings = _holdings(rows["held"], {role: facts for role, _, *facts in rows["role"]})
    permissions: dict[str, tuple[Holding, ...]] = {}
    for role, _, app, codename, _ in sorted(rows["permission"]):
        permission = f"{app}.{codename}"
        permissions[permission] = (*permissions.get(permission, ()), *holdings[role])
    return Rights(
        bank=Bank(name, Currency(currency, decimals), bool(is_demo), limits, preset),
        roles=tuple(holding for ways in holdings.values() for holding in ways),
        permissions=permissions,
        policies={key: json.loads(terms) for _, _, key, terms, _ in sorted(rows["policy"])},
    )


def _holdings(held: list[Any], roles: dict[int, list[str]]) -> dict[int, list[Holding]]:
    """For each role, one holding per branch limit under which it is held. Parent 0 marks an assignment."""
    includes: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for role, parent, branch, _, _ in held:
        includes[branch or ""][parent].append(role)
    holdings: dict[int, list[Holding]] = defaultdict(list)
    for branch, edges in sorted(includes.items()):
        for role, path in paths_from(edges[0], edges).items():
            key, _, reach = roles[role]
            names = tuple(roles[step][1] for step in path)
            holdings[role].append(Holding(key, names, Reach(reach), branch or None))
    return holdings
