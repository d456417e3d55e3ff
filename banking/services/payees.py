"""Saved payees, and the check of a name. It answers match, close or no match, and never gives the name."""

from datetime import timedelta
from uuid import UUID

from django.utils.translation import gettext as _

from accounts.models import User
from accounts.services import notices, throttle
from audit.models import EventType
from audit.services.enforcement import missing, require
from audit.services.trail import Act, audited, record
from banking.ledger.posting import unknown_payee
from banking.models import Account, Payee
from banking.models.payee import MAX_PAYEE_NAME_LENGTH
from banking.rules import names
from banking.services.accounts import clean_number
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource, own_user
from paysecure.core.text import mask
from paysecure.db.lookups import one_or_none
from paysecure.db.prepared import prepared
from paysecure.db.validation import clean_text

MOST_PAYEES = 200


_numbered = prepared(lambda number: Account.objects.filter(number=number, kind=Account.Kind.CUSTOMER))
_saved = prepared(lambda owner_id, account_id: Payee.objects.filter(owner_id=owner_id, account_id=account_id))


def account_numbered(number: str) -> Account:
    account = one_or_none(_numbered(number))
    if account is None or account.is_closed:
        raise unknown_payee()
    return account


def name_for(act: Act, account: Account, typed: str) -> tuple[str, str]:
    """The name that the actor pays this account by, and how it compared. The caller holds the actor's lock."""
    actor = act.actor
    saved = one_or_none(_saved(actor.id, account.id))
    if saved and typed in ("", saved.payee_name):
        return saved.payee_name, saved.name_check
    if not typed or account.owner is None:
        return "", ""
    throttle.use(f"name checks by {actor.id}", most=actor.bank.limits.name_checks, per=timedelta(days=1))
    outcome = names.compare(typed, account.owner.name)
    record(EventType.NAME_CHECKED, act.about(own_user(actor)), account=mask(account.number), outcome=outcome)
    return typed, outcome


def save_payee(*, actor: Actor, payee_name: str, to_account_number: str) -> Payee:
    """It is saved whatever the check says, with that answer. Saving a number again replaces its name."""
    act = require(actor, Permission.MANAGE_PAYEES, own_user(actor))
    with audited(act):
        typed = clean_text(payee_name, field="payee_name", least=1, most=MAX_PAYEE_NAME_LENGTH)
        account = account_numbered(clean_number(to_account_number, field="to_account_number"))
        owner, theirs = User.objects.lock(actor.id), Payee.objects.filter(owner_id=actor.id)
        payee = theirs.filter(account=account).first() or Payee(owner=owner, account=account, saved_at=clock.now())
        if payee.payee_name == typed:
            return payee
        if theirs.exclude(id=payee.id).count() >= MOST_PAYEES:
            raise RuleBroken("too_many_payees", _("You can keep %d payees. Remove one first.") % MOST_PAYEES)
        payee.payee_name, payee.name_check = name_for(act, account, typed)
        payee.save()
        record(EventType.PAYEE_SAVED, act.about(_resource(payee)), account=mask(account.number))
        words = _("The account %s was saved as one of your payees.") % mask(account.number)
        notices.changed_by_them(owner, actor, _("A payee was saved"), words)
    return payee


def remove_payee(*, actor: Actor, payee_id: UUID) -> None:
    """Standing orders to that account go on."""
    payee = Payee.objects.select_related("account").filter(id=payee_id).first()
    if payee is None:
        raise missing(actor, Permission.MANAGE_PAYEES, "payee", payee_id)
    act = require(actor, Permission.MANAGE_PAYEES, _resource(payee))
    with audited(act):
        User.objects.lock(actor.id)
        if Payee.objects.filter(id=payee_id).delete()[0]:
            record(EventType.PAYEE_REMOVED, act, account=mask(payee.account.number))


def _resource(payee: Payee) -> Resource:
    return Resource("payee", str(payee.id), payee.owner_id)
