"""A branch's opening times. Every question is answered in the branch's own zone."""

from dataclasses import dataclass
from datetime import date, datetime, time
from zoneinfo import ZoneInfo


@dataclass(frozen=True, slots=True)
class Calendar:
    zone: ZoneInfo
    working_days: frozenset[int]  # Monday is 1.
    opens_minute: int
    closes_minute: int
    holidays: frozenset[date] = frozenset()

    def is_working_day(self, at: datetime) -> bool:
        local = at.astimezone(self.zone)
        return local.isoweekday() in self.working_days and local.date() not in self.holidays

    def is_open(self, at: datetime) -> bool:
        local = at.astimezone(self.zone)
        minute = local.hour * 60 + local.minute
        return self.is_working_day(at) and self.opens_minute <= minute < self.closes_minute


def start_of_day(at: datetime, zone: ZoneInfo) -> datetime:
    return datetime.combine(at.astimezone(zone).date(), time.min, zone)
