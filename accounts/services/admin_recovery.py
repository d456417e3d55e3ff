"""The way back in when too few administrators can sign in. Only someone at the server can take it."""

from collections.abc import Collection

from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.access.resources import describe
from accounts.models import Policy, User
from accounts.rules.shipped import ADMINISTRATOR
from accounts.selectors import people
from accounts.services import alerts, approvals, enrolment, invitations, links, notices, revocation, users
from accounts.services.cases import clean_reason
from accounts.services.institution import MAIN_BRANCH
from accounts.services.password_check import clear_failures
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, NotFound
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import scrub


def recover_administrator(*, actor: Actor, username: str, reason: str, email: str = "", name: str = "") -> str | None:
    """With an address, add an administrator. Without, start an existing one afresh.

    Returns their one-time link. For someone who also banks here it returns None, and the link goes to their mailbox.
    """
    act = require(actor, Permission.RECOVER_ADMINISTRATOR)
    with audited(act):
        actor, reason = approvals.take_turn(actor), clean_reason(reason)
        contacts = alerts.security_contacts()
        user = _add(act, username, email, name, reason) if email else _start_afresh(act, username)
        act, lifetime = act.about(describe(user, actor)), actor.bank.limits.invitation_lifetime
        record(EventType.ADMINISTRATOR_RECOVERED, act, justification=reason, new=bool(email))
        subject = _("An administrator was recovered on the server")
        said = (_("Someone at the server ran recover_admin for %s.") % user.username, reason)
        alerts.send(act, "administrator_recovered", subject, *said, also_to=contacts - {user})
        if not email:
            notices.changed_by_staff(user, actor, subject, *said, _("Your password and factors have been removed."))
        if actors.person(user, actor.origin).is_customer:
            links.send(act, user, links.Purpose.JOIN, lifetime)
            return None
        enrolment.prepare_app(user)
        return invitations.link_for(links.issue(act, user, links.Purpose.JOIN, lifetime))


def _add(act: Act, username: str, email: str, name: str, reason: str) -> User:
    new = users.new_user(username=username, email=email, name=name or _("Administrator"), branch=MAIN_BRANCH)
    users.give_role(act, users.create(act, new), ADMINISTRATOR, reason)
    return new


def _start_afresh(act: Act, username: str) -> User:
    found = people.find(scrub(username, 255))
    if found is None or ADMINISTRATOR not in actors.person(found, act.actor.origin).staff_roles:
        raise Conflict("not_an_administrator", _("No administrator has that name. To add a new one, give --email."))
    user = User.objects.lock(found.id)
    user.set_unusable_password()
    user.is_active, user.awaits_factors = True, False
    user.save(update_fields=["password", "is_active", "awaits_factors"])
    invitations.start_afresh(user)
    revocation.end_everything(act.about(describe(user, act.actor)), user.id, "administrator_recovered")
    clear_failures(user)
    return user


def switch_off_policies(*, actor: Actor, keys: Collection[str], reason: str) -> None:
    """For policies that have come to shut the administrators out, as after a move to another network."""
    act = require(actor, Permission.RECOVER_ADMINISTRATOR)
    with audited(act):
        approvals.take_turn(actor)
        reason, stored = clean_reason(reason), {policy.key: policy for policy in Policy.objects.filter(enabled=True)}
        if not set(keys) <= stored.keys():
            raise NotFound("not_found", _("The policies in force are: %s.") % ", ".join(sorted(stored)))
        for policy in (stored[key] for key in sorted(set(keys))):
            policy.enabled = False
            policy.save(update_fields=["enabled"])
            about = act.about(Resource("policy", policy.key))
            record(EventType.POLICY_CHANGED, about, justification=reason)
            words = _("Someone at the server switched off the policy “%s”.") % policy.name
            alerts.send(about, "policy_changed", _("A policy was switched off on the server"), words, reason)
