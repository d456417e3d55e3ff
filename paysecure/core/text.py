"""What counts as text, and how it is folded and masked."""

import re
import unicodedata

from stdnum import iban

MAX_BODY_BYTES, MAX_FILE_BYTES = 1_000_000, 50_000_000
MASK = "•" * 4

# Controls, lone surrogates, line separators, and the marks that reorder the text around them.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_BLANK_LETTERS = "\u115f\u1160\u2800\u3164\uffa0"
_DATE_OR_LONG_NUMBER = re.compile(r"(?P<date>\b\d{4}-\d\d-\d\d\b(?!-))|\d(?:[\s./\-\u2010-\u2015]{0,3}\d){8,}")
_IBAN = re.compile(r"\b[A-Za-z]{2}[0-9]{2}(?:[A-Za-z0-9]{11,30}|(?: [A-Za-z0-9]{1,4}){3,8})\b")


def is_plain(text: str) -> bool:
    return _UNSAFE.search(text) is None


def visible_length(text: str) -> int:
    return sum(unicodedata.category(each) not in ("Cf", "Mn") and each not in _BLANK_LETTERS for each in text)


def scrub(text: str, limit: int) -> str:
    """For text that must be kept whatever it holds, such as a header."""
    return _UNSAFE.sub("\N{REPLACEMENT CHARACTER}", text[:limit])


def fold(name: str) -> str:
    """One spelling for all the ways to type a username or an e-mail address."""
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold()).strip()


def mask(number: str) -> str:
    """Keep the last four characters, or none when that would be most of it."""
    characters = re.sub(r"\W", "", number)
    return MASK + (characters[-4:] if len(characters) >= 8 else "")


def _mask_iban(match: re.Match[str]) -> str:
    groups = match[0].split(" ")
    for end in range(len(groups), 0, -1):
        if iban.is_valid(number := "".join(groups[:end])):
            return " ".join([mask(number), *groups[end:]])
    return match[0]


def mask_numbers(text: str) -> str:
    """Mask whatever could be an account, card or national ID number in free text."""
    # IBANs first: some countries' have letters among their digits.
    return _DATE_OR_LONG_NUMBER.sub(lambda match: match["date"] or mask(match[0]), _IBAN.sub(_mask_iban, text))


def as_cell(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{text}" if unicodedata.normalize("NFKC", text).lstrip().startswith(("=", "+", "-", "@")) else text
