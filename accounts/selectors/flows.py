"""Gathers the flows that apply to a person, and the facts that their conditions read."""

from datetime import timedelta

from django.db.models import Count, Max, Q

from accounts.access import actors
from accounts.models import Attempt, Flow, SeenNetwork, SignIn
from accounts.rules.flows import Circumstances, Terms
from accounts.rules.shipped import CUSTOMER_FLOW, STAFF_FLOW
from accounts.rules.sign_in import network_of
from paysecure.core import clock
from paysecure.core.actor import Actor, Method, Reach


def flows_of(actor: Actor, *, as_staff: bool, supposing: Flow | None = None) -> list[Terms]:
    """`supposing` is a flow as it would be after a change."""
    held = {holding.role for holding in actor.roles if (holding.reach != Reach.OWN) == as_staff}
    stored = {flow.key: flow for flow in (*Flow.objects.all(), *([supposing] if supposing else []))}
    base = stored[STAFF_FLOW if as_staff else CUSTOMER_FLOW]
    return [base.terms, *(flow.terms for flow in stored.values() if held.intersection(flow.roles))]


def circumstances_of(actor: Actor, *, as_staff: bool) -> Circumstances:
    now = clock.now()
    seen = SeenNetwork.objects.filter(user_id=actor.id, network=network_of(actor.origin.ip_address))
    failed = Attempt.objects.filter(user_id=actor.id, succeeded=False, at__gt=now - timedelta(hours=24)).aggregate(
        in_all=Count("id"), by_mail=Count("id", filter=Q(method=Method.EMAIL_CODE))
    )
    calendars = actor.calendars or actors.calendars()
    return Circumstances(
        at=now,
        calendars=[calendars[code] for code in {actor.branch, *(held.branch for held in actor.roles)} if code],
        network_seen=(seen.filter(as_staff=True) if as_staff else seen).exists(),
        recent_failures=failed["in_all"],
        failed_email_code=failed["by_mail"] > 0,
        added_step_at=SignIn.objects.filter(user_id=actor.id).aggregate(last=Max("added_step_at"))["last"],
    )
