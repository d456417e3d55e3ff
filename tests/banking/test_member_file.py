"""How a file of members is read, before the bank is asked anything."""

import io
import zipfile
from datetime import date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from banking.formats.amounts import Amounts
from banking.formats.days import Days
from banking.formats.member_file import read_members
from banking.formats.reading import Reading
from paysecure.core.errors import InvalidInput
from paysecure.core.money import Currency
from paysecure.core.reporting import quietly
from tests.support.members import HEADINGS, as_csv, as_xlsx

USD, TODAY = Currency("USD", 2), date(2027, 3, 5)
ALL = f"{HEADINGS},phone,date_of_birth,national_id"
CLEAN = f"{ALL}\n007,Dvořák,d@bank.example,MAIN,1234.50,,1980-03-25,\n8,O’Neill,o@bank.example,MAIN,-7.00,,,\n"
READ = [
    ("007", "Dvořák", "d@bank.example", "MAIN", 1_234_50, "", "1980-03-25", ""),
    ("8", "O’Neill", "o@bank.example", "MAIN", -7_00, "", "", ""),
]
IN_A_SHEET = [
    ["Members at the year's end"],
    [],
    ["Name", "Member No.", "E-mail", "Branch", "Balance (USD)", "DOB"],
    ["Dvořák", (7, "000"), "d@bank.example", "MAIN", 1234.2 + 0.1 + 0.2, datetime(1980, 3, 25)],  # noqa: DTZ001
    [],
    ["O’Neill", 8, "o@bank.example", "MAIN", (-7, "#,##0.00;(#,##0.00)"), None],
    ["Total", None, None, None, 1227.5],
]


def read(content, **options):
    content = content if isinstance(content, bytes) else content.encode()
    return read_members(content, USD, TODAY, Reading(**options), quietly)


def rows(content, **options):
    found = read(content, **options)
    assert found.faults == {}
    return [each[1:] for each in found.members]


def balances(*cells, **options):
    lines = [f"{n};A;a@bank.example;MAIN;{cell}" for n, cell in enumerate(cells)]
    return [row[4] for row in rows(as_csv(*lines, headings=HEADINGS.replace(",", ";")), **options)]


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{f"by {each!r}": CLEAN.replace(",", each) for each in (";", "\t", "|", ", ")},
    **{f"ends {each!r}": CLEAN.replace("\n", each) for each in ("\r\n", "\r", ",,\n\n,,,\n", "\r\r\n")},
    "titles": 'sep=,\nMembers of the "First" Mutual\n"As at: 5 March\n2027"\n\n' + CLEAN + "\x1a",
    "headings": CLEAN.replace(ALL, " MEMBER NUMBER,Full Name,E-Mail,Branch ,Opening-Balance,Phone,Date of Birth,Note"),
    "headings on each page": CLEAN.replace("\n8,", f"\n{ALL}\n8,"),
    "order": "\n".join(",".join(reversed(line.split(","))) for line in CLEAN.splitlines()),
    "decomposed": CLEAN.replace("ř", "r\u030c").replace("MAIN", "\u200bMAIN\u00a0"),
    "kept as text": CLEAN.replace("007", '"=""007"""').replace("\n8,", "\n'8,"),
    "placeholders": CLEAN.replace("-7.00,,,", "-7.00,N/A,NULL,-"),
    "accounting": CLEAN.replace("1234.50", '"$1,234.50"').replace("-7.00", "($7.00)") + ',Total,,,"1,227.50"',
    "xlsx": as_xlsx(Notes=[["Nothing here"]], Members=IN_A_SHEET),
}


@pytest.mark.parametrize("way", SAVED)
def test_each_usual_way_of_saving_gives_the_same(way):
    assert rows(SAVED[way]) == READ


def test_a_decimal_comma_is_taken_from_the_column_and_is_asked_for_if_it_cannot_be_told():
    assert balances("-1.000", "\u2212100,00") == [-1_000_00, -100_00]
    assert balances("1,000", "2.5") == [1_000_00, 2_50]
    assert balances("1.250,-", "50,\u2013", "-7,--") == [1_250_00, 50_00, -7_00]
    with pytest.raises(InvalidInput, match="“25,000”: it could be 25000 or a fraction"):
        balances("25,000", "12,50")
    with pytest.raises(InvalidInput, match=r"Line 3: .* “-1.000”: it could be 1000 or a fraction.*--decimal-mark"):
        balances("5", "-1.000")
    assert [balances("-1.000", decimal_mark=mark) for mark in ("comma", "point")] == [[-1_000_00], [-1_00]]
    with pytest.raises(InvalidInput, match=r"“1.50” has, and some a comma, as “12,34”.*--decimal-mark"):
        balances("1.50", "12,34")


