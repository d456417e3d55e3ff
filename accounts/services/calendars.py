"""Adding a branch and changing its calendar. Shorter hours and more holidays need no second person."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date
from zoneinfo import ZoneInfo

from django.utils.dates import WEEKDAYS_ABBR
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.access import actors
from accounts.models import Approval, Branch, Holiday
from accounts.models.institution import MINUTES_PER_DAY
from accounts.services import approvals
from accounts.services.approvals import Kind, Plan, Terms, differences
from accounts.services.institution import Hours, clean_time_zone
from accounts.services.words import time_of_day
from audit.models import EventType
from audit.services.trail import Act, record
from paysecure.core.actor import Actor
from paysecure.core.calendar import Calendar
from paysecure.core.errors import Conflict, InvalidInput
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.validation import clean_text

MOST_HOLIDAYS = 300


def save_branch(
    *,
    actor: Actor,
    code: str,
    name: str,
    time_zone: str,
    hours: Hours,
    holidays: Collection[date],
    reason: str,
    new: bool,
) -> Approval | None:
    terms = {
        "code": code,
        "new": new,
        "name": name,
        "time_zone": time_zone,
        "working_days": sorted(set(hours.working_days)),
        "hours": [hours.opens_minute, hours.closes_minute],
        "holidays": sorted({day.isoformat() for day in holidays}),
    }
    return approvals.submit(actor, _KIND, terms, reason)


def days_in_words(days: Iterable[int]) -> str:
    return ", ".join(str(WEEKDAYS_ABBR[day - 1]) for day in sorted(days))


def _read(terms: Terms) -> tuple[str, Calendar]:
    opens, closes = terms["hours"]
    faults = {
        "branch_code": terms["new"]
        and not re.fullmatch("[A-Z0-9][A-Z0-9-]{0,11}", terms["code"])
        and _("A code is up to 12 capital letters, digits or hyphens."),
        "working_days": not (terms["working_days"] and set(terms["working_days"]) <= set(range(1, 8)))
        and _("Choose at least one day of the week."),
        "closes": not 0 <= opens < closes <= MINUTES_PER_DAY and _("Closing time must be after opening time."),
        "holidays": len(terms["holidays"]) > MOST_HOLIDAYS and _("Give at most %d holidays.") % MOST_HOLIDAYS,
    }
    for field, fault in faults.items():
        if fault:
            raise InvalidInput("invalid_input", fault, field=field)
    zone, holidays = ZoneInfo(clean_time_zone(terms["time_zone"])), map(date.fromisoformat, terms["holidays"])
    name = clean_text(terms["name"], field="name", least=1, most=100)
    return name, Calendar(zone, frozenset(terms["working_days"]), opens, closes, frozenset(holidays))


def _facts(name: str, calendar: Calendar | None) -> list[str]:
    if calendar is None:
        return [""] * 4
    hours = f"{time_of_day(calendar.opens_minute)}-{time_of_day(calendar.closes_minute)}"
    return [name, calendar.zone.key, days_in_words(calendar.working_days), hours]


def _plan(actor: Actor, terms: Terms) -> Plan:
    (name, new), code = _read(terms), terms["code"]
    old = actors.calendars().get(code)
    if terms["new"] == (old is not None):
        message = _("There is a branch with that code already.") if old else _("There is no such branch.")
        raise Conflict("branch_code", message, field="branch_code")
    labels = [f"{code}: {label}" for label in (_("name"), _("time zone"), _("working days"), _("opening hours"))]
    lines = list(
        zip(labels, _facts(Branch.objects.get(code=code).name if old else "", old), _facts(name, new), strict=True)
    )
    was = old.holidays if old else frozenset()
    for day in sorted(was ^ new.holidays):
        before, after = (_("Holiday"), "") if day in was else ("", _("Holiday"))
        lines.append((f"{code}: {day}", before, after))
    resource = Resource("branch", code, branches=frozenset({code} if old else ()))
    return Plan(replace(resource, only_restricts=old is not None and new.is_within(old)), differences(lines))


def _apply(act: Act, terms: Terms, reason: str) -> None:
    name, calendar = _read(terms)
    branch, is_new = Branch.objects.update_or_create(
        code=terms["code"],
        defaults={
            "name": name,
            "time_zone": calendar.zone.key,
            "working_days": terms["working_days"],
            "opens_minute": calendar.opens_minute,
            "closes_minute": calendar.closes_minute,
        },
    )
    for holiday in branch.holidays.exclude(day__in=calendar.holidays):
        holiday.delete()
    for day in sorted(calendar.holidays):
        Holiday.objects.get_or_create(branch=branch, day=day)
    record(EventType.BRANCH_CREATED if is_new else EventType.BRANCH_CHANGED, act, justification=reason)


_KIND = approvals.register(
    Kind(
        "branch",
        gettext_lazy("Add or change a branch"),
        Permission.MANAGE_SETTINGS,
        Permission.APPROVE_ACCESS,
        _plan,
        _apply,
    )
)
