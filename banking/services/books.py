from dataclasses import dataclass

from audit.models import EventType, Result
from audit.services.enforcement import require
from audit.services.trail import record
from banking.ledger.checking import first_fault
from banking.models import Account, Entry, Journal
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db import guards


@dataclass(frozen=True)
class Report:
    fault: str | None
    accounts: int
    journals: int
    entries: int


def verify_books(*, actor: Actor) -> Report:
    act = require(actor, Permission.VERIFY, Resource("books"))
    fault = first_fault()
    if fault is None and (lost := guards.missing()):
        fault = f"The trigger {lost[0]} is missing, so the database no longer protects its table."
    record(EventType.BOOKS_VERIFIED, act, result=Result.FAILURE if fault else Result.SUCCESS, fault=fault or "")
    return Report(fault, Account.objects.count(), Journal.objects.count(), Entry.objects.count())
