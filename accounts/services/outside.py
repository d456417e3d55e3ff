"""Permissions and resources that other services ask the decision about."""

import re

from django.apps import apps
from django.contrib.auth.models import Permission as StoredPermission
from django.contrib.contenttypes.models import ContentType
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.access.graph import outside_permissions
from accounts.models import Approval, DirectGrant, OutsideResource, Policy, RoleAssignment
from accounts.models.rights import CLASSIFICATIONS
from accounts.services import approvals, policies, users
from accounts.services.approvals import Kind, Line, Plan, Terms, differences
from audit.models import EventType
from audit.services.trail import Act, record
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput, NotFound, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.policy import is_readable
from paysecure.core.resource import STANDARD, Resource
from paysecure.core.text import scrub
from paysecure.db.validation import clean_text

MOST_PERMISSIONS, MOST_RESOURCES = 200, 1_000
_SERVICE = "[a-z][a-z0-9_]{1,29}"
_PERMISSION = re.compile(rf"{_SERVICE}\.[a-z][a-z0-9_]{{1,59}}")
_RESOURCE = re.compile(rf"(?=.{{,64}}\Z){_SERVICE}:[a-z0-9][a-z0-9._-]*")


def define_permission(*, actor: Actor, name: str, description: str, reason: str) -> None:
    """Nobody holds it yet, so it needs no second person."""
    approvals.submit(actor, _DEFINE, {"name": name, "description": description}, reason)


def delete_permission(*, actor: Actor, name: str, reason: str) -> None:
    approvals.submit(actor, _DELETE, {"name": name}, reason)


def save_resource(
    *, actor: Actor, key: str, name: str, reason: str, new: bool, branch: str = "", classification: str = STANDARD
) -> Approval | None:
    """Whoever holds a permission for the whole bank reaches a new resource at once, so it needs a second person."""
    terms = {"key": key, "new": new, "name": name, "branch": branch or None, "classification": classification}
    return approvals.submit(actor, _SAVE, terms, reason)


def retire_resource(*, actor: Actor, key: str, reason: str) -> None:
    approvals.submit(actor, _RETIRE, {"key": key}, reason)


def _description(terms: Terms) -> str:
    return clean_text(terms["description"], field="description", least=1, most=100)


def _plan_defining(actor: Actor, terms: Terms) -> Plan:
    name = terms["name"]
    if (service := name.partition(".")[0]) in apps.app_configs:
        message = _("Names that start with “%s.” are the bank's own. Use your service's name.") % service
        raise InvalidInput("invalid_input", message, field="name")
    if not _PERMISSION.fullmatch(name):
        message = _("Name it like rewards.redeem: your service, a dot and an action, in small letters, digits and _.")
        raise InvalidInput("invalid_input", message, field="name")
    if outside_permissions().filter(codename=name).exists():
        raise Conflict("permission_name", _("There is a permission of that name already."), field="name")
    if outside_permissions().count() >= MOST_PERMISSIONS:
        raise RuleBroken("too_many_permissions", _("A bank can define %d permissions.") % MOST_PERMISSIONS)
    return Plan(Resource("permission", name[:64], only_restricts=True), [Line(name, "", _description(terms))])


def _apply_defining(act: Act, terms: Terms, reason: str) -> None:
    filed_under = ContentType.objects.get_for_model(OutsideResource)
    StoredPermission.objects.create(content_type=filed_under, codename=terms["name"], name=_description(terms))
    record(EventType.PERMISSION_DEFINED, act, justification=reason, permission=terms["name"])


def _plan_deleting(actor: Actor, terms: Terms) -> Plan:
    stored = outside_permissions().filter(codename=scrub(terms["name"], 101)).first()
    if stored is None:
        raise NotFound("not_found", _("There is no such permission."))
    name, all_terms = stored.codename, Policy.objects.values_list("terms", flat=True)
    in_a_policy = any(is_readable(each) and name in each.get("permissions", ()) for each in all_terms)
    if in_a_policy or stored.group_set.exists() or DirectGrant.objects.live(clock.now()).filter(permission=name):
        raise RuleBroken("permission_in_use", _("A role, a grant or a policy names it. Change that first."))
    return Plan(Resource("permission", name[:64], only_restricts=True), [Line(name, stored.name, _("Deleted"))])


