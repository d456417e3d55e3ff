"""From the sponsor's file to the books, once."""

import random
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction

from accounts.services import approvals
from banking.management import jobs
from banking.models import Account, Journal, SponsorStatement, StatementFile, StatementLine, StatementPage
from banking.selectors import reconciliation
from banking.selectors import statement_files as previews
from banking.services import placing, sponsor, statement_files, statement_posting
from tests.support.admin import WHY, code_of, page_of
from tests.support.camt import detail, document, entry, statement, tag
from tests.support.everyday import faults, fresh
from tests.support.other_banks import (
    IBAN,
    approve,
    assign,
    day,
    following,
    last,
    own,
    pay,
    post,
    send,
    status,
    submit,
    upload,
)
from tests.support.sample import text
from tests.support.tampering import triggers_dropped

UPLOAD = "/admin/banking/statementfile/add/"


def outcomes(lines):
    return [each.doubt or each.outcome for each in lines]


def preview(bank, file):
    return previews.read(bank.staff("operator"), file.id)


def differences(bank):
    found = reconciliation.reconcile(bank.staff("auditor"))
    assert found.unexplained_minor == 0
    return [(each.kind, each.amount_minor) for each in found.differences if each.kind != "postings"]


def test_a_day_is_previewed_approved_and_posted(bank):
    good, bad = pay(bank, 10_00), pay(bank, 20_00, reference="Rent")
    send(bank)
    number, before, journals = bank.account("customer").number, bank.balance("customer"), Journal.objects.count()
    file = upload(
        bank,
        entry(-30_00, detail(-10_00, e2e=good.id.hex.upper(), to=IBAN), detail(-20_00, e2e=bad.id, to=IBAN), ref="1"),
        entry(20_00, e2e=bad.id, code="AC04", why=f"<b>Closed</b> {IBAN}", to=IBAN),
        entry(3_000_00, text=f"Salary {number}", payer="Fictional Works"),
        entry(9_00, text=f"Who knows {IBAN}"),
        entry(500_00, to=number, status="PDNG"),
        entry(0, to=number),
    )
    page = text(bank.browser("operator").get(f"/admin/banking/statementfile/{file.id}/change/"))
    assert ("Pending, and not posted" in page, "Who knows ••••2606" in page, IBAN[4:14] in page) == (True, True, False)
    foreseen = preview(bank, file).totals
    assert (
        code_of(statement_files.submit, actor=bank.staff("operator2"), file_id=file.id, reason=WHY)
        == "not_the_uploader"
    )
    request = submit(bank, file)
    assert (submit(bank, file), code_of(bank.approve, request, "operator")) == (request, "own_request")
    jobs.run_statements()
    assert Journal.objects.count() == journals
    bank.mail()
    bank.approve(request, "operator2")
    jobs.run_statements()
    jobs.run_statements()

    assert outcomes(file.lines.order_by("place")) == ["settled", "settled", "returned", "customer", "no_account"]
    assert (preview(bank, file).totals, StatementPage.objects.count()) == (foreseen, 0)
    assert (status(good), status(bad), bank.balance("customer")) == ("settled", "returned", before + 3_020_00)
    api = bank.api("customer")
    assert api.get(f"transfers/{bad.id}").json()["returned"] == {
        "code": "AC04",
        "reason": "The payee's account is closed.",
        "detail": "<b>Closed</b> ••••2606",
    }
    assert "&lt;b&gt;Closed" in text(bank.browser("customer").get(f"/transfers/{bad.id}/"))
    (mail,) = bank.mail("customer")
    assert ("The payee's account is closed." in mail["body"], "Closed<" in mail["body"]) == (True, False)
    salary, returned = api.get(f"accounts/{bank.account('customer').id}/transactions").json()["results"][:2]
    assert (salary["description"], returned["reference"]) == (
        "From Fictional Works",
        "Returned: The payee's account is closed.",
    )
    assert {each.details["approval"] for each in bank.events(event_type="account_credited")} == {str(request.id)}
    assert (differences(bank), faults()) == ([], [])


