"""Resets that staff start. They record how identity was checked, and the link goes only to the person's mailbox."""

from dataclasses import replace
from uuid import UUID

from django.db import models
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.access import actors
from accounts.models import Approval, User
from accounts.selectors import people
from accounts.services import approvals, enrolment, links, notices, resets, revocation, throttle
from accounts.services.approvals import Kind, Line, Plan, Terms
from accounts.services.cases import clean_reason
from accounts.services.links import Purpose
from audit.models import EventType
from audit.services.enforcement import missing, require
from audit.services.trail import Act, audited, record
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput
from paysecure.core.permissions import Permission


class IdentityCheck(models.TextChoices):
    IN_PERSON = "in_person", gettext_lazy("In person, with photo ID")
    VIDEO = "video", gettext_lazy("By video call, with photo ID")
    CALL_BACK = "call_back", gettext_lazy("By calling the number on file")
    QUESTIONS = "questions", gettext_lazy("By questions about their details and accounts")


def _clean_check(actor: Actor, checked_by: str) -> IdentityCheck:
    if checked_by == IdentityCheck.QUESTIONS and not actor.bank.limits.identity_by_questions:
        message = _("This bank does not accept questions, whose answers a stranger can learn. Check another way.")
        raise InvalidInput("invalid_input", message, field="checked_by")
    if checked_by not in IdentityCheck.values:
        raise InvalidInput("invalid_input", _("Say how you checked their identity."), field="checked_by")
    return IdentityCheck(checked_by)


def _is_only_a_customer(actor: Actor, user: User) -> bool:
    """Support resets customers. Anyone who holds a staff role is for an administrator."""
    theirs = actors.person(user, actor.origin)
    return theirs.is_customer and not theirs.is_staff


def permission_to_reset(actor: Actor, user: User, *, factors: bool) -> Permission:
    if not _is_only_a_customer(actor, user):
        return Permission.RESET_STAFF
    return Permission.RESET_FACTORS if factors else Permission.START_RESET


def _user(actor: Actor, user_id: UUID) -> User:
    user = User.objects.filter(id=user_id, deleted_at=None).first()
    if user is None:
        raise missing(actor, Permission.START_RESET, "user", user_id)
    return user


def start_password_reset(*, actor: Actor, user_id: UUID, checked_by: str, reason: str) -> None:
    """One person is enough: the link still asks for the second factor, so it lets nobody do more."""
    permission = permission_to_reset(actor, _user(actor, user_id), factors=False)
    act = require(actor, permission, replace(people.describe_user(actor, user_id), only_restricts=True))
    with audited(act):
        check, reason, limits = _clean_check(actor, checked_by), clean_reason(reason), actor.bank.limits
        user = User.objects.lock(user_id)
        if obstacle := resets.obstacle_to_reset(user, actors.person(user, actor.origin)):
            raise obstacle
        throttle.use(f"staff resets for {user.id}", most=limits.requests_per_name, per=limits.reset_lifetime)
        record(EventType.RESET_STARTED, act, justification=reason, identity_checked=check.value)
        links.send(act, user, Purpose.PASSWORD, limits.reset_lifetime)


def request_factor_reset(
    *, actor: Actor, user_id: UUID, checked_by: str, reason: str, password_too: bool = False
) -> Approval | None:
    kind = _FOR_CUSTOMER if _is_only_a_customer(actor, _user(actor, user_id)) else _FOR_STAFF
    terms = {"user": str(user_id), "checked_by": checked_by, "password_too": password_too, "kind": kind.key}
    return approvals.submit(actor, kind, terms, reason)


def _plan(actor: Actor, terms: Terms) -> Plan:
    user, resource = approvals.subject_of(actor, terms)
    links.refuse_unless_reachable(user)
    if not user.has_usable_password():
        raise Conflict("not_joined", _("This person has no password yet. Send their invitation again."))
    if terms["kind"] == _FOR_CUSTOMER.key and not _is_only_a_customer(actor, user):
        raise Conflict("now_staff", _("This person is now on the staff."))
    lines = [
        Line(_("Identity checked"), "", str(_clean_check(actor, terms["checked_by"]).label)),
        *(Line(factor.kind, factor.name, _("Removed")) for factor in enrolment.factors_of(user)),
        *[Line(_("Password"), _("Set"), _("Removed"))] * terms["password_too"],
        Line(_("Sessions, tokens and trusted browsers"), "", _("Ended")),
        Line(_("A link to set new ones goes to"), "", user.email),
    ]
    return Plan(resource, lines, user)


def _apply(act: Act, terms: Terms, reason: str) -> None:
    actor, user = act.actor, User.objects.lock(terms["user"])
    enrolment.remove_all(user)
    if terms["password_too"]:
        user.set_unusable_password()
    user.awaits_factors = True
    user.save(update_fields=["password", "awaits_factors"])
    links.void(user)
    revocation.end_everything(act, user.id, "factors_reset")
    record(
        EventType.FACTORS_RESET,
        act,
        justification=reason,
        identity_checked=terms["checked_by"],
        password_too=terms["password_too"],
    )
    words = _("The bank has removed your second factors. You cannot sign in until you use the link that we have sent.")
    notices.changed_by_staff(user, actor, _("Your factors were reset"), words)
    links.send(
        act, user, Purpose.JOIN if terms["password_too"] else Purpose.FACTORS, actor.bank.limits.invitation_lifetime
    )


_FOR_CUSTOMER = approvals.register(
    Kind(
        "factor_reset",
        gettext_lazy("Reset a customer's factors"),
        Permission.RESET_FACTORS,
        Permission.APPROVE_RESET,
        _plan,
        _apply,
    )
)
_FOR_STAFF = approvals.register(
    Kind(
        "staff_factor_reset",
        gettext_lazy("Reset a member of staff's factors"),
        Permission.RESET_STAFF,
        Permission.APPROVE_RESET,
        _plan,
        _apply,
    )
)
