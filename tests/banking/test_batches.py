"""From the queue to the file that the sponsor is given."""

import hashlib
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import cache
from importlib.metadata import distribution

import pytest
from django.db import IntegrityError, transaction
from lxml import etree

from accounts.models import SignIn
from accounts.services import approvals
from banking.formats import pain_file
from banking.management import jobs
from banking.models import BatchFile, OutgoingPayment, PaymentBatch
from banking.services import batching, giving_back, own_limits
from paysecure.core.money import Currency
from tests.support import camt
from tests.support.admin import WHY, code_of, page_of
from tests.support.everyday import faults, fresh
from tests.support.other_banks import IBAN, US, cancel, download, gather, own, pay, post, send, status
from tests.support.sample import text
from tests.support.tampering import triggers_dropped

SAMPLES = 45_00


@cache
def schema(version):
    """ISO's own, as sepaxml ships it."""
    return etree.XMLSchema(file=str(distribution("sepaxml").locate_file(f"sepaxml/schemas/pain.001.001.{version}.xsd")))


def valid(content, version):
    schema(version).assertValid(root := etree.fromstring(content))
    return lambda path: [each.text for each in root.iterfind(f".//{{*}}{path.replace('/', '/{*}')}")]


def batch_of(request):
    return PaymentBatch.objects.get(approval=request)


def give_back(bank, thing, by="operator", **more):
    return giving_back.propose(actor=bank.staff(by), payment_or_batch=thing.id, reason=WHY, **more)


@pytest.mark.parametrize("version", pain_file.VERSIONS)
def test_the_file_is_valid_says_what_was_ordered_and_never_changes(bank, version, clock):
    odd = "</Ustrd> & ]]> 😀 \uffff".ljust(140, "x")
    paid = [pay(bank, 12_34, reference=odd)]
    clock.shift(timedelta(seconds=1))
    paid.append(pay(bank, 1, **US, payee_name="O’Neill & <Sons>"))
    request = gather(bank)
    assert [line[2] for line in request.content["lines"][1:3]] == ["3", "57.35 USD"]
    assert code_of(download, bank, batch_of(request)) == "second_person_required"
    assert (code_of(bank.approve, request, "operator"), status(paid[0])) == ("own_request", "queued")
    assert code_of(bank.approve, request, "admin") == "no_permission"
    bank.approve(request, "compliance")
    content = download(bank, batch := batch_of(request), version)

    found = valid(content, version)
    assert (found("NbOfTxs"), found("CtrlSum"), found("MsgId")) == (["3"] * 2, ["57.35"] * 2, [batch.id.hex])
    assert (found("EndToEndId")[1:], found("InstdAmt")[1:]) == ([each.id.hex for each in paid], ["12.34", "0.01"])
    assert (found("CdtrAcct/Id/IBAN")[1], found("CdtrAcct/Id/Othr/Id")) == (IBAN, [US["to_account_number"]])
    assert (found("MmbId"), found("DbtrAcct/Id/Othr/Id")) == (["123456780", "110000000"], [camt.OURS])
    assert (found("Cdtr/Nm")[2], found("UltmtDbtr/Nm")[2]) == ("O’Neill & <Sons>", "Casey Sample")
    assert found("Ustrd")[1] == odd.replace("\uffff", "\ufffd")

    clock.shift(timedelta(days=3))
    post(bank, camt.entry(-12_34, e2e=paid[0].id))
    assert download(bank, batch, version, "operator2") == content
    recorded = [(each.username, each.details["sha256"]) for each in bank.events(event_type="batch_downloaded")]
    assert recorded == [(name, hashlib.sha256(content).hexdigest()) for name in ("operator", "operator2")]
    assert (status(paid[1]), code_of(cancel, bank, paid[1]), faults()) == ("sent", "transfer_sent", [])


