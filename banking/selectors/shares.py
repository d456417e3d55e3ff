from uuid import UUID

from django.db.models import Q

from audit.services.enforcement import require
from banking.models import Account, Consent, Share
from banking.selectors.accounts import account_for
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import Grant, own_user


def shares_of(actor: Actor, account_id: UUID) -> tuple[Account, Grant | None, list[Share]]:
    """The account, the actor's own share in it unless they own it, and all its live shares and offers."""
    account, act = account_for(actor, account_id, to=Permission.MANAGE_SHARES)
    live = Share.objects.live(clock.now()).filter(account=account)
    return account, act.grant, list(live.select_related("account", "user", "granted_by").order_by("granted_at"))


def offers_waiting(actor: Actor) -> list[Share]:
    require(actor, Permission.ANSWER_SHARE, own_user(actor))
    waiting = Share.objects.live(clock.now()).filter(user_id=actor.id, accepted_at=None)
    return list(waiting.select_related("account", "granted_by").order_by("granted_at"))


def consents_asked_of(actor: Actor) -> list[Consent]:
    """Technical support's requests to this customer: those that wait, and those in force."""
    require(actor, Permission.VIEW_OWN_ACCESS, own_user(actor))
    live = Consent.objects.live(clock.now()).filter(customer_id=actor.id)
    return list(live.select_related("account").order_by("asked_at"))


def consents_asked_by(actor: Actor, customer_id: UUID) -> list[Consent] | None:
    """None for staff who cannot ask."""
    if Permission.REQUEST_ACCOUNT_ACCESS not in actor.permissions:
        return None
    live = Consent.objects.live(clock.now()).filter(staff_id=actor.id, customer_id=customer_id)
    return list(live.order_by("asked_at"))


def own_shares(actor: Actor) -> tuple[list[Share], list[Share]]:
    """Those that the actor holds, and those that others hold in the actor's accounts or from the actor."""
    require(actor, Permission.VIEW_OWN_ACCESS, own_user(actor))
    live = Share.objects.live(clock.now()).exclude(accepted_at=None).order_by("granted_at")
    live = live.select_related("account", "user", "granted_by")
    theirs = Account.objects.filter(owner_id=actor.id).values("id")
    return list(live.filter(user_id=actor.id)), list(live.filter(Q(account__in=theirs) | Q(granted_by_id=actor.id)))
