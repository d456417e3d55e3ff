from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from audit.services.enforcement import require
from banking.models import OutsideAccount, Payee, PaymentMethod
from banking.models.payee import METHOD_KINDS
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import own_user
from paysecure.core.text import mask


@dataclass(frozen=True)
class ShownMethod:
    """All of a payment method that ever leaves the server, even to its owner."""

    id: UUID
    kind: str
    label: str
    holder: str
    masked_number: str
    added_at: datetime

    @property
    def kind_label(self) -> str:
        return str(METHOD_KINDS[self.kind])


def shown_method(method: PaymentMethod) -> ShownMethod:
    said = method.details
    return ShownMethod(method.id, said["kind"], said["label"], said["holder"], mask(said["number"]), method.added_at)


def own_methods(actor: Actor) -> list[ShownMethod]:
    require(actor, Permission.MANAGE_PAYMENT_METHODS, own_user(actor))
    return [shown_method(each) for each in PaymentMethod.objects.filter(owner_id=actor.id).order_by("-added_at")]


def own_payees(actor: Actor) -> list[Payee]:
    """Newest first."""
    require(actor, Permission.MANAGE_PAYEES, own_user(actor))
    return list(Payee.objects.filter(owner_id=actor.id).select_related("account").order_by("-saved_at"))


def outside_payees(actor: Actor) -> list[OutsideAccount]:
    """Newest first."""
    require(actor, Permission.MANAGE_PAYEES, own_user(actor))
    return list(OutsideAccount.objects.filter(owner_id=actor.id, saved_at__isnull=False).order_by("-saved_at"))
