"""Opening and closing the case under which staff read a customer."""

from dataclasses import replace
from uuid import UUID

from django.utils.translation import gettext as _

from accounts.models import Case, User
from accounts.models.case import MAX_REASON_LENGTH, MAX_TICKET_LENGTH, MIN_REASON_LENGTH
from accounts.selectors import people
from audit.models import EventType, Purpose
from audit.services.enforcement import missing, require
from audit.services.trail import Act, audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import InvalidInput
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import mask_numbers
from paysecure.db.validation import clean_text


def clean_reason(reason: str, *, field: str = "reason", least: int = MIN_REASON_LENGTH) -> str:
    """A reason may be typed on several lines. It is kept on one, with any long number masked."""
    text = clean_text(" ".join(reason.split()), field=field, least=least, most=MAX_REASON_LENGTH)
    return mask_numbers(text)


def open_case(*, actor: Actor, customer_id: UUID, purpose: str, reason: str, ticket: str = "") -> Case:
    """One case per staff member and customer: the same request again returns it, and another replaces it."""
    permission = Permission.OPEN_INVESTIGATION if purpose == Purpose.INVESTIGATION else Permission.OPEN_CASE
    _customer, act = people.customer_for(actor, customer_id, to=permission)
    with audited(act):
        if purpose not in Purpose.values:
            raise InvalidInput("invalid_input", _("Choose one of the options shown."), field="purpose")
        reason = clean_reason(reason)
        ticket = mask_numbers(clean_text(ticket, field="ticket", most=MAX_TICKET_LENGTH))
        User.objects.lock(actor.id)
        now = clock.now()
        for case in Case.objects.open(actor.id, now).filter(customer_id=customer_id):
            if (case.purpose, case.reason, case.ticket) == (purpose, reason, ticket):
                return case
            _close(act, case)
        case = Case.objects.create(
            staff_id=actor.id,
            customer_id=customer_id,
            purpose=purpose,
            reason=reason,
            ticket=ticket,
            opened_at=now,
            expires_at=now + actor.bank.limits.case_lifetime,
        )
        record(EventType.CASE_OPENED, _under(act, case), ticket=ticket)
    return case


def close_case(*, actor: Actor, case_id: UUID) -> None:
    """Giving access up needs no fresh factor."""
    act = require(actor, Permission.ENTER_ADMIN)
    with audited(act):
        User.objects.lock(actor.id)
        case = Case.objects.filter(id=case_id, staff_id=actor.id).first()
        if case is None:
            raise missing(actor, Permission.OPEN_CASE, "case", case_id)
        if case.closed_at is None and clock.now() < case.expires_at:
            _close(act, case)


def _close(act: Act, case: Case) -> None:
    case.closed_at = clock.now()
    case.save(update_fields=["closed_at"])
    # Not the act's own action, which would tell readers of the old case that an investigation replaced it.
    record(EventType.CASE_CLOSED, _under(replace(act, action=Permission.OPEN_CASE), case))


def _under(act: Act, case: Case) -> Act:
    return act.about(Resource("case", str(case.id), case.customer_id)).under(case.as_open_case())
