"""Writing the trail. A success commits with its change; a refusal is written after the rollback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

from django.db import transaction

from audit.models import Event, EventType, Result
from audit.models.change import acting
from paysecure.core import clock
from paysecure.core.actor import Actor, OpenCase
from paysecure.core.decision import Decision
from paysecure.core.errors import AccessDenied, AuthenticationFailed, NotFound, Refusal
from paysecure.core.resource import Grant, Resource
from paysecure.core.text import mask_numbers

_NOTHING = Resource("")
_waiting: ContextVar[list[Event] | None] = ContextVar("refusals_waiting", default=None)


@dataclass(frozen=True, slots=True)
class Act:
    """Who is doing what to which resource, and on whose say. `require` makes one."""

    actor: Actor
    action: str
    resource: Resource | None = None
    decision: Decision | None = None
    # For a change that is made by approving it: the request, and who made that.
    approving: tuple[str, str] | None = None

    @property
    def grant(self) -> Grant | None:
        """The actor's share in the resource, unless they own it."""
        return self.resource.grant if self.resource else None

    def about(self, resource: Resource) -> "Act":
        return replace(self, resource=resource)

    def under(self, case: OpenCase | None) -> "Act":
        assert self.decision is not None
        return replace(self, decision=replace(self.decision, case=case))


def _event(
    event_type: EventType, act: Act, result: Result, reason: str, justification: str, details: dict[str, Any]
) -> Event:
    actor, decision, resource = act.actor, act.decision, act.resource or _NOTHING
    case = decision.case if decision is not None else None
    if actor.service:
        details = {"service": actor.service} | details
    return Event(
        timestamp=clock.now(),
        event_type=event_type,
        user_id=actor.user_id,
        username=actor.username,
        ip_address=actor.origin.ip_address,
        user_agent=actor.origin.user_agent,
        resource_type=resource.type,
        resource_id=resource.id,
        action=act.action,
        result=result,
        justification=mask_numbers(justification or (case.reason if case else "")),
        customer_id=resource.owner_id,
        channel=actor.origin.channel,
        request_id=actor.origin.request_id,
        reason=reason or (decision.reason if decision is not None else ""),
        basis=decision.basis if decision is not None else "",
        staff_role=decision.staff_role if decision is not None else "",
        case_id=case.id if case else None,
        purpose=case.purpose if case else "",
        concealed=bool(case and case.concealed),
        classification=resource.classification,
        details=details | dict(zip(("approval", "requested_by"), act.approving or (), strict=False)),
        right_used=decision.right or None if decision is not None and result == Result.SUCCESS else None,
    )


def record(
    event_type: EventType,
    act: Act,
    *,
    result: Result = Result.SUCCESS,
    reason: str = "",
    justification: str = "",
    **details: Any,
) -> None:
    """Write an event in the caller's transaction. Details are stored in clear: no secrets, no full numbers."""
    _event(event_type, act, result, reason, justification, details).save()


def record_all(event_type: EventType, each: Iterable[tuple[Act, dict[str, Any]]], *, justification: str = "") -> None:
    """As `record`, for many acts and their details at once."""
    Event.save_all([_event(event_type, act, Result.SUCCESS, "", justification, details) for act, details in each])


def refused(
    refusal: Refusal, act: Act, *, event_type: EventType | None = None, reason: str = "", **details: Any
) -> Refusal:
    """Record a refusal so that it survives any rollback, and hand it back to be raised."""
    if isinstance(refusal, AccessDenied | NotFound):
        usual_type, result = EventType.ACCESS_DENIED, Result.DENIED
    elif isinstance(refusal, AuthenticationFailed):
        usual_type, result = EventType.CODE_FAILED, Result.FAILURE
    else:
        usual_type, result = EventType.REQUEST_REFUSED, Result.FAILURE
    event = _event(event_type or usual_type, act, result, reason or refusal.code, "", details)
    if (waiting := _waiting.get()) is not None:
        waiting.append(event)
    else:
        event.save()
    refusal.recorded = True
    return refusal


@contextmanager
def audited(act: Act) -> Iterator[None]:
    """The transaction of a write. Changes inside carry the actor; a refusal raised inside is recorded.

    A refusal rolls the work back unless it `keeps_changes`, so ask for a code before changing anything.
    """
    outermost = _waiting.get() is None
    waiting: list[Event] = []
    if outermost:
        _waiting.set(waiting)
    acting_before = acting.set(act.actor)
    kept: Refusal | None = None
    try:
        with transaction.atomic():
            try:
                yield
            except Refusal as refusal:
                if not refusal.recorded:
                    refused(refusal, act)
                if not refusal.keeps_changes:
                    raise
                kept = refusal
    finally:
        acting.reset(acting_before)
        if outermost:
            _waiting.set(None)
            for event in waiting:
                event.save()
    if kept is not None:
        raise kept
