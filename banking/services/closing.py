"""Closing an account: someone starts it, the owner agrees with a factor and empties it, and its manager closes it."""

from typing import Any
from uuid import UUID

from django.conf import settings
from django.db.models import QuerySet
from django.urls import reverse
from django.utils.translation import gettext as _

from accounts.models import Attempt, User
from accounts.selectors import people
from accounts.services import notices
from accounts.services.cases import clean_reason
from accounts.services.signatures import Binding
from audit.models import EventType
from audit.services.trail import Act, audited, record
from banking.ledger.posting import lock_accounts
from banking.models import Account, Application, Closure, Consent, OutgoingPayment, Share, Trade
from banking.models.application import still_open
from banking.rules.payments import Order
from banking.selectors import branch
from banking.selectors.accounts import account_for
from banking.selectors.closures import closure_for, closure_of
from banking.services import applications, consenting, consents, payment_notices, sharing, standing_orders, transfers
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import mask

Status = Closure.Status
START, CONSENT = Permission.REQUEST_CLOSURE, Permission.GIVE_CONSENT


def obstacle_to(account: Account) -> RuleBroken | None:
    """What keeps it open, apart from money that is left in it."""
    if account.balance_minor < 0:
        return RuleBroken("account_overdrawn", _("This account is overdrawn. That must be paid off first."))
    if account.status != Account.Status.OPEN:
        return RuleBroken(f"account_{account.status}", _("This account is suspended, or closed already."))
    borrowing = Application.objects.filter(still_open(), account=account).exclude(status=Application.Status.WAITING)
    if account.loans.exclude(next_due_on=None).exists() or borrowing.exists():
        return RuleBroken(
            "loan_outstanding", _("A loan, or the offer of one, rests on this account. That must end first.")
        )
    if account.reserved_minor or account.trades.filter(status=Trade.Status.OPEN).exists():
        return RuleBroken(
            "money_held", _("A held payment or an investment order rests on this account. That must end first.")
        )
    if has_payments_under_way([account]):
        return RuleBroken("payment_under_way", _("A payment to another bank has not settled yet, and may come back."))
    return None


def has_payments_under_way(accounts: list[Account]) -> bool:
    return OutgoingPayment.objects.filter(is_in_clearing=True, refund=None, transfer__source__in=accounts).exists()


def _check(account: Account) -> None:
    if obstacle := obstacle_to(account):
        raise obstacle


def _lock(account: Account, *others: UUID) -> None:
    assert account.owner_id is not None
    User.objects.lock(account.owner_id)
    lock_accounts([account.id, *others])


def start_closure(*, actor: Actor, account_id: UUID, reason: str = "") -> Closure:
    """Staff give a reason, which the customer does not see. One that is under way is returned."""
    account, act = account_for(actor, account_id, to=START)
    with audited(act):
        reason = clean_reason(reason) if actor.uses_staff_power else ""
        _lock(account)
        account, act = account_for(actor, account_id, to=START)
        if earlier := closure_of(account):
            return earlier
        _check(account)
        now = clock.now()
        closure = Closure.objects.create(
            account=account,
            started_by_id=actor.id,
            started_at=now,
            expires_at=now + actor.bank.limits.approval_lifetime,
        )
        record(EventType.CLOSURE_STARTED, act, justification=reason, closure=str(closure.id))
        if actor.id != account.owner_id:
            words = _(
                "The bank asks whether you agree to close your account %s. "
                "Nothing happens unless you sign in and agree."
            )
            payment_notices.tell(
                actor, account.owner, _("Do you want to close your account?"), words % mask(account.number)
            )
    return closure


def binding_of(closure: Closure) -> Binding:
    return Binding(Attempt.Occasion.CONSENT, str(closure.id), _("Close account %s for good") % closure.account.number)


def offer_confirmation(*, actor: Actor, closure_id: UUID, method: str) -> dict[str, Any]:
    closure, act = closure_for(actor, closure_id, to=CONSENT)
    return consenting.offer(act, binding_of(closure), method)


def _check_status(closure: Closure, *statuses: str) -> None:
    if closure.state not in statuses:
        words = (
            _("The owner has not agreed to it.")
            if closure.state == Status.NEEDS_CONSENT
            else _("This closure has ended.")
        )
        raise Conflict(f"closure_{closure.state}", words)


