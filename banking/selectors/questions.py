"""May this user do this to that, and why? It is here because "that" can be an account."""

import ipaddress
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from django.db.models import Q
from django.utils.translation import gettext as _

from accounts.access import actors, graph
from accounts.access.resources import describe
from accounts.models import Authorization, OutsideResource, User
from accounts.selectors import people
from accounts.selectors.explanations import Explanation, explain
from accounts.services import admission, permission_words
from audit.models import EventType
from audit.services.enforcement import offers, require
from audit.services.trail import Act, record, refused
from banking.models import Account, Consent, Share
from banking.rules.numbers import read_number
from paysecure.core import clock
from paysecure.core.actor import Actor, Capacity, Channel, Origin
from paysecure.core.errors import InvalidInput, Refusal
from paysecure.core.permissions import Action, Level, Permission, action_named
from paysecure.core.resource import OUTSIDE, Grant, Resource, own_user
from paysecure.db.validation import clean_text

MAX_NAME_LENGTH = 254
FIRST_YEAR, LAST_YEAR = 2000, 2200
Thing = Account | User | OutsideResource


@dataclass(frozen=True, kw_only=True)
class Question:
    permission: str
    # An account's id or number, a user's id or name, or an outside resource's key.
    thing: str = ""
    # With no zone, it is the time at the user's branch.
    at: datetime | None = None
    ip_address: str | None = None
    trusted_device: bool = False


def _find_user(name: str) -> User | None:
    with suppress(ValueError):
        return User.objects.filter(id=UUID(name), deleted_at=None).first() or people.find(name)
    return people.find(name)


def find_thing(text: str) -> Thing | None:
    text = clean_text(text, field="object", most=MAX_NAME_LENGTH)
    if ":" in text:
        return OutsideResource.objects.filter(key=text, retired_at=None).first()
    match = Q(number=read_number(text) or "")
    with suppress(ValueError):
        match = Q(id=UUID(text))
    return Account.objects.filter(match, kind=Account.Kind.CUSTOMER).first() or _find_user(text)


def unknown(act: Act, field: str, message: str) -> Refusal:
    return refused(InvalidInput(f"unknown_{field}", message, field=field), act)


def may_ask(actor: Actor, thing: Thing | None = None) -> Act:
    """About a customer or their account, staff need a case. Auditors, who open none, do not."""
    resource = describe(thing, actor) if thing else Resource("access")
    if isinstance(thing, User) and thing.id != actor.user_id and not people.customers().filter(id=thing.id).exists():
        resource = replace(resource, owner_id=None)
    audits = offers(actor, Permission.AUDIT_ACCESS)
    return require(actor, Permission.AUDIT_ACCESS if audits else Permission.EXPLAIN_ACCESS, resource)


def thing_for(actor: Actor, text: str) -> tuple[Thing | None, Act]:
    if not text:
        return None, may_ask(actor)
    thing = find_thing(text)
    act = may_ask(actor, thing)
    if thing is None:
        raise unknown(act, "object", _("There is no such account, user or resource."))
    return thing, act


def _action(act: Act, name: str) -> Action:
    if name not in permission_words.labels():
        raise unknown(act, "permission", _("There is no such permission. They are named like banking.view_account."))
    return action_named(name)


def _address(text: str | None) -> str | None:
    try:
        address = ipaddress.ip_address(text.replace("%", "?")) if text else None
    except ValueError:
        raise InvalidInput("invalid_input", _("Give an IP address, such as 192.0.2.7."), field="ip") from None
    return str(getattr(address, "ipv4_mapped", None) or address) if address else None


def _as_it_was(account: Account, resource: Resource, user: User, at: datetime) -> Resource:
    unended = Q(ended_at=None) | Q(ended_at__gt=at)
    unexpired = Q(expires_at=None) | Q(expires_at__gt=at)
    share = Share.objects.filter(unended, unexpired, account=account, user=user, accepted_at__lte=at).first()
    consent = Consent.objects.filter(unended, unexpired, account=account, staff=user, given_at__lte=at).first()
    return replace(
        resource,
        grant=Grant(share.id, Level(share.level), share.expires_at) if share else None,
        consent=Grant(consent.id, Level.READ, consent.expires_at) if consent else None,
    )


