"""What administrators change about a user: details, contact details, placement, and whether they may sign in."""

from dataclasses import replace
from datetime import date
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.access import graph
from accounts.models import Approval, EmailCode, RoleAssignment, User
from accounts.selectors import people
from accounts.services import alerts, approvals, effects, enrolment, links, notices, revocation, safeguards, users
from accounts.services.approvals import Kind, Line, Plan, Terms, differences
from accounts.services.bounds import Bounds
from accounts.services.cases import clean_reason
from accounts.services.effects import Effect
from accounts.services.words import length_of_time
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor, Reach
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource


def _save(act: Act, user: User, details: Terms, reason: str) -> list[str]:
    changed = [name for name, value in details.items() if getattr(user, name) != value]
    for name in changed:
        setattr(user, name, details[name])
    if changed:
        user.save(update_fields=changed)
        record(EventType.USER_CHANGED, act, justification=reason, changed=changed)
    return changed


def change_details(
    *, actor: Actor, user_id: UUID, name: str, address: str, date_of_birth: date | None, reason: str
) -> None:
    _user, act = people.user_for(actor, user_id, to=Permission.MANAGE_USERS)
    with audited(act):
        user, _resource = approvals.subject_of(actor, {"user": user_id})
        details = users.clean_details(name=name, address=address, date_of_birth=date_of_birth)
        if _save(act, user, details, clean_reason(reason)):
            words = _("The bank has changed your name, postal address or date of birth. Sign in to check them.")
            notices.changed_by_staff(user, actor, _("Your details were changed"), words)


def change_contact(*, actor: Actor, user_id: UUID, email: str, phone: str, reason: str) -> Approval | None:
    return approvals.submit(
        actor, _CONTACT, {"user": str(user_id), "details": {"email": email, "phone": phone}}, reason
    )


def _plan_contact(actor: Actor, terms: Terms) -> Plan:
    (user, resource), new = approvals.subject_of(actor, terms), users.clean_details(**terms["details"])
    if User.objects.filter(email=new["email"]).exclude(id=user.id).exists():
        raise users.in_use()
    lines = [(_("E-mail address"), user.email, new["email"]), (_("Phone"), user.phone, new["phone"])]
    return Plan(resource, differences(lines), user)


def leave_old_contact(user: User) -> None:
    """Nothing that went to the old address works any longer."""
    links.void(user)
    EmailCode.objects.filter(user=user).update(code_digest="")
    User.objects.note_access_change(user.id)


def _apply_contact(act: Act, terms: Terms, reason: str) -> None:
    actor, user = act.actor, User.objects.lock(terms["user"])
    old_address, hold = user.email, actor.bank.limits.contact_hold
    _save(act, user, users.clean_details(**terms["details"]), reason)
    User.objects.filter(id=user.id).update(contact_held_until=clock.now() + hold)
    leave_old_contact(user)
    if not user.has_usable_password():
        enrolment.remove_all(user)
    words = _(
        "The bank has changed the e-mail address or phone number that it holds for you. "
        "For %(time)s it will send you no reset link, invitation or new payment code."
    ) % {"time": length_of_time(hold)}
    for address in dict.fromkeys((old_address, user.email)):
        notices.changed_by_staff(user, actor, _("Your contact details were changed"), words, to=address)


def change_placement(
    *, actor: Actor, user_id: UUID, branch: str, department: str, clearance: int, reason: str
) -> Approval | None:
    """Policies and roles read these, so they are rights. Only lowering a clearance needs no second person."""
    details = {"branch": branch, "department": department, "clearance": clearance}
    return approvals.submit(actor, _PLACEMENT, {"user": str(user_id), "details": details}, reason)


def _plan_placement(actor: Actor, terms: Terms) -> Plan:
    (user, resource), new = approvals.subject_of(actor, terms), users.clean_details(**terms["details"])
    labels = {"branch_id": _("Branch"), "department": _("Department"), "clearance": _("Clearance")}
    lines = differences((label, getattr(user, name), new[name]) for name, label in labels.items())
    lowers = len(lines) == 1 and new["clearance"] < user.clearance
    return Plan(
        replace(resource, only_restricts=True) if lowers else _as_wide_as_their_rights(user, resource), lines, user
    )


def _as_wide_as_their_rights(user: User, resource: Resource) -> Resource:
    """The change feeds every right that they hold, so whoever makes it must reach as far as each."""
    roles = graph.load_graph().roles
    for right in graph.rights_of(user.id):
        resource = Bounds(right.branch).narrow(resource, roles[right.role].reach if right.role else right.reach)
    return resource


