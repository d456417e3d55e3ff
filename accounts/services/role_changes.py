"""Giving a user a role, changing its limits, and taking it away."""

from dataclasses import replace
from datetime import datetime
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.access import actors, graph
from accounts.access.resources import describe
from accounts.models import Approval, Policy, RoleAssignment, User
from accounts.rules.roles import Right
from accounts.rules.shipped import CUSTOMER
from accounts.selectors.rights import policies_naming
from accounts.services import approvals, effects, notices, safeguards, steps, users
from accounts.services.approvals import Kind, Line, Plan, Terms, differences
from accounts.services.bounds import Bounds
from accounts.services.effects import Effect
from audit.models import EventType
from audit.services.trail import Act
from paysecure.core import clock
from paysecure.core.actor import Actor, Reach
from paysecure.core.errors import Conflict, InvalidInput, NotFound, RuleBroken
from paysecure.core.permissions import BUILT_IN, Permission
from paysecure.core.text import scrub


def request_role(
    *,
    actor: Actor,
    user_id: UUID,
    role: str,
    reason: str,
    branch: str | None = None,
    resource: str | None = None,
    expires_at: datetime | None = None,
) -> Approval | None:
    terms = {"user": str(user_id), "role": role, **Bounds(branch, resource, expires_at).stored()}
    return approvals.submit(actor, _GIVE, terms, reason)


def change_limits(
    *, actor: Actor, assignment_id: int, branch: str | None, expires_at: datetime | None, reason: str
) -> Approval | None:
    """Narrowing needs no second person, unless it would lift a policy."""
    terms = {"assignment": assignment_id, **Bounds(branch, None, expires_at).stored()}
    return approvals.submit(actor, _LIMIT, terms, reason)


def remove_role(*, actor: Actor, assignment_id: int, reason: str) -> Approval | None:
    """It needs no second person, unless it would lift a policy from what the user keeps."""
    return approvals.submit(actor, _REMOVE, {"assignment": assignment_id}, reason)


def _tell(act: Act, user: User, words: str) -> None:
    if user.is_active and user.has_usable_password():
        notices.tell(user, act.actor, _("Your roles have changed"), words, _("You have been signed out everywhere."))


def _plan_giving(actor: Actor, terms: Terms) -> Plan:
    (user, resource), bounds, roles = approvals.subject_of(actor, terms), Bounds.of(terms), graph.load_graph()
    role, held = roles.roles[users.roles_named([scrub(terms["role"], 41)])[0].key], graph.rights_of(user.id)
    bounds.check(role.reach)
    contents = roles.permissions_of(role.key)
    if bounds.resource and (not contents or contents & BUILT_IN):
        message = _("Only a role that is made of other services' permissions can be bound to a resource.")
        raise InvalidInput("invalid_input", message, field="resource")
    if role.key == CUSTOMER and bounds.expires_at:
        raise _stays_a_customer()
    same = user.assignments.standing(clock.now()).filter(branch=bounds.branch, resource=bounds.resource)
    if same.filter(role__key=role.key):
        raise Conflict("role_held", _("They hold that role already. Change its limits instead."), field="role")
    users.refuse_clash(roles, [*held, Right(role.key)])
    facts = {_("Role"): role.name, **bounds.facts(user), _("For the user with the address"): user.email}
    lines = [Line(label, "", value) for label, value in facts.items()]
    return Plan(bounds.narrow(resource, role.reach), lines, user)


def _effects_of_giving(actor: Actor, terms: Terms) -> list[Effect]:
    user, bounds, roles = User.objects.get(id=terms["user"]), Bounds.of(terms), graph.load_graph()
    held, new = graph.rights_of(user.id), Right(terms["role"], branch=bounds.branch, resource=bounds.resource)
    (effect,) = effects.for_one(user.username, held, [*held, new])
    theirs, is_for_staff = actors.person(user, actor.origin), roles.is_staff([new])
    if is_for_staff and user.has_usable_password() and not steps.could_do_staff_steps(theirs, roles.within([new.role])):
        lockout = _("Staff sign-in: they lack a factor that this role asks for, and should add it before you approve")
        effect = effect._replace(loses=[*effect.loses, lockout])
    return [effect]


