"""One entry of a camt.053 statement, as a line, or as a line for each payment that it batches."""

from collections.abc import Sequence
from typing import NamedTuple

from django.utils.translation import gettext as _

from banking.formats.camt_values import day_of, minor_of, sign_of, signed_amount, whole_number
from banking.formats.xml_file import Record, fault
from paysecure.core.money import MAX_AMOUNT_MINOR, Currency
from paysecure.core.text import scrub

BOOKED = "BOOK"
_NO_REFERENCE = ("NOTPROVIDED", "NONREF", "NOTAVAILABLE", "N/A")
_RETURN_FAMILIES = ("RRTN", "ARET", "UPDD", "RPCR")
_LONGEST_TEXT = 700

_AMOUNTS = ("Amt", "AmtDtls/TxAmt/Amt", "AmtDtls/CntrValAmt/Amt", "AmtDtls/InstdAmt/Amt")
_FAMILY = "BkTxCd/Domn/Fmly/SubFmlyCd"
_CREDITED = ("RltdPties/CdtrAcct/Id/IBAN", "RltdPties/CdtrAcct/Id/Othr/Id")
_TEXTS = ("RmtInf/Ustrd", "RmtInf/Strd/CdtrRefInf/Ref", "RmtInf/Strd/AddtlRmtInf")
_BATCHES = ("NtryDtls/Btch/PmtInfId", "NtryDtls/Btch/MsgId")
_CHARGES = ("Chrgs/Amt", "Chrgs/Rcrd/Amt")
_REASONS = ("RtrInf/Rsn/Cd", "RtrInf/Rsn/Prtry")


def _names(*parties: str) -> tuple[str, ...]:
    """From version 07 on, a name is one level deeper."""
    return tuple(f"RltdPties/{party}/{name}" for party in parties for name in ("Nm", "Pty/Nm"))


_PAYERS, _PAYEES = _names("Dbtr", "UltmtDbtr"), _names("UltmtCdtr", "Cdtr")
ENTRY_FIELDS = (
    *("Amt", "CdtDbtInd", "RvslInd", "Sts", "Sts/Cd", "Sts/Prtry", "AcctSvcrRef", "AddtlNtryInf", _FAMILY),
    *("BookgDt/Dt", "BookgDt/DtTm", "ValDt/Dt", "ValDt/DtTm", "NtryDtls/Btch/NbOfTxs", *_BATCHES, *_CHARGES),
)
DETAIL_FIELDS = (
    *("CdtDbtInd", "Refs/AcctSvcrRef", "Refs/EndToEndId", "Refs/PmtInfId", "Refs/MsgId", "AddtlTxInf", _FAMILY),
    *("RtrInf/AddtlInf", "RtrInf/OrgnlBkTxCd/Domn/Cd", *_REASONS, *_AMOUNTS, *_CREDITED, *_TEXTS, *_PAYERS, *_PAYEES),
)


class Line(NamedTuple):
    """Pages of these are stored by position, so a new field goes last, with a default."""

    # Above zero if money came in.
    amount_minor: int = 0
    currency: str = ""
    booked_on: str = ""
    status: str = BOOKED
    bank_reference: str = ""
    end_to_end_id: str = ""
    batch_id: str = ""
    text: str = ""
    payer: str = ""
    payee: str = ""
    payee_account: str = ""
    is_return: bool = False
    return_code: str = ""
    return_text: str = ""
    # It stands for several payments whose amounts are not all given.
    is_unsplit: bool = False

    @property
    def reference(self) -> str:
        return self.text or self.end_to_end_id


class Detail(NamedTuple):
    """A TxDtls. Its amount is chosen once its entry's currency is known."""

    line: int
    amounts: tuple[tuple[str, str], ...]
    indicator: str
    said: Line


def _reference(record: Record, path: str) -> str:
    text = scrub(record.one(path), 70)
    return "" if text.upper() in _NO_REFERENCE else text


