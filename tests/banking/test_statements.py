"""Statements, read back by programs that share no code with the writers."""

import csv
import io
import subprocess
import sys
import uuid
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from html import unescape
from zoneinfo import ZoneInfo

import pytest
from django.test import Client
from django.urls import reverse
from ofxparse import OfxParser
from ofxtools.Parser import OFXTree
from pypdf import PdfReader

from accounts.models import Branch, User
from banking.formats import csv_file, ofx_file, pdf_file
from banking.formats.statement import Row, Statement
from banking.selectors import history
from banking.services import sharing, statements
from banking.services.statements import Format
from paysecure.core.bank import Bank
from paysecure.core.clock import pretend
from paysecure.core.money import MAX_AMOUNT_MINOR, MAX_BALANCE_MINOR, Currency
from tests.support.oauth import App
from tests.support.sample import Api, text

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:ofxparse", "ignore::bs4.XMLParsedAsHTMLWarning")
NEW_YORK = ZoneInfo("America/New_York")
APRIL, MAY = {"from": "2027-04-01", "to": "2027-04-30"}, {"from": "2027-05-01", "to": "2027-05-31"}


def content(response):
    assert response.status_code == 200
    return b"".join(response.streaming_content)


def ask(api, account, kind, **period):
    return api.get(f"accounts/{account.id}/statement.{kind}", **period)


def page_of(account):
    return reverse("statement", args=[account.id])


def downloads(bank):
    return bank.events(event_type="statement_downloaded")


def read_csv(data):
    assert data.startswith(b"\xef\xbb\xbf")
    assert data.count(b"\n") == data.count(b"\r\n")
    headings, *rows = csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""), strict=True)
    return [dict(zip(headings, row, strict=True)) for row in rows]


def read_ofx(data):
    """ofxtools holds the file to the specification, and ofxparse must read the same from it."""
    tree = OFXTree()
    tree.parse(io.BytesIO(data))
    (found,), second = tree.convert().statements, OfxParser.parse(io.BytesIO(data)).account.statement
    assert second.balance == found.ledgerbal.balamt
    assert [(each.id, each.amount, each.date.replace(tzinfo=UTC), each.payee) for each in second.transactions] == [
        (each.fitid, each.trnamt, each.dtposted, each.name) for each in found.transactions
    ]
    return found


def read_pdf(data):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(data), strict=True).pages]


def made_up(*changes, currency=("USD", 2), opening_minor=0, **more):
    at, rows, balance_minor = datetime(2027, 4, 30, 23, 30, tzinfo=NEW_YORK), [], opening_minor
    for change in changes:
        row = replace(Row(uuid.uuid4(), at, "Paid in", "", "", 100, 0), **change)
        rows.append(replace(row, balance_minor=(balance_minor := balance_minor + row.amount_minor)))
    statement = Statement(
        bank=Bank("Quay & Co", Currency(*currency), is_demo=False),
        holder="Li",
        account_name="Everyday",
        account_number="123456789012",
        first_day=date(2027, 4, 1),
        last_day=date(2027, 4, 30),
        starts_at=datetime(2027, 4, 1, tzinfo=NEW_YORK),
        closes_at=at,
        made_at=at + timedelta(days=1),
        opening_minor=opening_minor,
        closing_minor=balance_minor,
        count=len(rows),
        rows=rows,
    )
    return replace(statement, **more)


def as_csv(statement):
    return read_csv(b"".join(csv_file.write(statement)))


def as_ofx(statement):
    return read_ofx(b"".join(ofx_file.write(statement)))


def as_pdf(statement):
    return read_pdf(pdf_file.write(statement))


@pytest.fixture
def spring(bank, clock):
    """An account with entries on both sides of both ends of April, seen from June."""
    clock.move_to(datetime(2027, 3, 1, 15, tzinfo=UTC))
    account = bank.open_account("customer")
    for moment, amount_minor in (
        ((3, 31, 23, 59, 59, 999_999), 100_00),
        ((4, 1), 20_00),
        ((4, 30, 23, 30), 3_00),
        ((5, 1), 40),
    ):
        with pretend(datetime(2027, *moment, tzinfo=NEW_YORK)):
            bank.credit(account, amount_minor)
    clock.move_to(datetime(2027, 6, 10, 15, tzinfo=UTC))
    return account


