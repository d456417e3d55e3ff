"""Adding people and giving them roles."""

import re
from collections import defaultdict
from datetime import date, datetime

from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import IntegrityError
from django.utils.translation import gettext as _

from accounts.access.resources import describe
from accounts.models import Role, RoleAssignment, User
from accounts.models.case import MAX_REASON_LENGTH, MIN_REASON_LENGTH
from accounts.models.user import MAX_EMAIL_LENGTH
from accounts.rules.roles import paths_from
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.text import fold, mask
from paysecure.db.keys import keyring
from paysecure.db.validation import clean_text


def clean_email(address: str) -> str:
    address = clean_text(fold(address), field="email", least=1, most=MAX_EMAIL_LENGTH)
    try:
        validate_email(address)
    except ValidationError:
        message = _("Give an e-mail address, such as name@bank.example.")
        raise InvalidInput("invalid_input", message, field="email") from None
    return address


def _clean_username(username: str) -> str:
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
        user = User(
            username=_clean_username(username),
            email=clean_email(email),
            name=clean_text(name, field="name", least=1, most=100),
            branch_id=branch,
            phone=clean_text(phone, field="phone", most=32),
            address=clean_text(address, field="address", most=200),
            date_of_birth=date_of_birth,
            department=clean_text(department, field="department", most=64),
            clearance=clearance,
        )
        if national_id := clean_text(national_id, field="national_id", most=40):
            user.national_id_sealed = keyring().encrypt(national_id.encode(), f"national-id:{user.id}")
            user.national_id_masked = mask(national_id)
        user.set_unusable_password()
        try:
            user.save(force_insert=True)
        except IntegrityError:
            raise Conflict("user_exists", _("That username or e-mail address is in use.")) from None
        record(EventType.USER_CREATED, act.about(describe(user, actor)))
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
        new = Role.objects.filter(key=role).first()
        if new is None:
            raise InvalidInput("invalid_input", _("There is no such role."), field="role")
        User.objects.lock(user.id)
        held = list(RoleAssignment.objects.live(clock.now()).filter(user=user).select_related("role"))
        for each in held:
            if (each.role, each.branch_id, each.expires_at) == (new, branch, expires_at):
                return each
        _refuse_excluded_pairs({new.pk, *(each.role_id for each in held)})
        assignment = RoleAssignment.objects.create(user=user, role=new, branch_id=branch, expires_at=expires_at)
        before = sorted({each.role.key for each in held})
        after = sorted({*before, new.key})
        record(EventType.ROLE_ASSIGNED, act, justification=justification, old_roles=before, new_roles=after)
    return assignment


def _refuse_excluded_pairs(assigned: set[int]) -> None:
    includes = defaultdict(list)
    for parent, child in Role.includes.through.objects.values_list("from_role", "to_role"):
        includes[parent].append(child)
    held = paths_from(assigned, includes).keys()
    if pair := Role.objects.filter(pk__in=held, excludes__in=held).values_list("name", "excludes__name").first():
        message = _("Nobody may be both %(one)s and %(other)s.") % {"one": pair[0], "other": pair[1]}
        raise RuleBroken("roles_excluded", message, field="role")