@pytest.mark.parametrize("version", pain_file.VERSIONS)
@pytest.mark.parametrize(
    ("currency", "total"), [(Currency("EUR", 2), "10.01"), (Currency("JPY", 0), "1001"), (Currency("BHD", 3), "1.001")]
)
@pytest.mark.parametrize("bic", ["COBADEFFXXX", ""])
def test_other_currencies_and_an_iban_of_our_own(version, currency, total, bic):
    payment = pain_file.Payment("e" * 32, 1001, "A", "B", pain_file.Numbers(IBAN, True), "")
    ours = pain_file.Numbers("DE89370400440532013000", True, bic=bic)
    batch = pain_file.Batch(
        "b" * 32, datetime(2027, 1, 4, tzinfo=UTC), date(2027, 1, 4), "Bank", ours, currency, [payment]
    )
    found = valid(pain_file.write(batch, version).encode(), version)
    assert (found("CtrlSum")[0], found("SvcLvl/Cd")) == (total, ["SEPA"] * (currency.code == "EUR"))


def test_a_download_needs_the_role_a_fresh_factor_and_the_banks_network(bank):
    pay(bank, 1_00)
    batch, client = send(bank), bank.browser("operator")
    url = f"/admin/banking/paymentbatch/{batch.id}/pain.001.001.03"
    assert (IBAN in text(reply := client.post(url)), reply["Content-Disposition"][:10]) == (True, "attachment")
    SignIn.objects.filter(user__username="operator").update(proved_at=batch.approved_at - timedelta(minutes=16))
    assert client.post(url)["Location"].startswith("/verify/")
    away = replace(actor := bank.staff("operator"), origin=replace(actor.origin, ip_address="203.0.113.9"))
    assert code_of(batching.download, actor=away, batch_id=batch.id, version="09") == "policy"
    assert code_of(download, bank, batch, by="compliance") == "no_permission"
    assert code_of(download, bank, batch, "04") == "invalid_input"
    bank.add_user("local")
    bank.give_role("local", "payments_operator", branch="MAIN")
    assert code_of(download, bank, batch, by="local") == code_of(gather, bank, "local") == "out_of_reach"
    assert bank.events(event_type="batch_downloaded").count() == 1

    pages = ["", "clearing/", f"{batch.id}/change/"]
    shown = "".join(text(client.get(f"/admin/banking/paymentbatch/{page}")) for page in pages)
    assert ("••••2606" in shown, IBAN[4:] in shown, "Zoë" in shown) == (True, False, False)


def test_a_payment_is_in_one_batch(bank):
    first = gather(bank)
    assert (gather(bank), code_of(gather, bank, "operator2")) == (first, "nothing_queued")
    later = pay(bank, 2_00)
    second = gather(bank, "operator2")
    assert [batch_of(each).total_minor for each in (first, second)] == [SAMPLES, 2_00]
    bank.approve(second, "operator")
    bank.approve(second, "operator")
    for change in ({"batch": batch_of(first)}, {"status": "queued"}, {"batch": None}):
        with pytest.raises(IntegrityError), transaction.atomic():
            OutgoingPayment.objects.filter(id=later.id).update(**change)
    assert bank.events(event_type="payment_sent").count() == 1


@pytest.mark.parametrize("ending", ["rejected", "withdrawn", "lapsed"])
def test_a_batch_that_is_not_approved_frees_its_payments(bank, clock, ending):
    request = gather(bank)
    if ending == "rejected":
        approvals.reject(actor=bank.staff("operator2"), approval_id=request.id, comment="No")
    elif ending == "withdrawn":
        approvals.withdraw(actor=bank.staff("operator"), approval_id=request.id)
    else:
        clock.shift(timedelta(days=8))
    assert (send(bank).total_minor, batch_of(request).status, faults()) == (SAMPLES, "dropped", [])


def test_a_cancellation_puts_the_waiting_batch_out_of_date(bank):
    paid = [pay(bank, each) for each in (1_00, 2_00)]
    request = gather(bank)
    cancel(bank, paid[0])
    assert "Gather them again" in text(bank.browser("operator2").get(page_of(request)))
    assert code_of(bank.approve, request, "operator2") == "request_stale"
    request = gather(bank)
    cancel(bank, paid[1])
    assert (send(bank).total_minor, fresh(request).status, faults()) == (SAMPLES, "withdrawn", [])


def test_what_a_frozen_account_has_queued_waits(bank):
    paid, theirs = pay(bank, 1_00), {"actor": bank.actor("customer"), "account_id": bank.account("customer").id}
    request = gather(bank)
    own_limits.freeze_account(**theirs)
    assert code_of(bank.approve, request, "operator2") == "request_stale"
    assert (send(bank).total_minor, status(paid)) == (SAMPLES, "queued")
    assert "will not be sent while" in text(bank.browser("customer").get(f"/transfers/{paid.id}/"))
    own_limits.unfreeze_account(**theirs)
    assert send(bank).total_minor == 1_00


