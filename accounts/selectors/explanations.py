"""A decision in words: each of its four checks, up to the one that settled it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Policy
from accounts.services import permission_words
from accounts.services.policy_words import PolicyWords
from accounts.services.words import moment
from paysecure.core.actor import Actor, Holding
from paysecure.core.decision import Decision, Reason, decide, path_of
from paysecure.core.permissions import Action, Trait
from paysecure.core.resource import Resource

# What stops an answer at each of the four checks.
_STOPS: tuple[dict[Reason, Any], ...] = (
    {
        Reason.NOT_SIGNED_IN: gettext_lazy("Nobody is signed in."),
        Reason.USER_INACTIVE: gettext_lazy("The user is disabled."),
        Reason.SESSION_EXPIRED: gettext_lazy("The session or token has ended."),
        Reason.NETWORK_CHANGED: gettext_lazy("The session has moved to another network, and must prove itself again."),
    },
    {
        Reason.POLICY: gettext_lazy("A policy denies it."),
        Reason.POLICY_ERROR: gettext_lazy("A policy cannot be read, so it denies."),
    },
    {
        Reason.NO_PERMISSION: gettext_lazy("No role or grant of theirs gives this permission."),
        Reason.NOT_YOURS: gettext_lazy("It is not theirs, and is not shared with them or bound to them."),
        Reason.SHARE_TOO_LOW: gettext_lazy("Their share does not go that far."),
        Reason.OWN_AFFAIRS: gettext_lazy("It is their own or shared with them, so no staff power applies to it."),
        Reason.OWN_REQUEST: gettext_lazy("It is their own request."),
        Reason.CONFLICT_OF_INTEREST: gettext_lazy("They invited or manage the customer, or had a hand in the request."),
        Reason.OUT_OF_REACH: gettext_lazy("They hold the permission, but not for this."),
    },
    {
        Reason.STAFF_FACTOR_REQUIRED: gettext_lazy("They must finish a staff sign-in first."),
        Reason.CASE_REQUIRED: gettext_lazy("They must open a case on the customer first."),
        Reason.FRESH_FACTOR_REQUIRED: gettext_lazy("They must give a fresh factor first."),
        Reason.NEW_SIGN_IN_REQUIRED: gettext_lazy("They must sign in again first."),
        Reason.SECOND_PERSON_REQUIRED: gettext_lazy("A second person must approve, unless the change only restricts."),
    },
)


@dataclass(frozen=True)
class Step:
    passed: bool
    words: str


@dataclass(frozen=True)
class Explanation:
    decision: Decision
    steps: list[Step]
    # Every role path and grant by which they hold the permission, whether or not it decided.
    held_through: list[str]


def holding_in_words(holding: Holding, zone: ZoneInfo) -> str:
    limits = [permission_words.where(holding.reach, holding.branch, holding.resource)]
    if holding.until:
        limits.append(_("until %s") % moment(holding.until, zone))
    return ", ".join(filter(None, [path_of(holding), *limits]))


def _what_allows(decision: Decision) -> str:
    if decision.reason == Reason.OWNER:
        return _("It is their own.")
    return _("It is allowed through: %s.") % decision.basis if decision.basis else _("Every user holds it.")


def _conditions_met(decision: Decision, permission: Action) -> str:
    met = [_("an open case")] * (decision.case is not None and Trait.CASE in permission.traits)
    met += [_("a fresh factor")] * (Trait.FRESH in permission.traits)
    return _("Its conditions are met: %s.") % ", ".join(met) if met else _("It has no further condition.")


def _why_stopped(decision: Decision, words: str) -> str:
    policy = Policy.objects.filter(key=decision.basis).first() if decision.reason == Reason.POLICY else None
    if policy is not None:
        return f"{words} {policy.name} ({policy.key}): {PolicyWords().refuses(policy.terms)}."
    return f"{words} ({decision.basis})" if decision.basis and decision.reason not in _STOPS[3] else words


def explain(subject: Actor, permission: Action, resource: Resource | None, at: datetime, zone: ZoneInfo) -> Explanation:
    decision = decide(subject, permission, resource, at)
    passed = (
        _("The user is active."),
        _("No policy denies it."),
        _what_allows(decision),
        _conditions_met(decision, permission),
    )
    steps = []
    for stops, words in zip(_STOPS, passed, strict=True):
        if decision.reason in stops:
            steps.append(Step(False, _why_stopped(decision, str(stops[decision.reason]))))
            break
        steps.append(Step(True, words))
    ways = [holding_in_words(holding, zone) for holding in subject.permissions.get(permission, ())]
    return Explanation(decision, steps, list(dict.fromkeys(ways)))