@pytest.mark.parametrize(
    "cell", ["-1234567.5", "USD -1,234,567.50", "-$1 234 567,5", "(1'234'567.50)", "1.234.567,50-", "-12,34,567.50"]
)
def test_spellings_of_an_amount(cell):
    assert Amounts(USD).read(cell) == -1_234_567_50


@pytest.mark.parametrize("cell", ["€5.00", "5.00 CR", "-", "1e3", "1,23,4.00", "5.0001", "--5", "1$2", "9" * 20, "5 %"])
def test_what_is_no_amount_in_this_currency(cell):
    with pytest.raises(ValueError, match=r"not an amount|exponent|2 decimals|too large"):
        Amounts(USD).read(cell)


@pytest.mark.parametrize(
    "cell",
    [
        *("1980-03-25", "1980/3/25", "19800325", "1980-03-25T00:00:00Z", "25.03.1980", "25. 3. 1980", "25/3/80"),
        *("3/25/1980 12:00:00 AM", "25-Mar-80", "March 25th, 1980", "Tuesday, 25 March 1980", "25MAR1980"),
    ],
)
def test_spellings_of_a_date(cell):
    assert Days(years=range(1917, 2028)).read(cell) == date(1980, 3, 25)


def test_the_order_of_a_date_is_taken_from_the_column_and_is_asked_for_if_it_cannot_be_told():
    def born(*cells, **options):
        lines = [f"{n},A,a@bank.example,MAIN,0,,{cell}," for n, cell in enumerate(cells)]
        return rows(as_csv(*lines, headings=ALL), **options)[0][6]

    assert [born("03/04/1980", other) for other in ("25/12/1990", "12/25/1990")] == ["1980-04-03", "1980-03-04"]
    for unclear in (["03/04/1980"], ["03/04/1980", "25/12/1990", "12/25/1990"], ["27/03/05"]):
        with pytest.raises(InvalidInput, match=r"Line 2: date_of_birth .*--date-order"):
            born(*unclear)
    assert born("03/04/05", date_order="month-first") == "2005-03-04"
    assert "century" in read(as_csv("1,A,a,M,0,,25-Mar-20,", headings=ALL)).faults[2]["date_of_birth"]


def test_a_code_page_is_asked_for_and_never_guessed():
    content = CLEAN.encode("cp1250")
    with pytest.raises(InvalidInput, match=r"Line 2 could hold “Dvoøák” \(cp1252\), “Dvořák” \(cp1250\).*--encoding"):
        read(content)
    assert rows(content, encoding="cp1250") == rows(CLEAN.encode("utf-16"), encoding="cp1250") == READ
    assert "garbled" in read(CLEAN.replace("Dvořák", "José"), encoding="cp1252").faults[2]["name"]
    for unknown in ("klingon", "rot13", "hex", "\0"):
        with pytest.raises(InvalidInput, match="that encoding"):
            read(content, encoding=unknown)


def test_a_sheet_is_asked_for_if_two_would_do():
    content = as_xlsx(Old=IN_A_SHEET[:4], New=IN_A_SHEET)
    with pytest.raises(InvalidInput, match=r"Old, New. Give the sheet \(--sheet\)"):
        read(content)
    assert rows(content, sheet="new") == READ
    with pytest.raises(InvalidInput, match="no such sheet"):
        read(content, sheet="Other")


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("1.23457E+11,A,a,M,1,,,", "digits are lost"),
        ("1,Dvo?ák,a,M,1,,,", "garbled or lost"),
        ("1,#REF!,a,M,1,,,", "not a name"),
        ("1,A,a,M,,,,", "opening_balance is empty"),
        ("1,A,a,M,1,234.50,,,", "more cells than the headings"),
        ("1,A,a,M,1,250.50", "part of an amount"),
        ("1,A,a,M,1,000-12-3456", "phone “••••3456”: it looks like a national ID"),
        ("1,A,a,M,1,,000-12-3456", "date_of_birth “••••3456”"),
        ("1,A,a,M,1,,29305,", "format it as a date"),
        ("1,A,a,M,1,,1980-02-30,", "not a date"),
        ("1,A,a,M,1,,,\nTotal,,,,2,,,", "come to 1.00"),
    ],
)
def test_what_a_spreadsheet_has_spoiled_is_named(row, words):
    (faults,) = read(as_csv(row, headings=ALL)).faults.values()
    assert words in " ".join(faults.values())


