"""Asking to leave, and erasing a user. Their row stays, with nothing personal in it, so the books stay whole."""

from django.utils.translation import gettext as _

from accounts.models import (
    Attempt,
    Authorization,
    Browser,
    Mail,
    PaymentCode,
    SeenNetwork,
    ServiceConsent,
    ServiceNetwork,
    SignIn,
    User,
)
from accounts.services import enrolment, housekeeping, mail, notices, user_changes
from audit.models import EventType, PersonKey
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource, own_user


def ask_to_leave(*, actor: Actor) -> None:
    act = require(actor, Permission.REQUEST_DELETION, own_user(actor))
    with audited(act):
        user = User.objects.lock(actor.id)
        if user.deletion_asked_at is None:
            User.objects.filter(id=user.id).update(deletion_asked_at=clock.now())
            record(EventType.DELETION_REQUESTED, act)
            words = _("You asked us to delete your profile. If that was not you, sign in and withdraw the request.")
            notices.tell(user, actor, _("You asked to leave"), words)


def stay(*, actor: Actor) -> None:
    """Withdrawing the request needs no fresh factor."""
    act = require(actor, Permission.CHANGE_OWN_LABELS, own_user(actor))
    with audited(act):
        if User.objects.lock(actor.id).deletion_asked_at is not None:
            User.objects.filter(id=actor.id).update(deletion_asked_at=None)
            record(EventType.DELETION_WITHDRAWN, act)


def erase(act: Act, user: User, reason: str) -> None:
    """The caller holds the user's lock, and has dealt with their accounts."""
    now = clock.now()
    user_changes.shut_out(act, user, "user_deleted")
    for held in (*user.assignments.live(now), *user.direct_grants.live(now)):
        held.revoke()
    enrolment.remove_all(user)
    housekeeping.forget_authorizations(Authorization.objects.filter(user=user))
    for model in (PaymentCode, ServiceConsent, ServiceNetwork, SignIn, Browser, SeenNetwork, Attempt, Mail):
        model.objects.filter(user=user).delete()
    lines = [_("Your profile has been deleted. We keep our books and our audit trail for as long as the law requires.")]
    mail.queue_for(user.email, None, act.actor.bank, _("Your profile has been deleted"), "notice", {"lines": lines})

    user.username = f"deleted-{user.id.hex}"
    user.email, user.name = f"{user.username}@deleted.invalid", _("Deleted user")
    user.phone = user.address = user.department = user.national_id_sealed = user.national_id_masked = ""
    user.preferred_name = ""
    user.date_of_birth = user.deletion_asked_at = None
    user.deleted_at = now
    user.set_unusable_password()
    user.save()
    record(EventType.USER_DELETED, act, justification=reason)


def destroy_keys(*, actor: Actor) -> None:
    """Once the retention period has passed, what the trail holds of a deleted user can no longer be read."""
    job = require(actor, Permission.RUN_JOBS)
    gone = User.objects.filter(deleted_at__lte=clock.now() - actor.bank.limits.retention)
    for person_id in list(PersonKey.objects.filter(id__in=gone.values("id")).values_list("id", flat=True)):
        with audited(job):
            if PersonKey.objects.filter(id=person_id).delete()[0]:
                record(EventType.DETAILS_ERASED, job.about(Resource("user", str(person_id), person_id)))
