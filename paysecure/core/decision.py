"""The one decision. A pure function of an actor, a permission, a resource and a time."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from paysecure.core.actor import Actor, Capacity, Holding, OpenCase, Reach
from paysecure.core.permissions import LEVEL_ALLOWS, Action, Level, Permission, Trait
from paysecure.core.policy import Policies
from paysecure.core.resource import OUTSIDE, Grant, Resource


class Outcome(StrEnum):
    ALLOW = "allow"
    DENY = "deny"
    STEP_UP = "step_up"
    NEEDS_APPROVAL = "needs_approval"


class Reason(StrEnum):
    ROLE = "role"
    OWNER = "owner"
    GRANT = "grant"
    SERVER = "server"
    DIRECT_GRANT = "direct_grant"
    CONSENT = "consent"
    API_KEY = "api_key"

    NOT_SIGNED_IN = "not_signed_in"
    USER_INACTIVE = "user_inactive"
    SESSION_EXPIRED = "session_expired"
    NETWORK_CHANGED = "network_changed"
    POLICY = "policy"
    POLICY_ERROR = "policy_error"
    NO_PERMISSION = "no_permission"
    NOT_YOURS = "not_yours"
    SHARE_TOO_LOW = "share_too_low"
    OWN_AFFAIRS = "own_affairs"
    OWN_REQUEST = "own_request"
    CONFLICT_OF_INTEREST = "conflict_of_interest"
    OUT_OF_REACH = "out_of_reach"
    STAFF_FACTOR_REQUIRED = "staff_factor_required"
    CASE_REQUIRED = "case_required"
    FRESH_FACTOR_REQUIRED = "fresh_factor_required"
    NEW_SIGN_IN_REQUIRED = "new_sign_in_required"
    SECOND_PERSON_REQUIRED = "second_person_required"


@dataclass(frozen=True, slots=True)
class Decision:
    outcome: Outcome
    reason: Reason
    # What decided it: a role path, a grant or a policy.
    basis: str = ""
    # The assigned role, when a staff power was used.
    staff_role: str = ""
    case: OpenCase | None = None
    # The assignment, grant, share, consent or key that was used.
    right: str = ""

    def __bool__(self) -> bool:
        return self.outcome == _ALLOW

    @property
    def is_within_reach(self) -> bool:
        """Allowed now, or after a fresh factor, a case or an approval."""
        return bool(self) or self.reason in _CONDITIONS


_PROOFS = (Reason.FRESH_FACTOR_REQUIRED, Reason.NEW_SIGN_IN_REQUIRED)
_CONDITIONS = (*_PROOFS, Reason.CASE_REQUIRED, Reason.SECOND_PERSON_REQUIRED)
# Being asked for a factor or a case is how every working day goes.
ROUTINE = (*_PROOFS, Reason.STAFF_FACTOR_REQUIRED, Reason.CASE_REQUIRED, Reason.NETWORK_CHANGED)

# Asking an enumeration for a member, or a flag for a trait, would be a third of a decision's time.
_OWN, _EITHER, _STAFF, _ALLOW = Reach.OWN, Capacity.EITHER, Capacity.STAFF, Outcome.ALLOW
_PERSONAL, _EVERYONE, _CASE, _FRESH, _SECOND = (
    frozenset(each for each in Permission if trait in each.traits)
    for trait in (Trait.PERSONAL, Trait.EVERYONE, Trait.CASE, Trait.FRESH, Trait.SECOND)
)
_GUARDED = frozenset({Permission.MANAGE_OWN_FACTORS, Permission.CHANGE_OWN_PROFILE})
_NO_PERMISSION, _NOT_YOURS = (Decision(Outcome.DENY, reason) for reason in (Reason.NO_PERMISSION, Reason.NOT_YOURS))


def decide(actor: Actor, permission: Action, resource: Resource | None, at: datetime) -> Decision:
    """With no resource, the question is whether the actor holds the permission for anything at all.

    What is bound to one outside resource counts only when that resource is named.
    """
    if permission in actor.server_permissions:
        if actor.key_id:
            return Decision(Outcome.ALLOW, Reason.API_KEY, actor.username, right=f"key:{actor.key_id}")
        return Decision(Outcome.ALLOW, Reason.SERVER, actor.origin.channel)
    if (refusal := _check_session(actor, at)) is not None:
        return refusal

    personal, staff = [], []
    for held in actor.permissions.get(permission, ()):
        if not held.is_live(at):
            continue
        if held.reach == _OWN:
            personal.append(held)
        elif permission not in _PERSONAL:
            staff.append(held)
    if actor.capacity == _EITHER:
        is_theirs = _is_theirs(actor, resource, at, personal)
        as_staff = bool(staff or _consented(actor, permission, resource, at)) and not is_theirs
    else:
        as_staff = actor.capacity == _STAFF

    # Someone who does not bank here has no business outside their hours, even on their own security page.
    bound_as_staff = as_staff or (permission in _EVERYONE and not actor.is_customer)
    if (refusal := _check_policies(actor, permission, resource, at, bound_as_staff)) is not None:
        return refusal
    if as_staff:
        return _decide_for_staff(actor, permission, resource, at, staff)
    return _decide_for_customer(actor, permission, resource, at, personal)


def _is_theirs(actor: Actor, resource: Resource | None, at: datetime, personal: list[Holding]) -> bool:
    is_held = resource is None or resource.is_held_by(actor, at)
    return any(_is_bound_to(held, resource) or (is_held and not held.resource) for held in personal)


def _check_session(actor: Actor, at: datetime) -> Decision | None:
    if actor.user_id is None:
        return Decision(Outcome.DENY, Reason.NO_PERMISSION if actor.server_permissions else Reason.NOT_SIGNED_IN)
    if not actor.is_active:
        return Decision(Outcome.DENY, Reason.USER_INACTIVE)
    if actor.proof.valid_until is None or at >= actor.proof.valid_until:
        return Decision(Outcome.DENY, Reason.SESSION_EXPIRED)
    if actor.proof.network_changed:
        return Decision(Outcome.STEP_UP, Reason.NETWORK_CHANGED)
    return None


def _check_policies(
    actor: Actor, permission: Action, resource: Resource | None, at: datetime, as_staff: bool
) -> Decision | None:
    policies = actor.policies if type(actor.policies) is Policies else Policies(actor.policies)
    for key, terms, denies in policies.bearing_on(permission, as_staff):
        try:
            if denies(terms, actor, permission, resource, at):
                return Decision(Outcome.DENY, Reason.POLICY, key)
        except Exception:
            return Decision(Outcome.DENY, Reason.POLICY_ERROR, key)
    return None


def _decide_for_customer(
    actor: Actor, permission: Action, resource: Resource | None, at: datetime, holdings: list[Holding]
) -> Decision:
    if not (holdings or permission in _EVERYONE):
        return _NO_PERMISSION
    bound = holding = None
    for held in holdings:
        if not held.resource:
            holding = holding or held
        elif _is_bound_to(held, resource):
            bound = holding = held
            break
    if holdings and holding is None and permission not in _EVERYONE:
        return _NOT_YOURS
    basis, right = (path_of(holding), holding.right) if holding else ("", "")
    if resource is None or bound:
        reason = _reason_for(holding) if holding else Reason.ROLE
    elif resource.owner_id == actor.user_id:
        reason = Reason.OWNER
    elif grant := resource.live_grant(at):
        reason, basis, right = Reason.GRANT, f"{grant.level} share {grant.id}", f"share:{grant.id}"
        if permission not in LEVEL_ALLOWS[grant.level]:
            return Decision(Outcome.DENY, Reason.SHARE_TOO_LOW, basis)
    else:
        return _NOT_YOURS
    if _needs_a_new_sign_in(actor, permission, at):
        return Decision(Outcome.STEP_UP, Reason.NEW_SIGN_IN_REQUIRED, basis)
    if _is_stale(actor, permission, at):
        return Decision(Outcome.STEP_UP, Reason.FRESH_FACTOR_REQUIRED, basis)
    return Decision(Outcome.ALLOW, reason, basis, right=right)


def _consented(
    actor: Actor, permission: Action, resource: Resource | None, at: datetime
) -> tuple[Holding, Grant] | None:
    """A customer's consent lets someone read for as long as they still hold the right to ask for it."""
    consent = resource.consent if resource else None
    if consent is None or not consent.is_live(at) or permission not in LEVEL_ALLOWS[Level.READ]:
        return None
    for held in actor.permissions.get(Permission.REQUEST_ACCOUNT_ACCESS, ()):
        if held.is_live(at) and held.reach != Reach.OWN and _reaches(actor, held, resource):
            return held, consent
    return None


