"""Short ways to pay other banks, send batches and post statements."""

import io
import uuid
from datetime import timedelta

from banking.management import jobs
from banking.models import Account, OutgoingPayment, PaymentBatch, SponsorStatement, StatementLine
from banking.services import batching, statement_files, suspense, transfers
from tests.support import camt
from tests.support.admin import WHY
from tests.support.everyday import fresh

IBAN, US = "FR1420041010050500013M02606", {"to_routing_number": "110000000", "to_account_number": "000555444333"}


def order(bank, amount_minor, by="customer", source=None, reference="", **whom):
    whom = whom or {"to_iban": IBAN, "payee_name": "Zoë Fictive"}
    return transfers.Order(
        from_account=(source or bank.account(by)).id, amount_minor=amount_minor, reference=reference, **whom
    )


def start(bank, amount_minor, by="customer", key=None, **terms):
    asked = order(bank, amount_minor, by, **terms)
    return transfers.start_transfer(actor=bank.actor(by), order=asked, idempotency_key=key or uuid.uuid4().hex)


def pay(bank, amount_minor, by="customer", method="payment_code", **terms):
    bank.user(by).authenticator_apps.update(last_step=-1)
    return bank.confirm(start(bank, amount_minor, by, **terms), method)


def status(transfer):
    return OutgoingPayment.objects.get(id=transfer.id).status


def cancel(bank, transfer, by="customer"):
    return transfers.cancel_transfer(actor=bank.actor(by), transfer_id=transfer.id)


def own(kind):
    return Account.objects.get(kind=kind).balance_minor


def gather(bank, by="operator"):
    return batching.gather(actor=bank.staff(by), reason=WHY)


def send(bank, by="operator", approver="operator2"):
    """With the 45.00 that the sample bank has queued, the first time."""
    return PaymentBatch.objects.get(approval=bank.approve(gather(bank, by), approver))


def download(bank, batch, version="09", by="operator"):
    return batching.download(actor=bank.staff(by), batch_id=batch.id, version=version)


def last():
    return SponsorStatement.objects.latest("closing_on", "id")


def day(later=1):
    """So many days after the sample bank's statement."""
    return str(SponsorStatement.objects.earliest("id").closing_on + timedelta(days=later))


def following(*entries, **options):
    latest = last()
    usual = {"opening": latest.closing_minor, "day": str(latest.closing_on + timedelta(days=1))}
    return camt.statement(*entries, **usual | options)


def upload(bank, *parts, by="operator", **options):
    """Of a whole document, or of entries for a statement that follows on."""
    text = parts[0] if parts and isinstance(parts[0], str) else camt.document(following(*parts, **options))
    return statement_files.upload(actor=bank.staff(by), file=io.BytesIO(text.encode()), file_name="statement.xml")


def submit(bank, file):
    return statement_files.submit(actor=bank.staff(file.read_by.username), file_id=file.id, reason=WHY)


def approve(bank, file, approver="operator2"):
    return bank.approve(submit(bank, file), approver)


def post(bank, *parts, approver="operator2", **options):
    approve(bank, file := upload(bank, *parts, **options), approver)
    jobs.run_statements()
    assert fresh(file).status == "done"
    return list(StatementLine.objects.filter(file=file).order_by("place"))


def assign(bank, line, to, number="", by="operator"):
    return suspense.propose(actor=bank.staff(by), line_id=line.id, to=to, number=number, reason=WHY)
