from uuid import UUID

from audit.services.enforcement import require
from banking.models import Account, Share
from banking.selectors.accounts import account_for
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import Grant, own_user


def shares_of(actor: Actor, account_id: UUID) -> tuple[Account, Grant | None, list[Share]]:
    """The account, the actor's own share in it unless they own it, and all its live shares and offers."""
    account, act = account_for(actor, account_id, to=Permission.MANAGE_SHARES)
    live = Share.objects.live(clock.now()).filter(account=account)
    return account, act.grant, list(live.select_related("user", "granted_by").order_by("granted_at"))


def offers_waiting(actor: Actor) -> list[Share]:
    require(actor, Permission.ANSWER_SHARE, own_user(actor))
    waiting = Share.objects.live(clock.now()).filter(user_id=actor.id, accepted_at=None)
    return list(waiting.select_related("account", "granted_by").order_by("granted_at"))
