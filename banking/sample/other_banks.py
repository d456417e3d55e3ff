"""The sample bank's dealings with its fictional sponsor: a batch, its statement, and a payment that is still queued."""

import io

from accounts.access import actors
from banking.models import PaymentBatch
from banking.sample import history, sponsor
from banking.sample.history import acting, approve
from banking.services import batching, outside_payees, statement_files, statement_posting
from banking.services.sponsor import set_sponsor
from paysecure.core.actor import Capacity, Channel
from paysecure.core.permissions import Permission

# Numbers that are published for testing.
_DENTIST = {
    "payee_name": "Fictional Dental Care",
    "to_routing_number": "110000000",
    "to_account_number": "000123456789",
}
_CLUB = {"payee_name": "Fictional Rowing Club", "to_iban": "DE89370400440532013000"}


def _begin() -> None:
    set_sponsor(actor=actors.server(Permission.MANAGE_SETTINGS), reason="Part of the sample bank", **sponsor.DETAILS)
    outside_payees.save_payee(actor=acting("customer"), **_DENTIST)


def _send() -> None:
    history.pay_to("customer", 86_00, "Check-up", **_DENTIST)
    history.pay_to("customer", sponsor.UNLUCKY_MINOR, "Locker", **_CLUB)
    operator = acting("operator", Capacity.STAFF)
    approve(batching.gather(actor=operator, reason="The day's payments"), "operator2", "Count and total agree")
    batching.download(actor=operator, batch_id=PaymentBatch.objects.get().id, version="09")


def _hear_back() -> None:
    operator, file = acting("operator", Capacity.STAFF), io.BytesIO(sponsor.answer("premium"))
    stored = statement_files.upload(actor=operator, file=file, file_name="fictional-statement.xml")
    asked = statement_files.submit(actor=operator, file_id=stored.id, reason="The sponsor's statement")
    approve(asked, "operator2", "The sponsor's site shows that balance")
    statement_posting.post_approved(actor=actors.server(Permission.RUN_JOBS, channel=Channel.JOB))
    history.pay_to("premium", 45_00, "Membership", **_CLUB)


# By how many days ago.
DEEDS = {13: _begin, 11: _send, 10: _hear_back}