def _record(act: Act, subject: Actor, permission: Action, found: Explanation, *, is_use: bool, **details: Any) -> None:
    """A yes that a service will act on counts as a use of the right that gave it."""
    decision = found.decision
    if is_use and decision and act.decision is not None:
        act = replace(act, decision=replace(act.decision, right=decision.right))
    verdict = f"{decision.outcome}: {decision.reason}"
    record(
        EventType.ACCESS_CHECKED, act, about=subject.username, permission=str(permission), verdict=verdict, **details
    )


def about_user(actor: Actor, username: str, question: Question) -> Explanation:
    """As if they had just signed in with every factor."""
    thing, act = thing_for(actor, question.thing)
    permission, address = _action(act, question.permission), _address(question.ip_address)
    user = _find_user(clean_text(username, field="user", least=1, most=MAX_NAME_LENGTH))
    if user is None:
        raise unknown(act, "user", _("There is no such user."))
    if not graph.is_staff(user.id):
        about_them = may_ask(actor, user)
        act = act if thing else about_them
    zone, then = user.branch.zone, question.at
    if then is not None and not FIRST_YEAR <= then.year <= LAST_YEAR:
        message = _("Give a time from %(first)d to %(last)d.") % {"first": FIRST_YEAR, "last": LAST_YEAR}
        raise InvalidInput("invalid_input", message, field="at")
    then = then and then.replace(tzinfo=then.tzinfo or zone).astimezone(UTC)
    subject = actors.as_if_signed_in(user, Origin(Channel.WEB, address), at=then)
    subject = replace(subject, proof=replace(subject.proof, trusted_device=question.trusted_device))
    resource = describe(thing, subject) if thing else None
    if then and resource and isinstance(thing, Account):
        resource = _as_it_was(thing, resource, user, then)
    found = explain(subject, permission, resource, then or clock.now(), zone)
    supposing = {"at": then.isoformat() if then else "", "address": address or ""}
    _record(act, subject, permission, found, is_use=actor.key_id is not None and then is None, **supposing)
    return found


def about_token(actor: Actor, bearer: Actor, question: Question) -> Explanation:
    """For the user of a token, with no more proof than the token has. The actor is that user, or a system's key."""
    user, at = User.objects.select_related("branch").get(id=bearer.id), clock.now()
    origin = replace(bearer.origin, ip_address=_address(question.ip_address) or bearer.origin.ip_address)
    subject = replace(actors.person(user, origin, capacity=Capacity.EITHER), proof=bearer.proof)
    authorization = Authorization.objects.filter(id__in=[bearer.proof.authorization_id]).first()
    # With any other token the staff steps are still to do, so no staff permission gets a yes.
    if authorization and authorization.staff_roles:
        subject = replace(admission.as_authorized(subject, authorization), capacity=Capacity.EITHER)
    if actor.key_id is not None:
        thing, act = thing_for(actor, question.thing)
        resource = describe(thing, subject) if thing else None
    else:
        act = require(actor, Permission.VIEW_OWN_ACCESS, own_user(actor))
        resource = _as_they_may_know_it(subject, question.thing, at) if question.thing else None
    permission = _action(act, question.permission)
    found = explain(subject, permission, resource, at, user.branch.zone)
    _record(act, subject, permission, found, is_use=True, asked_about=resource.id if resource else "")
    return found


def _as_they_may_know_it(subject: Actor, text: str, at: datetime) -> Resource:
    """Somebody else's account or user gets the answer that a missing one does."""
    thing = find_thing(text)
    resource = describe(thing, subject) if thing else None
    if resource and (resource.type == OUTSIDE or resource.is_held_by(subject, at)):
        return resource
    if ":" in text:
        raise InvalidInput("unknown_object", _("There is no such resource."), field="object")
    places = frozenset({subject.branch, *(holding.branch for holding in subject.roles if holding.branch)})
    # Within their reach, for someone who is yet to show a staff sign-in: the answer is then to go and do that.
    unproved = not subject.has_done_staff_steps
    return (
        Resource("unknown", branches=places, manager_ids=frozenset({subject.id})) if unproved else Resource("unknown")
    )
