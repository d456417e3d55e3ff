"""Defining and editing roles. Whatever a role gains, or is freed from, needs a second person."""

from collections.abc import Collection
from dataclasses import replace

from django.contrib.auth.models import Permission as StoredPermission
from django.utils.text import slugify
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.access import graph
from accounts.access.rights import permission_name
from accounts.models import Approval, Flow, Role, RoleAssignment, User
from accounts.models.rights import REACHES
from accounts.rules.roles import ADMINISTRATIVE, RoleFacts, RoleGraph, can_hold, can_include
from accounts.rules.shipped import ROLES
from accounts.selectors.rights import policies_naming
from accounts.services import alerts, approvals, effects, permission_words, safeguards, steps
from accounts.services.approvals import Kind, Line, Plan, Terms, differences
from accounts.services.effects import Effect
from accounts.services.role_contents import contents_of, noting_changes
from audit.models import EventType
from audit.services.trail import Act, record
from paysecure.core.actor import Actor, Reach
from paysecure.core.errors import Conflict, InvalidInput, NotFound, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import fold, scrub
from paysecure.db.validation import clean_text

MOST_ROLES, MAX_NAME_LENGTH = 100, 60


def terms_for(
    key: str | None,
    *,
    name: str,
    reach: str = "",
    permissions: Collection[str] = (),
    includes: Collection[str] = (),
    excludes: Collection[str] = (),
) -> Terms:
    """With no key, a new role. Only a new role takes a reach."""
    contents = {"permissions": permissions, "includes": includes, "excludes": excludes}
    return {"key": key, "name": name, "reach": reach, **{part: sorted(set(each)) for part, each in contents.items()}}


def save_role(*, actor: Actor, terms: Terms, reason: str) -> Approval | None:
    return approvals.submit(actor, EDIT, terms, reason)


def delete_role(*, actor: Actor, key: str, reason: str) -> None:
    approvals.submit(actor, _DELETE, {"key": key}, reason)


def custom_key(name: str, taken: Collection[str]) -> str:
    """The prefix keeps the bank's own keys apart from any that a later release ships."""
    stem = f"custom-{slugify(name)[:28]}".rstrip("-")
    return next(key for key in (stem, *(f"{stem}-{n}" for n in range(2, len(taken) + 3))) if key not in taken)


def _read(terms: Terms, roles: RoleGraph) -> tuple[RoleFacts | None, RoleFacts]:
    name, old = clean_text(terms["name"], field="name", least=1, most=MAX_NAME_LENGTH), roles.roles.get(terms["key"])
    if terms["key"] is not None and old is None:
        raise NotFound("not_found", _("There is no such role."))
    if any(fold(each.name) == fold(name) for each in roles.roles.values() if each is not old):
        raise Conflict("role_name", _("There is a role of that name already."), field="name")
    if old is None and len(roles.roles) >= MOST_ROLES:
        raise RuleBroken("too_many_roles", _("A bank can have %d roles.") % MOST_ROLES)
    if old is None and terms["reach"] not in REACHES:
        raise InvalidInput("invalid_input", _("Choose one of the options shown."), field="reach")
    key, reach = (old.key, old.reach) if old else (custom_key(name, roles.roles), Reach(terms["reach"]))
    new = RoleFacts(key, name, reach, *(frozenset(terms[part]) for part in ("permissions", "includes", "excludes")))
    _check_contents(old or RoleFacts(key, name, reach), new, roles)
    return old, new


def _check_contents(old: RoleFacts, new: RoleFacts, roles: RoleGraph) -> None:
    labels = permission_words.labels()
    for permission in sorted(new.permissions - old.permissions):
        if permission not in labels or not can_hold(new.reach, permission):
            message = _("A role of this kind cannot hold this: %s.") % labels.get(permission, scrub(permission, 100))
            raise InvalidInput("invalid_input", message, field="permissions")
    for field, keys in (("includes", new.includes), ("excludes", new.excludes)):
        if not keys <= roles.roles.keys():
            raise InvalidInput("invalid_input", _("There is no such role."), field=field)
    if new.key in roles.within(new.includes):
        raise RuleBroken("role_cycle", _("A role cannot include itself, at any depth."), field="includes")
    for sub_role in (roles.roles[key] for key in sorted(new.includes - old.includes)):
        if not can_include(new.reach, sub_role.reach):
            message = _("%s applies to more than this role does, or to something else.") % sub_role.name
            raise InvalidInput("invalid_input", message, field="includes")


def _after(roles: RoleGraph, new: RoleFacts) -> RoleGraph:
    """An exclusion holds both ways."""
    others = {
        key: replace(role, excludes=role.excludes | {new.key} if key in new.excludes else role.excludes - {new.key})
        for key, role in roles.roles.items()
    }
    return RoleGraph(others | {new.key: new})


def _refuse_clashes(before: RoleGraph, after: RoleGraph, key: str) -> None:
    affected = after.above([key])
    for each in sorted(affected):
        if pair := after.excluded_pair([each]):
            message = _("%(role)s would be both %(one)s and %(other)s, which nobody may be.")
            raise RuleBroken(
                "roles_excluded", message % {"role": after.roles[each].name, "one": pair[0], "other": pair[1]}
            )
    holders = graph.rights_by_user(graph.holders_of_roles(affected) | graph.staff())
    for rights, user_id in {frozenset(rights): user_id for user_id, rights in holders.items()}.items():
        if (pair := after.clash(rights)) and not before.clash(rights):
            message = _("%(who)s would be both %(one)s and %(other)s. Take one of those away first.")
            who = User.objects.get(id=user_id).username
            raise RuleBroken("roles_excluded", message % {"who": who, "one": pair[0], "other": pair[1]})


