"""Asking the decision and abiding by it. Every service, selector and route comes through here."""

from collections.abc import Sequence
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from audit.models import EventType
from audit.services.trail import Act, record, refused
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.decision import Decision, Outcome, Reason, decide
from paysecure.core.errors import AccessDenied, CaseRequired, NotFound, Refusal, SignInRequired, StepUpRequired
from paysecure.core.permissions import Action, Permission, Trait
from paysecure.core.resource import Resource
from paysecure.core.text import scrub

_WORDS = {
    Reason.NOT_SIGNED_IN: gettext_noop("Sign in to continue."),
    Reason.USER_INACTIVE: gettext_noop("This user is disabled. Contact the bank."),
    Reason.SESSION_EXPIRED: gettext_noop("Your session has ended. Sign in again."),
    Reason.NETWORK_CHANGED: gettext_noop("Your connection has changed. Confirm that it is still you."),
    Reason.POLICY: gettext_noop(
        "A policy of the bank forbids this here and now (%(basis)s). An administrator can tell you more."
    ),
    Reason.POLICY_ERROR: gettext_noop(
        "A policy of the bank (%(basis)s) could not be checked, so this is refused. Tell an administrator."
    ),
    Reason.NO_PERMISSION: gettext_noop("Your role does not allow this. If you need it, ask the bank."),
    Reason.SHARE_TOO_LOW: gettext_noop("Your share in this account does not allow this. Ask its owner."),
    Reason.OWN_AFFAIRS: gettext_noop(
        "Staff powers never apply to you or to an account that you hold or share. Ask a colleague."
    ),
    Reason.OWN_REQUEST: gettext_noop("Nobody decides their own request. Ask a colleague."),
    Reason.CONFLICT_OF_INTEREST: gettext_noop(
        "You invited or manage this customer, or had a hand in this request. Ask a colleague."
    ),
    Reason.OUT_OF_REACH: gettext_noop("This is outside your branch or the accounts that you manage."),
    Reason.STAFF_FACTOR_REQUIRED: gettext_noop("Staff screens need the remaining steps of your sign-in."),
    Reason.CASE_REQUIRED: gettext_noop("Open a case, with your reason, before you read this customer."),
    Reason.FRESH_FACTOR_REQUIRED: gettext_noop("Confirm that it is you before you do this."),
    Reason.NEW_SIGN_IN_REQUIRED: gettext_noop("Sign in again before you change this."),
    Reason.SECOND_PERSON_REQUIRED: gettext_noop("A second person must approve this."),
}
_POLICY_CONDITIONS = {
    "outside_hours": gettext_noop("outside opening hours"),
    "non_working_day": gettext_noop("on non-working days"),
    "clearance_below": gettext_noop("without enough clearance"),
    "outside_networks": gettext_noop("outside the bank's networks"),
    "untrusted_device": gettext_noop("on a browser that is not trusted"),
}
_NO_SESSION = (Reason.NOT_SIGNED_IN, Reason.USER_INACTIVE, Reason.SESSION_EXPIRED)


def allows(actor: Actor, permission: Action, resource: Resource | None = None) -> bool:
    """For filtering a list. It records nothing, so it never stands in for `require`."""
    return bool(decide(actor, permission, resource, clock.now()))


def offers(actor: Actor, permission: Action, resource: Resource | None = None) -> bool:
    """For showing a link or a button: allowed now, or after a fresh factor, a case or an approval."""
    return decide(actor, permission, resource, clock.now()).is_within_reach


def require(actor: Actor, permission: Permission, resource: Resource | None = None, **details: Any) -> Act:
    """Return the allowed act, or record the refusal and raise it. A read is recorded here too."""
    at = clock.now()
    decision = decide(actor, permission, resource, at)
    act = Act(actor, permission, resource, decision)
    if decision:
        if resource is not None and Trait.READ in permission.traits:
            if decision.staff_role:
                record(EventType.STAFF_READ, act, **details)
            elif actor.user_id and actor.bank.limits.record_own_reads:
                record(EventType.CUSTOMER_READ, act, **details)
        return act
    # To a customer, somebody else's object looks like a missing one. The record holds the true reason.
    hidden = resource is not None and not actor.uses_staff_power and not resource.is_held_by(actor, at)
    refusal = nothing_here() if hidden and actor.user_id else _refusal_for(act, decision)
    raise refused(refusal, act, reason=decision.reason, **details)


def require_or_propose(actor: Actor, permission: Permission, resource: Resource | None = None, **details: Any) -> Act:
    """As `require`, except that the lack of a second person is no refusal. The act's decision says which it is."""
    decision = decide(actor, permission, resource, clock.now())
    if decision.outcome == Outcome.NEEDS_APPROVAL:
        return Act(actor, permission, resource, decision)
    return require(actor, permission, resource, **details)


def require_any(actor: Actor, permissions: Sequence[Permission], **details: Any) -> Act:
    """For a route: the first of the permissions that the actor holds. A second person is its service's concern."""
    held = next((permission for permission in permissions if permission in actor.permissions), permissions[0])
    return require_or_propose(actor, held, **details)


def missing(actor: Actor, permission: Permission, resource_type: str, resource_id: object) -> Refusal:
    """The recorded refusal for an object that does not exist."""
    return refused(nothing_here(), Act(actor, permission, Resource(resource_type, scrub(str(resource_id), 64))))


def nothing_here() -> NotFound:
    """The one answer for an unknown address, a missing object and somebody else's."""
    return NotFound("not_found", _("There is nothing at this address."))


def _refusal_for(act: Act, decision: Decision) -> AccessDenied:
    permission, resource, reason, basis = act.action, act.resource, decision.reason, decision.basis
    if reason == Reason.POLICY and (when := act.actor.policies[basis].get("when")):
        basis += ": " + _(", or ").join(_(words) for name, words in _POLICY_CONDITIONS.items() if name in when)
    message = _(_WORDS.get(reason, _WORDS[Reason.NO_PERMISSION])) % {"basis": basis}
    if reason in _NO_SESSION:
        return SignInRequired(reason, message)
    if reason == Reason.CASE_REQUIRED and resource is not None:
        return CaseRequired(reason, message, permission=permission, customer_id=resource.owner_id)
    kind = StepUpRequired if decision.outcome == Outcome.STEP_UP else AccessDenied
    return kind(reason, message, permission=permission)
