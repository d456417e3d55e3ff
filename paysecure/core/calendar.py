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

    def minute_of_day(self, at: datetime) -> int:
        local = at.astimezone(self.zone)
        return local.hour * 60 + local.minute

    def is_open(self, at: datetime) -> bool:
        return self.is_working_day(at) and self.opens_minute <= self.minute_of_day(at) < self.closes_minute

    def is_within(self, other: "Calendar") -> bool:
        """Whether this is never open, or working, when the other is not."""
        days = self.working_days <= other.working_days and self.holidays >= other.holidays
        hours = other.opens_minute <= self.opens_minute and self.closes_minute <= other.closes_minute
        return self.zone == other.zone and days and hours


def start_of_day(at: datetime, zone: ZoneInfo) -> datetime:
    return datetime.combine(at.astimezone(zone).date(), time.min, zone)
