"""Account numbers: ten random digits, then two check digits (ISO 7064 MOD 97-10)."""

import re
import secrets

from stdnum.iso7064 import mod_97_10

MAX_TYPED_LENGTH = 40


def new_number() -> str:
    body = str(10**9 + secrets.randbelow(9 * 10**9))
    return body + str(mod_97_10.calc_check_digits(body))


def read_number(typed: str) -> str | None:
    """The number without its spaces and hyphens, or None if it is not a valid one."""
    number = re.sub(r"[\s-]", "", typed) if len(typed) <= MAX_TYPED_LENGTH else ""
    return number if re.fullmatch("[0-9]{12}", number) and mod_97_10.is_valid(number) else None
