"""Editing deny policies. Denying more takes effect at once; denying less needs a second person."""

import ipaddress
from collections.abc import Collection
from typing import Any
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.access import graph
from accounts.models import Approval, Policy, User
from accounts.models.rights import CLASSIFICATIONS
from accounts.services import alerts, approvals, effects, permission_words, safeguards
from accounts.services.approvals import Kind, Plan, Terms, differences
from accounts.services.effects import Effect
from accounts.services.policy_words import PolicyWords
from accounts.services.role_editor import custom_key
from accounts.services.users import MAX_CLEARANCE, clean_details
from audit.models import EventType
from audit.services.trail import Act, record
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput, NotFound, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.policy import LIST_TERMS, SWITCHES, covers_customers, denies_as_much, is_readable
from paysecure.core.resource import Resource
from paysecure.core.text import fold, scrub
from paysecure.db.validation import clean_text

MOST_POLICIES, MOST_DEPARTMENTS, MOST_NETWORKS, MAX_NAME_LENGTH = 100, 20, 50, 150


def terms_for(
    key: str | None,
    *,
    name: str,
    enabled: bool = True,
    customers_too: bool = False,
    clearance_below: int | None = None,
    outside_networks: Collection[str] = (),
    **more: Any,
) -> Terms:
    """With no key, a new policy. The other arguments are its lists and its switches, under their terms' names."""
    assert more.keys() <= {*LIST_TERMS, *SWITCHES}
    when = {switch: bool(more.get(switch)) for switch in SWITCHES}
    when_too = {"clearance_below": clearance_below, "outside_networks": sorted(set(outside_networks))}
    lists = {term: sorted(set(more.get(term, ()))) for term in LIST_TERMS}
    policy = _given({**lists, "customers_too": customers_too, "when": _given(when | when_too)})
    return {"key": key, "name": name, "enabled": enabled, "policy": policy}


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value}


def save_policy(*, actor: Actor, terms: Terms, reason: str) -> Approval | None:
    return approvals.submit(actor, EDIT, terms, reason)


def is_stricter_class(old: str, new: str) -> bool:
    """Whether every policy that binds the old classification binds the new one."""
    stored = [
        terms for terms in Policy.objects.filter(enabled=True).values_list("terms", flat=True) if is_readable(terms)
    ]
    named = [terms["classifications"] for terms in stored if "classifications" in terms]
    ranks = list(CLASSIFICATIONS)
    return ranks.index(new) >= ranks.index(old) and all(new in each for each in named if old in each)


def _network(text: str) -> str:
    try:
        return str(ipaddress.ip_network(clean_text(text, field="outside_networks", most=50).replace("%", "?")))
    except ValueError:
        message = _("“%s” is not a network. Write it like 192.0.2.0/24 or 2001:db8::/32.") % scrub(text, 50)
        raise InvalidInput("invalid_input", message, field="outside_networks") from None


def _clean(policy: dict[str, Any]) -> dict[str, Any]:
    when, choose = dict(policy.get("when", {})), _("Choose from the options shown.")
    known = {
        "roles": graph.load_graph().roles,
        "permissions": permission_words.labels(),
        "classifications": CLASSIFICATIONS,
    }
    faults = {term: not set(policy.get(term, ())) <= options.keys() and choose for term, options in known.items()}
    for field, given, most in (
        ("departments", policy.get("departments", ()), MOST_DEPARTMENTS),
        ("outside_networks", when.get("outside_networks", ()), MOST_NETWORKS),
    ):
        faults[field] = len(given) > most and _("Give at most %d.") % most
    if when.get("clearance_below", 1) not in range(1, MAX_CLEARANCE + 1):
        faults["clearance_below"] = _("Give a number from 1 to %d.") % MAX_CLEARANCE
    for field, fault in faults.items():
        if fault:
            raise InvalidInput("invalid_input", fault, field=field)
    departments = sorted({clean_details(department=each)["department"] for each in policy.get("departments", ())})
    when["outside_networks"] = sorted(set(map(_network, when.get("outside_networks", ()))))
    cleaned = _given(policy | {"departments": departments, "when": _given(when)})
    if not is_readable(cleaned):
        raise InvalidInput("invalid_input", _("These are not a policy's terms."))
    return cleaned