def test_every_entry_comes_back_and_the_sums_agree(bank, monkeypatch):
    monkeypatch.setattr(history, "BATCH", 7)
    api, account = bank.api("customer"), bank.account("customer")
    booked = list(account.entries.select_related("journal").order_by("sequence"))
    expected = [(str(each.public_id), Decimal(each.amount_minor) / 100, each.journal.reference) for each in booked]
    assert len(expected) > 20

    rows = read_csv(content(ask(api, account, "csv")))
    assert [(row["id"], Decimal(row["amount"]), row["reference"]) for row in rows] == expected
    assert sum(Decimal(row["amount"]) for row in rows) == Decimal(rows[-1]["balance"])

    ofx = read_ofx(content(ask(api, account, "ofx")))
    assert [(each.fitid, each.trnamt, each.memo or "") for each in ofx.transactions] == expected
    assert ofx.ledgerbal.balamt == Decimal(rows[-1]["balance"]) == Decimal(account.balance_minor) / 100
    assert (ofx.account.acctid, ofx.curdef) == (account.number, "USD")

    printed = " ".join(read_pdf(content(ask(api, account, "pdf"))))
    for row in rows:
        assert f"{abs(Decimal(row['amount'])):,} {Decimal(row['balance']):,}" in printed
    money_in = sum(amount for _id, amount, _reference in expected if amount > 0)
    assert f"Money out {money_in - ofx.ledgerbal.balamt:,.2f} USD Money in {money_in:,.2f} USD" in printed
    assert "fictional" in printed


def test_half_past_eleven_on_the_last_night_is_in_april_only(bank, spring):
    api = bank.api("customer")
    april, may = (read_csv(content(ask(api, spring, "csv", **month))) for month in (APRIL, MAY))
    assert [(row["date"], row["amount"]) for row in april] == [("2027-04-01", "20.00"), ("2027-04-30", "3.00")]
    assert april[-1]["booked_at"] == "2027-04-30T23:30:00-04:00"
    assert [(row["date"], row["amount"]) for row in may] == [("2027-05-01", "0.40")]

    april, may = (read_ofx(content(ask(api, spring, "ofx", **month))) for month in (APRIL, MAY))
    assert april.transactions[-1].dtposted == datetime(2027, 4, 30, 23, 30, tzinfo=NEW_YORK)
    assert april.ledgerbal.dtasof == datetime(2027, 4, 30, 23, 59, 59, tzinfo=NEW_YORK)
    assert april.ledgerbal.balamt == may.ledgerbal.balamt - may.transactions[0].trnamt == 123

    (april,), (may,) = (read_pdf(content(ask(api, spring, "pdf", **month))) for month in (APRIL, MAY))
    assert "Opening balance 100.00 USD Money out 0.00 USD Money in 23.00 USD Closing balance 123.00 USD" in april
    assert "Opening balance 123.00 USD" in may
    assert "has not ended" not in april


def test_the_zone_is_that_of_the_accounts_branch(bank, spring):
    Branch.objects.filter(code="NORTH").update(time_zone="Asia/Tokyo")
    type(spring).objects.filter(id=spring.id).update(branch="NORTH")
    rows = read_csv(content(bank.browser("customer").get(page_of(spring), APRIL | {"format": "csv"})))
    assert [(row["date"], row["amount"]) for row in rows] == [("2027-04-01", "100.00"), ("2027-04-01", "20.00")]