def _plan(actor: Actor, terms: Terms) -> Plan:
    roles = graph.load_graph()
    old, new = _read(terms, roles)
    after, was, labels = _after(roles, new), old or RoleFacts(new.key, "", new.reach), permission_words.labels()
    _refuse_clashes(roles, after, new.key)
    lines = differences(
        [(_("Name"), was.name, new.name), (_("Applies to"), REACHES[new.reach] if old else "", REACHES[new.reach])]
    )
    names = {key: role.name for key, role in roles.roles.items()}
    for label, before, now, words in (
        (_("Permission"), was.permissions, new.permissions, labels),
        (_("Includes"), was.includes, new.includes, names),
        (_("Never together with"), was.excludes, new.excludes, names),
    ):
        for item in sorted(before ^ now):
            said = words.get(item, item)
            lines.append(Line(f"{new.name}: {label}", said * (item in before), said * (item in now)))
    dropped = roles.within([new.key]) - after.within([new.key]) if old else set()
    lifted = policies_naming(dropped, enabled_only=True)
    lines += [Line(_("Policy “%s”") % each.name, _("Binds this role"), _("Lifted")) for each in lifted]
    flows = [flow for flow in Flow.objects.order_by("key") if dropped.intersection(flow.roles)]
    lines += [Line(_("Sign-in flow “%s”") % each.name, _("Binds this role"), _("Lifted")) for each in flows]
    # A sub-role brings its exclusions with it.
    frees = (
        bool(lifted or flows) or any(roles.roles[key].excludes for key in dropped) or not new.excludes >= was.excludes
    )
    # Approvers and reviewers know a role by its name, so another name could disguise a request.
    narrows = new.permissions <= was.permissions and new.includes <= was.includes and new.name == was.name
    return Plan(Resource("role", new.key, only_restricts=old is not None and narrows and not frees), lines)


def _effects(actor: Actor, terms: Terms) -> list[Effect]:
    roles = graph.load_graph()
    old, new = _read(terms, roles)
    return effects.of_editing(new.key, roles, _after(roles, new)) if old else []


def _apply(act: Act, terms: Terms, reason: str) -> None:
    roles, able = graph.load_graph(), steps.administrators_who_can_sign_in(act.actor)
    old, new = _read(terms, roles)
    contacts = alerts.security_contacts()
    stored = StoredPermission.objects.values_list("pk", "content_type__app_label", "codename")
    with safeguards.keeping_control(act.actor), noting_changes():
        role, _is_new = Role.objects.update_or_create(key=new.key, defaults={"name": new.name, "reach": new.reach})
        role.permissions.set([pk for pk, *name in stored if permission_name(*name) in new.permissions])
        role.includes.set(Role.objects.filter(key__in=new.includes))
        role.excludes.set(Role.objects.filter(key__in=new.excludes))
    steps.refuse_locking_out(act.actor, able)

    before, after = contents_of(old), contents_of(new)
    changes: Terms = {"added": sorted(after - before), "removed": sorted(before - after)}
    record(EventType.ROLE_EDITED, act, justification=reason, new=old is None, **changes)
    if dropped := contacts - alerts.security_contacts():
        words = _("After an edit of the role %(role)s, these people get no more alerts: %(who)s.")
        said = words % {"role": new.name, "who": ", ".join(sorted(user.username for user in dropped))}
        alerts.send(act, "contacts_dropped", _("Fewer people will get alerts"), said, reason, also_to=dropped)
    if old and (freed := old.excludes - new.excludes):
        words = _("The role %(role)s can now be held with: %(what)s.")
        alerts.control_weakened(act, words % {"role": new.name, "what": ", ".join(sorted(freed))}, reason=reason)
    gained = _after(roles, new).permissions_of(new.key) - roles.permissions_of(new.key) if old else set()
    if gained & ADMINISTRATIVE:
        words = _("The role %(role)s now holds: %(what)s.") % {"role": new.name, "what": ", ".join(sorted(gained))}
        alerts.send(act, "administrator_granted", _("Administrator rights were granted"), words, reason)


def terms_without(key: str, permission: str) -> Terms:
    role = graph.load_graph().roles[key]
    left = role.permissions - {permission}
    return terms_for(key, name=role.name, permissions=left, includes=role.includes, excludes=role.excludes)


def _plan_deleting(actor: Actor, terms: Terms) -> Plan:
    roles = graph.load_graph()
    if (role := roles.roles.get(terms["key"])) is None:
        raise NotFound("not_found", _("There is no such role."))
    is_named = policies_naming({role.key}, enabled_only=False) or any(role.key in f.roles for f in Flow.objects.all())
    if role.key in ROLES or RoleAssignment.objects.filter(role__key=role.key).exists():
        message = _("A role that ships, or that anyone has held, stays on record. Empty it instead.")
        raise RuleBroken("role_in_use", message)
    if is_named or roles.above([role.key]) != {role.key}:
        raise RuleBroken("role_in_use", _("Another role, a policy or a flow names this role. Change that first."))
    return Plan(Resource("role", role.key, only_restricts=True), [Line(_("Role"), role.name, _("Deleted"))])


def _apply_deleting(act: Act, terms: Terms, reason: str) -> None:
    removed = sorted(contents_of(graph.load_graph().roles[terms["key"]]))
    with noting_changes():
        Role.objects.get(key=terms["key"]).delete()
    record(EventType.ROLE_DELETED, act, justification=reason, removed=removed)


_WHO = (Permission.MANAGE_ROLES, Permission.APPROVE_ACCESS)
EDIT = approvals.register(Kind("role_edit", gettext_lazy("Define or edit a role"), *_WHO, _plan, _apply, _effects))
_DELETE = approvals.register(
    Kind("role_deletion", gettext_lazy("Delete a role"), *_WHO, _plan_deleting, _apply_deleting)
)
