"""Editing sign-in flows. Asking for more takes effect at once; asking for less needs a second person."""

from collections.abc import Collection
from functools import cache
from typing import Any
from uuid import UUID

from django.utils.text import slugify
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.access import graph
from accounts.models import Approval, Flow, Role
from accounts.models.flow import STEP_NAMES
from accounts.models.institution import MINUTES_PER_DAY
from accounts.rules import flows
from accounts.rules.flows import Condition, Step
from accounts.rules.shipped import CUSTOMER_FLOW, FLOWS, STAFF_FLOW
from accounts.selectors import people
from accounts.services import approvals, effects, steps, users
from accounts.services.approvals import Kind, Plan, Preview, Terms, differences
from accounts.services.effects import Effect
from accounts.services.words import time_of_day
from audit.models import EventType
from audit.services.trail import Act, record
from paysecure.core.actor import Actor, Reach
from paysecure.core.errors import Conflict, InvalidInput
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.validation import clean_text

MOST_STEPS, MOST_FAILURES, MOST_DAYS = 3, 100, 365
FOR_EVERYONE = (CUSTOMER_FLOW, STAFF_FLOW)


def save_flow(
    *, actor: Actor, key: str | None, name: str, roles: Collection[str], terms: flows.Terms, reason: str
) -> Approval | None:
    """With no key, a new flow."""
    return approvals.submit(actor, _KIND, _asked(key, name, roles, terms), reason)


def preview(*, actor: Actor, key: str | None, name: str, roles: Collection[str], terms: flows.Terms) -> Preview:
    return approvals.preview(actor, _KIND, _asked(key, name, roles, terms))


def _asked(key: str | None, name: str, roles: Collection[str], terms: flows.Terms) -> Terms:
    return {"key": key, "name": name, "roles": sorted(set(roles)), "flow": terms.stored()}


def delete_flow(*, actor: Actor, key: str, reason: str) -> Approval | None:
    return approvals.submit(actor, _DELETION, {"key": key}, reason)


def conditions_in_words(terms: flows.Terms) -> list[str]:
    return [_condition_in_words(each, terms.when[each]) for each in Condition if each in terms.when]


def _condition_in_words(condition: Condition, value: Any) -> str:
    match condition:
        case Condition.NEW_NETWORK:
            return _("The network has never been seen for them")
        case Condition.RECENT_FAILURES:
            return _("More than %d failures in 24 hours") % int(value)
        case Condition.NOT_ASKED_LATELY:
            return _("%d days since they last passed an extra step") % int(value)
        case Condition.NON_WORKING_DAY:
            return _("It is not a working day")
        case Condition.NIGHT:
            return _("From %(start)s to %(end)s") % {"start": time_of_day(value[0]), "end": time_of_day(value[1])}
        case Condition.FAILED_EMAIL_CODE:
            return _("A failed e-mail code in 24 hours")


def steps_in_words(terms: flows.Terms) -> list[str]:
    return [_("Password"), *(str(STEP_NAMES[step]) for step in terms.always)]


def _is_valid(condition: Condition, value: Any) -> bool:
    match condition:
        case Condition.RECENT_FAILURES:
            return type(value) is int and 0 <= value <= MOST_FAILURES
        case Condition.NOT_ASKED_LATELY:
            return type(value) is int and 1 <= value <= MOST_DAYS
        case Condition.NIGHT:
            return len(set(value)) == len(value) == 2 and all(minute in range(MINUTES_PER_DAY) for minute in value)
    return value is True


def _read(asked: Terms) -> tuple[Flow | None, Flow]:
    name = clean_text(asked["name"], field="name", least=1, most=100)
    key = asked["key"] or slugify(name)[:60] or "flow"
    old = Flow.objects.filter(key=key).first()
    if (old is None) != (asked["key"] is None) or Flow.objects.filter(name=name).exclude(key=key).exists():
        raise Conflict("flow_name", _("There is a flow of that name already."), field="name")
    roles = [] if key in FOR_EVERYONE else users.roles_named(asked["roles"], "roles")
    new = Flow(key=key, name=name, roles=[role.key for role in roles], stored_terms=asked["flow"])
    terms, for_staff = new.terms, key == STAFF_FLOW or any(role.reach != Reach.OWN for role in roles)
    faults = (
        ("always", len(terms.always) > MOST_STEPS, _("Choose at most %d steps.") % MOST_STEPS),
        (
            "always",
            for_staff and Step.OWN_FACTOR in terms.always,
            _("A factor that can be skipped is for customers only."),
        ),
        (
            "always",
            key == STAFF_FLOW and not set(terms.always) - {Step.EMAIL_CODE},
            _("Staff always give a second factor other than e-mail."),
        ),
        (
            "working_days_only",
            terms.working_days_only and (key == CUSTOMER_FLOW or any(role.reach == Reach.OWN for role in roles)),
            _("Customers reach their own banking on any day."),
        ),
        (None, not all(_is_valid(*each) for each in terms.when.items()), _("A condition's figure is out of range.")),
    )
    for field, broken, message in faults:
        if broken:
            raise InvalidInput("invalid_input", message, field=field)
    return old, new


