"""Judges a new password by the bank's settings, and says everything that is wrong with it at once."""

import functools
import re
import unicodedata
from collections.abc import Iterator
from itertools import accumulate

from django.contrib.auth.password_validation import CommonPasswordValidator, UserAttributeSimilarityValidator
from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _
from django.utils.translation import ngettext
from django.views.decorators.debug import sensitive_variables

from accounts.models import User
from accounts.rules import passwords as rules
from accounts.services import breaches
from paysecure.core.bank import Limits
from paysecure.core.errors import InvalidInput
from paysecure.core.text import fold

MAX_PASSWORD_LENGTH = 256
# NFC joins at most four code points into one, so longer text cannot fit. Normalising it could take minutes.
_MAX_TYPED_LENGTH = 4 * MAX_PASSWORD_LENGTH
_ZXCVBN_MAX_LENGTH = 72
_ZXCVBN_MIN_SCORE = 3

_common = functools.cache(CommonPasswordValidator)


@sensitive_variables()
def check_new_password(password: str, user: User, limits: Limits, bank_name: str = "") -> None:
    if len(password) > _MAX_TYPED_LENGTH:
        faults = [_length_rule(limits)]
    else:
        stored = unicodedata.normalize("NFC", password)
        faults = list(_local_faults(stored, user, limits, bank_name)) or list(_breach_faults(stored, limits))
    if faults:
        raise InvalidInput("weak_password", " ".join(faults), field="password", faults=faults)


def advice(limits: Limits) -> str:
    """The hint above a field for a new password."""
    sentences = [_length_rule(limits), _("Several unrelated words work well.")]
    if limits.password_composition:
        sentences.append(_("Include a capital letter, a small letter, a digit and a symbol."))
    if limits.password_patterns:
        sentences.append(_("Leave out dates, phone numbers and licence plates."))
    sentences.append(_("Avoid common passwords, and anything like your name, username or e-mail address."))
    if limits.breach_check:
        sentences.append(_("It is also checked against passwords from known data breaches."))
    return " ".join(sentences)


def _length_rule(limits: Limits) -> str:
    bounds = {"least": limits.password_min_length, "most": MAX_PASSWORD_LENGTH}
    return _("Use between %(least)d and %(most)d characters.") % bounds


def _local_faults(password: str, user: User, limits: Limits, bank_name: str) -> Iterator[str]:
    if not limits.password_min_length <= len(password) <= MAX_PASSWORD_LENGTH:
        yield _length_rule(limits)
    if not rules.is_usable(password):
        yield _("It holds a character that cannot be stored, so type it again instead of pasting it.")
    if limits.password_composition:
        yield from _composition_faults(password)
    if limits.password_patterns:
        yield from _pattern_faults(password)
    if _is_like(password, user):
        yield _("It is too similar to your name, username or e-mail address.")
    if _names_the_bank(password, bank_name):
        yield _("It holds the name of the bank, or of its software.")
    if _is_common(password):
        yield _("It is one of the most common passwords.")
    words = bank_name.split()
    if _is_guessable(password, [user.username, user.email, user.name, *accumulate(words), *words]):
        yield _("It would be easy to guess, so try several unrelated words.")


def _composition_faults(password: str) -> Iterator[str]:
    if not rules.has_capital(password):
        yield _("Use at least one capital letter.")
    if not rules.has_small_letter(password):
        yield _("Use at least one small letter.")
    if not rules.has_digit(password):
        yield _("Use at least one digit.")
    if not rules.has_symbol(password):
        yield _("Use at least one symbol.")


def _pattern_faults(password: str) -> Iterator[str]:
    if rules.has_date(password):
        yield _("Leave out anything that looks like a date.")
    if rules.has_phone_number(password):
        yield _("Leave out anything that looks like a phone number.")
    if rules.has_licence_plate(password):
        yield _("Leave out anything that looks like a licence plate.")


def _breach_faults(password: str, limits: Limits) -> Iterator[str]:
    seen = breaches.times_seen(password) if limits.breach_check else None
    if seen and seen >= limits.breach_threshold:
        yield ngettext(
            "It has been seen %(count)s time in data breaches, so choose another.",
            "It has been seen %(count)s times in data breaches, so choose another.",
            seen,
        ) % {"count": f"{seen:,}"}


def _is_like(password: str, user: User) -> bool:
    try:
        UserAttributeSimilarityValidator(("username", "email", "name")).validate(password, user)
    except ValidationError:
        return True
    # Django compares whole strings, so it misses a name inside a longer password.
    return rules.has_name(password, (user.username, user.email.rpartition("@")[0]))


def _names_the_bank(password: str, bank_name: str) -> bool:
    letters, *names = (re.sub(r"[\W_]", "", fold(each)) for each in (password, bank_name, "PaySecure"))
    # A name of three letters turns up by chance.
    return any(name in letters for name in names if len(name) > 3)


def _is_common(password: str) -> bool:
    try:
        _common().validate(password)
    except ValidationError:
        return True
    return False


def _is_guessable(password: str, known: list[str]) -> bool:
    from zxcvbn import zxcvbn  # Its word lists are large, and few requests need them.

    # Its date matcher raises ValueError on digits that end in a line break.
    password = password.replace("\n", " ")
    # It gives credit for the length of a run, enough to pass "Aaaaaaaaaaaa1!".
    password = re.sub(r"(.)\1{3,}", r"\1\1", password, flags=re.IGNORECASE)
    # It takes only so much at once. One strong part makes the whole strong, unless it repeats what came before.
    for start in range(0, len(password), _ZXCVBN_MAX_LENGTH):
        part = password[start : start + _ZXCVBN_MAX_LENGTH]
        is_new = password.find(part) == start
        if is_new and zxcvbn(part, known)["score"] >= _ZXCVBN_MIN_SCORE:
            return False
    return True
