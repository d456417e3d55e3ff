"""Account numbers: ten random digits, then two check digits (ISO 7064 MOD 97-10)."""

import re
import secrets
from itertools import accumulate

from stdnum.iso7064 import mod_97_10

MAX_TYPED_LENGTH = 40


def new_number() -> str:
    body = str(10**9 + secrets.randbelow(9 * 10**9))
    return body + str(mod_97_10.calc_check_digits(body))


def read_number(typed: str) -> str | None:
    """The number without its spaces and hyphens, or None if it is not a valid one."""
    number = re.sub(r"[\s-]", "", typed) if len(typed) <= MAX_TYPED_LENGTH else ""
    return number if re.fullmatch("[0-9]{12}", number) and mod_97_10.is_valid(number) else None


def numbers_in(text: str) -> set[str]:
    """Those that stand in free text, whole or in groups. Part of a longer run of digits is none."""
    found = set()
    for run in re.findall(r"[0-9]+(?:[ -][0-9]+)*", text):
        groups = re.split("[ -]", run)
        for start in range(len(groups)):
            joined = accumulate(groups[start : start + 12])
            found |= {number for each in joined if len(each) == 12 and (number := read_number(each))}
    return found
