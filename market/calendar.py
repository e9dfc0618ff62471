"""Business days (営業日), holiday trading (祝日取引) and expiry dates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from enum import StrEnum
from functools import cache

import holidays

from basics.refusals import Refusal
from market import rule_data

ONE_DAY = timedelta(days=1)
WEDNESDAY, FRIDAY = 2, 4


class DayKind(StrEnum):
    BUSINESS = "business"
    HOLIDAY_TRADING = "holiday_trading"
    CLOSED = "closed"


class BeyondCalendar(Refusal):
    """Holidays that far off are not known, and a guess could move a deadline."""


@dataclass(frozen=True)
class Calendar:
    overrides: Mapping[date, DayKind] = field(default_factory=dict)
    sq_put_off: Mapping[date, date] = field(default_factory=dict)  # by the day on which it should have been

    def kind(self, day: date) -> DayKind:
        return self.overrides.get(day) or _usual_kind(day)

    def is_business_day(self, day: date) -> bool:
        return self.kind(day) is DayKind.BUSINESS

    def on_or_after(self, day: date) -> date:
        while not self.is_business_day(day):
            day += ONE_DAY
        return day

    def on_or_before(self, day: date) -> date:
        while not self.is_business_day(day):
            day -= ONE_DAY
        return day

    def next_business_day(self, day: date) -> date:
        return self.on_or_after(day + ONE_DAY)

    def previous_business_day(self, day: date) -> date:
        return self.on_or_before(day - ONE_DAY)

    def business_days_before(self, day: date, count: int) -> date:
        for _ in range(count):
            day = self.previous_business_day(day)
        return day

    def business_days(self, first: date, last: date) -> Iterator[date]:
        days = (first + n * ONE_DAY for n in range((last - first).days + 1))
        return filter(self.is_business_day, days)

    def monthly_sq_day(self, year: int, month: int) -> date:
        """The second Friday, moved earlier if it is closed: 11 August 2023 was a holiday, so SQ was the 10th."""
        eighth = date(year, month, 8)
        return self.on_or_before(eighth + (FRIDAY - eighth.weekday()) % 7 * ONE_DAY)

    def monthly_last_trading_day(self, year: int, month: int) -> date:
        return self.previous_business_day(self.monthly_sq_day(year, month))

    def is_weekly_sq_day(self, day: date) -> bool:
        """A Wednesday or a Friday, or the business day that stands in for a closed one."""
        if not self.is_business_day(day):
            return False
        stood_for = range((self.next_business_day(day) - day).days)
        return any((day + n * ONE_DAY).weekday() in (WEDNESDAY, FRIDAY) for n in stood_for)


@cache
def _usual_kind(day: date) -> DayKind:
    rules = rule_data.load("calendar")
    if not rules["first_year"] <= day.year <= rules["last_year"]:
        raise BeyondCalendar(f"{day} is beyond the calendar ({rules['first_year']} to {rules['last_year']})")
    if day.weekday() > FRIDAY:
        return DayKind.CLOSED
    if day not in _holidays(day.year):
        return DayKind.BUSINESS
    trading = rules["holiday_trading"]
    if day < trading["since"] or [day.month, day.day] in trading["never"] or day in trading["dropped"]:
        return DayKind.CLOSED
    return DayKind.HOLIDAY_TRADING


@cache
def _holidays(year: int) -> frozenset[date]:
    return frozenset(holidays.financial_holidays("XJPX", years=year))