def _apply_deleting(act: Act, terms: Terms, reason: str) -> None:
    outside_permissions().get(codename=terms["name"]).delete()
    record(EventType.PERMISSION_DELETED, act, justification=reason, permission=terms["name"])


def _in_use(key: str) -> OutsideResource | None:
    return OutsideResource.objects.filter(key=scrub(key, 65), retired_at=None).first()


def _read(terms: Terms) -> tuple[OutsideResource | None, OutsideResource]:
    key, old = terms["key"], _in_use(terms["key"])
    if not _RESOURCE.fullmatch(key):
        message = _("Write it like reports:board, in up to 64 small letters, digits, dots, hyphens and _.")
        raise InvalidInput("invalid_input", message, field="resource_key")
    if terms["new"] == (old is not None):
        message = _("There is a resource with that key already.") if old else _("There is no such resource.")
        raise Conflict("resource_key", message, field="resource_key")
    if old is None and OutsideResource.objects.filter(retired_at=None).count() >= MOST_RESOURCES:
        raise RuleBroken("too_many_resources", _("A bank can define %d resources.") % MOST_RESOURCES)
    if terms["classification"] not in CLASSIFICATIONS:
        raise InvalidInput("invalid_input", _("Choose one of the options shown."), field="classification")
    details = users.clean_details(name=terms["name"], **({"branch": terms["branch"]} if terms["branch"] else {}))
    return old, OutsideResource(key=key, classification=terms["classification"], **details)


def _facts(resource: OutsideResource | None) -> list[str]:
    if resource is None:
        return [""] * 3
    return [resource.name, resource.branch_id or _("None"), str(CLASSIFICATIONS[resource.classification])]


def _plan_saving(actor: Actor, terms: Terms) -> Plan:
    old, new = _read(terms)
    labels = [f"{new.key}: {label}" for label in (_("name"), _("branch"), _("classification"))]
    stays_put = old is not None and old.branch_id == new.branch_id
    stricter = old is not None and stays_put and policies.is_stricter_class(old.classification, new.classification)
    lines = differences(zip(labels, _facts(old), _facts(new), strict=True))
    return Plan(Resource("outside_resource", new.key, only_restricts=stricter), lines)


def _apply_saving(act: Act, terms: Terms, reason: str) -> None:
    old, new = _read(terms)
    values = {"name": new.name, "branch_id": new.branch_id, "classification": new.classification, "retired_at": None}
    OutsideResource.objects.update_or_create(key=new.key, defaults=values)
    record(EventType.RESOURCE_DEFINED, act, justification=reason, new=old is None)


def _plan_retiring(actor: Actor, terms: Terms) -> Plan:
    if (resource := _in_use(terms["key"])) is None:
        raise NotFound("not_found", _("There is no such resource."))
    if any(model.objects.live(clock.now()).filter(resource=resource) for model in (RoleAssignment, DirectGrant)):
        raise RuleBroken("resource_in_use", _("A role or a grant is bound to it. Take that away first."))
    line = Line(resource.key, resource.name, _("Retired"))
    return Plan(Resource("outside_resource", resource.key, only_restricts=True), [line])


def _apply_retiring(act: Act, terms: Terms, reason: str) -> None:
    resource = OutsideResource.objects.get(key=terms["key"])
    resource.retired_at = clock.now()
    resource.save(update_fields=["retired_at"])
    record(EventType.RESOURCE_RETIRED, act, justification=reason)


_WHO = (Permission.MANAGE_ROLES, Permission.APPROVE_ACCESS)
_DEFINE = approvals.register(
    Kind("permission", gettext_lazy("Define a permission"), *_WHO, _plan_defining, _apply_defining)
)
_DELETE = approvals.register(
    Kind("permission_deletion", gettext_lazy("Delete a permission"), *_WHO, _plan_deleting, _apply_deleting)
)
_SAVE = approvals.register(
    Kind("resource", gettext_lazy("Define or change a resource"), *_WHO, _plan_saving, _apply_saving)
)
_RETIRE = approvals.register(
    Kind("resource_retirement", gettext_lazy("Retire a resource"), *_WHO, _plan_retiring, _apply_retiring)
)
