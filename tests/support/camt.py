"""Statements as a sponsor writes them, apart from the product's own code. Amounts are in cents."""

from decimal import Decimal
from typing import NamedTuple
from xml.sax.saxutils import escape

OURS, DAY = "000987654321", "2027-01-04"


class Entry(NamedTuple):
    cents: int
    xml: str
    is_booked: bool = True


def tag(path, inner):
    """Nothing, if there is nothing inside."""
    for name in reversed(path.split("/") if inner else ()):
        inner = f"<{name}>{inner}</{name}>"
    return inner or ""


def amount(cents, currency="USD"):
    return f'<Amt Ccy="{currency}">{Decimal(abs(cents)).scaleb(-2)}</Amt>'


def signed(cents, currency="USD"):
    return amount(cents, currency) + tag("CdtDbtInd", "DBIT" if cents < 0 else "CRDT")


def detail(cents=None, e2e="", to="", text="", payer="", payee="", code="", why=""):
    """With `<Pty>` around names and `<Amt>` for its amount, as version 08 has them."""
    parties = tag("Dbtr/Pty/Nm", escape(payer)) + tag("Cdtr/Pty/Nm", escape(payee))
    parties += tag("CdtrAcct/Id/IBAN" if to[:2].isalpha() else "CdtrAcct/Id/Othr/Id", to)
    inner = tag("Refs/EndToEndId", getattr(e2e, "hex", e2e)) + (signed(cents) if cents is not None else "")
    inner += tag("RltdPties", parties) + tag("RmtInf/Ustrd", escape(text))
    return tag("TxDtls", inner + tag("RtrInf", tag("Rsn/Cd", code) + tag("AddtlInf", escape(why))))


def entry(cents, *details, ref="", day=DAY, status="BOOK", currency="USD", batch="", more="", **said):
    inner = signed(cents, currency) + tag("Sts/Cd", status) + tag("BookgDt/Dt", day) + tag("AcctSvcrRef", ref) + more
    inner += tag("NtryDtls", tag("Btch", batch) + "".join(details or [detail(**said)]))
    return Entry(cents, tag("Ntry", inner), status == "BOOK")


def balance(code, cents, day, currency="USD"):
    return tag("Bal", tag("Tp/CdOrPrtry/Cd", code) + signed(cents, currency) + tag("Dt/Dt", day))


def statement(*entries, opening=0, off=0, day=DAY, number=None, name="S", account=OURS, currency="USD", more=""):
    closing = opening + sum(each.cents for each in entries if each.is_booked) + off
    head = tag("Id", name) + tag("ElctrncSeqNb", number and str(number))
    head += tag("Acct", tag("Id/Othr/Id", account) + tag("Ccy", currency))
    head += balance("OPBD", opening, day, currency) + balance("CLBD", closing, day, currency) + more
    return tag("Stmt", head + "\n" + "\n".join(each.xml for each in entries))


def document(*statements, version="08"):
    body = tag("BkToCstmrStmt", tag("GrpHdr/MsgId", "M") + "\n".join(statements))
    if version < "07":
        for new in ("<Pty>", "</Pty>"):
            body = body.replace(new, "")
        body = body.replace("<Sts><Cd>", "<Sts>").replace("</Cd></Sts>", "</Sts>")
    namespace = f"urn:iso:std:iso:20022:tech:xsd:camt.053.001.{version}"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<Document xmlns="{namespace}">\n{body}\n</Document>\n'
