"""Giving a customer back a payment that will never leave: one that is stopped in the queue, or that the sponsor
has refused. A return that the sponsor books needs none of this, since it is on the statement."""

from dataclasses import replace
from uuid import UUID

from django.db.models import Q
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval
from accounts.services import approvals
from accounts.services.approvals import Kind, Line, Plan, Terms
from audit.models import EventType
from audit.services.enforcement import missing, require_or_propose
from audit.services.trail import Act
from banking.ledger.posting import lock_accounts
from banking.models import OutgoingPayment
from banking.models.outgoing import RETURN_REASONS, reason_in_words
from banking.selectors import ledger
from banking.selectors.outgoing import PAYMENTS, payments
from banking.services import outgoing
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.validation import check_choice

PROPOSE, Status = Permission.PROPOSE_CORRECTION, OutgoingPayment.Status
REFUSED = "RJCT"


def _named(terms: Terms) -> Q:
    return Q(id=terms["id"]) | Q(batch=terms["id"], status=Status.SENT)


def propose(*, actor: Actor, payment_or_batch: UUID, code: str = REFUSED, reason: str) -> Approval | None:
    """For a batch, all of it that is sent and has not settled. `code` is the reason that a customer is given."""
    terms = {"id": str(payment_or_batch), "code": code}
    if not OutgoingPayment.objects.filter(Q(id=payment_or_batch) | Q(batch=payment_or_batch)).exists():
        raise missing(actor, PROPOSE, PAYMENTS.type, payment_or_batch)
    require_or_propose(actor, PROPOSE, _concerns(actor, terms))
    return approvals.submit(actor, _KIND, terms, reason)


def _concerns(actor: Actor, terms: Terms) -> Resource:
    sources = OutgoingPayment.objects.filter(_named(terms)).values_list("transfer__source", flat=True)
    accounts = ledger.customers_side(actor, set(sources))
    whose = accounts[0] if accounts else PAYMENTS
    return replace(whose, type=PAYMENTS.type, id=terms["id"], branches=frozenset())


def _locked(terms: Terms) -> list[OutgoingPayment]:
    named = payments().filter(_named(terms)).order_by("queued_at", "id")
    lock_accounts({each for pair in named.values_list("transfer__source", "transfer__destination") for each in pair})
    if not (found := list(named.filter(status__in=(Status.QUEUED, Status.SENT)))):
        raise Conflict("payment_ended", _("That has settled or come back already."))
    return found


def _plan(actor: Actor, terms: Terms) -> Plan:
    check_choice(terms["code"], RETURN_REASONS, field="code")
    found = _locked(terms)
    is_sent, is_one = found[0].status == Status.SENT, str(found[0].id) == terms["id"]
    if is_one and (batch := found[0].batch) and is_sent and not batch.downloads and batch.count > 1:
        message = _("Nobody has downloaded its batch's file, which would still pay it. Give the whole batch back.")
        raise Conflict("batch_not_sent", message)
    facts = {
        _("Payment") if is_one else _("Batch"): UUID(terms["id"]).hex,
        _("Payments"): f"{len(found):,}",
        _("Total"): actor.bank.currency.labelled(sum(each.amount_minor for each in found)),
        _("So far"): _("Sent. Approve only if the sponsor has confirmed that it will not pay.")
        if is_sent
        else _("Queued"),
        _("The customer is told"): reason_in_words(terms["code"]) if is_sent else _("The bank stopped it."),
    }
    return Plan(_concerns(actor, terms), [Line(label, "", value) for label, value in facts.items()], is_bank_wide=True)


def _apply(act: Act, terms: Terms, reason: str) -> None:
    for payment in _locked(terms):
        if payment.status == Status.QUEUED:
            outgoing.take_out_of_queue(act, payment, EventType.PAYMENT_STOPPED, reason)
        else:
            clearing_id, amount_minor = payment.transfer.destination_id, payment.amount_minor
            outgoing.bring_back(
                act, payment, out_of=clearing_id, amount_minor=amount_minor, code=terms["code"], reason=reason
            )


_KIND = approvals.register(
    Kind(
        "give_back",
        gettext_lazy("Give a payment back"),
        PROPOSE,
        Permission.APPROVE_CORRECTION,
        _plan,
        _apply,
        concerns=_concerns,
        moves_money=True,
    )
)
