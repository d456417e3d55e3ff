"""Accounts at other banks, as orders name them and as customers save them. Their names cannot be checked."""

from typing import Any
from uuid import UUID

from django.utils.translation import gettext as _

from accounts.models import User
from accounts.services import notices
from audit.models import EventType
from audit.services.enforcement import missing, require
from audit.services.trail import audited, record
from banking.models import Account, OutsideAccount, PaymentMethod, Sponsor, StandingOrder, Transfer
from banking.models.payee import MAX_PAYEE_NAME_LENGTH
from banking.rules.method_numbers import MethodKind
from banking.rules.payments import Order
from banking.services import outside_numbers
from banking.services.payees import MOST_PAYEES
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import InvalidInput, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource, own_user
from paysecure.core.text import mask
from paysecure.db.keys import keyring

Numbers = dict[str, str]
MANAGE = Permission.MANAGE_PAYEES


def _one_way_only(field: str) -> InvalidInput:
    return InvalidInput("invalid_input", _("Name the payee's account in one way only."), field=field)


def _clean_numbers(to_iban: str, to_routing_number: str, to_account_number: str) -> Numbers:
    if to_iban and (to_routing_number or to_account_number):
        raise _one_way_only("to_iban")
    if to_iban:
        return {"number": outside_numbers.clean_iban(to_iban, "to_iban"), "routing_number": ""}
    if not (to_routing_number or to_account_number):
        raise InvalidInput("invalid_input", _("Give an IBAN, or a US routing and account number."), field="to_iban")
    return {
        "routing_number": outside_numbers.clean_routing_number(to_routing_number, "to_routing_number"),
        "number": outside_numbers.clean_us_account(to_account_number, "to_account_number"),
    }


def _typed(order: Order) -> Numbers | None:
    """None if it names something that is saved."""
    typed = (order.to_iban, order.to_routing_number, order.to_account_number)
    if not (order.to_outside_payee or order.to_payment_method):
        return _clean_numbers(*typed)
    if any(typed) or order.payee_name or (order.to_outside_payee and order.to_payment_method):
        raise _one_way_only("to_payment_method" if order.to_payment_method else "to_outside_payee")
    return None


def is_same_payee(order: Order, earlier: Transfer | StandingOrder) -> bool:
    """It holds after what was saved has been removed, so that a repeated request still finds its payment."""
    if earlier.outside is None or order.to_payment_method != earlier.by_method:
        return False
    typed = _typed(order)
    return typed == earlier.outside.numbers if typed else order.to_outside_payee in (None, earlier.outside_id)


def _obtain(owner_id: UUID, numbers: Numbers) -> OutsideAccount:
    """The caller holds the owner's lock."""
    sponsor = Sponsor.objects.first()
    if sponsor is None:
        raise RuleBroken("no_sponsor", _("This bank does not send money to other banks yet."))
    # Banks ignore the zeros that a number is padded with.
    bare = numbers["number"].lstrip("0")
    if bare == sponsor.account_number.lstrip("0") and numbers["routing_number"] in ("", sponsor.routing_number):
        message = _("That is this bank's own account. To pay someone here, use their 12-digit account number.")
        raise RuleBroken("same_bank", message, field="to_account_number" if numbers["routing_number"] else "to_iban")
    digests = keyring().digests(f"{owner_id}:{numbers['routing_number']}:{bare}", "outside-account")
    spellings = list(OutsideAccount.objects.filter(owner_id=owner_id, fingerprint__in=digests))
    if (account := next((each for each in spellings if each.numbers == numbers), None)) is None:
        account = OutsideAccount(owner_id=owner_id, fingerprint=spellings[0].fingerprint if spellings else digests[0])
        account.numbers = numbers
        account.save(force_insert=True)
    return account


def _of_method(actor: Actor, method_id: UUID) -> tuple[OutsideAccount, str]:
    require(actor, Permission.MANAGE_PAYMENT_METHODS, own_user(actor))
    method = PaymentMethod.objects.filter(owner_id=actor.id, id=method_id).first()
    if method is None:
        raise RuleBroken("unknown_account", _("You have no such payment method."), field="to_payment_method")
    if (said := method.details)["kind"] == MethodKind.CARD:
        message = _("A card cannot be paid by its number. Pay the account that its issuer names on your bill.")
        raise RuleBroken("card_not_payable", message, field="to_payment_method")
    return _obtain(actor.id, {name: said[name] for name in ("number", "routing_number")}), said["holder"]


def _named_by(actor: Actor, order: Order) -> tuple[OutsideAccount, str]:
    if numbers := _typed(order):
        account = _obtain(actor.id, numbers)
        if not (name := order.payee_name or account.payee_name):
            raise InvalidInput("invalid_input", _("Give the name on the payee's account."), field="payee_name")
        return account, outside_numbers.clean_words(name, "payee_name", MAX_PAYEE_NAME_LENGTH)
    if order.to_payment_method:
        return _of_method(actor, order.to_payment_method)
    theirs = OutsideAccount.objects.filter(owner_id=actor.id, saved_at__isnull=False)
    if (saved := theirs.filter(id__in=[order.to_outside_payee]).first()) is None:
        raise RuleBroken("unknown_account", _("You have no such payee."), field="to_outside_payee")
    return saved, saved.payee_name


def whither(actor: Actor, order: Order) -> dict[str, Any]:
    """The columns that say who is paid. The caller holds the payer's lock."""
    account, name = _named_by(actor, order)
    return {
        "destination": Account.objects.get(kind=Account.Kind.CLEARING),
        "outside": account,
        "outside_ending": mask(account.numbers["number"]),
        "by_method": order.to_payment_method,
        "payee_name": name,
    }


def save_payee(
    *, actor: Actor, payee_name: str, to_iban: str = "", to_routing_number: str = "", to_account_number: str = ""
) -> OutsideAccount:
    """Saving the same account again replaces its name."""
    act = require(actor, MANAGE, own_user(actor))
    with audited(act):
        name = outside_numbers.clean_words(payee_name, "payee_name", MAX_PAYEE_NAME_LENGTH)
        numbers, owner = _clean_numbers(to_iban, to_routing_number, to_account_number), User.objects.lock(actor.id)
        account = _obtain(actor.id, numbers)
        if account.payee_name == name:
            return account
        saved = OutsideAccount.objects.filter(owner=owner, saved_at__isnull=False)
        if saved.exclude(id=account.id).count() >= MOST_PAYEES:
            raise RuleBroken("too_many_payees", _("You can keep %d payees. Remove one first.") % MOST_PAYEES)
        account.payee_name, account.saved_at = name, account.saved_at or clock.now()
        account.save(update_fields=["payee_name", "saved_at"])
        record(EventType.PAYEE_SAVED, act.about(_resource(account)), account=mask(numbers["number"]))
        words = _("The account %s at another bank was saved as one of your payees.") % mask(numbers["number"])
        notices.changed_by_them(owner, actor, _("A payee was saved"), words)
    return account


def remove_payee(*, actor: Actor, payee_id: UUID) -> None:
    """Standing orders to that account go on."""
    saved = OutsideAccount.objects.filter(id=payee_id, saved_at__isnull=False)
    if (account := saved.first()) is None:
        raise missing(actor, MANAGE, "payee", payee_id)
    act = require(actor, MANAGE, _resource(account))
    with audited(act):
        User.objects.lock(actor.id)
        if saved.update(payee_name="", saved_at=None):
            record(EventType.PAYEE_REMOVED, act, account=mask(account.numbers["number"]))


def _resource(account: OutsideAccount) -> Resource:
    return Resource("payee", str(account.id), account.owner_id)
