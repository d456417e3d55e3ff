"""Keys for other systems. A key asks questions: it is nobody's user, so it moves no money and approves nothing."""

import secrets
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.conf import settings
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.access import actors
from accounts.models import ApiKey, Approval
from accounts.selectors import people
from accounts.services import approvals, notices, permission_words, rate_limits
from accounts.services.approvals import Kind, Line, Plan, Terms
from accounts.services.links import digest_of
from accounts.services.words import moment
from audit.models import EventType
from audit.services.enforcement import missing, require
from audit.services.trail import Act, audited, record, refused
from paysecure.core import clock
from paysecure.core.actor import Actor, Origin
from paysecure.core.errors import AccessDenied, Conflict, InvalidInput, InvalidToken, NotFound, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.validation import clean_text

PREFIX = "psk_"
INVENTORY_SCOPE = "inventory"
MOST_KEYS, MAX_NAME_LENGTH = 100, 50
_NOTE_USE_EVERY = timedelta(minutes=1)


@dataclass(frozen=True)
class KeyBearer:
    actor: Actor
    scopes: frozenset[str]


def scope_to_check(permission: str) -> str:
    return f"check:{permission.partition('.')[0]}"


def scopes() -> dict[str, str]:
    checks = sorted(set(map(scope_to_check, permission_words.labels())))
    words = _("%(scope)s: ask who may use the permissions named %(service)s.*")
    offered = {scope: words % {"scope": scope, "service": scope.partition(":")[2]} for scope in checks}
    return offered | {INVENTORY_SCOPE: _("inventory: read staff, roles, grants and resources")}


def request_key(*, actor: Actor, name: str, scopes: Collection[str], days: int, reason: str) -> Approval | None:
    terms = {"owner": str(actor.user_id), "name": name, "scopes": sorted(set(scopes)), "days": days}
    return approvals.submit(actor, _GRANT, terms, reason)


def _name(terms: Terms) -> str:
    return clean_text(terms["name"], field="name", least=1, most=MAX_NAME_LENGTH)


def _plan(actor: Actor, terms: Terms) -> Plan:
    name, offered, most = _name(terms), scopes(), actor.bank.limits.longest_key.days
    live = ApiKey.objects.live(clock.now())
    if not terms["scopes"] or not set(terms["scopes"]) <= offered.keys():
        raise InvalidInput("invalid_input", _("Choose at least one of the scopes shown."), field="scopes")
    if type(terms["days"]) is not int or not 1 <= terms["days"] <= most:
        raise InvalidInput("invalid_input", _("Give 1 to %d days.") % most, field="days")
    if live.filter(name=name).exists():
        raise Conflict("key_name", _("There is a key of that name already."), field="name")
    if live.count() >= MOST_KEYS:
        raise RuleBroken("too_many_keys", _("A bank can have %d keys. Revoke one first.") % MOST_KEYS)
    lines = [
        Line(_("Name"), "", name),
        *(Line(_("Scope"), "", offered[scope]) for scope in terms["scopes"]),
        Line(_("Days that it works, from approval"), "", str(terms["days"])),
    ]
    return Plan(Resource("api_key"), lines)


def _about(key: ApiKey) -> Resource:
    """Nothing that is done to a key after its approval lets it do more."""
    return Resource("api_key", str(key.id), only_restricts=True)


def _apply(act: Act, terms: Terms, reason: str) -> None:
    now = clock.now()
    key = ApiKey.objects.create(
        name=_name(terms),
        scopes=terms["scopes"],
        owner_id=terms["owner"],
        granted_at=now,
        expires_at=now + timedelta(days=terms["days"]),
    )
    record(EventType.KEY_GRANTED, act.about(_about(key)), justification=reason, name=key.name, scopes=key.scopes)