def test_where_a_credit_goes(bank):
    one, other = bank.account("customer").number, bank.account("customer2").number
    before = bank.balance("customer")
    cases = [
        (entry(1, to=one, text=other), "customer"),
        (entry(2, to=f"DE0212345678{one}"), "customer"),
        (entry(4, to="000987654321", text=f"{one[:4]} {one[4:8]} {one[8:]}"), "customer"),
        (entry(8, e2e=one), "customer"),
        (entry(16, more=tag("AddtlNtryInf", f"For {one}")), "customer"),
        (entry(32, to=bank.account("relative").number), "customer"),
        (entry(1_00, text=f"{one} {other}"), "several_accounts"),
        (entry(2_00, text=one[:-1] + str((int(one[-1]) + 1) % 10)), "no_account"),
        (entry(3_00, to=Account.objects.get(kind="settlement").number), "no_account"),
        (entry(4_00, to=one, code="AC01"), "no_payment"),
        (entry(5_00, detail(to=one), detail(to=other)), "unsplit"),
        (entry(-6_00, to=one, text=one), "no_payment"),
        (entry(-7_00, to=one, code="FOCR"), "recall"),
    ]
    assert outcomes(post(bank, *(each for each, _outcome in cases))) == [outcome for _each, outcome in cases]
    assert (bank.balance("customer"), faults()) == (before + 31, [])


def test_a_payment_settles_once_and_comes_back_once_in_either_order(bank):
    paid = [pay(bank, each) for each in (1_00, 2_00, 3_00)]
    send(bank)
    queued, before = pay(bank, 4_00), bank.balance("customer")
    cases = [
        (entry(1_00, e2e=paid[0].id, code="MS03"), "returned"),
        (entry(-1_00, e2e=paid[0].id), "settled"),
        (entry(1_00, e2e=paid[0].id, code="MS03"), "done_already"),
        (entry(-2_00, e2e=paid[1].id), "settled"),
        (entry(-2_00, e2e=paid[1].id), "done_already"),
        (entry(1_50, e2e=paid[1].id, code="AC01"), "other_amount"),
        (entry(-2_99, e2e=paid[2].id), "other_amount"),
        (entry(-4_00, e2e=queued.id), "no_payment"),
        (entry(4_00, e2e=queued.id), "no_payment"),
    ]
    lines = post(bank, *(each for each, _outcome in cases))
    assert outcomes(lines) == [outcome for _each, outcome in cases]
    assert list(map(status, [*paid, queued])) == ["returned", "settled", "sent", "queued"]
    assert bank.balance("customer") == before + 1_00

    assert code_of(assign, bank, lines[6], "payment", paid[2].id.hex) == "other_amount"
    assert code_of(assign, bank, lines[2], "payment", paid[0].id.hex) == "unknown_payment"
    bank.approve(assign(bank, lines[5], "payment", str(paid[1].id)), "operator2")
    assert "1.50" in text(bank.browser("customer").get(f"/transfers/{paid[1].id}/"))
    assert (status(paid[1]), bank.balance("customer"), faults()) == ("returned", before + 2_50, [])


def test_a_batch_that_is_booked_as_one_entry_settles_whole(bank):
    paid = [pay(bank, 1_00), pay(bank, 2_00)]
    batch = send(bank)
    named = tag("PmtInfId", batch.id.hex) + tag("NbOfTxs", "3")
    assert outcomes(post(bank, entry(-47_99, batch=named), entry(-48_00, batch=named))) == ["other_amount", "settled"]
    assert (list(map(status, paid)), own("clearing")) == (["settled"] * 2, 0)
    paid = pay(bank, 5_00)
    batch, (line,) = send(bank), post(bank, entry(-5_00))
    bank.approve(assign(bank, line, "payment", batch.id.hex), "operator2")
    assert (status(paid), own("clearing"), faults()) == ("settled", 0, [])


