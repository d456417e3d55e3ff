"""One entry of a camt.053 statement, as a line, or as a line for each payment that it batches."""

from collections.abc import Iterable, Sequence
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
_CHARGES = ("Chrgs/Amt", "Chrgs/Rcrd/Amt", "Chrgs/TtlChrgsAndTaxAmt")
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
    *_CHARGES,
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
    # The amount of its entry, if that was split into several lines.
    part_of_minor: int = 0

    @property
    def reference(self) -> str:
        return self.text or self.end_to_end_id


class Detail(NamedTuple):
    """A TxDtls. Its amount is chosen once its entry's currency is known."""

    line: int
    amounts: tuple[tuple[str, str], ...]
    charges: tuple[tuple[str, str], ...]
    indicator: str
    said: Line


def _reference(record: Record, path: str) -> str:
    text = scrub(record.one(path), 70)
    return "" if text.upper() in _NO_REFERENCE else text


def _charges_on(record: Record) -> tuple[tuple[str, str], ...]:
    """Each with its currency. Their total counts only where they are not listed."""
    path = next((path for path in _CHARGES if record.all(path)), "")
    return tuple(zip(record.all(f"{path}@Ccy"), record.all(path), strict=False))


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
    return Detail(record.line, amounts, _charges_on(record), record.one("CdtDbtInd"), said)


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
        bank_reference=" ".join(dict.fromkeys(filter(None, (whole.bank_reference, said.bank_reference)))),
        batch_id=said.batch_id or whole.batch_id,
        is_return=said.is_return or whole.is_return,
    )


def _charges(record: Record, details: Sequence[Detail], currency: Currency) -> set[int]:
    """What they may come to. Banks give them on the entry, on its payments, or on both, apart or again."""

    def total(charges: Iterable[tuple[str, str]]) -> int:
        return sum(minor_of(record.line, text, currency) for code, text in charges if code == currency.code)

    own, theirs = total(_charges_on(record)), total(each for detail in details for each in detail.charges)
    return {own, theirs, own + theirs} - {0}


def _charged(whole: Line, rest_minor: int) -> Line:
    return whole._replace(amount_minor=rest_minor, batch_id="", text="Charges", is_return=False)


def _single(record: Record, whole: Line, detail: Detail, currency: Currency) -> list[Line]:
    """What was booked is the entry's amount. Its one detail may be in another currency, or before charges."""
    line = _part(whole, detail, whole.amount_minor)._replace(text=detail.said.text or whole.text)
    if (share := _share_of(detail, whole, currency)) is None:
        return [line]
    if share < 0 and share - whole.amount_minor in _charges(record, [detail], currency):
        return [line._replace(amount_minor=share), _charged(whole, whole.amount_minor - share)]
    # More came in than its one payer sent, so the rest is somebody else's.
    return [line._replace(is_unsplit=whole.amount_minor > share >= 0)]


def _split(record: Record, whole: Line, details: Sequence[Detail], currency: Currency) -> list[Line]:
    count = sum(whole_number(record.line, each) for each in record.all("NtryDtls/Btch/NbOfTxs"))
    if count <= 1 and len(details) <= 1:
        return _single(record, whole, details[0], currency) if details else [whole]
    unsplit = whole._replace(batch_id=whole.batch_id or next((x.said.batch_id for x in details), ""), is_unsplit=True)
    shares = [share for each in details if (share := _share_of(each, whole, currency)) is not None]
    if len(shares) < max(count, len(details)):
        return [unsplit]
    # None of them takes the entry's own words, which may be about any one of them.
    parts = [_part(whole, detail, share) for detail, share in zip(details, shares, strict=True)]
    if not (rest_minor := whole.amount_minor - sum(shares)):
        return parts
    if charges := _charges(record, details, currency):
        return [*parts, _charged(whole, rest_minor)] if -rest_minor in charges else [unsplit]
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
    return whole, [each._replace(part_of_minor=amount_minor) for each in lines] if len(lines) > 1 else lines
