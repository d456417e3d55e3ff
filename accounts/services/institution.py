"""Setting up the bank and its branches."""

import zoneinfo
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import iso4217
from cryptography.exceptions import InvalidTag
from django.db import transaction
from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import Branch, Holiday, Institution
from accounts.models.institution import MINUTES_PER_DAY
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import audited, record
from paysecure.core.actor import Actor
from paysecure.core.errors import InvalidInput
from paysecure.core.money import Currency
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.keys import keyring
from paysecure.db.validation import clean_text

MAIN_BRANCH = "MAIN"
_KEY_CHECK = "key-check"
# A sample bank asks for no hardware, and sends nothing off the machine.
_DEMO_SETTINGS = {"app_as_hardware": True, "breach_check": False}


@dataclass(frozen=True)
class Hours:
    working_days: tuple[int, ...] = (1, 2, 3, 4, 5)
    opens_minute: int = 9 * 60
    closes_minute: int = 16 * 60


ORDINARY_HOURS = Hours()
ALWAYS_OPEN = Hours((1, 2, 3, 4, 5, 6, 7), 0, MINUTES_PER_DAY)


def clean_bank_name(name: str) -> str:
    return clean_text(name, field="name", least=1, most=100)


def clean_currency(code: str) -> Currency:
    code = code.strip().upper()
    try:
        decimals = iso4217.Currency(code).exponent
    except ValueError:
        decimals = None
    if decimals is None:
        raise InvalidInput("invalid_input", _("Give an ISO 4217 currency code, such as USD."), field="currency")
    return Currency(code, decimals)


def clean_time_zone(name: str) -> str:
    if name.strip() not in zoneinfo.available_timezones() - {"localtime"}:
        message = _("Give an IANA time zone, such as America/New_York.")
        raise InvalidInput("invalid_input", message, field="time_zone")
    return name.strip()


def found_bank(*, name: str, currency: str, time_zone: str, hours: Hours = ORDINARY_HOURS) -> None:
    """Create the institution and its main branch. Whether it is a demo is settled by its keys."""
    money = clean_currency(currency)
    with transaction.atomic():
        Institution.objects.create(
            name=clean_bank_name(name),
            currency=money.code,
            currency_decimals=money.decimals,
            is_demo=keyring().is_demo,
            key_check=keyring().encrypt(b"", _KEY_CHECK),
            overrides=_DEMO_SETTINGS if keyring().is_demo else {},
        )
        actor = actors.server(Permission.MANAGE_SETTINGS)
        record(EventType.BANK_CREATED, require(actor, Permission.MANAGE_SETTINGS, Resource("bank")))
        add_branch(actor=actor, code=MAIN_BRANCH, name=_("Main branch"), time_zone=time_zone, hours=hours)


def add_branch(
    *, actor: Actor, code: str, name: str, time_zone: str, hours: Hours = ORDINARY_HOURS, holidays: Sequence[date] = ()
) -> Branch:
    act = require(actor, Permission.MANAGE_SETTINGS, Resource("branch", code[:12]))
    with audited(act):
        branch = Branch.objects.create(
            code=clean_text(code, field="code", least=1, most=12),
            name=clean_text(name, field="name", least=1, most=100),
            time_zone=clean_time_zone(time_zone),
            working_days=list(hours.working_days),
            opens_minute=hours.opens_minute,
            closes_minute=hours.closes_minute,
        )
        for day in holidays:
            Holiday.objects.create(branch=branch, day=day)
        record(EventType.BRANCH_CREATED, act)
    return branch


def keys_fit() -> bool:
    """Whether the keys in the home are the ones that this database was written with."""
    try:
        keyring().decrypt(Institution.objects.values_list("key_check", flat=True).get(), _KEY_CHECK)
    except (InvalidTag, KeyError):
        return False
    return True