@pytest.mark.parametrize("has_references", [True, False])
def test_a_repeated_or_overlapping_file_posts_nothing_twice(bank, has_references):
    number, before, opening = bank.account("customer2").number, bank.balance("customer2"), last().closing_minor
    twins = [entry(1_00, to=number, day=day(1), ref=f"T{n}" * has_references) for n in (1, 2)]
    more = entry(2_00, to=number, day=day(2), ref="M" * has_references)
    first = statement(*twins, opening=opening, day=day(1))
    assert outcomes(post(bank, document(first, first))) == ["customer"] * 2
    for again in (document(first), document(first.replace("<Id>S", "<Id>Copy"), version="02")):
        assert (preview(bank, file := upload(bank, again)).is_news, code_of(submit, bank, file)) == (
            False,
            "already_posted",
        )
    wider = document(statement(more, *twins[::-1], opening=opening, day=day(2)))
    assert "posted before, and are left out: 2" in preview(bank, upload(bank, wider)).warnings[0]
    assert outcomes(post(bank, wider)) == ["customer"]
    assert (bank.balance("customer2"), differences(bank), faults()) == (before + 4_00, [], [])


def test_two_files_that_wait_together_post_their_common_lines_once(bank):
    number, before = bank.account("customer2").number, bank.balance("customer2")
    content = document(following(entry(1_00, to=number)))
    request = submit(bank, file := upload(bank, content))
    assert upload(bank, content, by="operator2") == file
    approve(bank, twin := upload(bank, content + "\n", by="operator2"), "operator")
    bank.approve(request, "operator2")
    jobs.run_statements()
    assert (fresh(twin).new_count, fresh(file).new_count, bank.balance("customer2")) == (1, 0, before + 1_00)


def test_what_may_have_been_posted_waits_in_suspense(bank):
    number, opening = bank.account("customer2").number, last().closing_minor
    same = entry(1_00, to=number, day=day(1))
    assert outcomes(post(bank, same, day=day(1))) == ["customer"]
    assert outcomes(post(bank, same, same, day=day(1))) == ["looks_posted", "customer"], "later the same day"
    reworded = [entry(1_00, to=number, day=day(1), ref=f"New{n}") for n in range(4)]
    assert outcomes(post(bank, *reworded, opening=opening, day=day(2))) == ["looks_posted"] * 3 + ["customer"]
    assert differences(bank) == [("gap", -3_00)]


def test_a_gap_is_reported_until_it_is_filled(bank):
    opening, number = last().closing_minor, last().sequence
    days = [
        statement(entry(n * 1_00, day=day(n)), opening=opening + (n - 1) * 1_00, day=day(n), number=number + n)
        for n in (1, 2)
    ]
    request = submit(bank, file := upload(bank, document(days[1])))
    said = "The balance moves by 1.00 USD that no entry explains. Statements missing by their numbers: 1."
    assert said in preview(bank, file).warnings[0]
    assert said in text(bank.browser("operator2").get(page_of(request)))
    bank.approve(request, "operator2")
    jobs.run_statements()
    assert (differences(bank), bank.alerts()) == ([("gap", 1_00)], ["statement_gap"])
    assert said in text(bank.browser("auditor").get("/admin/reconciliation/"))
    post(bank, document(days[0]))
    assert differences(bank) == []
    post(bank, number=number + 4)
    assert differences(bank) == [("gap", 0)]


