"""The reader of camt.053, which needs no bank."""

import io
import json
import random
import re
import tracemalloc
from encodings.aliases import aliases

import pytest
from django.core.management import CommandError, call_command
from hypothesis import given, settings
from hypothesis import strategies as st

from banking.formats import camt_file, xml_file
from banking.rules.numbers import numbers_in
from paysecure.core.errors import InvalidInput
from tests.support.camt import amount, balance, detail, document, entry, signed, statement, tag

ENTRIES = (
    entry(1250_50, ref="A1", to="123456789012", text="Lön för Dvořák & <Co>", payer="Müller"),
    entry(-30_00, detail(-10_00, e2e="E1"), detail(-20_00, e2e="E2"), ref="A2"),
    entry(10_00, e2e="E1", code="AC04", why="Closed"),
    entry(5_00, status="PDNG", day=""),
)
GOOD = document(statement(*ENTRIES, opening=-7_00, number=12))


def read(content):
    return camt_file.read_statements(io.BytesIO(content.encode() if isinstance(content, str) else content))


def lines(*entries):
    return read(document(statement(*entries)))[0].lines


def refusal(content):
    with pytest.raises(InvalidInput) as refused:
        read(content)
    return refused.value.message


@pytest.mark.parametrize("version", ["02", "03", "04", "05", "06", "07", "08"])
def test_each_version(version):
    first, second = read(document(statement(*ENTRIES, opening=-7_00, number=12), statement(name="T"), version=version))
    assert (first.sequence, first.opening.amount_minor, first.closing.amount_minor) == (12, -7_00, 1223_50)
    assert [(each.amount_minor, each.status, each.reference) for each in first.lines] == [
        (1250_50, "BOOK", "Lön för Dvořák & <Co>"),
        (-10_00, "BOOK", "E1"),
        (-20_00, "BOOK", "E2"),
        (10_00, "BOOK", "E1"),
        (5_00, "PDNG", ""),
    ]
    assert (first.lines[0].payer, first.lines[0].payee_account) == ("Müller", "123456789012")
    assert [(each.is_return, each.return_code, each.return_text) for each in first.lines[2:4]] == [
        (False, "", ""),
        (True, "AC04", "Closed"),
    ]
    assert (first.fault_in_balances, second.name, second.lines) == ("", "T", [])


@pytest.mark.parametrize(
    "content",
    [
        *(GOOD.replace("UTF-8", name).encode(name) for name in ("UTF-16", "UTF-16BE", "UTF-16LE", "UTF-32", "GB18030")),
        *(
            GOOD.replace("UTF-8", name).encode(name, "xmlcharrefreplace")
            for name in ("ISO-8859-1", "windows-1250", "ascii")
        ),
        *(GOOD.encode(name) for name in ("utf-8-sig", "utf-16")),
        GOOD.replace("UTF-8", "UTF-16").encode(),
        GOOD.partition("\n")[2].encode(),
        ("\r\n\r\n" + GOOD.replace("\n", "\r\n")).encode(),
        re.sub(r"<(/?)(?=\w)", r"<\1camt:", GOOD).replace("xmlns=", "xmlns:camt=").encode(),
        re.sub(r"(<\w+[^>]*>)", r"\1\n  <!-- note -->", GOOD).encode(),
        GOOD.replace("1250.50", "+001250.50000").replace("-04</Dt>", "-04+01:00</Dt>").encode(),
        GOOD.replace("<Ntry>", '<Ntry><x:Amt xmlns:x="other" Ccy="USD">9</x:Amt>').encode(),
    ],
    ids=range(17),
)
def test_encodings_prefixes_and_spellings_make_no_difference(content):
    assert read(content) == read(GOOD)


def test_a_letter_that_is_cut_between_two_reads(monkeypatch):
    whole = read(GOOD)
    monkeypatch.setattr(xml_file, "_CHUNK_BYTES", 61)
    assert read(GOOD) == read(GOOD.encode("utf-16")) == whole


