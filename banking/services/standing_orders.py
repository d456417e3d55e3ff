"""Setting up and cancelling payments for later. Each step is safe to repeat. `order_runs` pays them."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any
from uuid import UUID

from django.utils import dateformat
from django.utils.translation import gettext as _

from accounts.models import Attempt, User
from accounts.services import challenge
from accounts.services.challenge import Prompt
from accounts.services.signatures import Binding
from audit.models import EventType
from audit.services.trail import Act, audited
from banking.ledger import posting
from banking.models import StandingOrder
from banking.models.standing_order import FREQUENCIES
from banking.rules import payments
from banking.rules.payments import Order
from banking.rules.recurrence import Frequency
from banking.selectors.accounts import account_for
from banking.selectors.periods import LATEST_DAY
from banking.selectors.standing_orders import PAY, order_for
from banking.selectors.transfers import spending
from banking.services import consenting, paying, payment_notices
from banking.services.accounts import clean_key
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput, RuleBroken
from paysecure.db.validation import check_choice

Status = StandingOrder.Status
MOST_ACTIVE, FURTHEST_START = 100, timedelta(days=731)


@dataclass(frozen=True, kw_only=True)
class Schedule:
    first_on: date
    frequency: str = Frequency.ONCE
    last_on: date | None = None


def _check_schedule(schedule: Schedule, today: date) -> None:
    check_choice(schedule.frequency, FREQUENCIES, field="frequency")
    if not today <= schedule.first_on <= today + FURTHEST_START:
        raise InvalidInput("invalid_input", _("Choose today, or a day in the next two years."), field="first_on")
    if schedule.last_on and schedule.frequency == Frequency.ONCE:
        raise InvalidInput("invalid_input", _("A single payment has no last day. Leave it empty."), field="last_on")
    if schedule.last_on and not schedule.first_on <= schedule.last_on <= LATEST_DAY:
        raise InvalidInput("invalid_input", _("Choose a last day from the first day on."), field="last_on")


def prepare_order(*, actor: Actor, order: Order, schedule: Schedule, idempotency_key: str) -> StandingOrder:
    """Check the terms and keep them for review. The money need not be there until the day."""
    source, act = account_for(actor, order.from_account, to=PAY)
    with audited(act):
        order = paying.clean_order(order)
        key = clean_key(idempotency_key)
        User.objects.lock(actor.id)
        if earlier := StandingOrder.objects.filter(payer_id=actor.id, idempotency_key=key).first():
            paying.check_same(order, earlier)
            if any(getattr(earlier, name) != value for name, value in vars(schedule).items()):
                raise posting.key_reused()
            return earlier
        _check_schedule(schedule, source.today)
        share_id = act.grant.id if act.grant else None
        made = StandingOrder(idempotency_key=key, share_id=share_id, **paying.terms_of(act, order), **vars(schedule))
        _check(actor, made)
        made.save(force_insert=True)
        paying.note(EventType.STANDING_ORDER_PREPARED, act, made)
    return made


def start_order(*, actor: Actor, order: Order, schedule: Schedule, idempotency_key: str) -> StandingOrder:
    """For a client that shows its own review. One between own accounts is active at once."""
    made = prepare_order(actor=actor, order=order, schedule=schedule, idempotency_key=idempotency_key)
    if made.between_own_accounts and made.state == Status.NEEDS_CONFIRMATION:
        return confirm_order(actor=actor, order_id=made.id)
    return made


def confirmation_of(actor: Actor, order: StandingOrder) -> Prompt:
    """Always a second factor, however small: one confirmation covers every payment to come."""
    return Prompt(()) if order.between_own_accounts else consenting.prompt_for(actor)


def _check(actor: Actor, order: StandingOrder) -> Prompt:
    if order.state != Status.NEEDS_CONFIRMATION:
        raise Conflict(f"order_{order.state}", _("This scheduled payment no longer waits to be confirmed."))
    posting.check_can_send(order.source)
    if StandingOrder.objects.filter(payer_id=actor.id, status=Status.ACTIVE).count() >= MOST_ACTIVE:
        raise RuleBroken("too_many_orders", _("You can have %d scheduled payments. Cancel one first.") % MOST_ACTIVE)
    if order.between_own_accounts:
        return Prompt(())
    limit_minor = payments.daily_limit(spending(actor, clock.now()).own_limit_minor, actor.bank)
    if order.amount_minor > limit_minor:
        message = _("That is more than your daily limit of %s.") % actor.bank.currency.labelled(limit_minor)
        raise RuleBroken("daily_limit_exceeded", message, field="amount")
    return paying.ask(actor, payments.strong_methods(actor.bank))


def _lock(actor: Actor, order: StandingOrder) -> None:
    paying.lock(order)
    paying.still_allowed(actor, order)


def schedule_in_words(order: StandingOrder) -> str:
    first, last = (day and dateformat.format(day, "j M Y") for day in (order.first_on, order.last_on))
    if order.frequency == Frequency.ONCE:
        return _("on %s") % first
    words = _("%(often)s from %(first)s to %(last)s") if last else _("%(often)s from %(first)s, until cancelled")
    return words % {"often": order.frequency_label.lower(), "first": first, "last": last}


def _binding(actor: Actor, order: StandingOrder) -> Binding:
    sentence = _("Pay %(amount)s to account %(number)s %(when)s") % {
        "amount": actor.bank.currency.labelled(order.amount_minor),
        "number": paying.payee_in_words(order),
        "when": schedule_in_words(order),
    }
    return Binding(Attempt.Occasion.PAYMENT, str(order.id), sentence)


def is_code_waiting(actor: Actor, order: StandingOrder) -> bool:
    return challenge.is_code_waiting(actor, _binding(actor, order))


def offer_confirmation(*, actor: Actor, order_id: UUID, method: str) -> dict[str, Any]:
    order, act = order_for(actor, order_id)
    with audited(act):
        _lock(actor, order)
        acceptable = _check(actor, order).methods
        return challenge.offer(act, method=method, acceptable=acceptable, binding=_binding(actor, order))


def confirm_order(*, actor: Actor, order_id: UUID, method: str = "", code: str = "") -> StandingOrder:
    order, act = order_for(actor, order_id)
    with audited(act):
        _lock(actor, order)
        if order.status in (Status.ACTIVE, Status.FINISHED):
            return order
        if acceptable := _check(actor, order).methods:
            challenge.answer(actor, method=method, code=code, acceptable=acceptable, binding=_binding(actor, order))
        order.status, order.next_on = Status.ACTIVE, order.first_on
        order.confirmed_with = method if acceptable else payments.EXEMPT
        order.follows_access_change = paying.follows_access_change(order, actor.bank)
        order.save(update_fields=["status", "next_on", "confirmed_with", "follows_access_change"])
        when = schedule_in_words(order)
        paying.note(EventType.STANDING_ORDER_CONFIRMED, act, order, confirmed_with=order.confirmed_with, when=when)
        if not order.between_own_accounts:
            words = _("%(amount)s will be paid from the account %(account)s to the account %(to)s.")
            more = _("When: %s.") % when, _("If you did not expect this, sign in and cancel it.")
            payment_notices.tell_payer_and_owner(actor, order, _("A payment was scheduled"), words, *more)
    return order


def cancel_order(*, actor: Actor, order_id: UUID) -> StandingOrder:
    """Days that are due and not yet paid are cancelled with it. A payment that is held stays held."""
    order, act = order_for(actor, order_id)
    with audited(act):
        _lock(actor, order)
        if order.status == Status.FINISHED:
            raise Conflict("order_finished", _("Its last day has passed, so there is nothing left to cancel."))
        if order.status in (Status.NEEDS_CONFIRMATION, Status.ACTIVE):
            _end(order, Status.CANCELLED)
            paying.note(EventType.STANDING_ORDER_CANCELLED, act, order)
            if order.payer_id != actor.id:
                words = _(
                    "The owner of the account %(account)s has cancelled a scheduled payment of %(amount)s to %(to)s."
                )
                payment_notices.tell_payer_and_owner(actor, order, _("A scheduled payment was cancelled"), words)
    return order


def _end(order: StandingOrder, status: str) -> None:
    order.status, order.next_on = status, None
    order.save(update_fields=["status", "next_on"])


def stop(act: Act, order: StandingOrder, why: str) -> None:
    """For good. The caller holds its source account's lock."""
    next_on = order.next_on
    _end(order, Status.STOPPED)
    if next_on:
        paying.note(EventType.STANDING_ORDER_STOPPED, act, order, why=why)
        words = _("The scheduled payment of %(amount)s from the account %(account)s to the account %(to)s has stopped.")
        lost = _("Whoever set it up can no longer pay from that account.")
        because = lost if why == "access_lost" else _("One of the two accounts has closed.")
        unpaid = _("Nothing is paid for %s or any later day.") % dateformat.format(next_on, "j M Y")
        payment_notices.tell_payer_and_owner(
            act.actor, order, _("A scheduled payment has stopped"), words, because, unpaid
        )


def stop_all(act: Act, why: str, **which: Any) -> None:
    for order in StandingOrder.objects.filter(status__in=(Status.NEEDS_CONFIRMATION, Status.ACTIVE), **which):
        stop(act, order, why)
