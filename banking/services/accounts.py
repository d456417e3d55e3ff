"""Opening and naming accounts, paying money in from outside, and suspending."""

from uuid import UUID

from django.utils.translation import gettext as _

from accounts.models import User
from accounts.selectors import people
from accounts.services import factors
from accounts.services.cases import clean_reason
from accounts.services.institution import MAIN_BRANCH
from audit.models import EventType
from audit.services.trail import Act, audited, record
from banking.ledger import digests, posting
from banking.models import Account, Journal
from banking.models.account import MAX_ACCOUNT_NAME_LENGTH, OWN_KINDS
from banking.models.journal import MAX_REFERENCE_LENGTH, Cause
from banking.models.transfer import MAX_KEY_LENGTH
from banking.rules.numbers import new_number, read_number
from banking.selectors.accounts import account_for
from banking.selectors.resources import accounts_as_seen_by, resource_of
from banking.services import payment_notices
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput
from paysecure.core.permissions import Permission
from paysecure.core.resource import CONFIDENTIAL, STANDARD, Resource
from paysecure.core.text import mask
from paysecure.db.validation import clean_text


def unused_numbers(count: int) -> list[str]:
    numbers: set[str] = set()
    while lacking := count - len(numbers):
        drawn = {new_number() for _each in range(lacking)}
        numbers |= drawn.difference(Account.objects.filter(number__in=drawn).values_list("number", flat=True))
    return list(numbers)


def unused_number() -> str:
    return unused_numbers(1)[0]


def clean_key(idempotency_key: str) -> str:
    return clean_text(idempotency_key, field="idempotency_key", least=1, most=MAX_KEY_LENGTH)


def check_amount(amount_minor: int) -> None:
    if amount_minor <= 0:
        raise InvalidInput("invalid_input", _("The amount must be more than zero."), field="amount")


def clean_number(typed: str, *, field: str) -> str:
    if (number := read_number(typed)) is None:
        message = _("That is not one of our account numbers. They have 12 digits; check each one.")
        raise InvalidInput("invalid_account_number", message, field=field)
    return number


def own_account(act: Act, kind: str, branch: str = MAIN_BRANCH) -> Account:
    """One of the bank's own, which is opened when it is first needed. Callers are inside `audited`."""
    if found := Account.objects.filter(kind=kind, branch=branch, owner=None).first():
        return found
    terms = {"number": unused_number(), "name": str(OWN_KINDS[kind]), "floor_minor": None}
    account, is_new = Account.objects.get_or_create(kind=kind, branch_id=branch, owner=None, defaults=terms)
    if is_new:
        record(EventType.ACCOUNT_OPENED, act.about(Resource("account", str(account.id))))
    return account


def open_account(
    *, actor: Actor, customer_id: UUID, name: str, manager_id: UUID | None = None, confidential: bool = False
) -> Account:
    """The customer's first account brings their payment code."""
    _customer, act = people.customer_for(actor, customer_id, to=Permission.OPEN_ACCOUNT)
    with audited(act):
        owner = User.objects.lock(customer_id)
        classification = CONFIDENTIAL if confidential else STANDARD
        return create(act, owner, name, branch_id=owner.branch_id, manager_id=manager_id, classification=classification)


def create(act: Act, owner: User, name: str, **placement: object) -> Account:
    """The caller holds the owner's lock."""
    name = clean_text(name, field="name", least=1, most=MAX_ACCOUNT_NAME_LENGTH)
    account = Account.objects.create(number=unused_number(), name=name, owner=owner, **placement)
    record(EventType.ACCOUNT_OPENED, act.about(resource_of(accounts_as_seen_by(act.actor).get(id=account.id))))
    factors.ensure_payment_code(act, owner)
    return account


def credit_account(*, actor: Actor, account_id: UUID, amount_minor: int, reference: str, key: str) -> Journal:
    """Book money that reached the bank from outside, against the settlement account. Once per key."""
    account, act = account_for(actor, account_id, to=Permission.CREDIT_ACCOUNT)
    with audited(act):
        check_amount(amount_minor)
        settlement = Account.objects.get(kind=Account.Kind.SETTLEMENT)
        journal, is_new = posting.post(
            key=Cause.CREDIT.key(clean_text(key, field="key", least=1, most=100)),
            legs={settlement.id: -amount_minor, account.id: amount_minor},
            reference=clean_text(reference, field="reference", most=MAX_REFERENCE_LENGTH),
        )
        if is_new:
            amount = actor.bank.currency.labelled(amount_minor)
            record(EventType.ACCOUNT_CREDITED, act, amount=amount, **digests.for_event(journal))
            payment_notices.credited(actor, account, amount_minor)
    return journal


def rename_account(*, actor: Actor, account_id: UUID, name: str) -> Account:
    """For its owner, or an administrator."""
    permission = Permission.CHANGE_ACCOUNT if actor.uses_staff_power else Permission.CHANGE_OWN_LABELS
    account, act = account_for(actor, account_id, to=permission)
    with audited(act):
        name = clean_text(name, field="name", least=1, most=MAX_ACCOUNT_NAME_LENGTH)
        if posting.lock_accounts([account_id])[account_id].name != name:
            account.name = name
            account.save(update_fields=["name"])
            record(EventType.ACCOUNT_RENAMED, act)
    return account


def suspend_account(*, actor: Actor, account_id: UUID, reason: str) -> Account:
    """A suspended account sends nothing. It can still be read and paid into."""
    return _set_status(actor, account_id, reason, Account.Status.SUSPENDED, EventType.ACCOUNT_SUSPENDED)


def unsuspend_account(*, actor: Actor, account_id: UUID, reason: str) -> Account:
    return _set_status(actor, account_id, reason, Account.Status.OPEN, EventType.ACCOUNT_UNSUSPENDED)


def _set_status(actor: Actor, account_id: UUID, reason: str, status: str, event_type: EventType) -> Account:
    _account, act = account_for(actor, account_id, to=Permission.SUSPEND_ACCOUNT)
    with audited(act):
        reason = clean_reason(reason)
        account = posting.lock_accounts([account_id])[account_id]
        if account.is_closed:
            raise Conflict("account_closed", _("This account is closed."))
        if account.status != status:
            account.status = status
            account.save(update_fields=["status"])
            record(event_type, act, justification=reason)
            subject, words = (
                (_("Your account can send money again"), _("We have lifted the suspension of your account %s."))
                if status == Account.Status.OPEN
                else (
                    _("Your account is suspended"),
                    _("Your account %s can be paid into, but cannot send money. Contact us."),
                )
            )
            payment_notices.tell(actor, account.owner, subject, words % mask(account.number))
    return account
