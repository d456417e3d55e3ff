"""A moderator's decisions: releasing or rejecting a held payment, and flagging an account."""

from uuid import UUID

from django.utils.translation import gettext as _

from accounts.services.cases import clean_reason
from audit.models import EventType
from audit.services.trail import audited, record
from banking.ledger.posting import lock_accounts
from banking.models import Account, Flag, Transfer
from banking.selectors.accounts import account_for
from banking.selectors.fraud import held_payment_for
from banking.services import paying, payment_notices
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, RuleBroken
from paysecure.core.permissions import Permission

Status = Transfer.Status


def release_payment(*, actor: Actor, transfer_id: UUID, reason: str) -> Transfer:
    return _decide(actor, transfer_id, reason, Status.COMPLETED)


def reject_payment(*, actor: Actor, transfer_id: UUID, reason: str) -> Transfer:
    """Its money is free again. The customer is told, without the reason."""
    return _decide(actor, transfer_id, reason, Status.REJECTED)


def _decide(actor: Actor, transfer_id: UUID, reason: str, outcome: str) -> Transfer:
    transfer, act = held_payment_for(actor, transfer_id, to=Permission.REVIEW_HELD_PAYMENTS)
    account_for(actor, transfer.source_id, to=Permission.VIEW_TRANSACTIONS)
    with audited(act):
        reason = clean_reason(reason)
        paying.lock(transfer)
        if transfer.status == outcome:
            return transfer
        if transfer.status != Status.HELD:
            raise Conflict(f"transfer_{transfer.status}", _("This payment is no longer held. Nothing was changed."))
        if outcome == Status.COMPLETED:
            _check_release(transfer)
            paying.note(EventType.TRANSFER_RELEASED, act, transfer, justification=reason, rules=transfer.held_for)
            paying.complete(act, transfer)
        else:
            paying.call_off(transfer, Status.REJECTED)
            paying.note(EventType.TRANSFER_REJECTED, act, transfer, justification=reason, rules=transfer.held_for)
            words = _("We have not made the payment of %(amount)s from the account %(account)s to the account %(to)s.")
            advice = _("The money has not left, and is free to use again. Contact us if you want to know more.")
            payment_notices.tell_payer_and_owner(actor, transfer, _("A payment was not made"), words, advice)
    return transfer


def _check_release(transfer: Transfer) -> None:
    source = transfer.source
    if not paying.as_absent_payer(transfer).decision:
        raise RuleBroken("payer_lost_access", _("Whoever made it can no longer pay from the account. Reject it."))
    if source.status != Account.Status.OPEN or source.frozen_at:
        code = "account_frozen" if source.status == Account.Status.OPEN else f"account_{source.status}"
        raise RuleBroken(code, _("The account is suspended or frozen, so this cannot be released for now."))


def flag_account(*, actor: Actor, account_id: UUID, reason: str) -> None:
    account, act = account_for(actor, account_id, to=Permission.FLAG_ACCOUNT)
    with audited(act):
        reason = clean_reason(reason)
        lock_accounts([account_id])
        if not account.flags.filter(cleared_at=None).exists():
            Flag.objects.create(account=account, reason=reason, raised_by_id=actor.id, raised_at=clock.now())
            record(EventType.ACCOUNT_FLAGGED, act, justification=reason)


def unflag_account(*, actor: Actor, account_id: UUID, reason: str) -> None:
    account, act = account_for(actor, account_id, to=Permission.FLAG_ACCOUNT)
    with audited(act):
        reason = clean_reason(reason)
        if account.flags.filter(cleared_at=None).update(cleared_at=clock.now()):
            record(EventType.ACCOUNT_UNFLAGGED, act, justification=reason)
