"""What a review looks at. Each sort of right can be listed, dated by its last use, and taken away."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import CharField, Count, Max, Q, QuerySet, Value
from django.db.models.functions import Cast, Concat
from django.utils.text import capfirst
from django.utils.translation import gettext as _

from accounts.access import graph
from accounts.models import ApiKey, DirectGrant, ReviewItem, RoleAssignment, User
from accounts.models.rights import Held
from accounts.rules.shipped import ROLES
from accounts.services import (
    api_keys,
    approvals,
    direct_grants,
    permission_words,
    role_changes,
    role_editor,
    user_changes,
)
from accounts.services.approvals import Line, Plan
from accounts.services.words import moment
from audit.models import Event, EventType
from audit.models.event import ROUTINE_REASONS
from audit.services.trail import Act
from paysecure.core import clock
from paysecure.core.actor import Actor, Reach
from paysecure.core.resource import Resource

MOST_CUSTOMERS = 500
_FAILURES = (EventType.ACCESS_DENIED, EventType.SIGN_IN_FAILED, EventType.CODE_FAILED)


def _latest(events: QuerySet[Event], by: str) -> dict[Any, datetime]:
    return dict(events.values_list(by).annotate(Max("timestamp")).order_by())


def _held_item(held: Held, user: User, what: str) -> ReviewItem:
    said = [permission_words.where(Reach.BANK, held.branch_id, held.resource_id)]
    said += [_("since %s") % moment(held.granted_at, user.branch.zone)]
    said += [_("until %s") % moment(held.expires_at, user.branch.zone)] if held.expires_at else []
    said += [f"“{held.justification}”"] * bool(held.justification)
    said += [_("The user is disabled")] * (not user.is_active)
    return ReviewItem(right=held.right, subject=user, what=what, detail=capfirst(" · ".join(filter(None, said))))


class Sort:
    """A right is named "prefix:name". The methods take and give the names alone."""

    prefix: str

    def live(self, names: Collection[str]) -> set[str]:
        raise NotImplementedError

    def last_used(self, names: Collection[str]) -> dict[str, datetime]:
        used = _latest(Event.objects.filter(right_used__in=[f"{self.prefix}:{name}" for name in names]), "right_used")
        return {right.partition(":")[2]: at for right, at in used.items()}

    def plan(self, actor: Actor, name: str) -> Plan:
        raise NotImplementedError

    def remove(self, act: Act, name: str, reason: str) -> None:
        raise NotImplementedError


def _keys(rows: QuerySet[Any], names: Collection[str]) -> set[str]:
    return {str(pk) for pk in rows.filter(pk__in=names).values_list("pk", flat=True)}


class Assignments(Sort):
    prefix = RoleAssignment.kind

    def items(self) -> Iterator[ReviewItem]:
        """Staff roles, and whatever else the bank has defined. Being a customer is not up for review."""
        plain = [key for key, role in ROLES.items() if role.reach == Reach.OWN]
        rows = RoleAssignment.objects.standing(clock.now()).exclude(role__key__in=plain)
        for each in rows.select_related("role", "user__branch").order_by("user__username", "id"):
            yield _held_item(each, each.user, _("Role: %s") % each.role.name)

    def live(self, names: Collection[str]) -> set[str]:
        return _keys(RoleAssignment.objects.live(clock.now()), names)

    def last_used(self, names: Collection[str]) -> dict[str, datetime]:
        """Events from before the trail named the right name only the role."""
        used = super().last_used(names)
        unused = RoleAssignment.objects.filter(pk__in=set(names) - used.keys())
        held = {(user, role): str(pk) for pk, user, role in unused.values_list("pk", "user", "role__name")}
        old = Event.objects.filter(user_id__in=[user for user, _role in held], right_used=None, result="success")
        for user, role, at in old.values_list("user_id", "staff_role").annotate(Max("timestamp")).order_by():
            if (user, role) in held:
                used[held[user, role]] = at
        return used

    def plan(self, actor: Actor, name: str) -> Plan:
        return role_changes.plan_removal(actor, {"assignment": int(name)})

    def remove(self, act: Act, name: str, reason: str) -> None:
        role_changes.apply_removal(act, {"assignment": int(name)}, reason)


class Grants(Sort):
    prefix = DirectGrant.kind

    def items(self) -> Iterator[ReviewItem]:
        rows, labels = DirectGrant.objects.live(clock.now()), permission_words.labels()
        for each in rows.select_related("user__branch").order_by("user__username", "id"):
            yield _held_item(each, each.user, _("Direct grant: %s") % labels[each.permission])

    def live(self, names: Collection[str]) -> set[str]:
        return _keys(DirectGrant.objects.live(clock.now()), names)

    def plan(self, actor: Actor, name: str) -> Plan:
        return direct_grants.plan_removal(actor, {"grant": int(name)})

    def remove(self, act: Act, name: str, reason: str) -> None:
        direct_grants.apply_removal(act, {"grant": int(name)}, reason)


class Keys(Sort):
    prefix = "key"

    def items(self) -> Iterator[ReviewItem]:
        for key in ApiKey.objects.live(clock.now()).select_related("owner").order_by("name"):
            said = [", ".join(key.scopes), *[_("Whoever collected it is disabled")] * (not key.owner.is_active)]
            yield ReviewItem(
                right=key.right, subject=key.owner, what=_("API key: %s") % key.name, detail=". ".join(said)
            )

    def live(self, names: Collection[str]) -> set[str]:
        return _keys(ApiKey.objects.live(clock.now()), names)

    def last_used(self, names: Collection[str]) -> dict[str, datetime]:
        return {str(key.id): key.last_used_at for key in ApiKey.objects.filter(id__in=names) if key.last_used_at}

    def plan(self, actor: Actor, name: str) -> Plan:
        return api_keys.plan_removal(actor, {"key": name})

    def remove(self, act: Act, name: str, reason: str) -> None:
        api_keys.apply_removal(act, {"key": name}, reason)


class RoleContents(Sort):
    """A permission that the bank has put into a role, named "role:permission"."""

    prefix = "role"

    def items(self) -> Iterator[ReviewItem]:
        labels = permission_words.labels()
        for key, role in graph.load_graph().roles.items():
            for permission in sorted(role.permissions.difference(ROLES[key].permissions if key in ROLES else ())):
                what = _("In the role %(role)s: %(what)s") % {
                    "role": role.name,
                    "what": labels.get(permission, permission),
                }
                yield ReviewItem(right=f"{self.prefix}:{key}:{permission}", what=what, detail=_("Added by the bank"))

    def live(self, names: Collection[str]) -> set[str]:
        roles = graph.load_graph().roles
        return {f"{key}:{permission}" for key, role in roles.items() for permission in role.permissions} & set(names)

    def last_used(self, names: Collection[str]) -> dict[str, datetime]:
        roles = graph.load_graph()
        used: dict[str, datetime] = {}
        for name in self.live(names):
            key, _colon, permission = name.partition(":")
            ever = RoleAssignment.objects.filter(role__key__in=roles.above([key]))
            rights = ever.values(name=Concat(Value(f"{Assignments.prefix}:"), Cast("id", CharField())))
            events = Event.objects.filter(
                Q(action=permission) | Q(details__permission=permission), right_used__in=rights
            )
            if at := events.aggregate(at=Max("timestamp"))["at"]:
                used[name] = at
        return used

    def plan(self, actor: Actor, name: str) -> Plan:
        return role_editor.EDIT.plan(actor, role_editor.terms_without(*name.split(":")))

    def remove(self, act: Act, name: str, reason: str) -> None:
        role_editor.EDIT.apply(act, role_editor.terms_without(*name.split(":")), reason)


class SignIns(Sort):
    """A person who has often been refused. The right is their sign-in, and removing it disables them."""

    prefix = "user"

    def items(self, *, since: datetime, least: int, staff_only: bool) -> Iterator[ReviewItem]:
        events = Event.objects.filter(timestamp__gte=since, event_type__in=_FAILURES).exclude(
            reason__in=ROUTINE_REASONS
        )
        reasons: dict[UUID, Counter[str]] = defaultdict(Counter)
        for user_id, reason, count in events.values_list("user_id", "reason").annotate(Count("id")).order_by():
            if user_id is not None:
                reasons[user_id][reason] = count
        often = sorted((each for each in reasons if reasons[each].total() >= least), key=lambda e: -reasons[e].total())
        staff = set(graph.staff().values_list("id", flat=True))
        customers = [each for each in often if each not in staff][: 0 if staff_only else MOST_CUSTOMERS]
        active = User.objects.filter(is_active=True).in_bulk([*staff.intersection(often), *customers])
        for user in (active[each] for each in often if each in active):
            detail = ", ".join(f"{reason}: {count}" for reason, count in reasons[user.id].most_common())
            what = _("Signing in, after %d refusals and failed tries") % reasons[user.id].total()
            yield ReviewItem(right=f"{self.prefix}:{user.id}", subject=user, what=what, detail=detail)

    def live(self, names: Collection[str]) -> set[str]:
        return _keys(User.objects.filter(is_active=True), names)

    def last_used(self, names: Collection[str]) -> dict[str, datetime]:
        used = _latest(Event.objects.filter(user_id__in=names, event_type=EventType.SIGNED_IN), "user_id")
        return {str(user_id): at for user_id, at in used.items()}

    def plan(self, actor: Actor, name: str) -> Plan:
        user, _resource = approvals.subject_of(actor, {"user": name})
        resource = Resource("user", name, user.id, only_restricts=True)
        return Plan(resource, [Line(_("User"), _("Active"), _("Disabled"))], user)

    def remove(self, act: Act, name: str, reason: str) -> None:
        user_changes.disable(act, User.objects.lock(UUID(name)), reason)


ASSIGNMENTS, GRANTS, KEYS, ROLE_CONTENTS, SIGN_INS = Assignments(), Grants(), Keys(), RoleContents(), SignIns()
_SORTS = {sort.prefix: sort for sort in (ASSIGNMENTS, GRANTS, KEYS, ROLE_CONTENTS, SIGN_INS)}


def sort_of(item: ReviewItem) -> tuple[Sort, str]:
    prefix, _colon, name = item.right.partition(":")
    return _SORTS[prefix], name


def _by_sort(items: Iterable[ReviewItem]) -> dict[Sort, list[str]]:
    names = defaultdict(list)
    for sort, name in map(sort_of, items):
        names[sort].append(name)
    return names


def still_held(items: Iterable[ReviewItem]) -> set[str]:
    return {f"{sort.prefix}:{name}" for sort, names in _by_sort(items).items() for name in sort.live(names)}


def note_last_use(items: Collection[ReviewItem]) -> None:
    """On the objects alone. It is the last use that the trail records."""
    used = {f"{s.prefix}:{name}": at for s, names in _by_sort(items).items() for name, at in s.last_used(names).items()}
    for item in items:
        item.last_used_at = used.get(item.right, item.last_used_at)


def held_by(items: Collection[ReviewItem], user_ids: Collection[UUID]) -> set[str]:
    """The rights, among these items, that one of these people holds."""
    theirs = graph.rights_by_user(User.objects.filter(id__in=user_ids)).values()
    roles = graph.load_graph().within(right.role for rights in theirs for right in rights if right.role)
    in_roles = tuple(f"{RoleContents.prefix}:{key}:" for key in roles)
    return {item.right for item in items if item.subject_id in user_ids or item.right.startswith(in_roles)}