def consent_to_closure(
    *, actor: Actor, closure_id: UUID, method: str, code: str, remainder_to: UUID | None = None
) -> Closure:
    """What is left moves to another account of their own. To send it anywhere else, they make a payment first."""
    closure, act = closure_for(actor, closure_id, to=CONSENT)
    with audited(act):
        _lock(closure.account, *filter(None, [remainder_to]))
        closure, act = closure_for(actor, closure_id, to=CONSENT)
        if closure.state in (Status.CONSENTED, Status.CLOSED):
            return closure
        _check_status(closure, Status.NEEDS_CONSENT)
        _check(account := closure.account)
        target = others_of(account).filter(id=remainder_to).first() if remainder_to else None
        if account.balance_minor and target is None:
            message = _("Choose another account of yours for what is left, or pay it out or withdraw it first.")
            raise InvalidInput("account_not_empty", message, field="remainder_to")
        consenting.answer(actor, binding_of(closure), method, code)
        if account.balance_minor and target:
            order = Order(
                from_account=account.id,
                to_account_number=target.number,
                amount_minor=account.balance_minor,
                reference=_("Closing balance"),
            )
            transfers.start_transfer(actor=actor, order=order, idempotency_key=f"closure:{closure.id}")
        closure.status, closure.confirmed_with = Status.CONSENTED, method
        closure.expires_at = clock.now() + actor.bank.limits.approval_lifetime
        closure.save(update_fields=["status", "confirmed_with", "expires_at"])
        record(EventType.CLOSURE_CONSENTED, act, confirmed_with=method)
        _ask_to_finish(actor, account)
    return closure


def _ask_to_finish(actor: Actor, account: Account) -> None:
    if account.manager in branch.managers():
        assert account.manager is not None
        notices.tell(account.manager, actor, _("A closure waits for you"), _("Its owner has agreed. See your desk."))
        return
    address = settings.PAYSECURE_URL + reverse("admin:move_account", args=[account.id])
    for administrator in people.administrators():
        words = _("Its owner has agreed to close it, and it has no manager to do that. Move it to one.")
        notices.tell(administrator, actor, _("An account needs a manager"), words, address)


def others_of(account: Account) -> QuerySet[Account]:
    theirs = Account.objects.filter(owner=account.owner_id).exclude(id=account.id)
    return theirs.exclude(status=Account.Status.CLOSED).order_by("opened_at")


def cancel_closure(*, actor: Actor, closure_id: UUID) -> Closure:
    """The owner can take their consent back until it is closed, and needs no factor for that."""
    permission = START if actor.uses_staff_power else CONSENT
    closure, act = closure_for(actor, closure_id, to=permission)
    with audited(act):
        _lock(closure.account)
        closure, act = closure_for(actor, closure_id, to=permission)
        if closure.status != Status.CANCELLED:
            _check_status(closure, Status.NEEDS_CONSENT, Status.CONSENTED)
            closure.status = Status.CANCELLED
            closure.save(update_fields=["status"])
            record(EventType.CLOSURE_CANCELLED, act)
    return closure


def close_account(*, actor: Actor, closure_id: UUID) -> Closure:
    closure, act = closure_for(actor, closure_id, to=Permission.CLOSE_ACCOUNT)
    with audited(act):
        _lock(closure.account)
        closure, act = closure_for(actor, closure_id, to=Permission.CLOSE_ACCOUNT)
        if closure.status == Status.CLOSED:
            return closure
        _check_status(closure, Status.CONSENTED)
        _check(account := closure.account)
        if account.balance_minor:
            raise RuleBroken(
                "account_not_empty", _("Money has come in since they agreed. They must move it out first.")
            )
        closure.status = Status.CLOSED
        closure.save(update_fields=["status"])
        shut(act, account, "account_closed")
        words = _("Your account %s is closed. Its history and statements stay in your online banking.")
        payment_notices.tell(actor, account.owner, _("Your account is closed"), words % mask(account.number))
    return closure


def shut(act: Act, account: Account, why: str, reason: str = "") -> None:
    """Ends all that rests on it. The caller holds its owner's lock and its own, and has found it empty."""
    standing_orders.stop_all(act, why, source=account)
    for share_id in list(Share.objects.filter(account=account, ended_at=None).values_list("id", flat=True)):
        sharing.end_with_all_under_it(act, share_id, why)
    for consent in Consent.objects.filter(account=account, ended_at=None):
        consents.end(act, consent)
    for application in Application.objects.filter(still_open(), account=account):
        applications.call_off(act, application)
    account.status, account.frozen_at = Account.Status.CLOSED, None
    account.save(update_fields=["status", "name", "frozen_at"])
    about = Resource("account", str(account.id), account.owner_id, classification=account.classification)
    record(EventType.ACCOUNT_CLOSED, act.about(about), justification=reason)
