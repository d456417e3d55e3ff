"""Staff bring someone in. The person gets a link by mail, and chooses their own password and factors."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.access import actors
from accounts.models import Approval, User
from accounts.rules.roles import Right
from accounts.rules.service_terms import Privilege
from accounts.rules.shipped import CUSTOMER
from accounts.selectors import people
from accounts.services import admission, approvals, clients, effects, invitations, users
from accounts.services.approvals import Kind, Plan, Terms, differences
from accounts.services.effects import Effect
from accounts.services.tokens import Bearer
from audit.services.enforcement import require
from audit.services.trail import Act, audited, refused
from paysecure.core.actor import Actor, Capacity
from paysecure.core.errors import AccessDenied, InvalidInput
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource


def admit_customer(act: Act, user: User, why: str, *, national_id: str = "") -> str:
    """Save a new user as a customer, and return the token that was mailed to them."""
    users.create(act, user, national_id=national_id)
    users.give_role(act, user, CUSTOMER, why)
    return invitations.mail_invitation(act, user)


def invite_customer(
    *, actor: Actor, username: str, email: str, name: str, branch: str, national_id: str = "", **details: Any
) -> User:
    """One person is enough: the Customer role gives nothing over anyone else."""
    assert details.keys() <= {"phone", "address", "date_of_birth"}
    newcomer = Resource(
        "user", branches=frozenset({branch}), manager_ids=frozenset({actor.user_id} if actor.user_id else ())
    )
    act = require(actor, Permission.INVITE_CUSTOMER, newcomer)
    with audited(act):
        user = users.new_user(username=username, email=email, name=name, branch=branch, **details)
        admit_customer(act, user, "Invited as a customer", national_id=national_id)
    return user


def invite_through_service(*, bearer: Bearer, client_id: str, client_secret: str, **details: Any) -> User:
    """It takes both: a service that holds `create_clients`, and a token that it was given for someone who may invite.

    This is the one use of a staff power by token.
    """
    service = clients.authenticate(bearer.actor, client_id, client_secret).service
    authorization, act = bearer.authorization, Act(bearer.actor, Permission.INVITE_CUSTOMER)
    if authorization is None or authorization.service != service:
        raise refused(AccessDenied("not_its_token", _("This token was given to another service.")), act)
    if Privilege.CREATE_CLIENTS not in service.terms.privileges:
        raise refused(AccessDenied("service_not_allowed", _("This service does not hold create_clients.")), act)
    at_work = actors.person(bearer.user, bearer.actor.origin, capacity=Capacity.STAFF)
    known = admission.as_authorized(replace(at_work, proof=bearer.actor.proof), authorization)
    require(actor := replace(known, capacity=Capacity.STAFF), Permission.INVITE_CUSTOMER)
    details = {"username": details["email"].partition("@")[0], "branch": bearer.user.branch_id} | details
    return invite_customer(actor=actor, **details)


def invite_staff(
    *,
    actor: Actor,
    username: str,
    email: str,
    name: str,
    branch: str,
    roles: Collection[str],
    reason: str,
    department: str = "",
    clearance: int = 0,
) -> Approval | None:
    """With any roles, so it needs a second person. The user exists only once that person has approved."""
    details = {"username": username, "email": email, "name": name, "branch": branch}
    terms = {"details": details | {"department": department, "clearance": clearance}, "roles": sorted(set(roles))}
    return approvals.submit(actor, _KIND, terms, reason)


def _plan(actor: Actor, terms: Terms) -> Plan:
    user, roles = users.new_user(**terms["details"]), users.roles_named(terms["roles"], "roles")
    if not roles:
        raise InvalidInput("invalid_input", _("Choose at least one role."), field="roles")
    users.refuse_excluded_pairs({role.pk for role in roles})
    facts = {
        _("Username"): user.username,
        _("Name"): user.name,
        _("E-mail address, where the link will go"): user.email,
        _("Roles"): ", ".join(role.name for role in roles),
        _("Branch"): user.branch_id,
        _("Department"): user.department,
        _("Clearance"): user.clearance or "",
    }
    # No branch: the roles reach the whole bank, so someone confined to a branch can neither ask nor approve.
    return Plan(Resource("user"), differences((label, "", value) for label, value in facts.items()))


def _effects(actor: Actor, terms: Terms) -> list[Effect]:
    return effects.for_one(terms["details"]["username"], [], [Right(role) for role in terms["roles"]])


def _apply(act: Act, terms: Terms, reason: str) -> None:
    user = users.create(act, users.new_user(**terms["details"]))
    for role in terms["roles"]:
        users.give_role(act, user, role, reason)
    invitations.mail_invitation(act, user)


_KIND = approvals.register(
    Kind(
        "new_staff",
        gettext_lazy("Add a member of staff"),
        Permission.ASSIGN_ROLE,
        Permission.APPROVE_ACCESS,
        _plan,
        _apply,
        _effects,
    )
)


def invite_again(*, actor: Actor, user_id: UUID) -> None:
    _user, act = people.user_for(actor, user_id, to=Permission.MANAGE_USERS)
    with audited(act):
        invitations.mail_invitation(act, User.objects.lock(user_id))
