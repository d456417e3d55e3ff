"""Gathers the flows that apply to a person, and the facts that their conditions read."""

from datetime import datetime, timedelta
from uuid import UUID

from django.db.models import Count, Max, QuerySet

from accounts.access import actors
from accounts.models import Attempt, Flow, SeenNetwork, SignIn
from accounts.rules.flows import Circumstances, Terms
from accounts.rules.shipped import CUSTOMER_FLOW, STAFF_FLOW
from accounts.rules.sign_in import network_of
from paysecure.core import clock
from paysecure.core.actor import Actor, Method, Reach
from paysecure.db.prepared import prepared

_flows = prepared(Flow.objects.all)


def flows_of(actor: Actor, *, as_staff: bool, supposing: Flow | None = None) -> list[Terms]:
    """`supposing` is a flow as it would be after a change."""
    held = {holding.role for holding in actor.roles if (holding.reach != Reach.OWN) == as_staff}
    stored = {flow.key: flow for flow in (*_flows(), *([supposing] if supposing else []))}
    base = stored[STAFF_FLOW if as_staff else CUSTOMER_FLOW]
    return [base.terms, *(flow.terms for flow in stored.values() if held.intersection(flow.roles))]


@prepared
def _seen_as_staff(user_id: UUID, network: str) -> QuerySet[SeenNetwork, bool]:
    return SeenNetwork.objects.filter(user_id=user_id, network=network).values_list("as_staff", flat=True)


@prepared
def _failures_by_method(user_id: UUID, since: datetime) -> QuerySet[Attempt, tuple[str, int]]:
    return (
        Attempt.objects.filter(user_id=user_id, succeeded=False, at__gt=since)
        .values_list("method")
        .annotate(Count("id"))
    )


@prepared
def _last_added_step(user_id: UUID) -> QuerySet[SignIn, datetime | None]:
    theirs = SignIn.objects.filter(user_id=user_id).values("user")
    return theirs.annotate(last=Max("added_step_at")).values_list("last", flat=True)


def circumstances_of(actor: Actor, *, as_staff: bool) -> Circumstances:
    now = clock.now()
    seen = _seen_as_staff(actor.id, network_of(actor.origin.ip_address))
    failed = dict(_failures_by_method(actor.id, now - timedelta(hours=24)))
    calendars = actor.calendars or actors.calendars()
    return Circumstances(
        at=now,
        calendars=[calendars[code] for code in {actor.branch, *(held.branch for held in actor.roles)} if code],
        network_seen=any(seen) if as_staff else bool(seen),
        recent_failures=sum(failed.values()),
        failed_email_code=Method.EMAIL_CODE in failed,
        added_step_at=next(iter(_last_added_step(actor.id)), None),
    )