def collect_key(*, actor: Actor, key_id: UUID) -> str:
    """The secret is made now, and returned this once. The approver never sees it."""
    key = ApiKey.objects.filter(id=key_id).first()
    if key is None:
        raise missing(actor, Permission.MANAGE_SERVICES, "api_key", key_id)
    with audited(require(actor, Permission.MANAGE_SERVICES, _about(key))):
        act = require(approvals.take_turn(actor), Permission.MANAGE_SERVICES, _about(key))
        key.refresh_from_db()
        if key.owner_id != actor.user_id:
            raise AccessDenied("not_the_requester", _("Only whoever asked for a key can collect it."))
        if key.collected_at is not None or not key.is_live:
            raise Conflict("key_shown", _("This key has been shown or has ended. If it is lost, ask for another."))
        secret = PREFIX + secrets.token_urlsafe(32)
        key.digest, key.collected_at = digest_of(secret), clock.now()
        key.save(update_fields=["digest", "collected_at"])
        record(EventType.KEY_COLLECTED, act, name=key.name)
    return secret


def revoke_key(*, actor: Actor, key_id: UUID, reason: str) -> None:
    approvals.submit(actor, _REVOKE, {"key": str(key_id)}, reason)


def plan_removal(actor: Actor, terms: Terms) -> Plan:
    key = ApiKey.objects.filter(id=terms["key"]).first()
    if key is None:
        raise NotFound("not_found", _("There is no such key."))
    if not key.is_live:
        raise Conflict("right_ended", _("This key has ended already."))
    return Plan(_about(key), [Line(_("API key"), key.name, _("Revoked"))])


def apply_removal(act: Act, terms: Terms, reason: str) -> None:
    key = ApiKey.objects.get(id=terms["key"])
    key.revoked_at = clock.now()
    key.save(update_fields=["revoked_at"])
    record(EventType.KEY_REVOKED, act.about(_about(key)), justification=reason, name=key.name)


def authenticate(*, origin: Origin, secret: str) -> KeyBearer:
    actor, now = actors.nobody(origin), clock.now()
    rate_limits.count_network(actor)
    key = ApiKey.objects.filter(digest=digest_of(secret)).first()
    if key is None:
        raise refused(InvalidToken("invalid_token", _("This is not a valid API key.")), Act(actor, "use_key"))
    actor = replace(actor, username=f"key:{key.name}")
    if not key.is_live:
        code = "token_revoked" if key.revoked_at else "token_expired"
        raise refused(InvalidToken(code, _("This API key has ended.")), Act(actor, "use_key", _about(key)))
    actor = replace(actor, key_id=key.id)
    rate_limits.count_caller(actor)
    if key.last_used_at is None or now - key.last_used_at >= _NOTE_USE_EVERY:
        ApiKey.objects.filter(id=key.id).update(last_used_at=now)
    held = {Permission.VIEW_INVENTORY if each == INVENTORY_SCOPE else Permission.AUDIT_ACCESS for each in key.scopes}
    return KeyBearer(replace(actor, server_permissions=frozenset(held)), frozenset(key.scopes))


def check_scope(key: KeyBearer, permission: str) -> None:
    """For a question about this permission."""
    if (scope := scope_to_check(permission)) not in key.scopes:
        # Only a scope that exists is named, because the name goes into a header.
        named: dict[str, Any] = {"scope": scope} if scope in scopes() else {}
        refusal = AccessDenied("insufficient_scope", _("This key does not have the scope needed."), **named)
        raise refused(refusal, Act(key.actor, Permission.AUDIT_ACCESS))


def warn_of_expiry(*, actor: Actor) -> None:
    job, now = require(actor, Permission.RUN_JOBS), clock.now()
    ending = ApiKey.objects.live(now).filter(warned_at=None, expires_at__lte=now + actor.bank.limits.expiry_notice)
    for key in list(ending):
        with audited(job):
            if not ending.filter(id=key.id).update(warned_at=now):
                continue
            address = settings.PAYSECURE_URL + reverse("admin:accounts_apikey_changelist")
            for user in people.holders_of(Permission.MANAGE_SERVICES):
                words = _("The API key “%(name)s” stops working on %(end)s.")
                said = words % {"name": key.name, "end": moment(key.expires_at, user.branch.zone)}
                notices.tell(user, actor, _("An API key is about to end"), said, address)


_WHO = (Permission.MANAGE_SERVICES, Permission.APPROVE_ACCESS)
_GRANT = approvals.register(Kind("api_key", gettext_lazy("Issue an API key"), *_WHO, _plan, _apply))
_REVOKE = approvals.register(Kind("key_removal", gettext_lazy("Revoke an API key"), *_WHO, plan_removal, apply_removal))
