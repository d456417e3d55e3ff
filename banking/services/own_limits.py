"""What a customer does to protect their own money. Tightening is at once; loosening needs a fresh factor."""

from uuid import UUID

from django.utils.translation import gettext as _

from accounts.models import User
from accounts.services import notices
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import audited, record
from banking.ledger.posting import lock_accounts
from banking.models import Account, OwnLimits
from banking.selectors.accounts import account_for
from banking.selectors.own_limits import orders_above
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput
from paysecure.core.money import MAX_AMOUNT_MINOR
from paysecure.core.permissions import Permission
from paysecure.core.resource import own_user
from paysecure.core.text import mask

RESTRICT, LIFT = Permission.RESTRICT_OWN_MONEY, Permission.LIFT_OWN_RESTRICTIONS


def change_own_limits(*, actor: Actor, **chosen: int | None) -> None:
    """Takes `daily_limit_minor` and `mail_above_minor`. None undoes a choice, and one that is left out stays."""
    assert chosen.keys() <= {"daily_limit_minor", "mail_above_minor"}
    act, bank = require(actor, RESTRICT, own_user(actor)), actor.bank
    with audited(act):
        user = User.objects.lock(actor.id)
        limits = OwnLimits.objects.filter(user=user).first() or OwnLimits(user=user)
        changed = {name: value for name, value in chosen.items() if value != getattr(limits, name)}
        for name, value in changed.items():
            most_minor = (
                bank.currency.minor(bank.limits.daily_limit) if name == "daily_limit_minor" else MAX_AMOUNT_MINOR
            )
            if value is not None and not 0 <= value <= most_minor:
                message = _("Choose an amount from 0 to %s.") % bank.currency.labelled(most_minor)
                raise InvalidInput("invalid_input", message, field=name.removesuffix("_minor"))
        if not changed:
            return
        if any(_is_looser(getattr(limits, name), value) for name, value in changed.items()):
            act = require(actor, LIFT, own_user(actor))
        for name, value in changed.items():
            setattr(limits, name, value)
        limits.save()
        record(EventType.LIMITS_CHANGED, act, changed=[name.removesuffix("_minor") for name in changed])
        notices.changed_by_them(user, actor, _("Your limits were changed"), *_in_words(actor, limits))


def _is_looser(old_minor: int | None, new_minor: int | None) -> bool:
    return old_minor is not None and (new_minor is None or new_minor > old_minor)


def _in_words(actor: Actor, limits: OwnLimits) -> tuple[str, ...]:
    labelled, daily_minor, above_minor = actor.bank.currency.labelled, limits.daily_limit_minor, limits.mail_above_minor
    daily = _("You have no daily limit but the bank's.")
    mail = _("We will not mail you about ordinary payments.")
    return (
        daily if daily_minor is None else _("Your own daily limit is %s.") % labelled(daily_minor),
        mail if above_minor is None else _("We will mail you about payments above %s.") % labelled(above_minor),
        *[_("A payment that you have scheduled is above that limit, and will not be made.")]
        * bool(orders_above(actor.id, daily_minor)),
    )


def freeze_account(*, actor: Actor, account_id: UUID) -> Account:
    """For its owner. It sends nothing, by anyone's order, and can still be paid into."""
    return _set_frozen(actor, account_id, RESTRICT)


def unfreeze_account(*, actor: Actor, account_id: UUID) -> Account:
    return _set_frozen(actor, account_id, LIFT)


def _set_frozen(actor: Actor, account_id: UUID, permission: Permission) -> Account:
    (account, act), freezing = account_for(actor, account_id, to=permission), permission == RESTRICT
    with audited(act):
        locked = lock_accounts([account_id])[account_id]
        if locked.is_closed:
            raise Conflict("account_closed", _("This account is closed."))
        account.frozen_at = (locked.frozen_at or clock.now()) if freezing else None
        if account.frozen_at != locked.frozen_at:
            account.save(update_fields=["frozen_at"])
            record(EventType.ACCOUNT_FROZEN if freezing else EventType.ACCOUNT_UNFROZEN, act)
            subject, words = (
                (_("Your account is frozen"), _("The account %s will send no money until you unfreeze it."))
                if freezing
                else (_("Your account is no longer frozen"), _("You have unfrozen the account %s."))
            )
            assert account.owner is not None
            notices.changed_by_them(account.owner, actor, subject, words % mask(account.number))
    return account
