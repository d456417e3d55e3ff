"""Adding people and giving them roles."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import IntegrityError
from django.db.models import Q
from django.utils.translation import gettext as _

from accounts.access import graph
from accounts.access.resources import describe
from accounts.models import Branch, Role, RoleAssignment, User
from accounts.models.case import MAX_REASON_LENGTH, MIN_REASON_LENGTH
from accounts.models.user import MAX_EMAIL_LENGTH
from accounts.rules.roles import Right, RoleGraph
from accounts.services import alerts, revocation
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor, Reach
from paysecure.core.errors import Conflict, InvalidInput, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.text import fold, mask
from paysecure.db.keys import keyring
from paysecure.db.validation import clean_text

MAX_NATIONAL_ID_LENGTH, MAX_CLEARANCE, MIN_PHONE_DIGITS = 40, 9, 4
_LONGEST = {"name": 100, "preferred_name": 40, "phone": 32, "address": 200, "department": 64}


def clean_details(**details: Any) -> dict[str, Any]:
    """Any of a user's details, under the names of their columns."""
    cleaned = {}
    for field, value in details.items():
        fault = None
        if field in _LONGEST:
            value = clean_text(value, field=field, least=int(field == "name"), most=_LONGEST[field])
            if field == "phone" and value and sum(map(str.isdecimal, value)) < MIN_PHONE_DIGITS:
                fault = _("Give a phone number, such as +1 212 555 0100.")
        elif field == "email":
            value = clean_email(value)
        elif field == "date_of_birth" and value and not date(1900, 1, 1) <= value <= clock.now().date():
            fault = _("Give a date between 1900 and today.")
        elif field == "clearance" and not 0 <= value <= MAX_CLEARANCE:
            fault = _("Give a number from 0 to %(most)d.") % {"most": MAX_CLEARANCE}
        elif field == "branch" and not Branch.objects.filter(code=clean_text(value, field=field, most=12)).exists():
            fault = _("There is no such branch.")
        if fault:
            raise InvalidInput("invalid_input", fault, field=field)
        cleaned["branch_id" if field == "branch" else field] = value
    return cleaned


def clean_email(address: str) -> str:
    address = clean_text(fold(address), field="email", least=1, most=MAX_EMAIL_LENGTH)
    try:
        validate_email(address)
        # Quoting and encoded words give one mailbox many spellings, each with its own limits.
        if '"' in address or "=?" in address:
            raise ValidationError("")
    except ValidationError:
        message = _("Give an e-mail address, such as name@bank.example.")
        raise InvalidInput("invalid_input", message, field="email") from None
    return address


def clean_username(username: str) -> str:
    username = fold(username)
    if not re.fullmatch(r"[a-z0-9][a-z0-9._-]{1,63}", username):
        message = _("A username is 2 to 64 letters, digits, dots, hyphens or underscores.")
        raise InvalidInput("invalid_input", message, field="username")
    return username


def add_user(
    *,
    actor: Actor,
    username: str,
    email: str,
    name: str,
    branch: str,
    phone: str = "",
    address: str = "",
    date_of_birth: date | None = None,
    national_id: str = "",
    department: str = "",
    clearance: int = 0,
) -> User:
    """The new user has no role and no password: they choose that through an invitation."""
    act = require(actor, Permission.MANAGE_USERS)
    if department or clearance:
        # Policies read these, so they are rights.
        require(actor, Permission.ASSIGN_ROLE)
    with audited(act):
        user = new_user(
            username=username,
            email=email,
            name=name,
            branch=branch,
            phone=phone,
            address=address,
            date_of_birth=date_of_birth,
            department=department,
            clearance=clearance,
        )
        return create(act, user, national_id=national_id)


def new_user(*, username: str, **details: Any) -> User:
    """Checked, and not yet saved."""
    user = User(username=clean_username(username))
    for name, value in clean_details(**details).items():
        setattr(user, name, value)
    if User.objects.filter(Q(username=user.username) | Q(email=user.email)).exists():
        raise in_use()
    return user


def in_use() -> Conflict:
    return Conflict("user_exists", _("That username or e-mail address is in use."))