def detail_of(record: Record) -> Detail:
    has_return = any(path.startswith("RtrInf/") for path in record.fields)
    said = Line(
        bank_reference=_reference(record, "Refs/AcctSvcrRef"),
        end_to_end_id=_reference(record, "Refs/EndToEndId"),
        batch_id=scrub(record.one("Refs/PmtInfId", "Refs/MsgId"), 35),
        text=scrub(" ".join(record.all(*_TEXTS)) or record.one("AddtlTxInf"), _LONGEST_TEXT),
        payer=scrub(record.one(*_PAYERS), 70),
        payee=scrub(record.one(*_PAYEES), 70),
        payee_account=scrub(record.one(*_CREDITED), 50),
        is_return=has_return or record.one(_FAMILY) in _RETURN_FAMILIES,
        return_code=scrub(record.one(*_REASONS), 35),
        return_text=scrub(" ".join(record.all("RtrInf/AddtlInf")), 140),
    )
    amounts = tuple((record.one(f"{path}@Ccy"), text) for path in _AMOUNTS if (text := record.one(path)))
    return Detail(record.line, amounts, record.one("CdtDbtInd"), said)


def _share_of(detail: Detail, whole: Line, currency: Currency) -> int | None:
    text = next((text for code, text in detail.amounts if code == currency.code), None)
    if text is None:
        return None
    sign = sign_of(detail.line, detail.indicator) if detail.indicator else -1 if whole.amount_minor < 0 else 1
    return sign * minor_of(detail.line, text, currency)


def _part(whole: Line, detail: Detail, amount_minor: int) -> Line:
    said = detail.said
    return said._replace(
        amount_minor=amount_minor,
        currency=whole.currency,
        booked_on=whole.booked_on,
        status=whole.status,
        bank_reference=whole.bank_reference or said.bank_reference,
        batch_id=said.batch_id or whole.batch_id,
        text=said.text or whole.text,
        is_return=said.is_return or whole.is_return,
    )


def _split(record: Record, whole: Line, details: Sequence[Detail], currency: Currency) -> list[Line]:
    count = sum(whole_number(record.line, each) for each in record.all("NtryDtls/Btch/NbOfTxs"))
    if count <= 1 and len(details) <= 1:
        # Its one detail may be in another currency, or before charges. What was booked is the entry's amount.
        return [_part(whole, details[0], whole.amount_minor) if details else whole]
    shares = [share for each in details if (share := _share_of(each, whole, currency)) is not None]
    if len(shares) < max(count, len(details)):
        batch_id = whole.batch_id or next((each.said.batch_id for each in details), "")
        return [whole._replace(batch_id=batch_id, is_unsplit=True)]
    parts = [_part(whole, detail, share) for detail, share in zip(details, shares, strict=True)]
    if not (rest_minor := whole.amount_minor - sum(shares)):
        return parts
    is_in_currency = set(record.all(*(f"{path}@Ccy" for path in _CHARGES))) == {currency.code}
    if is_in_currency and -rest_minor == sum(minor_of(record.line, each, currency) for each in record.all(*_CHARGES)):
        return [*parts, whole._replace(amount_minor=rest_minor, batch_id="", text="Charges", is_return=False)]
    words = _("The totals do not add up. This entry is for %(whole)s, and its payments come to %(parts)s.")
    facts = {"whole": currency.labelled(whole.amount_minor), "parts": currency.labelled(sum(shares))}
    raise fault(record.line, words % facts)


def lines_of(record: Record, details: Sequence[Detail]) -> tuple[Line, list[Line]]:
    """The entry as a whole, and its lines, whose amounts sum to the whole's."""
    amount_minor, currency = signed_amount(record)
    if not (status := scrub(record.one("Sts", "Sts/Cd", "Sts/Prtry"), 35).upper()):
        raise fault(record.line, _("This entry does not say whether it is booked (Sts)."))
    batches = record.all(_BATCHES[0]) or record.all(_BATCHES[1])
    whole = Line(
        amount_minor=amount_minor,
        currency=currency.code,
        booked_on=day_of(record, "BookgDt", "ValDt"),
        status=status,
        bank_reference=_reference(record, "AcctSvcrRef"),
        batch_id=scrub(batches[0], 35) if len(set(batches)) == 1 else "",
        text=scrub(record.one("AddtlNtryInf"), _LONGEST_TEXT),
        is_return=record.one("RvslInd") in ("true", "1") or record.one(_FAMILY) in _RETURN_FAMILIES,
    )
    lines = _split(record, whole, details, currency)
    if any(abs(each.amount_minor) > MAX_AMOUNT_MINOR for each in lines):
        raise fault(record.line, _("This entry's amount is too large."))
    return whole, lines