def test_open_ended_and_empty_periods(bank, spring):
    api = bank.api("customer")
    for period, days, count, closing in (
        ({}, "2027-03-01-to-2027-06-10", 4, "123.40"),
        ({"from": "2027-04-30"}, "2027-04-30-to-2027-06-10", 2, "123.40"),
        ({"to": "2027-03-31"}, "2027-03-01-to-2027-03-31", 1, "100.00"),
        ({"from": "2027-04-02", "to": "2027-04-02"}, "2027-04-02-to-2027-04-02", 0, "120.00"),
        ({"to": "1970-01-01"}, "1970-01-01-to-1970-01-01", 0, "0.00"),
        ({"from": "2999-12-31"}, "2999-12-31-to-2999-12-31", 0, "123.40"),
    ):
        reply = ask(api, spring, "ofx", **period)
        assert reply["Content-Disposition"] == f'attachment; filename="statement-{spring.number[-4:]}-{days}.ofx"'
        ofx = read_ofx(content(reply))
        assert (len(ofx.transactions), str(ofx.ledgerbal.balamt)) == (count, closing)
    unfinished = read_ofx(content(ask(api, spring, "ofx", to="2027-12-31")))
    assert unfinished.ledgerbal.dtasof == datetime(2027, 6, 10, 15, tzinfo=UTC)
    assert "has not ended" in read_pdf(content(ask(api, spring, "pdf")))[0]


def test_a_payment_made_while_it_streams_changes_nothing(bank, clock):
    account = bank.open_account("customer", 5_00)
    reply = ask(bank.api("customer"), account, "ofx")
    start = next(reply.streaming_content)
    bank.credit(account, 1_00)
    ofx = read_ofx(start + content(reply))
    assert ([each.trnamt for each in ofx.transactions], ofx.ledgerbal.balamt) == ([5], 5)


def test_names_are_kept_exactly(bank, clock):
    account, names = bank.open_account("customer"), {"customer": "Li", "customer2": "O’Neill", "premium": "Dvořák"}
    for username, name in names.items():
        User.objects.filter(username=username).update(name=name)
    for payer in ("customer2", "premium"):
        bank.pay(1_00, by=payer, to=account, reference="Li")
    api, expected = bank.api("customer"), [("From O’Neill", "Li"), ("From Dvořák", "Li")]
    assert [(row["description"], row["reference"]) for row in read_csv(content(ask(api, account, "csv")))] == expected
    assert [(each.name, each.memo) for each in read_ofx(content(ask(api, account, "ofx"))).transactions] == expected
    (printed,) = read_pdf(content(ask(api, account, "pdf")))
    assert all(words in printed for words in ("Account holder Li ", "From O’Neill Li", "From Dvořák Li"))


def test_a_co_holder_exports_until_removed_and_the_history_stays(bank, clock):
    account = bank.open_account("customer", 50_00)
    share = bank.share("customer", "customer2", "write", account=account)
    bank.pay(7_00, by="customer2", to="premium", source=account)
    api, browser = bank.api("customer2"), bank.browser("customer2")

    def attempts():
        on_site = [browser.get(page_of(account), query) for query in ({}, *({"format": kind} for kind in Format))]
        return {reply.status_code for reply in on_site + [ask(api, account, kind) for kind in Format]}

    assert attempts() == {200}
    rows = read_csv(content(ask(api, account, "csv")))
    assert (rows[-1]["amount"], rows[-1]["paid_by"]) == ("-7.00", bank.user("customer2").name)

    sharing.end_share(actor=bank.actor("customer"), account_id=account.id, share_id=share.id)
    bank.forget_the_past()
    assert attempts() == {404}
    assert (bank.events(result="denied", username="customer2").count(), downloads(bank).count()) == (7, 0)
    assert read_csv(content(ask(bank.api("customer"), account, "csv"))) == rows


def test_who_else_is_refused(bank, clock):
    account = bank.account("customer")
    bank.share("customer", "premium", "read")
    bank.offer("customer", "customer2")
    assert ask(bank.api("premium"), account, "csv").status_code == 200
    bank.open_case("support", "customer")
    clock.shift(timedelta(days=1, seconds=1))
    bank.forget_the_past()
    for api, status in (
        (bank.api("premium"), 404),
        (bank.api("customer2"), 404),
        (bank.api("support"), 403),
        (App(bank).api(browser=Client(), scope="openid payments"), 403),
        (Api(None), 401),
    ):
        assert {ask(api, account, kind).status_code for kind in Format} == {status}
        assert api.client.head(reverse("api_statement", args=[account.id])).status_code == status
    assert bank.api("customer").get(f"accounts/{uuid.uuid4()}/statement.csv").status_code == 404
    assert Client().get(page_of(account), {"format": "csv"}).url.startswith("/login/")
    assert not downloads(bank).exists()


