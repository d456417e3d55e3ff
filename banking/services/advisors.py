"""Who advises whom. It is a contact, and gives no access: every advisor reaches every customer under a case."""

from collections import Counter
from uuid import UUID

from django.db.models import Count, Exists, OuterRef
from django.utils.translation import gettext as _

from accounts.models import RoleAssignment, User
from accounts.selectors import people
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from banking.models import Advisor
from banking.selectors.advisors import able
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import InvalidInput
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.batches import BATCH
from paysecure.db.locks import unless_running
from paysecure.db.validation import check_choice

PREMIUM = "premium_customer"


def _assign(act: Act, customer_id: UUID, role: str, staff: User) -> None:
    User.objects.lock(customer_id)
    if not Advisor.objects.filter(customer=customer_id, role=role, staff=staff).exists():
        Advisor.objects.update_or_create(customer_id=customer_id, role=role, defaults={"staff": staff})
        about = act.about(Resource("user", str(customer_id), customer_id))
        record(EventType.ADVISOR_ASSIGNED, about, role=role, advisor=staff.username)


def assign_advisors(*, actor: Actor, customer_id: UUID, chosen: dict[str, UUID]) -> None:
    """`chosen` is by role. The other roles stay as they are."""
    _customer, act = people.customer_for(actor, customer_id, to=Permission.ASSIGN_ADVISORS)
    with audited(act):
        for role, staff_id in chosen.items():
            check_choice(role, Advisor.Role.values, field="role")
            if (staff := able(role).exclude(id=customer_id).filter(id=staff_id).first()) is None:
                raise InvalidInput("invalid_input", _("They do not hold that role."), field=role)
            _assign(act, customer_id, role, staff)


def assign_missing(*, actor: Actor) -> None:
    """A batch of those who have none, or whose own has left. Each gets whoever has the fewest clients."""
    job = require(actor, Permission.RUN_JOBS)
    premium = RoleAssignment.objects.live(clock.now()).filter(role__key=PREMIUM).values("user")
    with unless_running("advisors") as is_ours:
        for role in Advisor.Role.values * is_ours:
            if not (staff := list(able(role))):
                continue
            served = Advisor.objects.filter(role=role, staff__in=staff)
            entitled = people.customers() if role == Advisor.Role.ADVISOR else User.objects.filter(id__in=premium)
            lacking = entitled.filter(~Exists(served.filter(customer=OuterRef("id"))), is_active=True)
            if not (ids := list(lacking.values_list("id", flat=True)[:BATCH])):
                continue
            load = Counter(dict(served.values_list("staff").annotate(Count("id"))))
            for customer_id in ids:
                if others := [each for each in staff if each.id != customer_id]:
                    chosen = min(others, key=lambda each: load[each.id])
                    load[chosen.id] += 1
                    with audited(job):
                        _assign(job, customer_id, role, chosen)
