"""Tells the decision about accounts and their holders."""

from typing import Any

from django.db.models import F, FilteredRelation, OuterRef, Q, QuerySet, Subquery

from accounts.access.resources import describe
from accounts.models import User
from banking.models import Account, Consent
from banking.models.share import LEVEL_CODENAMES
from paysecure.core.actor import Actor
from paysecure.core.permissions import Level, Permission
from paysecure.core.resource import Grant, Resource

_LEVELS = {codename: level for level, codename in LEVEL_CODENAMES.items()}


def accounts_as_seen_by(actor: Actor) -> QuerySet[Account]:
    """Customer accounts, each joined to the actor's grant on it, ready for `resource_of`."""
    accounts: QuerySet[Account] = Account.objects.filter(kind=Account.Kind.CUSTOMER)
    if Permission.REQUEST_ACCOUNT_ACCESS in actor.permissions:
        given = Consent.objects.filter(account=OuterRef("pk"), staff_id=actor.id, ended_at=None).order_by("-expires_at")
        accounts = accounts.annotate(
            consent_id=Subquery(given.values("id")[:1]), consent_ends=Subquery(given.values("expires_at")[:1])
        )
    return accounts.annotate(
        own_grant=FilteredRelation("grants", condition=Q(grants__user_id=actor.user_id)),
        share_id=F("own_grant__share_id"),
        share_codename=F("own_grant__permission__codename"),
        share_expires_at=F("own_grant__share__expires_at"),
    )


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


@describe.register
def _describe_account(account: Account, actor: Actor) -> Resource:
    current = accounts_as_seen_by(actor).filter(id=account.id).first()
    if current is None:
        raise LookupError("No decision is made about the bank's own accounts.")
    return resource_of(current)


@describe.register
def _describe_user(user: User, actor: Actor) -> Resource:
    """A customer belongs to their home branch, and to the branches and managers of their accounts."""
    held = user.bank_accounts.all()
    return Resource(
        "user",
        str(user.id),
        owner_id=user.id,
        branches=frozenset({user.branch_id, *(account.branch_id for account in held)}),
        manager_ids=frozenset(account.manager_id for account in held if account.manager_id),
    )
