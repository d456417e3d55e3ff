"""One-time links: issuing, finding and voiding them. Looking at one changes nothing."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import timedelta

from django.conf import settings
from django.db.models import QuerySet
from django.urls import reverse
from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import Invitation, User
from accounts.services import notices
from accounts.services.words import moment
from audit.models import EventType
from audit.services.trail import Act, record, refused
from paysecure.core import clock
from paysecure.core.actor import Origin
from paysecure.core.errors import Conflict, NotFound, Refusal
from paysecure.core.resource import own_user

Purpose = Invitation.Purpose


def digest_of(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def address_of(route: str, token: str) -> str:
    # In the query, not the path: error logs name the path.
    return f"{settings.PAYSECURE_URL}{reverse(route)}?token={token}"


def refuse_if_held(user: User) -> None:
    if user.contact_held_until and user.is_contact_held:
        until = moment(user.contact_held_until, user.branch.zone)
        message = _("Staff have changed the e-mail address or phone number, so this must wait until %(time)s.")
        raise Conflict("contact_held", message % {"time": until})


def refuse_unless_reachable(user: User) -> None:
    if not user.is_active:
        raise Conflict("user_disabled", _("This user is disabled. Enable them first."))
    refuse_if_held(user)


def issue(act: Act, user: User, purpose: Purpose, lifetime: timedelta) -> str:
    """The caller holds the user's lock."""
    refuse_unless_reachable(user)
    token = secrets.token_urlsafe(32)
    Invitation.objects.create(
        user=user, purpose=purpose, token_digest=digest_of(token), expires_at=clock.now() + lifetime
    )
    record(EventType.INVITATION_ISSUED, act, purpose=purpose.value)
    return token


def send(act: Act, user: User, purpose: Purpose, lifetime: timedelta) -> str:
    """Only the person's mailbox gets the link. Staff never see it."""
    token = issue(act, user, purpose, lifetime)
    address = address_of("reset" if purpose == Purpose.PASSWORD else "join", token)
    notices.link(user, act.actor, purpose, address, lifetime)
    return token


def live() -> QuerySet[Invitation]:
    return Invitation.objects.filter(used_at=None, expires_at__gt=clock.now())


def void(user: User, *purposes: Purpose) -> None:
    live().filter(user=user, purpose__in=purposes or Purpose.values).update(expires_at=clock.now())


def spend(link: Invitation) -> None:
    link.used_at = clock.now()
    link.save(update_fields=["used_at"])
    void(link.user)


def dead_link(origin: Origin, action: str) -> Refusal:
    refusal = NotFound("invalid_link", _("This link has been used, has run out or is incomplete."))
    return refused(refusal, Act(actors.nobody(origin), action))


def find(
    origin: Origin, token: str, action: str, purposes: Sequence[Purpose], *, lock: bool = False
) -> tuple[Invitation, Act]:
    """The live link, and the act of its holder, who is not signed in. With `lock`, as it stands under the user's."""
    usable = live().filter(user__is_active=True)
    found = usable.select_related("user__branch").filter(token_digest=digest_of(token), purpose__in=purposes)
    link = found.first()
    if link is not None and lock:
        User.objects.lock(link.user_id)
        link = found.first()
    if link is None:
        raise dead_link(origin, action)
    actor = actors.person(link.user, origin)
    return link, Act(actor, action, own_user(actor))