def test_staff_who_call_the_service_see_no_full_number(bank):
    bank.open_case("support", "customer")
    account = bank.account("customer")
    file = statements.download(actor=bank.staff("support"), account_id=account.id, kind=Format.OFX)
    assert account.number.encode() not in b"".join(file.chunks)


def test_a_download_is_recorded_and_a_head_request_is_not(bank, spring, monkeypatch):
    api, browser = bank.api("customer"), bank.browser("customer")
    with monkeypatch.context() as patch:
        patch.delattr(pdf_file, "write")
        on_site = browser.head(page_of(spring), APRIL | {"format": "pdf"})
        in_api = api.client.head(reverse("api_statement_pdf", args=[spring.id]), APRIL)
    assert not downloads(bank).exists()
    reply = ask(api, spring, "pdf", **APRIL)
    for name in ("Content-Type", "Content-Disposition"):
        assert on_site[name] == in_api[name] == reply[name]
    event = downloads(bank).get()
    assert (event.username, event.resource_id) == ("customer", str(spring.id))
    assert event.details.items() >= {"format": "pdf", "period": "2027-04-01/2027-04-30", "count": 2}.items()
    assert spring.number not in str(event.details)


def test_bad_input_is_named_and_the_form_is_kept(bank):
    api, browser, account = bank.api("customer"), bank.browser("customer"), bank.account("customer")
    for field, period in (
        *(("from", {"from": bad}) for bad in ("2027-02-30", "04/05/2027", "0001-01-01", "\0", "9" * 3000)),
        ("to", {"to": "9999-12-31"}),
        ("to", {"from": "2027-05-01", "to": "2027-04-30"}),
    ):
        reply = ask(api, account, "csv", **period)
        assert (reply.status_code, list(reply.json()["errors"])) == (400, [field])
        page = text(browser.get(page_of(account), period | {"format": "csv"}))
        assert f'href="#id_{field}"' in page
    assert 'value="2027-05-01"' in page
    for bad in ("xls", ""):
        assert 'href="#id_format"' in text(browser.get(page_of(account), {"format": bad}))
    assert not downloads(bank).exists()


def test_a_pdf_has_a_limit_and_the_others_do_not(bank, spring, monkeypatch):
    monkeypatch.setattr(statements, "MAX_PDF_ENTRIES", 2)
    api = bank.api("customer")
    assert ask(api, spring, "pdf", **APRIL).status_code == ask(api, spring, "csv").status_code == 200
    bank.forget_the_past()
    reply = ask(api, spring, "pdf")
    assert (reply.status_code, reply.json()["code"]) == (422, "statement_too_long")
    page = text(bank.browser("customer").get(page_of(spring), {"format": "pdf"}))
    assert "up to 2 entries, and this period has 4. Choose a shorter one, or CSV." in page
    assert not downloads(bank).exists()


def test_the_page_offers_each_month_since_the_account_opened(bank, spring):
    page = unescape(text(bank.browser("customer").get(page_of(spring))))
    assert "There is a problem" not in page
    assert page.count("&format=ofx") == 4
    for first, last in (("06-01", "06-10"), ("04-01", "04-30"), ("03-01", "03-31")):
        assert f"?from=2027-{first}&to=2027-{last}&format=pdf" in page


def test_the_schema_describes_the_files(db):
    paths = Client().get("/api/v1/schema").json()["paths"]
    for kind, media_type in statements.MEDIA_TYPES.items():
        operation = paths[f"/api/v1/accounts/{{account_id}}/statement.{kind}"]["get"]
        assert operation["responses"]["200"]["content"] == {
            media_type: {"schema": {"type": "string", "format": "binary"}}
        }
        assert ("422" in operation["responses"]) == (kind == Format.PDF)
        assert {each["name"] for each in operation["parameters"] if each["in"] == "query"} == {"from", "to"}


def test_the_pdf_library_is_not_loaded_at_start():
    check = "import django, sys; django.setup(); import banking.api.statements; sys.exit('reportlab' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


