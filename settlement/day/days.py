"""Which trading day the books are on."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

from django.db.models import Min, QuerySet

from accounts.house import House
from basics import clock
from basics.refusals import Refusal
from ledger.models import CashMovement, Execution
from margin.book import last_published
from market.calendar import Calendar
from market.models import PriceFile, load_calendar
from market.sessions import cut_off, day_session, sessions_of

Date = date  # TradingDay has a field of that name


@dataclass(frozen=True)
class TradingDay:
    date: Date
    calendar: Calendar
    house: House

    @classmethod
    def load(cls, day: Date) -> "TradingDay":
        return cls(day, load_calendar(), House.load())

    @property
    def begins(self) -> datetime:
        return sessions_of(self.calendar, self.date)[0].opens

    @property
    def opens(self) -> datetime:
        return day_session(self.date).opens

    @property
    def closes(self) -> datetime:
        return day_session(self.date).closes

    @property
    def liquidation(self) -> datetime:
        """Forced orders for a real exchange must leave in time for its opening auction."""
        rules = self.house.on(self.date).orders
        return self.opens - timedelta(minutes=rules.gateway_lead_minutes if rules.venue == "gateway" else 0)

    @property
    def deadline(self) -> datetime:
        """For the calls of the day before, under the rules of that day: customers were told it then."""
        return clock.at(self.date, self.house.on(self.previous).calls.deadline)

    @property
    def cut_off(self) -> datetime:
        return cut_off(self.date)

    @property
    def previous(self) -> Date:
        return self.calendar.previous_business_day(self.date)

    @property
    def following(self) -> "TradingDay":
        return TradingDay(self.calendar.next_business_day(self.date), self.calendar, self.house)


def day_under_way(calendar: Calendar) -> date | None:
    """The first day that is not closed. None while new books could still start on any day."""
    if closed := last_published():
        return calendar.next_business_day(closed)
    return _first(Execution.objects.exclude(batch=None), "trading_day")


def next_to_close(calendar: Calendar) -> date | None:
    """For the scheduled jobs. None until the books have something in them."""
    return day_under_way(calendar) or _latest_start() or _first(PriceFile.objects.all(), "day")


def check_is_next(day: date, calendar: Calendar) -> None:
    if not calendar.is_business_day(day):
        raise Refusal(f"{day} is not a business day.")
    under_way = day_under_way(calendar)
    if under_way and day < under_way:
        raise Refusal(f"{day} is before the first day of the books.")
    if (first := under_way or _latest_start()) and day > first:
        raise Refusal(f"Days close in order: close {first} before {day}.")


def _latest_start() -> date | None:
    """New books must not skip a day with executions, or one with both money in the books and prices."""
    funded = _first(CashMovement.objects.all(), "trading_day")
    priced = _first(PriceFile.objects.filter(day__gte=funded), "day") if funded else None
    return min(filter(None, [_first(Execution.objects.all(), "trading_day"), priced]), default=None)


def _first(rows: QuerySet[Any], column: str) -> date | None:
    earliest: date | None = rows.aggregate(earliest=Min(column))["earliest"]
    return earliest
