"""Amounts, signs, days and counts as ISO 20022 writes them. Each reader refuses with the line and the value."""

import re
from contextlib import suppress
from datetime import date
from functools import cache

import iso4217
from django.utils.translation import gettext as _

from banking.formats.xml_file import Record, fault
from paysecure.core.errors import InvalidInput
from paysecure.core.money import MAX_BALANCE_MINOR, Currency
from paysecure.core.text import scrub

_DECIMAL = re.compile(r"\+?(?=\.?[0-9])0*(?P<whole>[0-9]{0,18})(?:\.(?P<fraction>[0-9]{0,30}))?")
_DAY = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})(?:[T Z+-].*)?")
_SIGNS = {"CRDT": 1, "DBIT": -1}


def _wrong(line: int, value: str, words: str) -> InvalidInput:
    return fault(line, words % scrub(value, 40))


@cache
def _currencies() -> dict[str, Currency]:
    return {each.code: Currency(each.code, each.exponent) for each in iso4217.Currency if each.exponent is not None}


def currency_of(line: int, code: str) -> Currency:
    if not code:
        raise fault(line, _("An amount, or its currency, is missing."))
    if code not in _currencies():
        raise _wrong(line, code, _("“%s” is not the code of a currency."))
    return _currencies()[code]


def minor_of(line: int, text: str, currency: Currency) -> int:
    """Zeros may follow the currency's decimals. Nothing is ever rounded."""
    if (found := _DECIMAL.fullmatch(text)) is None:
        raise _wrong(line, text, _("“%s” is not an amount. One is written like 1250.50, with no sign."))
    if len(fraction := (found["fraction"] or "").rstrip("0")) > currency.decimals:
        raise _wrong(line, f"{text} {currency.code}", _("The amount %s has more decimals than its currency."))
    amount_minor = int(f"0{found['whole']}{fraction.ljust(currency.decimals, '0')}")
    if amount_minor > MAX_BALANCE_MINOR:
        raise _wrong(line, text, _("The amount %s is too large."))
    return amount_minor


def sign_of(line: int, indicator: str) -> int:
    if indicator not in _SIGNS:
        raise _wrong(line, indicator, _("CdtDbtInd must be CRDT or DBIT, and is “%s”."))
    return _SIGNS[indicator]


def signed_amount(record: Record) -> tuple[int, Currency]:
    currency = currency_of(record.line, record.one("Amt@Ccy"))
    size = minor_of(record.line, record.one("Amt"), currency)
    return size * sign_of(record.line, record.one("CdtDbtInd")), currency


def day_of(record: Record, *paths: str) -> str:
    """The day as the sponsor wrote it, in its own zone. It is empty if none of these elements is there."""
    if not (text := record.one(*(f"{path}/{form}" for path in paths for form in ("Dt", "DtTm")))):
        return ""
    with suppress(ValueError):
        if found := _DAY.fullmatch(text):
            return date.fromisoformat(found[1]).isoformat()
    raise _wrong(record.line, text, _("“%s” is not a date like 2027-01-31."))


def whole_number(line: int, text: str, digits: int = 18) -> int:
    if not re.fullmatch(f"0*[0-9]{{1,{digits}}}", text):
        raise _wrong(line, text, _("“%s” should be a whole number."))
    return int(text)


def count_of(record: Record, *paths: str, digits: int = 18) -> int | None:
    return whole_number(record.line, text, digits) if (text := record.one(*paths)) else None