@pytest.mark.parametrize(
    ("typed", "written"),
    [
        *((each, f"'{each}") for each in ("=1+1", "+1", "-1", "@SUM(A1)", " =1", "＝1")),
        ("a;=1+1;b", "a;'=1+1;b"),
        ('Rent, "May"; 1-2', 'Rent, "May"; 1-2'),
    ],
)
def test_text_is_never_a_formula_and_amounts_stay_numbers(typed, written):
    statement = made_up({"reference": typed, "description": typed, "paid_by": typed, "amount_minor": -1_234_50})
    (row,) = as_csv(statement)
    assert row["reference"] == row["description"] == row["paid_by"] == written
    assert b",-1234.50,-1234.50," in b"".join(csv_file.write(statement))


def test_ofx_escapes_text_and_keeps_a_long_name_in_the_memo():
    long_name = "From " + "Dvořák & " * 10 + "Li"
    marked, named, full, wide = as_ofx(
        made_up(
            {"reference": "</STMTTRN> <b> & 李", "description": "From A&B <C>"},
            {"reference": "Rent", "description": long_name},
            {"reference": "r" * 140, "description": "d" * 63, "paid_by": "p" * 100},
            {"reference": "x" + "李" * 139, "description": "To ••••1234"},
        )
    ).transactions
    assert (marked.name, marked.memo) == ("From A&B <C>", "</STMTTRN> <b> & 李")
    assert (named.name, named.memo) == (long_name[:29] + "...", f"Rent - {long_name}")
    assert len(full.memo) == 255
    assert (wide.name, wide.memo) == ("To ****1234", "x" + "李" * 128 + "...")


@pytest.mark.parametrize("zone", ["UTC", "Asia/Kathmandu", "America/St_Johns", "America/Sao_Paulo", "Pacific/Chatham"])
def test_ofx_keeps_the_moment_and_the_local_day_in_any_zone(zone):
    moments = [datetime(2027, 4, 30, *time, tzinfo=ZoneInfo(zone)) for time in ((0, 0), (23, 59))]
    data = b"".join(ofx_file.write(made_up(*({"booked_at": at} for at in moments))))
    assert [each.dtposted for each in read_ofx(data).transactions] == moments
    assert data.count(b"<DTPOSTED>20270430") == 2


@pytest.mark.parametrize(
    ("currency", "plain", "printed"), [(("JPY", 0), "-1234567", "1,234,567"), (("KWD", 3), "-1234.567", "1,234.567")]
)
def test_other_numbers_of_decimals(currency, plain, printed):
    statement = made_up({"amount_minor": -1_234_567}, currency=currency)
    assert as_csv(statement)[0]["amount"] == str(as_ofx(statement).transactions[0].trnamt) == plain
    assert f"Money out {printed} {currency[0]}" in as_pdf(statement)[0]


def test_an_empty_period():
    statement = made_up(opening_minor=5_00)
    assert as_csv(statement) == []
    assert as_ofx(statement).ledgerbal.balamt == 5
    assert "Opening balance 5.00 There are no entries in this period." in as_pdf(statement)[0]


def test_each_pdf_page_has_its_headings_and_number():
    data = pdf_file.write(made_up(*({"reference": f"Entry {number}."} for number in range(60))))
    pages, document = read_pdf(data), PdfReader(io.BytesIO(data))
    assert len(pages) > 2
    for number, page in enumerate(pages, start=1):
        for words in ("Quay & Co", "123456789012", "Date Details Money out", f"Page {number} of {len(pages)}"):
            assert words in page
    printed = " ".join(pages)
    assert all(printed.count(f"Entry {number}.") == 1 for number in range(60))
    assert "fictional" not in printed
    assert "cannot be printed" not in printed
    assert (document.metadata.title, document.root_object["/Lang"]) == ("Statement, 1 Apr 2027 to 30 Apr 2027", "en")


def test_a_pdf_wraps_long_text_and_shows_what_it_cannot_print():
    rows = ({"reference": "W" * 140}, {"reference": "李 🎉 Жук", "amount_minor": -MAX_AMOUNT_MINOR})
    (page,) = as_pdf(made_up(*rows, opening_minor=MAX_BALANCE_MINOR - 100))
    assert "W" * 140 in page.replace(" ", "")
    assert "W" * 30 not in page
    assert "\ufffd \ufffd Жук 100,000,000,000.00 9,900,000,000,000.00" in page
    assert "\ufffd stands for a character that cannot be printed" in page
