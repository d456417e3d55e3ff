"""Writes a batch of payments as ISO 20022 pain.001, version 03 or 09."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from paysecure.core.money import Currency
from paysecure.core.text import scrub

VERSIONS = ("03", "09")
# XML has no way to write these two.
_NOT_CHARACTERS = re.compile("[\ufffe\uffff]")


class Numbers(NamedTuple):
    number: str
    is_iban: bool
    routing_number: str = ""
    bic: str = ""


class Payment(NamedTuple):
    end_to_end_id: str
    amount_minor: int
    payer: str
    payee: str
    to: Numbers
    reference: str


@dataclass(frozen=True)
class Batch:
    id: str
    created_at: datetime
    due_on: date
    bank_name: str
    account: Numbers
    currency: Currency
    payments: Sequence[Payment]


def _add(parent: Element, path: str, text: str | None = None) -> Element:
    for name in path.split("/"):
        parent = SubElement(parent, name)
    parent.text = text and _NOT_CHARACTERS.sub("\N{REPLACEMENT CHARACTER}", scrub(text, 140))
    return parent


def _add_account(parent: Element, name: str, numbers: Numbers) -> Element:
    account = _add(parent, name)
    _add(account, "Id/IBAN" if numbers.is_iban else "Id/Othr/Id", numbers.number)
    return account


def _add_agent(parent: Element, name: str, numbers: Numbers, version: str) -> None:
    bank = _add(parent, f"{name}/FinInstnId")
    if numbers.bic:
        _add(bank, "BIC" if version == "03" else "BICFI", numbers.bic)
    if numbers.routing_number:
        member = _add(bank, "ClrSysMmbId")
        _add(member, "ClrSysId/Cd", "USABA")
        _add(member, "MmbId", numbers.routing_number)
    if not len(bank):
        _add(bank, "Othr/Id", "NOTPROVIDED")


def _add_totals(parent: Element, batch: Batch) -> None:
    _add(parent, "NbOfTxs", str(len(batch.payments)))
    _add(parent, "CtrlSum", batch.currency.plain(sum(each.amount_minor for each in batch.payments)))


def _add_payment(parent: Element, payment: Payment, currency: Currency, version: str) -> None:
    order = _add(parent, "CdtTrfTxInf")
    _add(order, "PmtId/EndToEndId", payment.end_to_end_id)
    _add(order, "Amt/InstdAmt", currency.plain(payment.amount_minor)).set("Ccy", currency.code)
    _add(order, "UltmtDbtr/Nm", payment.payer)
    if payment.to.routing_number:
        _add_agent(order, "CdtrAgt", payment.to, version)
    _add(order, "Cdtr/Nm", payment.payee)
    _add_account(order, "CdtrAcct", payment.to)
    if payment.reference:
        _add(order, "RmtInf/Ustrd", payment.reference)


def write(batch: Batch, version: str) -> str:
    """Both versions carry the same ids, so a sponsor that is given both can tell that they are one batch."""
    document = Element("Document", xmlns=f"urn:iso:std:iso:20022:tech:xsd:pain.001.001.{version}")
    message = _add(document, "CstmrCdtTrfInitn")
    header = _add(message, "GrpHdr")
    _add(header, "MsgId", batch.id)
    _add(header, "CreDtTm", f"{batch.created_at.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}")
    _add_totals(header, batch)
    _add(header, "InitgPty/Nm", batch.bank_name)

    block = _add(message, "PmtInf")
    _add(block, "PmtInfId", batch.id)
    _add(block, "PmtMtd", "TRF")
    # Asks for an entry for each payment on the statement.
    _add(block, "BtchBookg", "false")
    _add_totals(block, batch)
    if batch.currency.code == "EUR" and all(each.to.is_iban for each in batch.payments):
        _add(block, "PmtTpInf/SvcLvl/Cd", "SEPA")
    _add(block, "ReqdExctnDt" if version == "03" else "ReqdExctnDt/Dt", batch.due_on.isoformat())
    _add(block, "Dbtr/Nm", batch.bank_name)
    _add(_add_account(block, "DbtrAcct", batch.account), "Ccy", batch.currency.code)
    _add_agent(block, "DbtrAgt", batch.account, version)
    _add(block, "ChrgBr", "SLEV")
    for payment in batch.payments:
        _add_payment(block, payment, batch.currency, version)
    indent(document, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(document, encoding="unicode")}\n'