def _decide_for_staff(
    actor: Actor, permission: Action, resource: Resource | None, at: datetime, holdings: list[Holding]
) -> Decision:
    consented = _consented(actor, permission, resource, at)
    if not (holdings or consented):
        return _NO_PERMISSION
    if resource is not None and resource.is_held_by(actor, at):
        return Decision(Outcome.DENY, Reason.OWN_AFFAIRS)
    if resource is not None and resource.requested_by == actor.user_id:
        return Decision(Outcome.DENY, Reason.OWN_REQUEST)
    if resource is not None and resource.is_conflicted:
        return Decision(Outcome.DENY, Reason.CONFLICT_OF_INTEREST)
    if holding := _first_to_reach(actor, holdings, resource):
        reason, basis, right = _reason_for(holding), path_of(holding), holding.right
    elif consented:
        holding, consent = consented
        reason, basis, right = Reason.CONSENT, f"{path_of(holding)}, by consent {consent.id}", f"consent:{consent.id}"
    else:
        return Decision(Outcome.DENY, Reason.OUT_OF_REACH, path_of(holdings[0]))

    customer_id = resource.owner_id if resource else None
    case = actor.cases.get(customer_id) if customer_id else None
    if case is not None and at >= case.expires_at:
        case = None

    if not actor.has_done_staff_steps:
        outcome, reason = Outcome.STEP_UP, Reason.STAFF_FACTOR_REQUIRED
    elif permission in _CASE and customer_id and case is None:
        outcome, reason = Outcome.DENY, Reason.CASE_REQUIRED
    elif _is_stale(actor, permission, at):
        outcome, reason = Outcome.STEP_UP, Reason.FRESH_FACTOR_REQUIRED
    elif permission in _SECOND and not (resource and (resource.only_restricts or resource.is_approved)):
        outcome, reason = Outcome.NEEDS_APPROVAL, Reason.SECOND_PERSON_REQUIRED
    else:
        outcome = _ALLOW
    return Decision(outcome, reason, basis, holding.path[0], case, right)


