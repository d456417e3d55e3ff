"""What the people on both sides of a share are told by mail."""

from django.utils.translation import gettext as _

from accounts.models import User
from accounts.services import notices
from accounts.services.words import moment
from audit.services.enforcement import require
from audit.services.trail import audited
from banking.models import Share
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.text import mask


def _tell(actor: Actor, share: Share, people: set[User | None], subject: str, words: str) -> None:
    for user in people:
        if user is not None and user.is_active and user.id != actor.user_id:
            facts = {
                "account": mask(share.account.number),
                "holder": share.user.name if share.user and share.accepted_at else share.offered_to,
                "grantor": share.granted_by.name,
                "level": share.level,
                "end": moment(share.expires_at, user.branch.zone) if share.expires_at else _("further notice"),
            }
            notices.tell(user, actor, subject, words % facts)


def offered(actor: Actor, share: Share) -> None:
    """The owner hears of it when someone else passes their account on."""
    words = _("%(grantor)s has invited %(holder)s to your account %(account)s, with %(level)s access until %(end)s.")
    _tell(actor, share, {share.account.owner}, _("Your account was shared on"), words)


def accepted(actor: Actor, share: Share) -> None:
    words = _("%(holder)s now has %(level)s access to the account %(account)s, until %(end)s.")
    _tell(actor, share, {share.granted_by, share.account.owner}, _("A share has started"), words)


def extended(actor: Actor, share: Share) -> None:
    words = _("The access of %(holder)s to the account %(account)s now lasts until %(end)s.")
    _tell(actor, share, {share.user, share.account.owner}, _("A share was extended"), words)


def ended(actor: Actor, share: Share) -> None:
    if share.accepted_at and (share.expires_at is None or clock.now() < share.expires_at):
        words = _("%(holder)s no longer has access to the account %(account)s.")
        _tell(actor, share, {share.user, share.granted_by}, _("A share has ended"), words)


def warn_of_expiry(*, actor: Actor) -> None:
    """Once for each share. A short one waits for its last quarter, so that the notice is not its first news."""
    job, now = require(actor, Permission.RUN_JOBS), clock.now()
    ending = Share.objects.live(now).filter(
        accepted_at__isnull=False, warned_at=None, expires_at__lte=now + actor.bank.limits.expiry_notice
    )
    for share in list(ending.select_related("account", "user__branch", "granted_by__branch")):
        assert share.expires_at is not None
        if share.expires_at - now > (share.expires_at - share.granted_at) / 4:
            continue
        with audited(job):
            if ending.filter(id=share.id).update(warned_at=now):
                words = _("The access of %(holder)s to the account %(account)s ends on %(end)s.")
                _tell(actor, share, {share.user, share.granted_by}, _("A share is about to end"), words)
