"""Who would gain or lose what by a change, worked out from the bank as it stands."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from accounts.access import actors
from accounts.access import graph as stored
from accounts.models import Flow, User
from accounts.rules.roles import Power, Right, RoleGraph
from accounts.services import permission_words, steps
from paysecure.core.actor import Actor
from paysecure.core.bank import Limits

_MOST_NAMED = 30


class Effect(NamedTuple):
    who: str
    gains: Sequence[str] = ()
    loses: Sequence[str] = ()


def _in_words(powers: set[Power], but: set[Power], labels: Mapping[str, str]) -> tuple[str, ...]:
    said = []
    for power in powers:
        if not power.is_covered_by(but):
            where = permission_words.where(power.reach, power.branch, power.resource)
            said.append(labels.get(power.permission, power.permission) + (f": {where}" if where else ""))
    return tuple(sorted(said))


def _change(before: set[Power], after: set[Power], labels: Mapping[str, str]) -> tuple[tuple[str, ...], ...]:
    return _in_words(after, before, labels), _in_words(before, after, labels)


def for_one(who: str, before: Collection[Right], after: Collection[Right]) -> list[Effect]:
    graph = stored.load_graph()
    return [Effect(who, *_change(graph.powers(before), graph.powers(after), permission_words.labels()))]


def of_editing(key: str, before: RoleGraph, after: RoleGraph) -> list[Effect]:
    """For everyone who holds the role, at any depth."""
    labels = permission_words.labels()

    @cache
    def change(rights: frozenset[Right]) -> tuple[tuple[str, ...], ...]:
        return _change(before.powers(rights), after.powers(rights), labels)

    holders = stored.rights_by_user(stored.holders_of_roles(before.above([key])))
    return grouped({user_id: change(frozenset(rights)) for user_id, rights in holders.items()})


def grouped(changes: Mapping[UUID, tuple[tuple[str, ...], ...]]) -> list[Effect]:
    """One effect for all the people whose gains and losses are the same."""
    alike = defaultdict(list)
    for user_id, change in changes.items():
        if any(change):
            alike[change].append(user_id)
    staff = dict(stored.staff().values_list("id", "username"))
    return sorted(Effect(_who(user_ids, staff), *change) for change, user_ids in alike.items())


def _who(user_ids: list[UUID], staff: Mapping[UUID, str]) -> str:
    """Staff by name, and customers by number."""
    names = sorted(staff[each] for each in user_ids if each in staff)
    parts, unnamed, customers = names[:_MOST_NAMED], len(names) - _MOST_NAMED, len(user_ids) - len(names)
    if unnamed > 0:
        parts.append(_("%(count)d more staff") % {"count": unnamed})
    if customers:
        parts.append(ngettext("%(count)s customer", "%(count)s customers", customers) % {"count": f"{customers:,}"})
    return ", ".join(parts)


def username_of(user_id: str) -> str:
    return User.objects.get(id=user_id).username


def on_staff_sign_in(actor: Actor, *, flow: Flow | None = None, limits: Limits | None = None) -> list[Effect]:
    """The staff who would lack a factor under this flow, or under these settings."""
    losses = (
        (steps.can_do_staff_steps, _("Staff sign-in altogether: they lack a factor that it would ask for")),
        (steps.can_always_do_staff_steps, _("Staff sign-in from a new network: they have no factor to spare")),
    )
    changes = {}
    for user in stored.staff().filter(is_active=True):
        now = actors.person(user, actor.origin)
        then = replace(now, bank=replace(now.bank, limits=limits or now.bank.limits))
        changes[user.id] = ((), tuple(words for able, words in losses if not able(then, flow) and able(now))[:1])
    return grouped(changes)