def _apply_giving(act: Act, terms: Terms, reason: str) -> None:
    user, bounds = User.objects.lock(terms["user"]), Bounds.of(terms)
    able = steps.administrators_who_can_sign_in(act.actor)
    given = users.give_role(
        act, user, terms["role"], reason, branch=bounds.branch, resource=bounds.resource, expires_at=bounds.expires_at
    )
    steps.refuse_locking_out(act.actor, able)
    _tell(act, user, _("You now hold this role: %s.") % given.role.name)


def _stays_a_customer() -> RuleBroken:
    return RuleBroken("customer_role", _("The Customer role ends only when the person leaves. Disable them instead."))


def _live(terms: Terms) -> RoleAssignment:
    assignment = RoleAssignment.objects.select_related("role", "user__branch").filter(id=terms["assignment"]).first()
    if assignment is None:
        raise NotFound("not_found", _("There is no such assignment."))
    if not assignment.is_live:
        raise Conflict("right_ended", _("They no longer hold this role."))
    return assignment


def _others(assignment: RoleAssignment) -> list[Right]:
    rights = graph.rights_of(assignment.user_id)
    rights.remove(assignment.as_right())
    return rights


def _left_after(assignment: RoleAssignment) -> list[Right]:
    return _others(assignment) + [Right(CUSTOMER)] * _is_last_customer_role(assignment)


def _lifted(assignment: RoleAssignment) -> list[Line]:
    """An elevation was approved with its end, so ending it early lifts nothing that would have stayed."""
    policies = {each.key: each for each in Policy.objects.filter(enabled=True).order_by("key")}
    terms = {} if assignment.is_elevation else {key: policy.terms for key, policy in policies.items()}
    user, ending = assignment.user, assignment.as_right()
    lifted = graph.load_graph().lifted_policies(terms, ending, _left_after(assignment), user.department)
    return [
        Line(_("Policy “%s”") % policies[key].name, _("Binds all their rights"), _("Binds them less, or not at all"))
        for key in lifted
    ]


def _is_last_customer_role(assignment: RoleAssignment) -> bool:
    others = assignment.user.assignments.standing(clock.now()).exclude(id=assignment.id)
    is_replaced = others.filter(role__reach=Reach.OWN, resource=None, expires_at=None).exists()
    return CUSTOMER in graph.load_graph().within([assignment.role.key]) and not is_replaced


def _bounds(assignment: RoleAssignment) -> Bounds:
    return Bounds(assignment.branch_id, assignment.resource_id, assignment.expires_at)


def _plan_limits(actor: Actor, terms: Terms) -> Plan:
    assignment = _live(terms)
    user, resource = approvals.subject_of(actor, {"user": assignment.user_id})
    old, new = _bounds(assignment), replace(Bounds.of(terms), resource=assignment.resource_id)
    reach = Reach(assignment.role.reach)
    new.check(reach)
    if assignment.is_elevation:
        raise Conflict("is_elevation", _("An elevation cannot be changed. End it, or let it run out."))
    if new.expires_at and _is_last_customer_role(assignment):
        raise _stays_a_customer()
    before, after = old.facts(user), new.facts(user)
    lines = differences((f"{assignment.role.name}: {label}", before[label], after[label]) for label in before)
    lifted = _lifted(assignment) if lines else []
    is_within = new.branch == old.branch or (old.branch is None and _is_narrowed_by_a_branch(assignment))
    ends_sooner = old.expires_at is None or (new.expires_at is not None and new.expires_at <= old.expires_at)
    resource = new.narrow(old.narrow(resource, reach), reach)
    return Plan(replace(resource, only_restricts=is_within and ends_sooner and not lifted), lines + lifted, user)


