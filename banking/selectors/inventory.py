"""Users, roles, permissions, grants, resources and live tokens, as rows of plain values. Never a secret."""

from collections.abc import Iterator
from datetime import datetime
from itertools import chain
from typing import Any

from django.db.models import Prefetch, QuerySet
from oauth2_provider.models import AccessToken

from accounts.access import graph
from accounts.models import ApiKey, Authorization, DirectGrant, OutsideResource, Policy, RoleAssignment, User
from accounts.services import permission_words
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import record
from banking.models import Account, Consent, Share
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import BUILT_IN, Permission
from paysecure.core.resource import Resource
from paysecure.core.text import mask

Row = dict[str, Any]
Rows = Iterator[Row]
_AT_A_TIME = 500


def take(actor: Actor) -> tuple[dict[str, Rows], dict[str, int]]:
    """The sections, and how much there is of customers'. No case covers those, so only the server lists them."""
    act, now = require(actor, Permission.VIEW_INVENTORY, Resource("inventory")), clock.now()
    whole = actor.user_id is None and actor.key_id is None
    record(EventType.INVENTORY_READ, act, with_customers=whole)
    users, accounts = User.objects.filter(deleted_at=None), Account.objects.filter(kind=Account.Kind.CUSTOMER)
    shares = Share.objects.live(now).exclude(accepted_at=None)
    consents = Consent.objects.live(now).exclude(given_at=None)
    # One that has expired still counts while it can be refreshed.
    tokens = AccessToken.objects.filter(authorization__in=Authorization.objects.live(now))
    counts = {"users": users, "accounts": accounts, "shares": shares, "consents": consents, "access_tokens": tokens}
    sections = {
        "users": _users(users if whole else graph.staff(), now),
        "roles": _roles(),
        "permissions": _permissions(),
        "policies": ({"key": p.key, "name": p.name, "enabled": p.enabled} for p in Policy.objects.order_by("key")),
        "grants": chain(_direct_grants(now), _shares(shares, consents) if whole else ()),
        "resources": chain(_outside_resources(), _accounts(accounts) if whole else ()),
        "tokens": chain(_keys(now), _tokens(tokens) if whole else ()),
    }
    return sections, {name: rows.count() for name, rows in counts.items()}


def _time(at: datetime | None) -> str | None:
    return at.isoformat(timespec="seconds") if at else None


def _users(users: QuerySet[User], now: datetime) -> Rows:
    held = Prefetch("assignments", RoleAssignment.objects.live(now).select_related("role").order_by("id"))
    for user in users.prefetch_related(held).order_by("username").iterator(_AT_A_TIME):
        roles = [
            {
                "role": each.role.key,
                "branch": each.branch_id,
                "resource": each.resource_id,
                "expires_at": _time(each.expires_at),
                "elevation": each.is_elevation,
            }
            for each in user.assignments.all()
        ]
        placement = {"branch": user.branch_id, "department": user.department, "clearance": user.clearance}
        yield {"username": user.username, "id": str(user.id), "active": user.is_active, **placement, "roles": roles}


def _roles() -> Rows:
    for role in graph.load_graph().roles.values():
        contents = {part: sorted(getattr(role, part)) for part in ("includes", "excludes", "permissions")}
        yield {"key": role.key, "name": role.name, "reach": role.reach.value, **contents}


def _permissions() -> Rows:
    for name, words in permission_words.labels().items():
        yield {"name": name, "description": words, "outside": name not in BUILT_IN}


def _grant(kind: str, user: str, what: str, on: object, expires_at: datetime | None) -> Row:
    return {"user": user, "type": kind, "what": what, "on": str(on) if on else None, "expires_at": _time(expires_at)}


def _direct_grants(now: datetime) -> Rows:
    for each in DirectGrant.objects.live(now).select_related("user").order_by("id"):
        yield _grant("direct", each.user.username, each.permission, each.resource_id or each.branch_id, each.expires_at)


def _shares(shares: QuerySet[Share], consents: QuerySet[Consent]) -> Rows:
    for share in (
        shares.values_list("user__username", "level", "account", "expires_at").order_by("granted_at").iterator()
    ):
        yield _grant("share", *share)
    for user, account, expires_at in consents.values_list("staff__username", "account", "expires_at"):
        yield _grant("consent", user, "read", account, expires_at)


def _resource(kind: str, key: object, name: str, thing: Account | OutsideResource, owner: User | None) -> Row:
    facts = {"branch": thing.branch_id, "classification": thing.classification}
    return {"id": str(key), "type": kind, "name": name, **facts, "owner": owner.username if owner else None}


def _outside_resources() -> Rows:
    for each in OutsideResource.objects.filter(retired_at=None).order_by("key"):
        yield _resource("outside", each.key, each.name, each, None)


def _accounts(accounts: QuerySet[Account]) -> Rows:
    for each in accounts.select_related("owner").order_by("opened_at").iterator(_AT_A_TIME):
        yield _resource("account", each.id, mask(each.number), each, each.owner)


def _token(kind: str, name: str, user: str, scopes: list[str], expires_at: datetime) -> Row:
    return {"name": name, "type": kind, "user": user, "scopes": scopes, "expires_at": _time(expires_at)}


def _keys(now: datetime) -> Rows:
    for key in ApiKey.objects.live(now).select_related("owner").order_by("name"):
        yield _token("api_key", key.name, key.owner.username, key.scopes, key.expires_at)


def _tokens(tokens: QuerySet[AccessToken]) -> Rows:
    columns = ("application__name", "user__username", "scope", "authorization__ends_at")
    for name, user, scope, expires in tokens.order_by("id").values_list(*columns):
        yield _token("access_token", name, user, scope.split(), expires)


def in_words(value: Any) -> str:
    """A row, or any value in one, on one line."""
    if isinstance(value, dict):
        first, *rest = value.items()
        more = [name if each is True else f"{name}={in_words(each)}" for name, each in rest if each or name == "active"]
        return f"{first[1]} ({'; '.join(more)})" if more else str(first[1])
    return ", ".join(map(in_words, value)) if isinstance(value, list) else str(value)
