"""Contract months (限月) and their last trading days, by the rules in market/data/expiries.toml."""

from calendar import monthrange
from collections.abc import Callable, Mapping
from datetime import date
from functools import cache
from itertools import count, islice
from typing import NamedTuple

import holidays

from market import rule_data
from market.calendar import FRIDAY, ONE_DAY, Calendar

CYCLES = {
    "monthly": range(1, 13),
    "quarterly": (3, 6, 9, 12),
    "half_yearly": (6, 12),
    "march_september": (3, 9),
    "serial": (1, 2, 4, 5, 7, 8, 10, 11),
    "even": range(2, 13, 2),
    "odd": range(1, 13, 2),
    "december": (12,),
}


class Month(NamedTuple):
    year: int
    month: int

    @classmethod
    def of(cls, day: date) -> "Month":
        return cls(day.year, day.month)

    def plus(self, months: int) -> "Month":
        years, month = divmod(self.month - 1 + months, 12)
        return Month(self.year + years, month + 1)

    def nth_weekday(self, nth: int, weekday: int) -> date:
        earliest = date(self.year, self.month, 7 * nth - 6)
        return earliest + (weekday - earliest.weekday()) % 7 * ONE_DAY

    def __str__(self) -> str:
        return f"{self.year}-{self.month:02}"


def last_trading_day(rule_name: str, month: Month, calendar: Calendar) -> date:
    """June 2026 JGB futures deliver on the 20th, a Saturday, so on the 22nd; five business days earlier is the 15th."""
    rule = rule_data.load("expiries")[rule_name]
    month = month.plus(rule.get("months_on", 0))
    if month.month == 12:
        rule = rule | rule.get("december", {})
    if "weekday" in rule:
        day = month.nth_weekday(rule["nth"], rule["weekday"])
    else:
        day = date(*month, min(rule["day"], monthrange(*month)[1]))

    def open_abroad(day: date) -> bool:
        return "abroad" not in rule or (day.weekday() <= FRIDAY and day not in _closed(rule["abroad"], day.year))

    counted = open_abroad if rule.get("counted_abroad") else calendar.is_business_day
    day = _nearest(day - rule.get("days_back", 0) * ONE_DAY, counted, 1 if rule.get("moved") == "later" else -1)
    for _ in range(rule.get("before", 0)):
        day = _nearest(day - ONE_DAY, counted, -1)
    return _nearest(day, lambda each: calendar.is_business_day(each) and open_abroad(each), -1)


def month_ending_on(rule_name: str, last_day: date) -> Month:
    rule = rule_data.load("expiries")[rule_name]
    return Month.of(last_day).plus(-rule.get("lag", rule.get("months_on", 0)))


def listed_months(rule_name: str, cycles: Mapping[str, int], day: date, calendar: Calendar) -> list[Month]:
    """Those that trade in the day session of `day`, nearest first."""
    first = month_ending_on(rule_name, day)
    if last_trading_day(rule_name, first, calendar) < day:
        first = first.plus(1)
    listed: list[Month] = []
    for cycle, wanted in cycles.items():
        months = (first.plus(n) for n in count())
        listed += list(islice((m for m in months if m.month in CYCLES[cycle] and m not in listed), wanted))
    return sorted(listed)


def _nearest(day: date, is_open: Callable[[date], bool], step: int) -> date:
    while not is_open(day):
        day += step * ONE_DAY
    return day


@cache
def _closed(market: str, year: int) -> frozenset[date]:
    return frozenset(holidays.financial_holidays(market, years=year))