def _fact_names() -> list[str]:
    return [_("name"), _("roles"), _("always asks"), _("one more step when"), _("working days only")]


def _facts(flow: Flow | None) -> list[str]:
    if flow is None:
        return [""] * 5
    terms, roles = flow.terms, Role.objects.filter(key__in=flow.roles).order_by("id").values_list("name", flat=True)
    words = (roles, steps_in_words(terms), conditions_in_words(terms))
    return [flow.name, *("; ".join(each) for each in words), _("Yes") if terms.working_days_only else _("No")]


def _plan(actor: Actor, asked: Terms) -> Plan:
    old, new = _read(asked)
    labels = [f"{(old or new).name}: {name}" for name in _fact_names()]
    stricter = old is None or (set(new.roles) >= set(old.roles) and new.terms.asks_as_much_as(old.terms))
    lines = differences(zip(labels, _facts(old), _facts(new), strict=True))
    return Plan(Resource("flow", new.key, only_restricts=stricter), lines)


def _asks(flow: Flow | None) -> list[str]:
    if flow is None:
        return []
    more = [_("one more step: %s") % condition for condition in conditions_in_words(flow.terms)]
    return [*steps_in_words(flow.terms)[1:], *more, *[_("a working day")] * flow.terms.working_days_only]


def _followers(flow: Flow | None) -> set[UUID]:
    if flow is not None and flow.key in FOR_EVERYONE:
        users = people.customers() if flow.key == CUSTOMER_FLOW else graph.staff()
    else:
        users = graph.holders_of_roles(graph.load_graph().above(flow.roles if flow else []))
    return set(users.values_list("id", flat=True))


def _effects(actor: Actor, asked: Terms) -> list[Effect]:
    old, new = _read(asked)
    return effects.on_staff_sign_in(actor, flow=new) + _effects_between(old, new)


def _effects_between(old: Flow | None, new: Flow | None) -> list[Effect]:
    (was, will), (asked_before, asked_after) = map(_followers, (old, new)), map(_asks, (old, new))

    @cache
    def change(follows_old: bool, follows_new: bool) -> tuple[tuple[str, ...], ...]:
        before, after = asked_before * follows_old, asked_after * follows_new
        return tuple(
            tuple(_("Signing in without %s") % each for each in these if each not in those)
            for these, those in ((before, after), (after, before))
        )

    return effects.grouped({user_id: change(user_id in was, user_id in will) for user_id in was | will})


def _apply(act: Act, asked: Terms, reason: str) -> None:
    able, (old, new) = steps.administrators_who_can_sign_in(act.actor), _read(asked)
    Flow.objects.update_or_create(
        key=new.key, defaults={"name": new.name, "roles": new.roles, "stored_terms": new.stored_terms}
    )
    steps.refuse_locking_out(act.actor, able)
    record(EventType.FLOW_CHANGED, act, justification=reason, new=old is None)


def _added_flow(asked: Terms) -> Flow:
    flow = Flow.objects.filter(key=asked["key"]).exclude(key__in=FLOWS).first()
    if flow is None:
        raise Conflict("flow_ships", _("Only a flow that the bank has added can be deleted."))
    return flow


def _plan_deleting(actor: Actor, asked: Terms) -> Plan:
    flow = _added_flow(asked)
    lines = [(f"{flow.name}: {name}", fact, "") for name, fact in zip(_fact_names(), _facts(flow), strict=True)]
    return Plan(Resource("flow", flow.key, only_restricts=not flow.roles), differences(lines))


def _apply_deleting(act: Act, asked: Terms, reason: str) -> None:
    _added_flow(asked).delete()
    record(EventType.FLOW_CHANGED, act, justification=reason, deleted=True)


_DELETION = approvals.register(
    Kind(
        "flow_deletion",
        gettext_lazy("Delete a sign-in flow"),
        Permission.MANAGE_SETTINGS,
        Permission.APPROVE_ACCESS,
        _plan_deleting,
        _apply_deleting,
        lambda actor, asked: _effects_between(_added_flow(asked), None),
    )
)
_KIND = approvals.register(
    Kind(
        "flow",
        gettext_lazy("Change a sign-in flow"),
        Permission.MANAGE_SETTINGS,
        Permission.APPROVE_ACCESS,
        _plan,
        _apply,
        _effects,
    )
)