def test_batched_entries():
    def amounts(*entries):
        return [(each.amount_minor, each.is_unsplit) for each in lines(*entries)]

    old_style = [tag("TxDtls/AmtDtls/TxAmt", amount(each)) for each in (1_00, 2_00)]
    assert amounts(entry(-3_00, *old_style)) == [(-1_00, False), (-2_00, False)]
    assert amounts(entry(1_00, detail(3_00), detail(-2_00))) == [(3_00, False), (-2_00, False)]
    assert amounts(entry(3_00, tag("TxDtls", signed(0, "SEK")))) == [(3_00, False)]
    assert amounts(entry(3_00, detail(1_00), detail(e2e="no amount"))) == [(3_00, True)]
    assert amounts(entry(3_00, detail(1_00), batch=tag("NbOfTxs", "2"))) == [(3_00, True)]
    charged = entry(2_90, detail(1_00), detail(2_00), more=tag("Chrgs/Rcrd", amount(10)))
    total = tag("Chrgs", amount(10).replace("Amt", "TtlChrgsAndTaxAmt"))
    on_its_own = detail(2_00).replace("</TxDtls>", tag("Chrgs", amount(10)) + "</TxDtls>")
    for each in (charged, entry(2_90, detail(1_00), detail(2_00), more=total), entry(2_90, detail(1_00), on_its_own)):
        assert amounts(each) == [(1_00, False), (2_00, False), (-10, False)]
    assert amounts(entry(2_80, detail(1_00), on_its_own)) == [(2_80, True)]
    assert amounts(entry(-1_10, detail(-1_00), more=total)) == [(-1_00, False), (-10, False)]
    assert amounts(entry(1_90, on_its_own), entry(9_00, detail(1_00))) == [(1_90, False), (9_00, True)]
    assert [x.text for x in lines(entry(3_00, detail(1_00), detail(2_00), more=tag("AddtlNtryInf", "One")))] == ["", ""]


def test_a_reversal_keeps_its_own_sign_and_a_day_is_the_sponsors():
    late = tag("RvslInd", "true") + tag("BookgDt/DtTm", "2027-01-03T23:30:00-05:00")
    ((cents, _currency, day, *_rest),) = found = lines(entry(4_00, day="", more=late))
    assert (cents, day, found[0].is_return) == (4_00, "2027-01-03", True)


def test_a_page_of_a_statement_has_interim_balances():
    (page,) = read(GOOD.replace("CLBD", "ITBD").replace("OPBD", "PRCD"))
    assert (page.opening.amount_minor, page.closing.amount_minor, page.fault_in_balances) == (-7_00, 1223_50, "")


def summary(kind, count, total):
    return tag(f"TxsSummry/{kind}", tag("NbOfNtries", count) + tag("Sum", total))


@pytest.mark.parametrize(("count", "total"), [("3", "1290.50"), ("4", "1295.5")])
def test_a_summary_may_count_pending_entries_or_not(count, total):
    assert len(read(document(statement(*ENTRIES, more=summary("TtlNtries", count, total))))[0].lines) == 5


BOMB = '<!DOCTYPE d [<!ENTITY a "aaaa"><!ENTITY b SYSTEM "file:///etc/passwd">]>'


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("date,amount\n", "not an XML file"),
        (b"PK\x03\x04", "compressed archive"),
        ("<html/>", "not an ISO 20022 document"),
        (GOOD.replace("camt.053", "camt.054"), "This is a camt.054 file"),
        (GOOD.replace("001.08", "001.01"), "version 01"),
        (GOOD.replace("001.08", "001.09"), "version 09"),
        (document(), "no statement"),
        (GOOD.replace("?>", f"?>{BOMB}"), "DTD"),
        (GOOD.replace("?>", f"?>{BOMB}").encode("utf-16"), "DTD"),
        (GOOD.replace("Müller", "&a;"), "undefined entity"),
        (GOOD[:-40], "cut short"),
        (GOOD.encode("cp1250"), "Line 4: This is not text in UTF-8"),
        (GOOD.replace("UTF-8", "rot13"), "not a known one"),
        (GOOD.replace("1250.50", "1250.505"), "more decimals"),
        *((GOOD.replace("1250.50", each), "not an amount") for each in ("1,250.50", "-1", "1e3", "NaN", "٣", ".")),
        (GOOD.replace("1250.50", "1" + "0" * 12), "too large"),
        (GOOD.replace('"USD"', '"XYZ"'), "not the code of a currency"),
        (GOOD.replace("DBIT", "D"), "CRDT or DBIT"),
        (GOOD.replace("2027-01-04", "2027-02-30"), "not a date"),
        (GOOD.replace("<Sts><Cd>BOOK</Cd></Sts>", ""), "whether it is booked"),
        (GOOD.replace("<Ntry>", "<Ntry>" + amount(1)), "Amt is given more than once"),
        (GOOD.replace("1250.50", "12<b/>50.50"), "only text"),
        (document(statement(more=balance("CLBD", 1, "2027-01-04"))), "more than one CLBD"),
        (document(statement(entry(3_00, detail(1_00), detail(1_00)))), "do not add up"),
        (document(statement(*ENTRIES, more=summary("TtlDbtNtries", "1", "30.01"))), "do not add up"),
        (document(statement(*ENTRIES, more=summary("TtlCdtNtries", "9", ""))), "do not add up"),
        (GOOD.replace("<Ntry>", "<a>" * 100), "nested"),
        (GOOD.replace("Müller", "x" * 2001), "more than 2000 characters"),
        (GOOD.replace("<Ntry>", f"<!--{'x' * 2**21}--><Ntry>", 1), "longer than 1 MB"),
        (GOOD.replace("<Ntry>", "".join(f"<a{n}/>" for n in range(5001)) + "<Ntry>", 1), "different names"),
    ],
    ids=lambda each: each if isinstance(each, str) and 0 < len(each) < 40 else "file",
)
def test_a_refusal_names_its_cause(content, cause):
    assert cause in refusal(content)


