import functools

from django.contrib.auth.password_validation import CommonPasswordValidator, UserAttributeSimilarityValidator
from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from accounts.models import User
from paysecure.core.bank import Limits
from paysecure.core.errors import InvalidInput

MAX_PASSWORD_LENGTH = 256

_common = functools.cache(CommonPasswordValidator)


def check_new_password(password: str, user: User, limits: Limits) -> None:
    if fault := _fault(password, user, limits):
        raise InvalidInput("weak_password", fault, field="password")


def _fault(password: str, user: User, limits: Limits) -> str | None:
    if not limits.password_min_length <= len(password) <= MAX_PASSWORD_LENGTH:
        bounds = {"least": limits.password_min_length, "most": MAX_PASSWORD_LENGTH}
        return _("Use between %(least)d and %(most)d characters.") % bounds
    kinds = (str.isupper, str.islower, str.isdigit, lambda character: not character.isalnum())
    if not all(any(is_kind(character) for character in password) for is_kind in kinds):
        return _("Use at least one capital letter, one small letter, one digit and one symbol.")
    try:
        UserAttributeSimilarityValidator(("username", "email", "name")).validate(password, user)
        _common().validate(password)
    except ValidationError as error:
        return error.messages[0]
    if _is_guessable(password, user):
        return _("That would be easy to guess. Try several unrelated words.")
    return None


def _is_guessable(password: str, user: User) -> bool:
    from zxcvbn import zxcvbn  # Its word lists are large, and few requests need them.

    # It refuses more than 72 characters. A strong start makes the whole strong.
    return bool(zxcvbn(password[:72], [user.username, user.email, user.name])["score"] < 3)
