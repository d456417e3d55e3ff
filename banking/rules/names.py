"""Comparing a typed name with an account holder's. "Close" is narrow, so that it cannot lead a guesser to a name."""

import unicodedata
from enum import StrEnum

_IGNORED = frozenset({"mr", "mrs", "ms", "miss", "mx", "dr", "the", "ltd", "limited", "llc", "inc", "plc"})
_APOSTROPHES = "'`\u2018\u2019\u02bc"
# In a shorter name, one letter is too much of it.
_SHORTEST_WITH_A_SLIP = 8


class NameCheck(StrEnum):
    MATCH = "match"
    CLOSE = "close"
    NO_MATCH = "no_match"


def _words(name: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", name.replace("&", " and ")).casefold()
    kept = (each for each in letters if not unicodedata.combining(each) and each not in _APOSTROPHES)
    words = "".join(each if unicodedata.category(each)[0] in "LMN" else " " for each in kept).split()
    return [word for word in words if word not in _IGNORED] or words


def _differ_by_a_slip(one: str, other: str) -> bool:
    """One letter is wrong, missing or added, or two neighbours are swapped."""
    same = next(
        (place for place, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other))
    )
    one, other = one[same:], other[same:]
    is_swap = one[:2] == other[1::-1] and one[2:] == other[2:]
    return is_swap or one[1:] in (other, other[1:]) or one == other[1:]


def compare(typed: str, true: str) -> NameCheck:
    given, held = _words(typed), _words(true)
    if not (given and held):
        return NameCheck.NO_MATCH
    if sorted(given) == sorted(held) or "".join(given) == "".join(held):
        return NameCheck.MATCH
    # Middle names differ, or the first is an initial.
    if min(len(given), len(held)) > 1 and given[-1] == held[-1] and given[0] in (held[0], held[0][0]):
        return NameCheck.CLOSE
    is_long = len("".join(held)) >= _SHORTEST_WITH_A_SLIP
    return NameCheck.CLOSE if is_long and _differ_by_a_slip("".join(given), "".join(held)) else NameCheck.NO_MATCH