def test_the_limits(monkeypatch):
    monkeypatch.setattr(camt_file, "MOST_LINES", 4)
    assert "more than 4 entries" in refusal(GOOD)
    assert "larger than 50 MB" in refusal(GOOD.partition("<Stmt>")[0].encode().ljust(50_000_001))


def test_only_the_lines_are_held():
    """At this rate 50,000 entries take 50 MB. The benchmark measures the whole process."""
    content = document(
        statement(*(entry(n, ref=f"R{n}", text=f"Pay {n}", payer="Works") for n in range(1, 3001)))
    ).encode()
    tracemalloc.start()
    (found,) = read(content)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert (len(found.lines), held < 3000 * 1000) == (3000, True)


TOKENS = re.findall(r"<[^>]*>|[^<]+", GOOD)
VALUES = ["", "0", "-0", "9" * 30, "9999-12-31", "0000-01-01", "JPY", "XXX", "true", "&#0;", "&#xD800;", "]]>", "\x00"]
VALUES += ["PDNG", "ITBD", "<![CDATA[<]]>", '<Amt Ccy="BHD">1.001</Amt>', "<Stmt/>", "<Bal/>", "<Ntry/>", "<TxDtls/>"]


def mutated(seed):
    """Values are replaced, and whole elements dropped or doubled, so that most are still XML."""
    chance, tokens = random.Random(seed), list(TOKENS)
    for _change in range(chance.randint(1, 4)):
        start = chance.randrange(len(tokens))
        closing = "</" + tokens[start][1:-1].partition(" ")[0] + ">"
        if closing in tokens[start:]:
            end = tokens.index(closing, start) + 1
            tokens[start:end] = tokens[start:end] * chance.choice((0, 0, 2))
        elif not tokens[start].startswith("<") or chance.random() < 0.1:
            tokens[start] = chance.choice(VALUES)
        tokens = tokens or [""]
    return "".join(tokens).encode(chance.choice(("utf-8", "utf-8", "utf-16")))


def with_bytes(place, noise):
    return GOOD.encode()[:place] + noise + GOOD.encode()[place + len(noise) :]


@settings(max_examples=800)
@given(
    st.integers().map(mutated)
    | st.builds(with_bytes, st.integers(0, len(GOOD)), st.binary(max_size=4))
    | st.sampled_from(sorted(set(aliases.values()))).map(lambda name: GOOD.replace("UTF-8", name).encode())
    | st.binary(max_size=40)
)
def test_any_file_is_read_or_refused(content):
    try:
        found = read(content)
    except InvalidInput as refused:
        found, said = [], refused.message
    else:
        said = "".join(each.fault_in_balances for each in found)
    assert (found or said) and said.isprintable()  # noqa: PT018
    assert all(type(line.amount_minor) is int for each in found for line in each.lines)


def test_our_account_numbers_are_found_in_free_text():
    number = "100000000093"
    for text in (number, f"Salary/{number}.", "acct 1000 0000 0093", f"inv 55 {number} 2027", "1000-0000-0093"):
        assert numbers_in(text) == {number}
    assert numbers_in(f"9{number} {number}9 100000000094") == set()


def test_the_command(tmp_path, capsys):
    (path := tmp_path / "statement.xml").write_text(document(statement(*ENTRIES, off=1)))
    call_command("read_statement", path)
    printed, warned = capsys.readouterr()
    assert [(each["amount"], each["currency"], each["booked_on"]) for each in json.loads(printed)] == [
        (each, "USD", "2027-01-04") for each in ("1250.50", "-10.00", "-20.00", "10.00")
    ]
    assert ("not booked: 1" in warned, "The totals do not add up" in warned) == (True, True)
    call_command("read_statement", path, "--pending")
    assert json.loads(capsys.readouterr().out)[-1]["status"] == "pending"
    path.write_text(document(statement()))
    call_command("read_statement", path)
    assert json.loads(capsys.readouterr().out) == []
    path.write_text(document())
    for wrong, cause in ((path, "no statement"), (tmp_path, "cannot be read"), (tmp_path / "none", "cannot be read")):
        with pytest.raises(CommandError, match=cause):
            call_command("read_statement", wrong)
