"""A trading day, with the times of its events."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from accounts.house import House
from basics import clock
from market.calendar import Calendar
from market.models import load_calendar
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
