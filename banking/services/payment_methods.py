"""A customer's accounts and cards at other banks. Staff read the trail, so it says only that one came or went."""

from uuid import UUID

from django.utils.translation import gettext as _

from accounts.models import User
from accounts.services import notices
from audit.models import EventType
from audit.services.enforcement import missing, require
from audit.services.trail import audited, record
from banking.models import PaymentMethod
from banking.models.payee import MAX_LABEL_LENGTH, MAX_PAYEE_NAME_LENGTH, METHOD_KINDS
from banking.rules.method_numbers import MethodKind
from banking.selectors.payees import ShownMethod, shown_method
from banking.services.outside_numbers import clean_card, clean_iban, clean_routing_number, clean_us_account, clean_words
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource, own_user
from paysecure.db.validation import check_choice

MOST_METHODS = 20
MANAGE = Permission.MANAGE_PAYMENT_METHODS


def _numbers(kind: str, number: str, routing_number: str) -> dict[str, str]:
    if kind == MethodKind.US_ACCOUNT:
        routing_number, clean = clean_routing_number(routing_number, "routing_number"), clean_us_account
    elif routing_number:
        raise InvalidInput("invalid_input", _("Only a US bank account has a routing number."), field="routing_number")
    else:
        clean = clean_iban if kind == MethodKind.IBAN else clean_card
    return {"number": clean(number, "number"), "routing_number": routing_number}


def add_method(
    *, actor: Actor, kind: str, label: str, holder: str, number: str, routing_number: str = ""
) -> ShownMethod:
    """The same one again is returned, not added."""
    act = require(actor, MANAGE, own_user(actor))
    with audited(act):
        check_choice(kind, METHOD_KINDS, field="kind")
        names = {
            "label": clean_words(label, "label", MAX_LABEL_LENGTH),
            "holder": clean_words(holder, "holder", MAX_PAYEE_NAME_LENGTH),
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
