"""Tells the decision about accounts and their holders."""

from dataclasses import replace
from typing import Any
from uuid import UUID

from django.db.models import Exists, F, FilteredRelation, OuterRef, Q, QuerySet, Subquery

from accounts.access.resources import describe
from accounts.models import User
from audit.models import Event, EventType, Result
from banking.models import Account, Application, Consent
from banking.models.application import still_open
from banking.models.share import LEVEL_CODENAMES
from paysecure.core.actor import Actor, Reach
from paysecure.core.permissions import Level, Permission
from paysecure.core.resource import Grant, Resource
from paysecure.db.lookups import one_or_none
from paysecure.db.prepared import prepared

_LEVELS = {codename: level for level, codename in LEVEL_CODENAMES.items()}


def _viewer(actor: Actor) -> tuple[UUID | None, UUID | None]:
    """Their id, and their id again if they may ask customers for consent."""
    return actor.user_id, actor.id if Permission.REQUEST_ACCOUNT_ACCESS in actor.permissions else None


def _seen_by(user_id: UUID | None, staff_id: UUID | None) -> QuerySet[Account]:
    accounts: QuerySet[Account] = Account.objects.filter(kind=Account.Kind.CUSTOMER)
    if staff_id is not None:
        given = Consent.objects.filter(account=OuterRef("pk"), staff_id=staff_id, ended_at=None).order_by("-expires_at")
        accounts = accounts.annotate(
            consent_id=Subquery(given.values("id")[:1]), consent_ends=Subquery(given.values("expires_at")[:1])
        )
    return accounts.annotate(
        own_grant=FilteredRelation("grants", condition=Q(grants__user_id=user_id)),
        share_id=F("own_grant__share_id"),
        share_codename=F("own_grant__permission__codename"),
        share_expires_at=F("own_grant__share__expires_at"),
    )


def accounts_as_seen_by(actor: Actor) -> QuerySet[Account]:
    """Customer accounts, each joined to the actor's grant on it, ready for `resource_of`."""
    return _seen_by(*_viewer(actor))


@prepared
def _one_seen_by(user_id: UUID | None, staff_id: UUID | None, account_id: UUID) -> QuerySet[Account]:
    return _seen_by(user_id, staff_id).filter(id=account_id)


def account_seen_by(actor: Actor, account_id: UUID) -> Account | None:
    """One of `accounts_as_seen_by`."""
    return one_or_none(_one_seen_by(*_viewer(actor), account_id))


def resource_of(account: Account) -> Resource:
    joined: Any = account
    level = _LEVELS.get(joined.share_codename)
    return Resource(
        "account",
        str(account.id),
        owner_id=account.owner_id,
        branches=frozenset({account.branch_id}),
        manager_ids=frozenset({account.manager_id} if account.manager_id else ()),
        classification=account.classification,
        grant=Grant(joined.share_id, level, joined.share_expires_at) if level else None,
        consent=Grant(joined.consent_id, Level.READ, joined.consent_ends)
        if getattr(joined, "consent_id", None)
        else None,
    )


def resting_on(actor: Actor, account: Account, kind: str, thing_id: object) -> Resource:
    """For the owner's own affair with an account, such as a loan. A share gives no way in, and does bar staff."""
    resource = replace(resource_of(account), type=kind, id=str(thing_id), consent=None)
    return resource if actor.uses_staff_power else replace(resource, grant=None)


def invited_by(staff_id: UUID | None) -> QuerySet[Event, Any]:
    """The ids of those whom they added or sent an invitation to. The trail is the record of that."""
    theirs = Event.objects.filter(user_id=staff_id, result=Result.SUCCESS)
    return theirs.filter(event_type__in=(EventType.USER_CREATED, EventType.INVITATION_ISSUED)).values("customer_id")


def newcomers_of(manager_id: UUID | None) -> Q:
    """Users for whom someone else has asked this manager, and those that they invited and who have no account yet."""
    applying = Application.objects.filter(still_open(), ~Q(requested_by=manager_id), manager=manager_id).values(
        "customer"
    )
    has_account = Exists(Account.objects.filter(owner=OuterRef("pk")))
    return Q(id__in=applying) | Q(~has_account, id__in=invited_by(manager_id))


@describe.register
def _describe_account(account: Account, actor: Actor) -> Resource:
    current = account_seen_by(actor, account.id)
    if current is None:
        raise LookupError("No decision is made about the bank's own accounts.")
    return resource_of(current)


@describe.register
def _describe_user(user: User, actor: Actor) -> Resource:
    """A customer belongs to their home branch, and to the branches and managers of their accounts and requests."""
    held = user.bank_accounts.all()
    manager_ids = {account.manager_id for account in held if account.manager_id}
    could_manage = any(each.reach == Reach.MANAGED for each in actor.roles) and actor.id not in manager_ids
    if could_manage and User.objects.filter(newcomers_of(actor.id), id=user.id).exists():
        manager_ids.add(actor.id)
    return Resource(
        "user",
        str(user.id),
        owner_id=user.id,
        branches=frozenset({user.branch_id, *(account.branch_id for account in held)}),
        manager_ids=frozenset(manager_ids),
    )
