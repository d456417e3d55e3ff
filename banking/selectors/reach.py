"""Everyone who can reach an account or an outside resource, and through what."""

from collections import defaultdict
from dataclasses import dataclass, replace

from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from accounts.access import actors, graph
from accounts.access.resources import describe
from accounts.models import DirectGrant, OutsideResource, RoleAssignment, User
from audit.models import EventType
from audit.services.trail import record
from banking.models import Account, AccountGrant
from banking.selectors import questions
from paysecure.core import clock
from paysecure.core.actor import Actor, Channel, Origin
from paysecure.core.decision import Decision, Reason, decide
from paysecure.core.permissions import Action, OutsidePermission
from paysecure.core.permissions import Permission as P

ON_AN_ACCOUNT = (
    P.VIEW_ACCOUNT,
    P.VIEW_TRANSACTIONS,
    P.LIST_ACCOUNTS,
    P.PAY_FROM_ACCOUNT,
    P.SHARE_ACCOUNT,
    P.MANAGE_SHARES,
    P.CHANGE_ACCOUNT,
    P.CLASSIFY_ACCOUNT,
    P.FLAG_ACCOUNT,
    P.SUSPEND_ACCOUNT,
    P.HANDLE_CASH,
    P.MOVE_ACCOUNT,
    P.REQUEST_CLOSURE,
    P.CLOSE_ACCOUNT,
)


@dataclass(frozen=True)
class Way:
    user: User
    permissions: list[Action]
    # The decision as it would be with no policy in the way.
    decision: Decision
    # The policy that withholds it just now, if one does.
    withheld_by: str


def _candidates(thing: Account | OutsideResource) -> QuerySet[User]:
    """Anyone else has no staff power, and nothing that ties them to it."""
    if isinstance(thing, Account):
        tied = Q(id=thing.owner_id) | Q(id__in=AccountGrant.objects.filter(content_object=thing).values("user"))
    else:
        tied = Q(id__in=RoleAssignment.objects.filter(resource=thing).values("user"))
        tied |= Q(id__in=DirectGrant.objects.filter(resource=thing).values("user"))
    return User.objects.filter(tied | Q(id__in=graph.staff()), is_active=True).order_by("username")


def who_can_reach(actor: Actor, text: str) -> tuple[Account | OutsideResource, list[Way]]:
    """Now, for each person as if they had just signed in, from no known network or device. Holders come first."""
    thing, act = questions.thing_for(actor, text)
    if not isinstance(thing, Account | OutsideResource):
        raise questions.unknown(act, "object", _("Give an account or an outside resource."))
    outside = [OutsidePermission(each.codename) for each in graph.outside_permissions()]
    permissions, at, ways = ON_AN_ACCOUNT if isinstance(thing, Account) else outside, clock.now(), []
    for user in _candidates(thing):
        theirs = actors.as_if_signed_in(user, Origin(Channel.WEB))
        resource, unbound = describe(thing, theirs), replace(theirs, policies={})
        alike: dict[tuple[Decision, str], list[Action]] = defaultdict(list)
        for permission in permissions:
            if (possible := decide(unbound, permission, resource, at)).is_within_reach:
                actual = decide(theirs, permission, resource, at)
                withheld_by = actual.basis if actual.reason in (Reason.POLICY, Reason.POLICY_ERROR) else ""
                alike[possible, withheld_by].append(permission)
        ways += [Way(user, held, decision, withheld_by) for (decision, withheld_by), held in alike.items()]
    record(EventType.ACCESS_CHECKED, act, about="everyone", found=len({way.user.id for way in ways}))
    return thing, sorted(ways, key=lambda way: bool(way.decision.staff_role))