def test_a_number_that_is_split_into_a_column_that_is_not_read_is_noticed():
    found = read(as_csv("1,A,a,M,1,250.50", "2,B,b,M,80", headings=f"{HEADINGS},notes"))
    assert list(found.faults) == [2]
    assert [row[4] for row in rows(as_csv("1,A,a,M,1,250", "2,B,b,M,80,", headings=f"{HEADINGS},points"))] == [
        1_00,
        80_00,
    ]


def test_a_cell_that_shows_another_currency_is_refused():
    shapes = ['"$"#,##0.00', "[$$-409]#,##0.00", "[$USD] 0.00", "[$-409]0.00", "#,##0.00 [$€-407]", "[$CHF] 0"]
    sheet = [HEADINGS.split(","), *([n, "A", "a", "M", (-1.5, shape)] for n, shape in enumerate(shapes))]
    found = read(as_xlsx(Members=sheet))
    assert ([each.balance_minor for each in found.members[:4]], list(found.faults)) == ([-1_50] * 4, [6, 7])


def zipped(name, size):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(name, bytes(size))
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: bytes(50_000_001), "larger than 50 MB"),
        (lambda: zipped("xl/worksheets/sheet1.xml", 50_000_001), "larger than 50 MB when it is unpacked"),
        (lambda: zipped("xl/styles.xml", 5_000_001), "too much besides its rows"),
        (lambda: zipped("content.xml", 10), "is not xlsx"),
        (lambda: SAVED["xlsx"][:-30], "damaged"),
        (lambda: b"\xd0\xcf\x11\xe0", "old xls"),
        (lambda: CLEAN + "," * 100_001, "Line 4 is longer"),
        (lambda: CLEAN.encode("utf-16")[:-1], "cut short"),
        (lambda: CLEAN.replace("opening_balance", "balance (cents)"), "Line 1 lacks opening_balance"),
        (lambda: CLEAN.replace("O’", '"O'), "Line 3 has a quotation mark"),
        (lambda: f'{HEADINGS},notes\n1,A,a,M,1,"\n2,B,b,M,2,"\n', "Line 2 has a quotation mark"),
        (lambda: CLEAN.replace("opening_balance", "Balance (€)"), "Line 1 lacks opening_balance"),
        (lambda: f"{ALL}\n1,A,a,M,1,,,000\u201312\u20133456".encode("cp1252"), "could hold “###\u2013##\u2013####”"),
        (lambda: HEADINGS, "no members"),
        (lambda: b"", "No row has these headings"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(make, words):
    with pytest.raises(InvalidInput, match=words):
        read(make())


def test_a_workbooks_entities_are_not_expanded():
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(SAVED["xlsx"])) as whole, zipfile.ZipFile(file, "w") as changed:
        for name in whole.namelist():
            doctype = b'<!DOCTYPE worksheet [<!ENTITY a "aaaa">]>' * ("sheet2" in name)
            changed.writestr(name, doctype + whole.read(name))
    with pytest.raises(InvalidInput, match="damaged"):
        read(file.getvalue())


@given(st.integers(-(10**13), 10**13), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]))
def test_any_amount_comes_back_in_any_convention(amount_minor, marks):
    assert balances(USD.grouped(amount_minor).translate(str.maketrans(",.", marks))) == [amount_minor]


@given(
    st.binary(max_size=60) | st.text("19,.;\"'\n\r\0 -/(E$ř", max_size=40).map(lambda rest: f"{ALL}\n1,A,a,M,{rest}")
)
def test_anything_else_is_read_or_refused(content):
    try:
        outcome = read(content).members
    except InvalidInput as refusal:
        outcome = refusal.message
    assert outcome
