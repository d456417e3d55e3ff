"""Sharing an account. Every change takes the account's lock, as a payment from it does."""

from datetime import datetime, timedelta
from uuid import UUID

from django.contrib.auth.models import Permission as StoredPermission
from django.utils.translation import gettext as _

from accounts.models import User
from accounts.models.user import MAX_EMAIL_LENGTH
from accounts.selectors import people
from accounts.services import factors, mail
from audit.models import EventType
from audit.services.enforcement import missing, require
from audit.services.trail import Act, audited, record
from banking.ledger.posting import lock_accounts
from banking.models import Account, AccountGrant, Share
from banking.models.share import LEVEL_CODENAMES, LEVELS
from banking.selectors.accounts import account_for
from banking.services import share_notices, standing_orders
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import AccessDenied, Conflict, InvalidInput, RuleBroken
from paysecure.core.permissions import LEVEL_ALLOWS, Level, Permission
from paysecure.core.resource import Grant, Resource
from paysecure.core.text import fold, mask
from paysecure.db.validation import clean_text

MOST_SHARES = 20
_DOUBLE_CLICK = timedelta(minutes=1)


def offer_share(*, actor: Actor, account_id: UUID, to: str, level: str, expires_at: datetime | None) -> Share:
    """Invite someone by username or e-mail address. The result is the same whether or not they exist."""
    _account, act = account_for(actor, account_id, to=Permission.SHARE_ACCOUNT)
    with audited(act):
        to = clean_text(fold(to), field="to", least=1, most=MAX_EMAIL_LENGTH)
        if level not in LEVELS:
            raise InvalidInput("invalid_input", _("Choose one of the options shown."), field="level")
        lock_accounts([account_id])
        account, act = account_for(actor, account_id, to=Permission.SHARE_ACCOUNT)
        if account.is_closed:
            raise Conflict("account_closed", _("This account is closed."))
        own_grant, now = act.grant, clock.now()
        _check_expiry(expires_at, own_grant, now)

        live = list(Share.objects.live(now).filter(account=account))
        for share in live:
            if share.offered_to != to:
                continue
            if (share.granted_by_id, share.level) == (actor.id, level) and now - share.granted_at < _DOUBLE_CLICK:
                return share
            raise Conflict("already_shared", _("They are already invited. End that share first."), field="to")
        if len(live) >= MOST_SHARES:
            message = _("An account can have %(most)d shares. End one first.") % {"most": MOST_SHARES}
            raise RuleBroken("too_many_shares", message)

        invitee = _invitee(account, live, to)
        share = Share.objects.create(
            account=account,
            offered_to=to,
            user=invitee,
            level=level,
            granted_by_id=actor.id,
            parent_id=own_grant.id if own_grant else None,
            granted_at=now,
            expires_at=expires_at,
        )
        _record(EventType.SHARE_OFFERED, act, share)
        share_notices.offered(actor, share)
        if invitee is not None:
            mail.queue(invitee, actor.bank, _("You are invited to share an account"), "share_offered", share=share)
    return share


def _check_expiry(expires_at: datetime | None, own_grant: Grant | None, now: datetime) -> None:
    if expires_at is not None and expires_at <= now:
        raise InvalidInput("invalid_input", _("The share must end in the future."), field="duration")
    own_end = own_grant.expires_at if own_grant else None
    if own_end is not None and (expires_at is None or expires_at > own_end):
        message = _("You cannot share this account for longer than it is shared with you.")
        raise RuleBroken("share_too_long", message, field="duration")


def _invitee(account: Account, live: list[Share], name: str) -> User | None:
    user = people.find(name)
    if user is None:
        return None
    if user.id in (account.owner_id, *(share.user_id for share in live if share.accepted_at)):
        raise Conflict("already_shared", _("They already have access to this account."), field="to")
    return user if people.customers().filter(id=user.id, is_active=True).exists() else None


def _offered_to(actor: Actor, share_id: UUID) -> tuple[Share, Act]:
    share = Share.objects.select_related("account").filter(id=share_id).first()
    if share is None:
        raise missing(actor, Permission.ANSWER_SHARE, "share", share_id)
    return share, require(actor, Permission.ANSWER_SHARE, Resource("share", str(share.id), share.user_id))