def _read(terms: Terms) -> tuple[Policy | None, Policy]:
    name = clean_text(terms["name"], field="name", least=1, most=MAX_NAME_LENGTH)
    stored = {policy.key: policy for policy in Policy.objects.all()}
    old = stored.get(terms["key"])
    if terms["key"] is not None and old is None:
        raise NotFound("not_found", _("There is no such policy."))
    if any(fold(each.name) == fold(name) for each in stored.values() if each is not old):
        raise Conflict("policy_name", _("There is a policy of that name already."), field="name")
    if old is None and len(stored) >= MOST_POLICIES:
        raise RuleBroken("too_many_policies", _("A bank can have %d policies. Edit one that is off.") % MOST_POLICIES)
    key = old.key if old else custom_key(name, stored)
    return old, Policy(key=key, name=name, enabled=bool(terms["enabled"]), terms=_clean(terms["policy"]))


def _facts(policy: Policy, words: PolicyWords) -> dict[str, str]:
    return {_("Name"): policy.name, _("In force"): _("Yes") if policy.enabled else _("No"), **words.facts(policy.terms)}


def _plan(actor: Actor, terms: Terms) -> Plan:
    (old, new), words = _read(terms), PolicyWords()
    before, after = _facts(old, words) if old else {}, _facts(new, words)
    lines = differences((f"{(old or new).name}: {label}", before.get(label, ""), after[label]) for label in after)
    stricter = old is None or not old.enabled or (new.enabled and denies_as_much(new.terms, old.terms))
    return Plan(Resource("policy", new.key, only_restricts=stricter), lines)


def _bound_by(policy: Policy | None) -> set[UUID]:
    if policy is None or not policy.enabled:
        return set()
    terms = policy.terms if is_readable(policy.terms) else {}
    users = User.objects.filter(deleted_at=None) if covers_customers(terms) else graph.staff()
    if "roles" in terms:
        users = users.filter(id__in=graph.holders_of_roles(graph.load_graph().above(terms["roles"])))
    if "departments" in terms:
        users = users.filter(department__in=terms["departments"])
    return set(users.values_list("id", flat=True))


def _effects(actor: Actor, terms: Terms) -> list[Effect]:
    (old, new), words = _read(terms), PolicyWords()
    was, will = _bound_by(old), _bound_by(new)
    freed, refused = ((words.refuses(each.terms),) if each else () for each in (old, new))
    return effects.grouped(
        {
            user_id: (freed * (user_id in was), refused * (user_id in will))
            for user_id in (was ^ will if freed == refused else was | will)
        }
    )


def _apply(act: Act, terms: Terms, reason: str) -> None:
    (_old, new), lines = _read(terms), _plan(act.actor, terms).lines
    with safeguards.keeping_control(act.actor):
        Policy.objects.update_or_create(
            key=new.key, defaults={"name": new.name, "terms": new.terms, "enabled": new.enabled}
        )
    record(EventType.POLICY_CHANGED, act, justification=reason)
    # One administrator can add a policy, and it can keep the others, or the auditors, from their work.
    who = act.approving[1] if act.approving else act.actor.username
    said = [_("%s made this change:") % who, *map(str, lines)]
    alerts.send(act, "policy_changed", _("A policy was added or changed"), *said, reason)


EDIT = approvals.register(
    Kind(
        "policy",
        gettext_lazy("Add or change a policy"),
        Permission.MANAGE_POLICIES,
        Permission.APPROVE_ACCESS,
        _plan,
        _apply,
        _effects,
    )
)
