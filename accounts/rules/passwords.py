"""What a password is made of, and whether it spells out something that others could know."""

import calendar
import re
import unicodedata
from collections.abc import Iterable

from paysecure.core.text import fold

MIN_PHONE_DIGITS = 7
# Shorter names turn up inside ordinary words.
MIN_NAME_LENGTH = 4

# A lone surrogate has no UTF-8 form to hash, and no form field takes NUL, so neither could be used to sign in.
_UNUSABLE = re.compile("[\x00\ud800-\udfff]")

# A lookahead, so that a triple that is no date does not use up the start of one that is.
_THREE_NUMBERS = re.compile(r"(?<!\d)(?=((\d{1,4})[-/._ ](\d{1,2})[-/._ ](\d{1,4}))(?!\d))")
_DIGITS = re.compile(r"\d+")
_DIALLED = re.compile(r"\d(?:[-/._ ()]{0,3}\d)*")

_LONG_MONTH = "(?i:january|february|march|april|august|september|october|november|december)"
_SHORT_MONTH = "(?i:jan|feb|mar|apr|may|june?|july?|aug|sept?|oct|nov|dec)"
_MONTH = f"(?:{_LONG_MONTH}|{_SHORT_MONTH})"
# With little else to go on, a short name must be a word of its own: "dismay-12" and "12-marbles" are no dates.
_MONTH_AT_START = f"(?:{_LONG_MONTH}|(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z][a-z])){_SHORT_MONTH})"
_MONTH_AT_END = f"(?:{_LONG_MONTH}|{_SHORT_MONTH}(?:(?![A-Za-z])|(?<=[a-z])(?=[A-Z])))"
_GAP = "[-/._ ,']{0,2}"
_YEAR = r"(?:19|20)\d\d"
_DAY = r"(?:0?[1-9]|[12]\d|3[01])"
_ORDINAL = "(?i:st|nd|rd|th)"
_OF = f"(?:(?i:of){_GAP})?"
# A month and one bare digit are not enough: that is also how a passphrase meets the rule about digits.
_NAMED_DATE = re.compile(
    "|".join(
        (
            rf"{_MONTH}{_GAP}(?:{_DAY}{_ORDINAL}?{_GAP})?{_YEAR}(?!\d)",
            rf"{_MONTH_AT_START}{_GAP}(?:(?:{_DAY}{_GAP})?\d\d(?!\d)|{_DAY}{_ORDINAL})",
            rf"(?<!\d)(?:{_YEAR}|(?=\d\d){_DAY}|{_DAY}{_ORDINAL}){_GAP}{_OF}{_MONTH_AT_END}",
        )
    )
)

# A is a letter and 9 a digit. A hyphen stands for a separator, and a space for one that may be left out.
_DISTINCT_PLATES = (
    "AAA 9999",  # Much of the United States
    "9 AAA 999",  # California, Belgium
    "AA99 AAA",  # United Kingdom
    "AA 999 AA",  # France, Italy
    "AA-99-AA",  # The Netherlands and Portugal, to the end
    "99-AA-99",
    "AA-99-99",
    "99-99-AA",
    "99-AAA-9",
    "9-AAA-99",
)
# In small letters, these are only short words beside a number.
_WORDLIKE_PLATES = (
    "AAA 999",  # Many states and provinces, Sweden, Finland
    "999-AAA",
    "AAAA-999",  # Ontario
    "AA 99999",  # Illinois, Denmark, Norway, Poland
    "9999 AAA",  # Spain
    "A-AA 999",  # Germany
    "A-AA 9999",
    "AA-AA 999",
    "AA-AA 9999",
    "AA-AA-99",  # The Netherlands
    "99-AA-AA",
)


def _in_capitals(shape: str) -> str:
    start = r"(?<!\d)" if shape[0] == "9" else "(?<![A-Z])"
    # The next capital may begin a word, as in "AB12CDETulip".
    end = r"(?!\d)" if shape[-1] == "9" else "(?![A-Z](?![a-z]))"
    return start + _spelled(shape, "[A-Z]") + end


def _in_small_letters(shape: str) -> str:
    # "sky-2024" is a word and a year.
    return rf"(?<![^\W_])(?![a-z]{{3}}[-. ]?{_YEAR}){_spelled(shape, '[a-z]')}(?![^\W_])"


def _spelled(shape: str, letter: str) -> str:
    return "".join({"A": letter, "9": r"\d", "-": "[-. ]", " ": "[-. ]?"}[each] for each in shape)


_PLATE = re.compile(
    "|".join([*map(_in_capitals, _DISTINCT_PLATES + _WORDLIKE_PLATES), *map(_in_small_letters, _DISTINCT_PLATES)])
)


def is_usable(password: str) -> bool:
    return _UNUSABLE.search(password) is None


def has_capital(password: str) -> bool:
    return any(each.isupper() for each in password)


def has_small_letter(password: str) -> bool:
    return any(each.islower() for each in password)


def has_digit(password: str) -> bool:
    return any(each.isdigit() for each in password)


def has_symbol(password: str) -> bool:
    """A space is one. An accent or a vowel sign is part of its letter."""
    return any(unicodedata.category(each)[0] not in "LMN" for each in password)


def has_name(password: str, names: Iterable[str]) -> bool:
    folded = fold(password)
    return any(len(name) >= MIN_NAME_LENGTH and name in folded for name in map(fold, names))


def has_date(password: str) -> bool:
    text = _plain(password)
    return bool(_numeric_dates(text) or _NAMED_DATE.search(text))


def has_phone_number(password: str) -> bool:
    """A run that is exactly a date is left to that rule, so that the person is told the true reason."""
    text = _plain(password)
    dates = _numeric_dates(text)
    return any(sum(map(str.isdigit, run)) >= MIN_PHONE_DIGITS and run not in dates for run in _DIALLED.findall(text))


def has_licence_plate(password: str) -> bool:
    return _PLATE.search(_plain(password)) is not None


def _plain(password: str) -> str:
    """With ASCII digits, hyphens and spaces, because other keyboards write the same date with their own."""
    return "".join(
        str(int(each)) if each.isdecimal() else {"Pd": "-", "Zs": " "}.get(unicodedata.category(each), each)
        for each in unicodedata.normalize("NFKC", password)
    )


def _numeric_dates(text: str) -> set[str]:
    readings = _THREE_NUMBERS.findall(text)
    for run in _DIGITS.findall(text):
        if len(run) in (6, 8):
            readings += [(run, run[:2], run[2:4], run[4:]), (run, run[:-4], run[-4:-2], run[-2:])]
    return {
        written
        for written, first, second, third in readings
        if _is_day(third, second, first) or _is_day(third, first, second) or _is_day(first, second, third)
    }


def _is_day(year: str, month: str, day: str) -> bool:
    if not re.fullmatch(rf"\d\d|{_YEAR}", year) or len(month) > 2 or len(day) > 2:
        return False
    full_year = int(year) if len(year) == 4 else 2000 + int(year)
    return 1 <= int(month) <= 12 and 1 <= int(day) <= calendar.monthrange(full_year, int(month))[1]