def accept_share(*, actor: Actor, share_id: UUID) -> Share:
    share, act = _offered_to(actor, share_id)
    with audited(act):
        invitee = User.objects.lock(actor.id)
        lock_accounts([share.account_id])
        share.refresh_from_db(fields=["accepted_at"])
        now = clock.now()
        live = Share.objects.live(now).filter(account_id=share.account_id, user_id=actor.id)
        if not live.filter(id=share.id).exists():
            raise Conflict("share_ended", _("This invitation was withdrawn or has run out."))
        if share.accepted_at is not None:
            return share
        if live.exclude(accepted_at=None).exists():
            raise Conflict("already_shared", _("You already share this account. Give that up first."))
        # A grant whose share has expired gives nothing, but it still takes up the place.
        AccountGrant.objects.filter(user_id=actor.id, content_object_id=share.account_id).delete()
        share.accepted_at = now
        share.save(update_fields=["accepted_at"])
        permission = StoredPermission.objects.get(
            content_type__app_label="banking", codename=LEVEL_CODENAMES[Level(share.level)]
        )
        AccountGrant.objects.create(user_id=actor.id, permission=permission, content_object=share.account, share=share)
        _record(EventType.SHARE_ACCEPTED, act, share)
        share_notices.accepted(actor, share)
        if Permission.PAY_FROM_ACCOUNT in LEVEL_ALLOWS[Level(share.level)]:
            factors.ensure_payment_code(act, invitee)
    return share


def leave_share(*, actor: Actor, share_id: UUID) -> None:
    """Decline an invitation, or give up a share."""
    share, act = _offered_to(actor, share_id)
    with audited(act):
        lock_accounts([share.account_id])
        end_with_all_under_it(act, share.id, "left")


def end_share(*, actor: Actor, account_id: UUID, share_id: UUID) -> None:
    """The owner may end any share; anyone else, those that they granted. It needs no fresh factor."""
    account, act = account_for(actor, account_id, to=Permission.MANAGE_SHARES)
    with audited(act):
        lock_accounts([account_id])
        end_with_all_under_it(act, _theirs_to_manage(actor, account, share_id).id, "ended")


def _theirs_to_manage(actor: Actor, account: Account, share_id: UUID) -> Share:
    share = Share.objects.filter(id=share_id, account=account).first()
    if share is None:
        raise missing(actor, Permission.MANAGE_SHARES, "share", share_id)
    if actor.id not in (account.owner_id, share.granted_by_id):
        raise AccessDenied("not_the_grantor", _("Only the owner, or whoever granted it, can change this share."))
    return share


def extend_share(*, actor: Actor, account_id: UUID, share_id: UUID, expires_at: datetime | None) -> Share:
    """Never beyond the share that it was made under, whoever extends it."""
    with audited(account_for(actor, account_id, to=Permission.SHARE_ACCOUNT)[1]):
        lock_accounts([account_id])
        account, act = account_for(actor, account_id, to=Permission.SHARE_ACCOUNT)
        share, now = _theirs_to_manage(actor, account, share_id), clock.now()
        if not Share.objects.live(now).filter(id=share.id, accepted_at__isnull=False).exists():
            raise Conflict("share_ended", _("This share has ended, or has not been accepted. Invite them again."))
        _check_expiry(expires_at, None, now)
        if (limit := share.parent and share.parent.expires_at) and (expires_at is None or expires_at > limit):
            message = _("It cannot outlast the share of %(name)s, who granted it. Extend that one first.")
            raise RuleBroken("share_too_long", message % {"name": share.granted_by.name}, field="duration")
        if share.expires_at is None or (expires_at is not None and expires_at - share.expires_at < _DOUBLE_CLICK):
            raise RuleBroken("not_longer", _("It lasts that long already."), field="duration")
        share.expires_at, share.warned_at = expires_at, None
        share.save(update_fields=["expires_at", "warned_at"])
        _record(EventType.SHARE_EXTENDED, act, share)
        share_notices.extended(actor, share)
    return share


def end_with_all_under_it(act: Act, share_id: UUID, why: str) -> None:
    """The caller holds the account's lock."""
    waiting = [(share, why) for share in Share.objects.filter(id=share_id, ended_at=None)]
    while waiting:
        share, why = waiting.pop()
        share.ended_at = clock.now()
        share.save(update_fields=["ended_at"])
        AccountGrant.objects.filter(share=share).delete()
        _record(EventType.SHARE_ENDED, act, share, why=why)
        share_notices.ended(act.actor, share)
        standing_orders.stop_all(act, "access_lost", share=share)
        waiting += [(child, "grantor_left") for child in Share.objects.filter(parent=share, ended_at=None)]


def _record(event_type: EventType, act: Act, share: Share, why: str = "") -> None:
    account = share.account
    about = Resource("account", str(account.id), account.owner_id, classification=account.classification)
    record(
        event_type,
        act.about(about),
        account=mask(account.number),
        share=str(share.id),
        shared_with=str(share.user_id or ""),
        level=share.level,
        expires_at=share.expires_at.isoformat(timespec="seconds") if share.expires_at else "never",
        why=why,
    )
