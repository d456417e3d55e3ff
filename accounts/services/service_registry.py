"""Registering services from a file, and switching one off."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from oauth2_provider.models import Application

from accounts.models import Approval, Authorization, Role, Service
from accounts.rules import service_file
from accounts.rules.service_file import MOST_SERVICES, Definition, in_units
from accounts.rules.service_terms import PASSWORD, Refresh, ServiceTerms
from accounts.rules.yaml_nodes import BadLine
from accounts.services import alerts, approvals, clients, revocation
from accounts.services.approvals import Kind, Line, Plan, Terms, differences
from audit.models import EventType
from audit.services.enforcement import require, require_or_propose
from audit.services.trail import Act, audited, record
from paysecure.core.actor import Actor
from paysecure.core.errors import InvalidInput, NotFound, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource

ADDED, CHANGED, UNCHANGED = "added", "changed", "unchanged"
# A service's registration as JSON, with its secret as a digest.
Entry = dict[str, Any]


def _entries(content: bytes, environment: Mapping[str, str] | None) -> list[Entry]:
    roles = list(Role.objects.order_by("id").values_list("key", flat=True))
    try:
        return [_entry(each) for each in service_file.read(content, roles=roles, environment=environment)]
    except BadLine as fault:
        raise InvalidInput("invalid_services", f"{fault} {_('Nothing was changed.')}", field="definitions") from None


def _entry(defined: Definition) -> Entry:
    stored = service.client.client_secret if (service := _registered(defined.client_id)) else ""
    return {
        "client_id": defined.client_id,
        "name": defined.name,
        "secret": clients.secret_digest(defined.client_id, defined.secret, stored),
        "uri": defined.uri,
        "redirect_uris": " ".join(defined.redirect_uris),
        "post_logout_redirect_uris": " ".join(defined.post_logout_redirect_uris),
        "terms": defined.terms.stored(),
        "enabled": defined.enabled,
    }


def entry_of(service: Service) -> Entry:
    copied = ("client_id", "name", "redirect_uris", "post_logout_redirect_uris")
    own = {"uri": service.uri, "terms": service.stored_terms, "enabled": service.enabled}
    return {name: getattr(service.client, name) for name in copied} | {"secret": service.client.client_secret, **own}


def facts(entry: Entry) -> dict[str, str]:
    """As a person reads it. Nothing that can be changed is left out, but for the secret itself."""
    terms = ServiceTerms.from_stored(entry["terms"])
    conditions = (
        f"{each.key}{f' ({in_units(each.limit)})' if each.limit else ''}: {each.behavior}" for each in terms.conditions
    )
    ends = f" ({in_units(terms.refresh_lifetime)})" if terms.refresh == Refresh.ROTATING else ""
    return {
        _("Name"): entry["name"],
        _("Kind"): _("Has a secret") if entry["secret"] else _("Public app, with no secret"),
        _("Address"): entry["uri"],
        _("Sends people back to"): entry["redirect_uris"],
        _("After signing out, to"): entry["post_logout_redirect_uris"],
        _("Admits"): ", ".join(terms.roles),
        _("Asks for"): ", ".join((PASSWORD, *terms.levels)),
        _("Conditions"): "; ".join(conditions),
        _("May call"): ", ".join(terms.whitelist),
        _("May also"): ", ".join(terms.privileges),
        _("Access token"): in_units(terms.token_lifetime) if terms.token_lifetime else _("The bank's setting"),
        _("Refresh"): f"{terms.refresh}{ends}",
        _("Switched on"): _("Yes") if entry["enabled"] else _("No"),
    }


def _registered(client_id: str) -> Service | None:
    locked = Service.objects.select_for_update(no_key=True).select_related("client")
    return locked.filter(client__client_id=client_id).first()


def _settled(entry: Entry, service: Service | None) -> Entry:
    return entry | {"enabled": service is None or service.enabled} if entry["enabled"] is None else entry


def _changes(entry: Entry, service: Service | None) -> list[Line]:
    old, new = facts(entry_of(service)) if service else {}, facts(_settled(entry, service))
    lines = [(label, old.get(label, ""), value) for label, value in new.items()]
    if service and entry["secret"] and entry["secret"] != service.client.client_secret:
        lines.append((_("Secret"), "", _("A new one")))
    return differences((f"{entry['client_id']}: {label}", before, after) for label, before, after in lines)


def _check_room(entries: Iterable[Entry]) -> None:
    others = Service.objects.exclude(client__client_id__in=(ids := [entry["client_id"] for entry in entries]))
    if others.count() + len(ids) > MOST_SERVICES:
        raise RuleBroken("too_many_services", _("A bank can have %d services.") % MOST_SERVICES)


def _save(act: Act, entry: Entry, reason: str) -> str:
    service = _registered(entry["client_id"])
    if not (lines := _changes(entry, service)):
        return UNCHANGED
    entry, act = _settled(entry, service), act.about(Resource("service", entry["client_id"]))
    before = (service.stored_terms, service.is_public) if service else None
    # Not update_or_create, whose stronger lock would deadlock with a token that is being issued.
    client = service.client if service else Application(client_id=entry["client_id"])
    for name in ("name", "redirect_uris", "post_logout_redirect_uris"):
        setattr(client, name, entry[name])
    client.client_type = Application.CLIENT_CONFIDENTIAL if entry["secret"] else Application.CLIENT_PUBLIC
    client.client_secret, client.hash_client_secret = entry["secret"], False
    client.authorization_grant_type = Application.GRANT_AUTHORIZATION_CODE
    client.save()
    saved = service or Service(client=client)
    saved.uri, saved.stored_terms, saved.enabled = entry["uri"], entry["terms"], entry["enabled"]
    saved.save()
    event_type = EventType.SERVICE_CHANGED if service else EventType.SERVICE_REGISTERED
    record(event_type, act, justification=reason, client_id=client.client_id, changes=list(map(str, lines)))
    if service is None:
        return ADDED
    if before != (service.stored_terms, service.is_public) or not service.enabled:
        # No token outlives the terms under which it was issued.
        revocation.end_authorizations(act, Authorization.objects.filter(service=service), "service_changed")
    return CHANGED


def load(*, actor: Actor, content: bytes, environment: Mapping[str, str]) -> dict[str, str]:
    """For the server, which has no second person: the security contacts are told. Returns what became of each."""
    with audited(act := require(actor, Permission.MANAGE_SERVICES, Resource("service"))):
        approvals.take_turn(actor)
        _check_room(entries := _entries(content, environment))
        outcomes = {entry["client_id"]: _save(act, entry, "Loaded on the server") for entry in entries}
        if done := [f"{key}: {outcome}" for key, outcome in outcomes.items() if outcome != UNCHANGED]:
            words = _("These services were loaded by a command on the server, without a second person.")
            alerts.send(act, "services_loaded", _("Services were loaded on the server"), words, *done)
    return outcomes


def register(*, actor: Actor, definition: Definition) -> None:
    with audited(act := require(actor, Permission.MANAGE_SERVICES, Resource("service", definition.client_id))):
        _save(act, _entry(definition), "")


def request_services(*, actor: Actor, definitions: str, reason: str) -> Approval | None:
    """The server's environment is not read: a page must not become a way to test what is in it."""
    with audited(require_or_propose(actor, Permission.MANAGE_SERVICES)):
        terms = {"services": _entries(definitions.encode(errors="replace"), None)}
    return approvals.submit(actor, _REGISTER, terms, reason)