def _apply_placement(act: Act, terms: Terms, reason: str) -> None:
    _save(act, User.objects.lock(terms["user"]), users.clean_details(**terms["details"]), reason)


def shut_out(act: Act, user: User, why: str) -> None:
    """The caller holds the user's lock."""
    user.is_active = False
    user.save(update_fields=["is_active"])
    links.void(user)
    revocation.end_everything(act, user.id, why)


def disable_user(*, actor: Actor, user_id: UUID, reason: str) -> None:
    """Every session, token and link ends at once. Taking access away needs no second person."""
    with audited(people.user_for(actor, user_id, to=Permission.MANAGE_USERS)[1]):
        reason = clean_reason(reason)
        _user, act = people.user_for(approvals.take_turn(actor), user_id, to=Permission.MANAGE_USERS)
        disable(act, User.objects.lock(user_id), reason)


def disable(act: Act, user: User, reason: str) -> None:
    """The caller has taken its turn, and holds the user's lock."""
    if user.is_active:
        with safeguards.keeping_an_administrator():
            shut_out(act, user, "user_disabled")
        record(EventType.USER_DISABLED, act, justification=reason)


def sign_out_user(*, actor: Actor, user_id: UUID, reason: str) -> None:
    """Their sessions, apps and trusted browsers. They can sign in again."""
    with audited(act := people.user_for(actor, user_id, to=Permission.MANAGE_USERS)[1]):
        User.objects.lock(user_id)
        record(EventType.SIGNED_OUT_BY_STAFF, act, justification=clean_reason(reason))
        revocation.end_everything(act, user_id, "ended_by_staff")


def sign_out_everyone(*, actor: Actor, reason: str) -> None:
    """All but the session that asks."""
    with audited(act := require(actor, Permission.MANAGE_USERS, Resource("sessions"))):
        reason = clean_reason(reason)
        record(EventType.SIGNED_OUT_BY_STAFF, act, justification=reason, everyone=True)
        words = _("%(who)s ended every session and every app's access. Reason: %(reason)s")
        alerts.send(
            act, "everyone_signed_out", _("Everyone was signed out"), words % {"who": actor.username, "reason": reason}
        )
        revocation.end_everyones(act, "ended_by_staff")


def enable_user(*, actor: Actor, user_id: UUID, reason: str) -> Approval | None:
    """Staff get their rights back with it, so for them it needs a second person."""
    return approvals.submit(actor, _ENABLE, {"user": str(user_id)}, reason)


def _plan_enabling(actor: Actor, terms: Terms) -> Plan:
    user, resource = approvals.subject_of(actor, terms)
    held = RoleAssignment.objects.live(clock.now()).filter(user=user).select_related("role").order_by("id")
    lines = [
        Line(_("User"), _("Disabled"), _("Active")),
        Line(_("Roles in force"), "", ", ".join(a.role.name for a in held)),
    ]
    only_banks_here = all(each.role.reach == Reach.OWN for each in held)
    resource = replace(_as_wide_as_their_rights(user, resource), only_restricts=only_banks_here)
    return Plan(resource, [] if user.is_active else lines, user)


def _effects_of_enabling(actor: Actor, terms: Terms) -> list[Effect]:
    return effects.for_one(effects.username_of(terms["user"]), [], graph.rights_of(UUID(terms["user"])))


def _apply_enabling(act: Act, terms: Terms, reason: str) -> None:
    user = User.objects.lock(terms["user"])
    # They may have been disabled some other way, which left their sessions and tokens in place.
    revocation.end_everything(act, user.id, "user_disabled")
    user.is_active = True
    user.save(update_fields=["is_active"])
    record(EventType.USER_ENABLED, act, justification=reason)


_CONTACT = approvals.register(
    Kind(
        "contact",
        gettext_lazy("Change an e-mail address or phone"),
        Permission.CHANGE_CONTACT,
        Permission.APPROVE_RESET,
        _plan_contact,
        _apply_contact,
    )
)
_PLACEMENT = approvals.register(
    Kind(
        "placement",
        gettext_lazy("Change a branch, department or clearance"),
        Permission.ASSIGN_ROLE,
        Permission.APPROVE_ACCESS,
        _plan_placement,
        _apply_placement,
    )
)
_ENABLE = approvals.register(
    Kind(
        "enable",
        gettext_lazy("Enable a user again"),
        Permission.ASSIGN_ROLE,
        Permission.APPROVE_ACCESS,
        _plan_enabling,
        _apply_enabling,
        _effects_of_enabling,
    )
)