def _is_narrowed_by_a_branch(assignment: RoleAssignment) -> bool:
    """Not if it would move instead: from their home branch, or onto another branch's clock under a policy."""
    roles = graph.load_graph()
    held = roles.within([assignment.role.key])
    return all(roles.roles[key].reach != Reach.BRANCH for key in held) and not policies_naming(held, enabled_only=True)


def _effects_of_limits(actor: Actor, terms: Terms) -> list[Effect]:
    assignment = _live(terms)
    old, others = assignment.as_right(), _others(assignment)
    new, who = old._replace(branch=terms["branch"], until=Bounds.of(terms).expires_at), assignment.user.username
    if old.until is None or (new.until is not None and new.until <= old.until):
        return effects.for_one(who, [*others, old], [*others, new])
    return effects.for_one(_("%s, after the present end") % who, others, [*others, new])


def _apply_limits(act: Act, terms: Terms, reason: str) -> None:
    assignment, new = _live(terms), Bounds.of(terms)
    user, role = assignment.user, assignment.role
    event = users.changing_roles(act, user, EventType.ROLE_LIMITS_CHANGED, reason, role=role.key)
    with safeguards.keeping_an_administrator(), event:
        assignment.branch_id, assignment.expires_at = new.branch, new.expires_at
        assignment.save(update_fields=["branch", "expires_at"])
    assert act.resource is not None
    if not act.resource.only_restricts and graph.load_graph().is_administrative(role.key):
        users.alert_to_new_administrator(act, user, _("%s, with wider limits") % role.name, reason)
    _tell(act, user, _("The branch or the end of this role has changed: %s.") % role.name)


def plan_removal(actor: Actor, terms: Terms) -> Plan:
    assignment = _live(terms)
    user, resource = approvals.subject_of(actor, {"user": assignment.user_id})
    lines, lifted = [Line(_("Role"), assignment.role.name, _("Taken away"))], _lifted(assignment)
    if _is_last_customer_role(assignment):
        if assignment.role.key == CUSTOMER:
            raise _stays_a_customer()
        lines.append(Line(_("They remain"), "", _("A customer")))
    resource = _bounds(assignment).narrow(resource, Reach(assignment.role.reach))
    return Plan(replace(resource, only_restricts=not lifted), lines + lifted, user)


def effects_of_removal(actor: Actor, terms: Terms) -> list[Effect]:
    assignment = _live(terms)
    (effect,) = effects.for_one(assignment.user.username, graph.rights_of(assignment.user_id), _left_after(assignment))
    return [effect._replace(gains=[_("Freedom from: %s") % line.label for line in _lifted(assignment)])]


def apply_removal(act: Act, terms: Terms, reason: str) -> None:
    assignment = _live(terms)
    user, stays_a_customer = User.objects.lock(assignment.user_id), _is_last_customer_role(assignment)
    act = act.about(describe(user, act.actor))
    with safeguards.keeping_an_administrator(), users.changing_roles(act, user, EventType.ROLE_REMOVED, reason):
        assignment.revoke()
        if stays_a_customer:
            RoleAssignment.objects.create(user=user, role=users.roles_named([CUSTOMER])[0], justification=reason)
        users.clear_if_off_the_staff(user)
    _tell(act, user, _("You no longer hold this role: %s.") % assignment.role.name)


_WHO = (Permission.ASSIGN_ROLE, Permission.APPROVE_ACCESS)
_GIVE = approvals.register(
    Kind("role", gettext_lazy("Give a role"), *_WHO, _plan_giving, _apply_giving, _effects_of_giving)
)
_LIMIT = approvals.register(
    Kind("role_limits", gettext_lazy("Change a role's limits"), *_WHO, _plan_limits, _apply_limits, _effects_of_limits)
)
_REMOVE = approvals.register(
    Kind("role_removal", gettext_lazy("Take a role away"), *_WHO, plan_removal, apply_removal, effects_of_removal)
)
