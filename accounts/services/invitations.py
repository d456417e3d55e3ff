"""One-time links, by which a person sets their own password and authenticator app."""

import hashlib
import secrets

from django.conf import settings
from django.urls import reverse
from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.access.resources import describe
from accounts.models import Invitation, User
from accounts.services import factors
from accounts.services.factors import Enrolment
from accounts.services.passwords import check_new_password
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record, refused
from paysecure.core import clock
from paysecure.core.actor import Actor, Origin
from paysecure.core.errors import Conflict, NotFound
from paysecure.core.permissions import Permission
from paysecure.core.resource import own_user


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def link_for(token: str) -> str:
    # In the query, not the path: error logs name the path.
    return f"{settings.PAYSECURE_URL}{reverse('join')}?token={token}"


def invite(*, actor: Actor, user: User) -> str:
    """Return a token for someone who has never had a password. It replaces any earlier one."""
    act = require(actor, Permission.MANAGE_USERS, describe(user, actor))
    token, now = secrets.token_urlsafe(32), clock.now()
    with audited(act):
        if User.objects.lock(user.id).has_usable_password():
            raise Conflict("already_joined", _("This person has already set their password."))
        Invitation.objects.filter(user=user, expires_at__gt=now).update(expires_at=now)
        expires_at = now + actor.bank.limits.invitation_lifetime
        Invitation.objects.create(user=user, token_digest=_digest(token), expires_at=expires_at)
        factors.prepare_app(user)
        record(EventType.INVITATION_ISSUED, act)
    return token


def _usable(origin: Origin, token: str) -> Invitation:
    live = Invitation.objects.filter(used_at=None, expires_at__gt=clock.now(), user__is_active=True)
    invitation = live.select_related("user").filter(token_digest=_digest(token)).first()
    if invitation is None:
        refusal = NotFound("invalid_link", _("This link has been used, has run out or is incomplete."))
        raise refused(refusal, Act(actors.nobody(origin), "join"))
    return invitation


def look_at(*, origin: Origin, token: str) -> tuple[User, Enrolment]:
    """Changes nothing, so a mail scanner that follows the link does no harm."""
    user = _usable(origin, token).user
    enrolment = factors.enrolment_of(user, actors.nobody(origin).bank)
    assert enrolment is not None
    return user, enrolment


def accept(*, origin: Origin, token: str, password: str, code: str | None) -> User:
    """Set the password and, given its first code, the app. Staff cannot go without. It signs nobody in."""
    actor = actors.person(_usable(origin, token).user, origin)
    act = Act(actor, "join", own_user(actor))
    with audited(act):
        user = User.objects.lock(actor.id)
        invitation = _usable(origin, token)
        check_new_password(password, user, actor.bank.limits)
        if code or actor.is_staff:
            factors.confirm_app(act, user, code or "")
        else:
            user.authenticator_apps.filter(confirmed=False).delete()
        user.set_password(password)
        user.save(update_fields=["password"])
        invitation.used_at = clock.now()
        invitation.save(update_fields=["used_at"])
        record(EventType.PASSWORD_SET, act)
    return user
