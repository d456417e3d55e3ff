"""Deleting a user. It is here because their accounts must close first."""

from uuid import UUID

from django.db.models import Q
from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import User
from accounts.selectors import people
from accounts.services import approvals, erasure
from accounts.services.cases import clean_reason
from audit.services.trail import audited
from banking.ledger.posting import lock_accounts
from banking.models import (
    Account,
    Advisor,
    Application,
    Consent,
    Holding,
    Loan,
    Note,
    OutsideAccount,
    Payee,
    PaymentMethod,
    Remark,
    Share,
    Ticket,
    TicketMessage,
)
from banking.models.application import still_open
from banking.services import applications, closing, consents, sharing
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, RuleBroken
from paysecure.core.permissions import Permission


def _check(actor: Actor, user: User, owned: list[Account]) -> None:
    if user.deletion_asked_at is None and (user.is_active or owned):
        message = _("A customer is deleted only at their own request. Anyone else must be disabled first.")
        raise Conflict("deletion_not_asked", message)
    if user.is_active and actors.person(user, actor.origin).is_staff:
        raise Conflict("still_on_staff", _("This person is still on the staff. Disable them first."))
    if any(account.balance_minor for account in owned):
        raise RuleBroken("account_not_empty", _("They still have money here. Every account must be empty first."))
    if closing.has_payments_under_way(owned):
        raise RuleBroken("payment_under_way", _("A payment of theirs to another bank has not settled yet."))
    if Loan.objects.filter(borrower=user).exclude(next_due_on=None).exists():
        raise RuleBroken("loan_outstanding", _("They still have a loan to repay."))
    if Holding.objects.filter(owner=user, units__gt=0).exists():
        raise RuleBroken("holdings_left", _("They still hold investments. Those must be sold first."))
    if any(account.status == Account.Status.SUSPENDED for account in owned):
        raise RuleBroken("account_suspended", _("One of their accounts is suspended. That must be settled first."))


def _forget(user: User) -> None:
    for model in (Payee, PaymentMethod):
        model.objects.filter(owner=user).delete()
    OutsideAccount.objects.filter(owner=user).update(fingerprint="", numbers_sealed="", payee_name="", saved_at=None)
    Ticket.objects.filter(customer=user).update(subject="", status=Ticket.Status.CLOSED)
    TicketMessage.objects.filter(ticket__customer=user).update(text="")
    Note.objects.filter(customer=user).update(text="")
    Application.objects.filter(customer=user).update(account_name="", message="")
    Remark.objects.filter(application__customer=user).update(text="")
    Advisor.objects.filter(Q(customer=user) | Q(staff=user)).delete()


def delete_user(*, actor: Actor, user_id: UUID, reason: str) -> None:
    """Closes their empty accounts, ends their shares and orders, and erases their details. Entries and events stay."""
    with audited(people.user_for(actor, user_id, to=Permission.MANAGE_USERS)[1]):
        reason = clean_reason(reason)
        _user, act = people.user_for(approvals.take_turn(actor), user_id, to=Permission.MANAGE_USERS)
        user = User.objects.lock(user_id)
        shares = Share.objects.filter(Q(user=user) | Q(account__owner=user), ended_at=None)
        locked = lock_accounts(
            {*user.bank_accounts.values_list("id", flat=True), *shares.values_list("account", flat=True)}
        )
        owned = [account for account in locked.values() if account.owner_id == user.id]
        _check(actor, user, owned)

        for share_id in list(shares.values_list("id", flat=True)):
            sharing.end_with_all_under_it(act, share_id, "user_deleted")
        for consent in Consent.objects.filter(customer=user, ended_at=None):
            consents.end(act, consent)
        Share.objects.filter(Q(user=user) | Q(offered_to__in=(user.username, user.email))).update(offered_to="")
        for application in Application.objects.filter(still_open(), customer=user):
            applications.call_off(act, application)
        _forget(user)
        for account in owned:
            account.name = _("Closed account")
            if account.is_closed:
                account.save(update_fields=["name"])
            else:
                closing.shut(act, account, "user_deleted", reason)
        erasure.erase(act, user, reason)
