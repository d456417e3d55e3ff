"""Verifying: the books add up, the trail is as it was written, and it accounts for every right and posting."""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice

from django.db import IntegrityError

from accounts.services import seal_alerts
from audit.models import EventType, Result
from audit.rules.checkpoints import Checkpoint
from audit.rules.records import Unusable
from audit.selectors import log
from audit.services import following
from audit.services.enforcement import require
from audit.services.log_check import MOST_FAULTS, LogCheck
from audit.services.testimony import Testimony
from audit.services.trail import Act, audited, record
from banking.ledger.checking import first_fault
from banking.models import Account, Entry, Journal
from banking.services import vouched
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.reporting import Progress, quietly
from paysecure.core.resource import Resource
from paysecure.db import guards
from paysecure.db.locks import snapshot


@dataclass(frozen=True)
class Report:
    # The first of `faults`.
    fault: str | None
    accounts: int
    journals: int
    entries: int
    faults: Sequence[str] = ()
    sealed: int = 0
    waiting: int = 0
    # Those from outside the database, which the log was checked against.
    checkpoints: Sequence[Checkpoint] = ()


def _unaccounted(testimony: Testimony, *, is_trail_whole: bool) -> Iterator[str]:
    for model, things in (vouched.tables() | {Entry: vouched.journals()}).items():
        try:
            # All of them, or those that were not compared would seem to be missing.
            faults = (fault for thing in things if (fault := testimony.fault_in(thing, is_trail_whole=is_trail_whole)))
            yield from [fault for place, fault in enumerate(faults) if place < MOST_FAULTS]
        except log.UNREADABLE:
            yield f"The table {model._meta.db_table} holds a row that cannot be read: PaySecure did not write it."
    yield from vouched.stray_grants(MOST_FAULTS)
    yield from testimony.missing(MOST_FAULTS)


def _check(held: list[Checkpoint], progress: Progress) -> Report:
    faults = []
    try:
        held += filter(None, [log.filed_checkpoint()])
    except Unusable as why:
        faults.append(str(why))
    with snapshot(), closing(Testimony(vouched.followed())) as testimony:
        walk = LogCheck(held, testimony.hear, progress)
        try:
            faults += (of_the_trail := walk.run())
            faults += filter(None, [first_fault()])
            faults += islice(_unaccounted(testimony, is_trail_whole=not of_the_trail), MOST_FAULTS)
        except log.UNREADABLE:
            faults.append("The log or the books hold a row that cannot be read, so the check could not be finished.")
        if lost := guards.missing():
            more = f" So are {len(lost) - 1} more." * (len(lost) > 1)
            faults.append(f"The trigger {lost[0]} is missing, so the database no longer protects its table.{more}")
        counts = Account.objects.count(), Journal.objects.count(), Entry.objects.count()
    return Report(next(iter(faults), None), *counts, faults, walk.sealed, walk.waiting, held)


def _record(act: Act, report: Report) -> None:
    result = Result.FAILURE if report.faults else Result.SUCCESS
    # On PostgreSQL, a row inserted by hand may have taken the next id.
    for _try in range(MOST_FAULTS):
        with suppress(IntegrityError), audited(act):
            record(EventType.BOOKS_VERIFIED, act, result=result, fault=report.fault or "", records=report.sealed)
            if report.faults:
                seal_alerts.report_faults(act, report.faults)
            return
    assert report.faults, "only tampering takes ids"


def verify_books(*, actor: Actor, checkpoints: Sequence[Checkpoint] = (), progress: Progress = quietly) -> Report:
    """It reads one snapshot, so it is exact while the bank runs."""
    act = require(actor, Permission.VERIFY, Resource("books"))
    _record(act, report := _check(list(checkpoints), progress))
    return report


def verify_if_due(*, actor: Actor) -> None:
    """Once a day, and when an auditor has asked."""
    require(actor, Permission.RUN_JOBS)
    with following.when_due(following.VERIFY) as due:
        if due:
            verify_books(actor=actor)
            due.save()
