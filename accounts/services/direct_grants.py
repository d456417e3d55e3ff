"""Granting one permission to one user, with no role."""

from dataclasses import replace
from datetime import datetime
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.access import graph
from accounts.access.resources import describe
from accounts.models import Approval, DirectGrant, User
from accounts.rules.roles import ADMINISTRATIVE, Right, can_hold
from accounts.services import approvals, effects, notices, permission_words, revocation, users
from accounts.services.approvals import Kind, Line, Plan, Terms
from accounts.services.bounds import Bounds
from accounts.services.effects import Effect
from audit.models import EventType
from audit.services.trail import Act, record
from paysecure.core.actor import Actor, Reach
from paysecure.core.errors import Conflict, InvalidInput, NotFound
from paysecure.core.permissions import BUILT_IN, Permission


def request_grant(
    *,
    actor: Actor,
    user_id: UUID,
    permission: str,
    reason: str,
    branch: str | None = None,
    resource: str | None = None,
    expires_at: datetime | None = None,
) -> Approval | None:
    terms = {"user": str(user_id), "permission": permission, **Bounds(branch, resource, expires_at).stored()}
    return approvals.submit(actor, _GRANT, terms, reason)


def revoke_grant(*, actor: Actor, grant_id: int, reason: str) -> None:
    approvals.submit(actor, _REVOKE, {"grant": grant_id}, reason)


def reach_for(user_id: UUID) -> Reach:
    """For staff it is a staff power, and for anyone else it applies to what is their own."""
    return Reach.BANK if graph.is_staff(user_id) else Reach.OWN


def _new_right(terms: Terms) -> Right:
    bounds, reach = Bounds.of(terms), reach_for(UUID(terms["user"]))
    return Right("", terms["permission"], reach, bounds.branch, bounds.resource, bounds.expires_at)


def _plan(actor: Actor, terms: Terms) -> Plan:
    (user, resource), bounds, new = approvals.subject_of(actor, terms), Bounds.of(terms), _new_right(terms)
    held, labels = graph.rights_of(user.id), permission_words.labels()
    if new.permission not in labels or not can_hold(new.reach, new.permission):
        message = _("That is not for a customer.") if new.reach == Reach.OWN else _("That is not a staff power.")
        raise InvalidInput("invalid_input", message, field="permission")
    bounds.check(new.reach)
    if bounds.resource and new.permission in BUILT_IN:
        message = _("Only another service's permission can be bound to a resource.")
        raise InvalidInput("invalid_input", message, field="resource")
    if new._replace(until=None) in [right._replace(until=None) for right in held]:
        raise Conflict("grant_held", _("They have that grant already."), field="permission")
    users.refuse_clash(graph.load_graph(), [*held, new])
    facts = {
        _("Permission"): labels[new.permission],
        _("Held as"): _("A customer") if new.reach == Reach.OWN else _("A member of staff"),
        **bounds.facts(user),
        _("For the user with the address"): user.email,
    }
    return Plan(bounds.narrow(resource, new.reach), [Line(label, "", value) for label, value in facts.items()], user)


def _effects(actor: Actor, terms: Terms) -> list[Effect]:
    held = graph.rights_of(UUID(terms["user"]))
    return effects.for_one(effects.username_of(terms["user"]), held, [*held, _new_right(terms)])


def _changed(act: Act, grant: DirectGrant, event_type: EventType, reason: str, words: str) -> None:
    user = grant.user
    act = act.about(describe(user, act.actor))
    record(event_type, act, justification=reason, permission=grant.permission, grant=grant.right)
    revocation.end_everything(act, user.id, "rights_changed")
    if user.is_active and user.has_usable_password():
        said = words % permission_words.labels()[grant.permission]
        notices.tell(user, act.actor, _("Your access has changed"), said, _("You have been signed out everywhere."))


def _apply(act: Act, terms: Terms, reason: str) -> None:
    user, new = User.objects.lock(terms["user"]), _new_right(terms)
    grant = DirectGrant.objects.create(
        user=user,
        permission=new.permission,
        reach=new.reach,
        branch_id=new.branch,
        resource_id=new.resource,
        expires_at=new.until,
        justification=reason,
    )
    _changed(act, grant, EventType.PERMISSION_GRANTED, reason, _("You have been granted this: %s."))
    if new.permission in ADMINISTRATIVE:
        users.alert_to_new_administrator(act, user, new.permission, reason)


def _live(terms: Terms) -> DirectGrant:
    grant = DirectGrant.objects.select_related("user").filter(id=terms["grant"]).first()
    if grant is None:
        raise NotFound("not_found", _("There is no such grant."))
    if not grant.is_live:
        raise Conflict("right_ended", _("They no longer have this grant."))
    return grant


def plan_removal(actor: Actor, terms: Terms) -> Plan:
    grant = _live(terms)
    user, resource = approvals.subject_of(actor, {"user": grant.user_id})
    resource = Bounds(grant.branch_id).narrow(resource, Reach(grant.reach))
    return Plan(
        replace(resource, only_restricts=True), [Line(_("Permission"), grant.permission, _("Taken away"))], user
    )


def apply_removal(act: Act, terms: Terms, reason: str) -> None:
    grant = _live(terms)
    grant.revoke()
    _changed(act, grant, EventType.PERMISSION_REVOKED, reason, _("You no longer have this grant: %s."))


_WHO = (Permission.ASSIGN_ROLE, Permission.APPROVE_ACCESS)
_GRANT = approvals.register(Kind("grant", gettext_lazy("Grant a permission directly"), *_WHO, _plan, _apply, _effects))
_REVOKE = approvals.register(
    Kind("grant_removal", gettext_lazy("Take a grant away"), *_WHO, plan_removal, apply_removal)
)
