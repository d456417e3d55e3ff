"""The numbers of accounts and cards outside the bank. Each reader returns the compact number, or None."""

import re
from enum import StrEnum

from stdnum import iban, luhn
from stdnum.us import rtn

MAX_TYPED_LENGTH = 50
# For the schemes whose numbers have set lengths. It catches a security code typed after the number.
_CARD_LENGTHS = {"3[47]": (15,), "5[1-5]|2[2-7]": (16,), "4": (13, 16, 19)}


class MethodKind(StrEnum):
    IBAN = "iban"
    US_ACCOUNT = "us_account"
    CARD = "card"


def _compact(typed: str, shape: str) -> str:
    number = re.sub(r"[\s-]", "", typed) if len(typed) <= MAX_TYPED_LENGTH else ""
    return number.upper() if re.fullmatch(shape, number) else ""


def read_iban(typed: str) -> str | None:
    number = _compact(typed, "[A-Za-z]{2}[0-9]{2}[A-Za-z0-9]{11,30}")
    return number if number and iban.is_valid(number) else None


def read_routing_number(typed: str) -> str | None:
    number = _compact(typed, "[0-9]{9}")
    return number if number.strip("0") and rtn.is_valid(number) else None


def read_us_account(typed: str) -> str | None:
    """These have no check digit."""
    number = _compact(typed, "[0-9]{4,17}")
    return number if number.strip("0") else None


def read_bic(typed: str) -> str | None:
    """To the pattern of pain.001.001.03, which is the stricter."""
    return _compact(typed.upper(), "[A-Z]{6}[A-Z2-9][A-NP-Z0-9]([A-Z0-9]{3})?") or None


def read_identifier(typed: str) -> str | None:
    """Of an account in any scheme, as a statement names it. One that begins like an IBAN must be one."""
    number = _compact(typed, "[A-Za-z0-9./]{4,34}")
    return read_iban(number) if re.match("[A-Z]{2}[0-9]{2}.{11}", number) else number or None


def read_card(typed: str) -> str | None:
    number = _compact(typed, "[1-9][0-9]{11,18}")
    fits = all(len(number) in lengths for start, lengths in _CARD_LENGTHS.items() if re.match(start, number))
    return number if number and fits and luhn.is_valid(number) else None