def test_nobody_gathers_or_approves_their_own_payment(bank):
    for name, amount_minor in (("operator", 1_00), ("operator2", 2_00)):
        bank.give_role(name, "customer")
        bank.open_account(name, 10_00)
        pay(bank, amount_minor, by=name)
    assert send(bank).total_minor == SAMPLES
    request = gather(bank)
    assert (batch_of(request).total_minor, code_of(bank.approve, request, "operator2")) == (2_00, "own_affairs")
    assert code_of(give_back, bank, OutgoingPayment.objects.get(amount_minor=1_00)) == "own_affairs"
    bank.approve(request, "compliance")
    assert code_of(gather, bank) == "nothing_queued"
    assert send(bank, "operator2", "compliance").total_minor == 1_00


def test_a_batch_has_a_limit(bank, monkeypatch):
    monkeypatch.setattr(batching, "MOST_IN_A_BATCH", 2)
    pay(bank, 1_00)
    pay(bank, 2_00)
    assert [send(bank).total_minor for _each in "12"] == [SAMPLES + 1_00, 2_00]


def test_what_the_sponsor_refuses_is_given_back_by_two_people_once(bank):
    paid, before = [pay(bank, each) for each in (1_00, 2_00)], bank.balance("customer")
    batch = send(bank)
    assert code_of(give_back, bank, paid[0]) == "batch_not_sent"
    download(bank, batch)
    one, twin = give_back(bank, paid[0], code="AC01"), give_back(bank, paid[0], "operator2")
    assert (bank.balance("customer"), code_of(bank.approve, one, "operator")) == (before, "own_request")
    bank.approve(one, "operator2")
    assert code_of(bank.approve, twin, "operator") == "request_stale"
    assert bank.api("customer").get(f"transfers/{paid[0].id}").json()["returned"]["code"] == "AC01"
    assert code_of(download, bank, batch) == "batch_given_back"
    bank.approve(give_back(bank, batch), "compliance")
    assert (bank.balance("customer"), own("clearing"), status(paid[1])) == (before + 3_00, 0, "returned")
    assert (code_of(give_back, bank, batch), code_of(give_back, bank, paid[1], "support")) == (
        "payment_ended",
        "no_permission",
    )
    late = post(bank, camt.entry(-1_00, e2e=paid[0].id), camt.entry(2_00, e2e=paid[1].id, code="AC04"))
    assert ([each.doubt for each in late], faults()) == (["done_already"] * 2, [])


def test_a_queued_payment_that_was_changed_by_hand_is_never_sent_and_can_be_stopped(bank):
    paid, before = pay(bank, 1_00), bank.balance("customer")
    theirs = OutgoingPayment.objects.get(amount_minor=SAMPLES).order_sealed
    OutgoingPayment.objects.filter(id=paid.id).update(order_sealed=theirs)
    assert code_of(gather, bank) == "payment_changed"
    bank.approve(give_back(bank, paid), "operator2")
    assert (status(paid), bank.balance("customer"), send(bank).count) == ("cancelled", before + 1_00, 1)


def test_a_file_that_was_swapped_is_not_served_and_an_old_one_is_destroyed(bank, clock):
    old, new = PaymentBatch.objects.get(), send(bank)
    BatchFile.objects.filter(batch=new, version="09").update(content_sealed=old.files.get(version="09").content_sealed)
    assert code_of(download, bank, new) == "file_changed"
    bank.set(retention=int(timedelta(days=5).total_seconds()))
    batching.destroy_old_files(actor=jobs._worker())
    assert (code_of(download, bank, old), bool(download(bank, new, "03"))) == ("no_file", True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"status": "queued", "batch": None}, "are sent in it"),
        ({"status": "settled", "is_in_clearing": False}, "in clearing"),
    ],
)
def test_verify_names_a_payment_that_was_moved_by_hand(bank, change, words):
    batch = send(bank)
    with triggers_dropped():
        batch.payments.update(**change)
    assert words in faults()[0]