@pytest.mark.parametrize("seed", range(8))
def test_any_cover_of_the_days_in_any_order_posts_each_entry_once(bank, seed):
    chance, number, before = random.Random(seed), bank.account("customer2").number, bank.balance("customer2")
    days = [
        [
            entry(chance.choice((1_00, 2_00)), to=number, day=day(n), ref=f"{n}.{k}" * (seed % 2))
            for k in range(chance.randint(0, 3))
        ]
        for n in range(1, 7)
    ]
    spans = [(n, min(n + chance.randint(1, 3), 6)) for n in range(6)]
    opening = last().closing_minor
    for start, end in chance.sample(spans, 6):
        earlier, held = (sum(days[a:b], []) for a, b in ((0, start), (start, end)))  # noqa: RUF017
        one = statement(*held, opening=opening + sum(each.cents for each in earlier), day=day(end))
        if preview(bank, file := upload(bank, document(one))).is_news:
            approve(bank, file)
            jobs.run_statements()
        differences(bank)
    assert (bank.balance("customer2") - before, differences(bank)) == (sum(x.cents for each in days for x in each), [])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: document(following(entry(1, currency="EUR"), currency="EUR")), "Its currency is wrong: it is in EUR"),
        (lambda: document(following(entry(1, currency="EUR"))), "Its currency is wrong"),
        (lambda: document(following(entry(1)), following(account="000111222333")), "Its account is wrong"),
        (lambda: document(following(entry(1), off=1)), "The totals do not add up"),
        (lambda: document(following()).replace("OPBD", "OPAV"), "lacks its opening balance"),
        (lambda: document(following()).replace("?>", "?><!DOCTYPE Document>"), "DTD"),
        (lambda: document(following()).replace("camt.053", "pain.001"), "This is a pain.001 file"),
        (lambda: "", "is empty"),
        (lambda: document(following()).ljust(50_000_001), "larger than 50 MB"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause_and_nothing_is_kept(bank, make, cause):
    reply = bank.browser("operator").post(UPLOAD, {"file": SimpleUploadedFile("s.xml", make().encode())})
    assert cause in text(reply)
    assert (StatementFile.objects.count(), bank.events(reason="unreadable_file").count()) == (1, 1)


def test_the_worker_goes_on_from_where_it_died(bank, monkeypatch):
    number, before = bank.account("customer2").number, bank.balance("customer2")
    approve(bank, file := upload(bank, *(entry(n, to=number) for n in range(1, 6))))
    monkeypatch.setattr(statement_posting, "_AT_A_TIME", 2)
    real = placing.place

    def die_at_the_fourth(act, row, *more, **options):
        if row.place == 3:
            raise SystemExit
        real(act, row, *more, **options)

    with monkeypatch.context() as patched, pytest.raises(SystemExit):  # noqa: PT012
        patched.setattr(placing, "place", die_at_the_fourth)
        jobs.run_statements()
    assert (bank.balance("customer2"), differences(bank), faults()) == (before + 3, [("unposted", 12)], [])
    jobs.run_statements()
    assert (bank.balance("customer2"), fresh(file).status) == (before + 15, "done")


def test_the_worker_posts_nothing_that_was_written_by_hand(bank):
    number, journals = bank.account("customer2").number, Journal.objects.count()
    approved = fresh(StatementFile.objects.get(approval=approve(bank, upload(bank, entry(1, to=number)))))
    forged = upload(bank, entry(9_000_00, to=number))
    StatementFile.objects.filter(id=forged.id).update(status="approved", go_ahead_sealed=approved.go_ahead_sealed)
    approved.pages.update(rows_sealed=forged.pages.get().rows_sealed)
    jobs.run_statements()
    assert [fresh(each).status for each in (approved, forged)] == ["failed"] * 2
    assert (Journal.objects.count(), SponsorStatement.objects.count(), bank.alerts()) == (
        journals,
        1,
        ["statement_changed"] * 2,
    )


def test_a_file_that_is_rejected_or_forgotten_keeps_no_lines(bank, clock):
    request = submit(bank, rejected := upload(bank, entry(1)))
    approvals.reject(actor=bank.staff("operator2"), approval_id=request.id, comment="Not theirs")
    assert code_of(submit, bank, rejected) == "statement_ended"
    submit(bank, upload(bank, entry(2)))
    for amount_minor in (*range(3, 15), 14):
        upload(bank, entry(amount_minor))
    assert StatementPage.objects.count() <= 1 + statement_files.MOST_DRAFTS
    assert StatementFile.objects.filter(status="draft").count() > 5
    clock.shift(timedelta(days=8))
    statement_files.forget_abandoned(actor=jobs._worker())
    assert StatementPage.objects.count() == 0


def test_what_is_due_to_whoever_handled_the_file_is_assigned_by_two_others(bank):
    numbers = {}
    for name in ("operator", "operator2", "compliance"):
        bank.give_role(name, "customer")
        numbers[name] = bank.open_account(name).number
    lines = post(bank, *(entry(1_00, to=each) for each in numbers.values()))
    assert outcomes(lines) == ["own_affairs", "own_affairs", "customer"]
    assert code_of(assign, bank, lines[0], "customer", numbers["operator"]) == "own_affairs"
    request = assign(bank, lines[0], "customer", numbers["operator"], by="operator2")
    assert code_of(bank.approve, request, "operator") == "own_affairs"
    bank.approve(request, "compliance")
    assert bank.balance("operator") == 1_00


def test_a_line_in_suspense_is_assigned_by_two_people_once(bank):
    account, waiting = bank.open_account("customer2"), own("suspense")
    credit, recall, fee = post(bank, entry(50_00, payer="Gran", payee="Someone Else"), entry(-60_00), entry(-2_00))
    assert own("suspense") == waiting - 12_00
    for to, number in (("clearing", ""), ("differences", "1"), ("payment", "x"), ("customer", "")):
        assert code_of(assign, bank, credit, to, number) in ("invalid_input", "invalid_account_number")
    assert code_of(assign, bank, credit, "differences", by="compliance") == "no_permission"
    request, rival = assign(bank, credit, "customer", account.number), assign(bank, credit, "differences")
    shown = text(bank.browser("operator2").get(page_of(request)))
    assert ("DOES NOT MATCH" in shown, "Drew" in shown, account.number in shown) == (True, False, False)
    assert (code_of(bank.approve, request, "operator"), fresh(account).balance_minor) == ("own_request", 0)
    bank.approve(request, "operator2")
    assert (code_of(bank.approve, rival, "operator2"), code_of(assign, bank, credit, "interest")) == (
        "request_stale",
        "already_assigned",
    )

    request = assign(bank, recall, "customer", account.number)
    assert code_of(bank.approve, request, "operator2") == "insufficient_funds"
    bank.credit(account, 10_00)
    bank.approve(request, "operator2")
    bank.approve(assign(bank, fee, "differences"), "compliance")
    assert (fresh(account).balance_minor, own("suspense"), fresh(credit).said_sealed) == (0, waiting, "")
    assert ("Money was taken from your account" in bank.subjects("customer2"), faults()) == (True, [])


def test_the_reconciliation_explains_postings_that_came_from_no_statement(bank):
    def found():
        return reconciliation.reconcile(bank.staff("operator"))

    before = found().difference_minor
    bank.credit(bank.account("customer2"), 7_00)
    assert (found().difference_minor, found().postings.rows[0].amount_minor) == (before - 7_00, -7_00)
    (line,) = post(bank, entry(7_00))
    bank.approve(assign(bank, line, "settlement"), "operator2")
    assert (found().difference_minor, found().unexplained_minor) == (before, 0)
    SponsorStatement.objects.filter(id=last().id).update(own_minor=0)
    assert "Not all is explained" in text(bank.browser("operator").get("/admin/reconciliation/"))


def test_verify_names_a_line_that_was_changed_by_hand(bank):
    for change, words in (
        ({"outcome": "own"}, "in suspense"),
        ({"likeness": "x"}, "no line has it"),
        ({"amount_minor": 1}, "does not move"),
    ):
        with transaction.atomic():
            with triggers_dropped():
                StatementLine.objects.filter(outcome="suspense").update(**change)
            assert words in faults()[0]
            transaction.set_rollback(True)


@pytest.mark.parametrize("is_swept", [False, True])
@pytest.mark.parametrize("step", [1, -1])
def test_a_day_that_is_reworded_in_a_wider_statement_pays_nobody_twice(bank, is_swept, step):
    number, before, opening = bank.account("customer2").number, bank.balance("customer2"), last().closing_minor

    def first_day(ref):
        return [entry(30_00, to=number, day=day(1), ref=ref), *[entry(-30_00, day=day(1), ref=ref)] * is_swept]

    daily = statement(*first_day(""), opening=opening, day=day(1))
    wide = statement(*first_day("R"), entry(1_00, to=number, day=day(2)), opening=opening, day=day(2))
    lines = [line for each in (daily, wide)[::step] for line in post(bank, document(each))]
    assert (bank.balance("customer2"), outcomes(lines).count("looks_posted")) == (before + 31_00, 1 + is_swept)


def test_later_the_same_day_nothing_is_dropped(bank):
    one, other = (bank.account(name).number for name in ("customer", "customer2"))
    pages = [entry(5_00, to=number, ref="B7", day=day(1)) for number in (one, other, other)]
    assert [outcomes(post(bank, each, day=day(1))) for each in pages] == [["customer"], ["customer"], ["looks_posted"]]
    for name, number, outcome in (("A", one, "customer"), ("B", other, "looks_posted")):
        swept = entry(7_00, to=number, ref=name, day=day(2)), entry(-7_00, ref=name, day=day(2))
        assert outcomes(post(bank, *swept, name=name, day=day(2)))[0] == outcome
    assert differences(bank) == []


def test_a_statement_whose_lines_are_known_still_fills_its_number(bank):
    opening, number, known = last().closing_minor, last().sequence, entry(1_00, day=day(1))
    post(bank, known, entry(2_00, day=day(2)), day=day(2), number=number + 2)
    assert differences(bank) == [("gap", 0)]
    assert (post(bank, known, opening=opening, day=day(1), number=number + 1), differences(bank)) == ([], [])


def test_a_debit_with_a_charge_settles_by_assignment_and_the_bank_bears_the_charge(bank):
    paid = pay(bank, 10_00, reference="Clinic")
    send(bank)
    (line,) = post(bank, entry(-10_50, e2e=paid.id, text="Clinic", ref=IBAN.lower()))
    shown = text(bank.browser("operator").get(f"/admin/banking/statementline/{line.id}/change/"))
    assert (paid.id.hex in shown, "Clinic" in shown, "13m0" in shown) == (True, False, False)
    bank.approve(assign(bank, line, "payment", paid.id.hex), "operator2")
    assert (status(paid), own("differences"), faults()) == ("settled", -50, [])


def test_a_payment_that_comes_round_to_another_customer_is_no_return(bank):
    paid, before = pay(bank, 10_00), bank.balance("customer2")
    send(bank)
    theirs = f"DE0212345678{bank.account('customer2').number}"
    assert outcomes(post(bank, *(entry(x, e2e=paid.id, to=theirs) for x in (-10_00, 10_00)))) == ["settled", "customer"]
    assert (status(paid), bank.balance("customer2")) == ("settled", before + 10_00)


def test_nobody_writes_off_a_line_that_names_their_own_account(bank):
    bank.give_role("operator2", "customer")
    (recall,) = post(bank, entry(-5_00, to=bank.open_account("operator2").number))
    assert code_of(assign, bank, recall, "differences", by="operator2") == "own_affairs"
    assert code_of(bank.approve, assign(bank, recall, "differences"), "operator2") == "own_affairs"


def test_another_account_at_the_sponsor_starts_a_new_run_of_statements(bank):
    waiting, moved_minor = submit(bank, upload(bank, entry(1))), -own("settlement")
    bank.approve(sponsor.set_sponsor(actor=bank.staff("admin"), name="Another", account_number=IBAN, reason=WHY))
    assert code_of(bank.approve, waiting, "operator2") == "request_stale"
    post(bank, document(statement(entry(1_00), opening=moved_minor, account=IBAN)))
    found = reconciliation.reconcile(bank.staff("auditor"))
    assert (found.difference_minor, found.differences, "statement_gap" in bank.alerts(), faults()) == (0, [], False, [])


@pytest.mark.parametrize("step", [1, -1])
def test_an_entry_that_is_whole_in_one_file_and_itemised_in_another_is_in_doubt(bank, step):
    number, opening = bank.account("customer2").number, last().closing_minor
    parts = detail(10_00, to=number), detail(20_00, to=number)
    first, second = (entry(30_00, to=number, day=day(1)), entry(30_00, *parts, day=day(1)))[::step]
    post(bank, first)
    later = outcomes(post(bank, second, entry(5_00, to=number, day=day(2)), opening=opening, day=day(2)))
    assert later == ["looks_posted"] * (2 if step == 1 else 1) + ["customer"]


def test_a_statement_that_follows_on_from_nothing_is_a_gap_even_on_a_day_that_is_covered(bank):
    post(bank, entry(1_00, day=day(1)), day=day(3))
    assert "There is a gap" in preview(bank, upload(bank, entry(7_00, day=day(2)), opening=0, day=day(2))).warnings[0]
