"""What becomes of a payment in the clearing account. Callers hold that account's lock, and the paying account's."""

from collections.abc import Sequence
from datetime import date
from uuid import UUID

from django.utils.translation import gettext as _

from audit.models import EventType
from audit.services.trail import Act, record_all
from banking.ledger import digests, posting
from banking.models import Journal, OutgoingPayment, Transfer
from banking.models.journal import MAX_REFERENCE_LENGTH, Cause
from banking.services import paying, payment_notices
from paysecure.core.errors import Conflict
from paysecure.core.text import mask_numbers
from paysecure.db.batches import batches

Status = OutgoingPayment.Status


def note_all(event_type: EventType, act: Act, payments: Sequence[OutgoingPayment]) -> None:
    for some in batches(payments):
        events = ((*paying.for_event(act, each.transfer), each.batch_id) for each in some)
        record_all(event_type, ((about, facts | {"batch": str(batch)}) for about, facts, batch in events))


def _refund(payment: OutgoingPayment, status: str, reference: str, out_of: UUID, amount_minor: int) -> Journal:
    transfer = payment.transfer
    legs = {out_of: -amount_minor, transfer.source_id: amount_minor}
    journal, is_new = posting.post(
        key=Cause.RETURN.key(payment.id), legs=legs, reference=reference[:MAX_REFERENCE_LENGTH]
    )
    assert is_new, "only a row that was edited by hand has a refund and does not say so"
    payment.status, payment.refund, payment.order_sealed = status, journal, ""
    payment.is_in_clearing &= out_of != transfer.destination_id
    payment.save()
    return journal


def take_out_of_queue(act: Act, payment: OutgoingPayment, event_type: EventType, reason: str = "") -> None:
    """A batch that waits for approval with it is out of date from now on."""
    transfer, payment.batch = payment.transfer, None
    reference = _("Cancelled: %s") % transfer.reference if transfer.reference else _("Cancelled payment")
    journal = _refund(payment, Status.CANCELLED, reference, transfer.destination_id, payment.amount_minor)
    paying.note(event_type, act, transfer, justification=reason, **digests.for_event(journal))
    if act.actor.user_id != transfer.payer_id:
        words = _("The payment of %(amount)s from the account %(account)s to the account %(to)s will not be sent.")
        who = _("The bank stopped it.") if act.actor.uses_staff_power else _("The account's owner cancelled it.")
        back = _("The money is back in the account.")
        payment_notices.tell_payer_and_owner(act.actor, transfer, _("A payment was cancelled"), words, who, back)


def cancel(act: Act, transfer: Transfer) -> None:
    payment = transfer.outgoing = OutgoingPayment.objects.get(id=transfer.id)
    if payment.status == Status.QUEUED:
        take_out_of_queue(act, payment, EventType.TRANSFER_CANCELLED)
    elif payment.status != Status.CANCELLED:
        message = _("This payment has been sent to the other bank, so it can no longer be cancelled.")
        raise Conflict(f"transfer_{payment.status}", message)


def settle(act: Act, payments: Sequence[OutgoingPayment], day: date) -> None:
    """The caller has taken their money out of clearing. One that has come back already stays returned."""
    sent = [each for each in payments if each.status == Status.SENT]
    for some in batches(payments):
        rows = OutgoingPayment.objects.filter(id__in=[each.id for each in some])
        rows.filter(status=Status.SENT).update(status=Status.SETTLED, is_in_clearing=False, settled_on=day)
        if len(sent) < len(payments):
            rows.filter(status=Status.RETURNED).update(is_in_clearing=False, settled_on=day)
    note_all(EventType.PAYMENT_SETTLED, act, sent)


def bring_back(
    act: Act, payment: OutgoingPayment, *, out_of: UUID, amount_minor: int, code: str, text: str = "", reason: str = ""
) -> Journal:
    """`text` is the other bank's, so it is shown behind the sign-in and never mailed."""
    transfer, labelled = payment.transfer, act.actor.bank.currency.labelled
    if transfer.outside and transfer.outside.numbers_sealed:
        # It may be too short to be taken for a number.
        text = text.replace(transfer.outside.numbers["number"], transfer.outside_ending)
    payment.reason_code, payment.reason_text = (
        code if code.isascii() and code.isalnum() else "",
        mask_numbers(text),
    )
    journal = _refund(payment, Status.RETURNED, _("Returned: %s") % payment.reason, out_of, amount_minor)
    said = {"code": payment.reason_code, "returned": labelled(amount_minor), **digests.for_event(journal)}
    paying.note(EventType.PAYMENT_RETURNED, act, transfer, justification=reason, **said)
    words = _("The payment of %(amount)s from the account %(account)s to the account %(to)s has come back.")
    back = _("%s is back in the account. If you still owe it, check the details and pay it again.")
    lines = (payment.reason, back % labelled(amount_minor))
    payment_notices.tell_payer_and_owner(act.actor, transfer, _("A payment was returned"), words, *lines)
    return journal
