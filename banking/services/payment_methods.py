"""A customer's accounts and cards at other banks. Staff read the trail, so it says only that one came or went."""

from collections.abc import Callable
from uuid import UUID

from django.utils.translation import gettext as _

from accounts.models import User
from accounts.services import notices
from audit.models import EventType
from audit.services.enforcement import missing, require
from audit.services.trail import audited, record
from banking.models import PaymentMethod
from banking.models.payee import MAX_LABEL_LENGTH, MAX_PAYEE_NAME_LENGTH, METHOD_KINDS
from banking.rules import method_numbers
from banking.rules.method_numbers import MethodKind
from banking.selectors.payees import ShownMethod, shown_method
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource, own_user
from paysecure.core.text import mask_numbers
from paysecure.db.validation import check_choice, clean_text

MOST_METHODS = 20
MANAGE = Permission.MANAGE_PAYMENT_METHODS


def _read(reader: Callable[[str], str | None], typed: str, field: str, message: str) -> str:
    if (number := reader(typed)) is None:
        raise InvalidInput("invalid_number", message, field=field)
    return number


def _numbers(kind: str, number: str, routing_number: str) -> dict[str, str]:
    if kind == MethodKind.US_ACCOUNT:
        wrong = _("That is not a routing number. It has 9 digits; check each one.")
        routing_number = _read(method_numbers.read_routing_number, routing_number, "routing_number", wrong)
        reader, wrong = method_numbers.read_us_account, _("A US account number has 4 to 17 digits.")
    elif routing_number:
        raise InvalidInput("invalid_input", _("Only a US bank account has a routing number."), field="routing_number")
    elif kind == MethodKind.IBAN:
        reader, wrong = method_numbers.read_iban, _("That is not a valid IBAN. Check each character.")
    else:
        reader, wrong = method_numbers.read_card, _("That is not a card number. Give only the long number on the card.")
    return {"number": _read(reader, number, "number", wrong), "routing_number": routing_number}


def _words(text: str, field: str, most: int) -> str:
    """These are shown in full, so a number typed into one would never be masked."""
    text = clean_text(text, field=field, least=1, most=most)
    if mask_numbers(text) != text:
        raise InvalidInput("invalid_input", _("Leave long numbers out of this."), field=field)
    return text


def add_method(
    *, actor: Actor, kind: str, label: str, holder: str, number: str, routing_number: str = ""
) -> ShownMethod:
    """The same one again is returned, not added."""
    act = require(actor, MANAGE, own_user(actor))
    with audited(act):
        check_choice(kind, METHOD_KINDS, field="kind")
        names = {
            "label": _words(label, "label", MAX_LABEL_LENGTH),
            "holder": _words(holder, "holder", MAX_PAYEE_NAME_LENGTH),
        }
        numbers = _numbers(kind, number, routing_number)
        details, owner = {"kind": kind, **names, **numbers}, User.objects.lock(actor.id)
        kept = list(PaymentMethod.objects.filter(owner=owner))
        for each in kept:
            if each.details == details:
                return shown_method(each)
            if numbers.items() <= each.details.items():
                message = _("You have saved that already, as “%s”.") % each.details["label"]
                raise Conflict("already_saved", message, field="number")
        if len(kept) >= MOST_METHODS:
            raise RuleBroken("too_many_methods", _("You can keep %d payment methods. Remove one first.") % MOST_METHODS)
        method = PaymentMethod(owner=owner, added_at=clock.now())
        method.details = details
        method.save(force_insert=True)
        record(EventType.PAYMENT_METHOD_ADDED, act.about(_resource(method)))
        words = _("An account or card at another bank was added to your payment methods. Sign in to check it.")
        notices.changed_by_them(owner, actor, _("A payment method was added"), words)
    return shown_method(method)


def remove_method(*, actor: Actor, method_id: UUID) -> None:
    method = PaymentMethod.objects.filter(id=method_id).first()
    if method is None:
        raise missing(actor, MANAGE, "payment_method", method_id)
    act = require(actor, MANAGE, _resource(method))
    with audited(act):
        if PaymentMethod.objects.filter(id=method_id).delete()[0]:
            record(EventType.PAYMENT_METHOD_REMOVED, act)


def _resource(method: PaymentMethod) -> Resource:
    return Resource("payment_method", str(method.id), method.owner_id)
