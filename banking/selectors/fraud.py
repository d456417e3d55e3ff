"""The moderators' queues. Like a search, each shows only enough to pick from, and is recorded."""

from dataclasses import dataclass, replace
from datetime import datetime
from uuid import UUID

from django.db.models import QuerySet

from audit.models import EventType
from audit.services.enforcement import allows, missing, offers, require
from audit.services.trail import Act, record
from banking.models import Account, Flag, Transfer
from banking.selectors.accounts import account_for, allowed
from banking.selectors.resources import accounts_as_seen_by, resource_of
from banking.selectors.transfers import alike
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission

LIST = Permission.VIEW_FRAUD_QUEUES
MOST_LISTED = 200


@dataclass(frozen=True)
class Review:
    transfer: Transfer
    # When this payer first paid this payee.
    first_paid_at: datetime | None
    is_source_flagged: bool
    is_destination_flagged: bool


def _transfers() -> QuerySet[Transfer]:
    return Transfer.objects.select_related("payer", "source__owner", "destination")


def _accounts(actor: Actor, ids: set[UUID]) -> dict[UUID, Account]:
    return {each.id: each for each in accounts_as_seen_by(actor).filter(id__in=ids)}


def _has_a_stake(actor: Actor, transfer: Transfer, destination: Account | None) -> bool:
    """There is no destination for a payment to another bank."""
    is_paid = destination is not None and resource_of(destination).is_held_by(actor, clock.now())
    return is_paid or transfer.payer_id == actor.user_id


def held_payments(actor: Actor) -> list[Transfer]:
    """Oldest first. It records nothing, so it is for counting."""
    if not allows(actor, LIST):
        return []
    held = list(_transfers().filter(status=Transfer.Status.HELD).order_by("counted_at", "id")[:MOST_LISTED])
    accounts = _accounts(actor, {account_id for each in held for account_id in (each.source_id, each.destination_id)})
    return [
        each
        for each in held
        if allows(actor, LIST, resource_of(accounts[each.source_id]))
        and not _has_a_stake(actor, each, accounts.get(each.destination_id))
    ]


def queues(actor: Actor) -> tuple[list[Transfer], list[Flag]]:
    act, held = require(actor, LIST), held_payments(actor)
    live = Flag.objects.filter(cleared_at=None).select_related("account__owner").order_by("-raised_at")[:MOST_LISTED]
    in_reach = allowed(actor, LIST, _accounts(actor, {each.account_id for each in live}).values())
    flags = [each for each in live if each.account in in_reach]
    found = {str(each.source.owner_id) for each in held} | {str(each.account.owner_id) for each in flags}
    record(EventType.CUSTOMERS_SEARCHED, act, searched_for="held payments and flags", found=sorted(found))
    return held, flags


def held_payment_for(actor: Actor, transfer_id: UUID, *, to: Permission) -> tuple[Transfer, Act]:
    """One that is or was held. Nobody reviews a payment that they made, or that goes to an account of theirs."""
    transfer = _transfers().filter(id=transfer_id, held_for__isnull=False).first()
    if transfer is None:
        raise missing(actor, to, "transfer", transfer_id)
    accounts = _accounts(actor, {transfer.source_id, transfer.destination_id})
    resource = replace(resource_of(accounts[transfer.source_id]), type="transfer", id=str(transfer.id))
    if _has_a_stake(actor, transfer, accounts.get(transfer.destination_id)):
        resource = replace(resource, owner_id=actor.user_id)
    return transfer, require(actor, to, resource)


def review(actor: Actor, transfer_id: UUID) -> Review:
    """It shows the account, so it needs a case on its owner."""
    transfer, _act = held_payment_for(actor, transfer_id, to=LIST)
    account_for(actor, transfer.source_id, to=Permission.VIEW_TRANSACTIONS)
    earlier = alike(transfer).exclude(id=transfer.id)
    first_paid_at = earlier.exclude(completed_at=None).order_by("completed_at").values_list("completed_at", flat=True)
    flags = Flag.objects.filter(cleared_at=None, account__in=(transfer.source, transfer.destination))
    flagged = set(flags.values_list("account", flat=True))
    return Review(transfer, first_paid_at.first(), transfer.source_id in flagged, transfer.destination_id in flagged)


def flag_on(actor: Actor, account: Account) -> Flag | None:
    """For those who may flag. The account comes from `account_for`, so its reading is recorded."""
    if not offers(actor, Permission.FLAG_ACCOUNT, resource_of(account)):
        return None
    return account.flags.select_related("raised_by").filter(cleared_at=None).first()
