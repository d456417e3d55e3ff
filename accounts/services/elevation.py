"""A role for a short while. It is an assignment that expires, so it ends whether or not any job runs."""

from datetime import timedelta

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.access import graph
from accounts.access.resources import describe
from accounts.models import Approval, Flow, RoleAssignment, SignIn, User
from accounts.rules.roles import Right, RoleGraph
from accounts.services import approvals, effects, sessions, steps, users
from accounts.services.approvals import Kind, Line, Plan, Terms
from accounts.services.bounds import Bounds
from accounts.services.effects import Effect
from accounts.services.words import length_of_time
from audit.models import EventType
from audit.services.trail import Act, audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor, Reach
from paysecure.core.errors import Conflict, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import scrub
from paysecure.db.validation import check_minutes

LEAST_MINUTES = 15


def request_elevation(
    *, actor: Actor, role: str, minutes: int, reason: str, branch: str | None = None
) -> Approval | None:
    """The time runs from the approval."""
    terms = {"user": str(actor.user_id), "role": role, "minutes": minutes, "branch": branch or None}
    return approvals.submit(actor, _KIND, terms, reason)


def most_minutes(actor: Actor) -> int:
    return int(actor.bank.limits.longest_elevation.total_seconds()) // 60


def roles_on_offer() -> dict[str, str]:
    roles = graph.load_graph()
    return {key: role.name for key, role in roles.roles.items() if _can_be_asked_for(roles, key)}


def _can_be_asked_for(roles: RoleGraph, key: str) -> bool:
    return roles.roles[key].reach != Reach.OWN and not roles.is_administrative(key)


def _plan(actor: Actor, terms: Terms) -> Plan:
    user, _resource = approvals.subject_of(actor, terms)
    roles, held, minutes, branch = graph.load_graph(), graph.rights_of(user.id), terms["minutes"], terms["branch"]
    role = roles.roles[users.roles_named([scrub(terms["role"], 41)])[0].key]
    if not _can_be_asked_for(roles, role.key):
        message = _("Nobody asks for Administrator, or for a customer's role, for themselves.")
        raise RuleBroken("role_not_for_elevation", message, field="role")
    check_minutes(minutes, least=LEAST_MINUTES, most=most_minutes(actor))
    Bounds(branch).check(role.reach)
    if role.key in roles.within(each.role for each in held if each.role and each.branch in (None, branch)):
        raise Conflict("role_held", _("That role is held already."), field="role")
    users.refuse_clash(roles, [*held, Right(role.key)])
    if not steps.could_do_staff_steps(actor, roles.within([role.key])):
        message = _("That role's sign-in asks for a factor that you do not have. Add it under Security first.")
        raise RuleBroken("factor_needed", message, field="role")
    facts = {
        _("Role"): role.name,
        _("Limited to"): _("Branch %s") % branch if branch else _("No limit"),
        _("For, from approval"): length_of_time(timedelta(minutes=minutes)),
    }
    # Not their own user, to which no staff power applies: asking is the one thing that they may do about it.
    branches = {branch} if branch else set()
    within_reach = {actor.branch, *(holding.branch for holding in actor.roles if holding.branch)}
    asking = Resource("elevation", branches=frozenset(branches | within_reach), manager_ids=frozenset({user.id}))
    lines = [Line(label, "", value) for label, value in facts.items()]
    return Plan(asking, lines, user, is_bank_wide=branches != branches | within_reach)


def _effects(actor: Actor, terms: Terms) -> list[Effect]:
    held = graph.rights_of(actor.id)
    return effects.for_one(actor.username, held, [*held, Right(terms["role"], branch=terms["branch"])])


def _carry_sessions_over(user: User, roles: set[str]) -> None:
    """A session holds a new role only once it has met that role's flow. With none, there is nothing to ask."""
    if not any(roles.intersection(flow.roles) for flow in Flow.objects.all()):
        for sign_in in user.sign_ins.filter(ended_at=None):
            if sign_in.staff_roles:
                SignIn.objects.filter(id=sign_in.id).update(staff_roles=sorted({*sign_in.staff_roles, *roles}))


def _apply(act: Act, terms: Terms, reason: str) -> None:
    user, now = User.objects.lock(terms["user"]), clock.now()
    before = users.role_keys(user)
    _carry_sessions_over(user, graph.load_graph().within([terms["role"]]))
    elevation = RoleAssignment.objects.create(
        user=user,
        role=users.roles_named([terms["role"]])[0],
        branch_id=terms["branch"],
        granted_at=now,
        expires_at=now + timedelta(minutes=terms["minutes"]),
        is_elevation=True,
        justification=reason,
    )
    record(
        EventType.ELEVATION_STARTED,
        act.about(describe(user, act.actor)),
        justification=reason,
        old_roles=before,
        new_roles=users.role_keys(user),
        minutes=terms["minutes"],
        elevation=elevation.right,
    )


def end_own_elevations(*, actor: Actor) -> None:
    """Like signing out, this needs only a session: the role's own hours or flow must not trap anyone in it."""
    act = sessions.require_session(actor, "end_elevation")
    with audited(act):
        approvals.take_turn(actor)
        user = sessions.lock_own_user(act)
        for elevation in user.assignments.live(clock.now()).filter(is_elevation=True):
            before = users.role_keys(user)
            elevation.revoke()
            after = users.role_keys(user)
            record(EventType.ELEVATION_ENDED, act, old_roles=before, new_roles=after, elevation=elevation.right)


_KIND = approvals.register(
    Kind(
        "elevation",
        gettext_lazy("Elevation"),
        Permission.REQUEST_ELEVATION,
        Permission.APPROVE_ACCESS,
        _plan,
        _apply,
        _effects,
    )
)