def prepare(user: User, *, national_id: str = "") -> None:
    """The last step before a new user is saved."""
    if national_id := clean_text(national_id, field="national_id", most=MAX_NATIONAL_ID_LENGTH):
        user.national_id_sealed = keyring().encrypt(national_id.encode(), f"national-id:{user.id}")
        user.national_id_masked = mask(national_id)
    user.set_unusable_password()


def create(act: Act, user: User, *, national_id: str = "") -> User:
    prepare(user, national_id=national_id)
    try:
        user.save(force_insert=True)
    except IntegrityError:
        raise in_use() from None
    record(EventType.USER_CREATED, act.about(describe(user, act.actor)))
    return user


def assign_role(
    *,
    actor: Actor,
    user: User,
    role: str,
    justification: str,
    branch: str | None = None,
    expires_at: datetime | None = None,
) -> RoleAssignment:
    act = require(actor, Permission.ASSIGN_ROLE, describe(user, actor))
    with audited(act):
        justification = clean_text(
            justification, field="justification", least=MIN_REASON_LENGTH, most=MAX_REASON_LENGTH
        )
        return give_role(act, user, role, justification, branch=branch, expires_at=expires_at)


def give_role(
    act: Act,
    user: User,
    role: str,
    justification: str,
    *,
    branch: str | None = None,
    expires_at: datetime | None = None,
    resource: str | None = None,
) -> RoleAssignment:
    (new,) = roles_named([role])
    User.objects.lock(user.id)
    limits = {"role": new, "branch_id": branch, "resource_id": resource, "expires_at": expires_at}
    if same := RoleAssignment.objects.standing(clock.now()).filter(user=user, **limits).first():
        return same
    roles, about = graph.load_graph(), act.about(describe(user, act.actor))
    clear_if_off_the_staff(user)
    refuse_clash(roles, [*graph.rights_of(user.id), Right(role)])
    with changing_roles(about, user, EventType.ROLE_ASSIGNED, justification):
        assignment = RoleAssignment.objects.create(user=user, justification=justification, **limits)
    if roles.is_administrative(role):
        alert_to_new_administrator(about, user, new.name, justification)
    return assignment


def clear_if_off_the_staff(user: User) -> None:
    """Elevations and staff grants count for nothing without a staff role, and must not come back with the next."""
    if not graph.is_staff(user.id):
        elevations = user.assignments.live(clock.now()).filter(is_elevation=True)
        for held in (*elevations, *user.direct_grants.live(clock.now()).exclude(reach=Reach.OWN)):
            held.revoke()


def role_keys(user: User) -> list[str]:
    return sorted({right.role for right in graph.rights_of(user.id) if right.role})


@contextmanager
def changing_roles(act: Act, user: User, event_type: EventType, justification: str, **details: Any) -> Iterator[None]:
    """Records the old and new roles, and ends whatever was opened under the old."""
    before = role_keys(user)
    yield
    record(event_type, act, justification=justification, old_roles=before, new_roles=role_keys(user), **details)
    revocation.end_everything(act, user.id, "rights_changed")


def alert_to_new_administrator(act: Act, user: User, what: str, justification: str) -> None:
    words = _("%(who)s has been given this: %(what)s.") % {"who": user.username, "what": what}
    by = _("By: %s.") % (act.actor.username or _("a command on the server"))
    by += " " + _("At the request of: %s.") % act.approving[1] if act.approving else ""
    why = _("Reason: %s") % justification
    alerts.send(act, "administrator_granted", _("Administrator rights were granted"), words, by, why)


def roles_named(keys: Collection[str], field: str = "role") -> list[Role]:
    roles = list(Role.objects.filter(key__in=keys).order_by("id"))
    if len(roles) != len(set(keys)):
        raise InvalidInput("invalid_input", _("There is no such role."), field=field)
    return roles


def refuse_excluded_pairs(assigned: set[int]) -> None:
    keys = Role.objects.filter(pk__in=assigned).values_list("key", flat=True)
    refuse_clash(graph.load_graph(), [Right(key) for key in keys])


def refuse_clash(roles: RoleGraph, rights: Collection[Right]) -> None:
    if pair := roles.clash(rights):
        message = _("Nobody may be both %(one)s and %(other)s.") % {"one": pair[0], "other": pair[1]}
        raise RuleBroken("roles_excluded", message, field="role")
