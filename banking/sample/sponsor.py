"""A fictional sponsor bank. It books what the sample bank has sent, and writes that as camt.053."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple
from xml.sax.saxutils import escape

from banking.models import Account, OutgoingPayment, SponsorStatement
from banking.rules import continuity
from banking.sample.history import ZONE, account_of
from paysecure.core import clock
from paysecure.core.money import Currency

# The routing number is made up, with a check digit that fits.
DETAILS = {"name": "Fictional Sponsor Bank", "account_number": "000987654321", "routing_number": "123456780"}
# It returns any payment of this amount.
UNLUCKY_MINOR = 13_00
_USD = Currency("USD", 2)


class Booking(NamedTuple):
    amount_minor: int
    end_to_end_id: str = "NOTPROVIDED"
    payer: str = ""
    text: str = ""
    return_code: str = ""


def _signed(amount_minor: int) -> str:
    side = "DBIT" if amount_minor < 0 else "CRDT"
    return f'<Amt Ccy="USD">{_USD.plain(abs(amount_minor))}</Amt><CdtDbtInd>{side}</CdtDbtInd>'


def _balance(code: str, amount_minor: int, day: date) -> str:
    return f"<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{_signed(amount_minor)}<Dt><Dt>{day}</Dt></Dt></Bal>"


def _entry(booking: Booking, reference: str, day: date) -> str:
    said = f"<Refs><EndToEndId>{booking.end_to_end_id}</EndToEndId></Refs>"
    said += booking.payer and f"<RltdPties><Dbtr><Pty><Nm>{escape(booking.payer)}</Nm></Pty></Dbtr></RltdPties>"
    said += booking.text and f"<RmtInf><Ustrd>{escape(booking.text)}</Ustrd></RmtInf>"
    said += booking.return_code and f"<RtrInf><Rsn><Cd>{booking.return_code}</Cd></Rsn></RtrInf>"
    return (
        f"<Ntry>{_signed(booking.amount_minor)}<Sts><Cd>BOOK</Cd></Sts><BookgDt><Dt>{day}</Dt></BookgDt>"
        f"<AcctSvcrRef>{reference}</AcctSvcrRef><BkTxCd/><NtryDtls><TxDtls>{said}</TxDtls></NtryDtls></Ntry>"
    )


def next_statement(bookings: Sequence[Booking]) -> bytes:
    """It follows on from the last that was posted. The first opens with what the books say."""
    now, posted = clock.now(), continuity.in_order(each.link for each in SponsorStatement.objects.all())
    today, number = now.astimezone(ZONE).date(), len(posted) + 1
    opening_minor = posted[-1].head.closing_minor if posted else -Account.objects.get(kind="settlement").balance_minor
    created = f"<CreDtTm>{now:%Y-%m-%dT%H:%M:%SZ}</CreDtTm>"
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.053.001.08"><BkToCstmrStmt>',
        f"<GrpHdr><MsgId>FICTIONAL-{number}</MsgId>{created}</GrpHdr>",
        f"<Stmt><Id>FICTIONAL-{number}</Id><ElctrncSeqNb>{number}</ElctrncSeqNb>{created}",
        f"<Acct><Id><Othr><Id>{DETAILS['account_number']}</Id></Othr></Id><Ccy>USD</Ccy></Acct>",
        _balance("OPBD", opening_minor, today),
        _balance("CLBD", opening_minor + sum(each.amount_minor for each in bookings), today),
        *(_entry(each, f"F{number}-{place}", today) for place, each in enumerate(bookings, start=1)),
        "</Stmt></BkToCstmrStmt></Document>\n",
    ]
    return "\n".join(lines).encode()


def answer(salary_for: str = "customer") -> bytes:
    """Settles all that is sent, and brings a salary and a credit that names nobody."""
    sent = list(OutgoingPayment.objects.filter(status=OutgoingPayment.Status.SENT).order_by("queued_at"))
    salary = f"Salary {account_of(salary_for).number}"
    return next_statement(
        [
            *(Booking(-each.amount_minor, each.id.hex) for each in sent),
            *(Booking(UNLUCKY_MINOR, x.id.hex, return_code="AC04") for x in sent if x.amount_minor == UNLUCKY_MINOR),
            Booking(2_150_00, payer="Fictional Works Inc", text=salary),
            Booking(75_00, payer="A. N. Other", text="Happy birthday"),
        ]
    )
