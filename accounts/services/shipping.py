"""Puts this release's permissions, roles, policies and flows into the database, after every `migrate`."""

from typing import Any

from django.apps import apps
from django.conf import settings
from django.contrib.auth.models import Permission as StoredPermission
from django.contrib.contenttypes.models import ContentType
from django.core.management import CommandError
from django.db import transaction

from accounts.access import actors
from accounts.models import Flow, Institution, Policy, Role
from accounts.rules.shipped import CUSTOMER_FLOW, FLOWS, POLICIES, ROLES, STAFF_FLOW
from accounts.services.institution import keys_fit
from accounts.services.role_contents import noting_changes
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import audited, record
from paysecure.core.permissions import Permission
from paysecure.db import schema

# Django files each permission under a model.
_FILED_UNDER = {"accounts": "User", "audit": "Event", "banking": "Account"}


def install_after_migrate(**_: Any) -> None:
    if not schema.is_current():
        return
    if not Institution.objects.exists():
        with transaction.atomic():
            _install()
        return
    if settings.PAYSECURE_KEYS is None or not keys_fit():
        # What it recorded would never verify.
        raise CommandError(
            f"{settings.PAYSECURE_HOME} does not hold this bank's keys. Put its keys.json back, and migrate again."
        )
    act = require(actors.server(Permission.MANAGE_ROLES), Permission.MANAGE_ROLES)
    with audited(act), noting_changes():
        if added := _install():
            record(EventType.RULES_SHIPPED, act, added=added)


def _install() -> list[str]:
    return _install_roles(_install_permissions()) + _install_policies() + _install_flows()


def _install_permissions() -> dict[str, StoredPermission]:
    stored = {}
    for permission in Permission:
        app, codename = permission.split(".")
        stored[permission.value], _ = StoredPermission.objects.get_or_create(
            content_type=ContentType.objects.get_for_model(apps.get_model(app, _FILED_UNDER[app])),
            codename=codename,
            defaults={"name": f"Can {codename.replace('_', ' ')}"},
        )
    return stored


def _install_roles(permissions: dict[str, StoredPermission]) -> list[str]:
    roles = {
        key: Role.objects.get_or_create(key=key, defaults={"name": shipped.name, "reach": shipped.reach})[0]
        for key, shipped in ROLES.items()
    }
    added = []
    for key, shipped in ROLES.items():
        role = roles[key]
        contents: dict[str, tuple[Any, Any]] = {
            **{name.value: (role.permissions, permissions[name]) for name in shipped.permissions},
            **{f"includes {other}": (role.includes, roles[other]) for other in shipped.includes},
            **{f"excludes {other}": (role.excludes, roles[other]) for other in shipped.excludes},
        }
        new = [item for item in contents if item not in role.shipped]
        for item in new:
            relation, target = contents[item]
            relation.add(target)
        if new:
            Role.objects.filter(key=key).update(shipped=role.shipped + new)
        added += [f"{key}: {item}" for item in new]
    return added


def _install_policies() -> list[str]:
    return [
        f"policy {key}"
        for key, (name, terms) in POLICIES.items()
        if Policy.objects.get_or_create(key=key, defaults={"name": name, "terms": terms})[1]
    ]


def _install_flows() -> list[str]:
    added = []
    for key, (name, terms) in FLOWS.items():
        roles = [] if key in (CUSTOMER_FLOW, STAFF_FLOW) else [key]
        if Flow.objects.get_or_create(key=key, defaults={"name": name, "roles": roles, "stored_terms": terms.stored()})[
            1
        ]:
            added.append(f"flow {key}")
    return added