def _plan(actor: Actor, terms: Terms) -> Plan:
    _check_room(entries := terms["services"])
    lines = [line for entry in entries for line in _changes(entry, _registered(entry["client_id"]))]
    return Plan(Resource("service"), lines)


def _apply(act: Act, terms: Terms, reason: str) -> None:
    for entry in terms["services"]:
        _save(act, entry, reason)


def switch(*, actor: Actor, client_id: str, on: bool, reason: str) -> Approval | None:
    """Switching off needs no second person, and signs everyone out of the service."""
    return approvals.submit(actor, _SWITCH, {"client_id": client_id, "on": on}, reason)


def _switched(terms: Terms) -> Terms:
    if (service := _registered(terms["client_id"])) is None:
        raise NotFound("not_found", _("There is no such service."))
    return {"services": [entry_of(service) | {"enabled": terms["on"]}]}


def _plan_switch(actor: Actor, terms: Terms) -> Plan:
    resource = Resource("service", terms["client_id"], only_restricts=not terms["on"])
    return replace(_plan(actor, _switched(terms)), resource=resource)


def _apply_switch(act: Act, terms: Terms, reason: str) -> None:
    _apply(act, _switched(terms), reason)


_WHO = (Permission.MANAGE_SERVICES, Permission.APPROVE_ACCESS)
_REGISTER = approvals.register(Kind("services", gettext_lazy("Register or change services"), *_WHO, _plan, _apply))
_SWITCH = approvals.register(
    Kind("service_switch", gettext_lazy("Switch a service on or off"), *_WHO, _plan_switch, _apply_switch)
)