def branch_limit(actor: Actor, holding: Holding) -> str | None:
    """The one branch that a staff holding is confined to, if any."""
    return holding.branch or (actor.branch if holding.reach == Reach.BRANCH else None)


def _is_bound_to(holding: Holding, resource: Resource | None) -> bool:
    return resource is not None and (resource.type, resource.id) == (OUTSIDE, holding.resource)


def _first_to_reach(actor: Actor, holdings: list[Holding], resource: Resource | None) -> Holding | None:
    for holding in holdings:
        if _reaches(actor, holding, resource):
            return holding
    return None


def _reaches(actor: Actor, holding: Holding, resource: Resource | None) -> bool:
    if holding.resource:
        return _is_bound_to(holding, resource)
    if resource is None:
        return True
    branch = branch_limit(actor, holding)
    if branch is not None and branch not in resource.branches:
        return False
    return holding.reach != Reach.MANAGED or actor.user_id in resource.manager_ids


def _needs_a_new_sign_in(actor: Actor, permission: Action, at: datetime) -> bool:
    limits, since, is_guarded = actor.bank.limits, actor.proof.signed_in_at, permission in _GUARDED
    return limits.full_proof_for_security and is_guarded and not (since and at - since < limits.fresh_factor)


def _is_stale(actor: Actor, permission: Action, at: datetime) -> bool:
    ends_sessions = actor.bank.limits.full_proof_for_security and permission == Permission.END_OWN_SESSIONS
    if permission not in _FRESH and not ends_sessions:
        return False
    recovered_at = actor.proof.recovered_at if ends_sessions or permission == Permission.MANAGE_OWN_FACTORS else None
    proofs = (actor.proof.proved_at, recovered_at)
    return not any(moment and at - moment < actor.bank.limits.fresh_factor for moment in proofs)


def _reason_for(holding: Holding) -> Reason:
    return Reason.ROLE if holding.role else Reason.DIRECT_GRANT


def path_of(holding: Holding) -> str:
    return " > ".join(holding.path) + (" (elevation)" if holding.is_elevation else "")
