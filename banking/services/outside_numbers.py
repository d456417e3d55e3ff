"""Checking the numbers of accounts and cards at other banks, in words for whoever typed them."""

from collections.abc import Callable

from django.utils.translation import gettext as _

from banking.rules import method_numbers
from paysecure.core.errors import InvalidInput
from paysecure.core.text import mask_numbers
from paysecure.db.validation import clean_text


def clean(reader: Callable[[str], str | None], typed: str, field: str, message: str) -> str:
    if (number := reader(typed)) is None:
        raise InvalidInput("invalid_number", message, field=field)
    return number


def clean_iban(typed: str, field: str) -> str:
    return clean(method_numbers.read_iban, typed, field, _("That is not a valid IBAN. Check each character."))


def clean_routing_number(typed: str, field: str) -> str:
    wrong = _("That is not a routing number. It has 9 digits; check each one.")
    return clean(method_numbers.read_routing_number, typed, field, wrong)


def clean_us_account(typed: str, field: str) -> str:
    return clean(method_numbers.read_us_account, typed, field, _("A US account number has 4 to 17 digits."))


def clean_card(typed: str, field: str) -> str:
    wrong = _("That is not a card number. Give only the long number on the card.")
    return clean(method_numbers.read_card, typed, field, wrong)


def clean_words(text: str, field: str, most: int) -> str:
    """These are shown in full, so a number typed into one would never be masked."""
    text = clean_text(text, field=field, least=1, most=most)
    if mask_numbers(text) != text:
        raise InvalidInput("invalid_input", _("Leave long numbers out of this."), field=field)
    return text
