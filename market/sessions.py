"""Sessions (立会) and the trading day (取引日) that they belong to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from enum import StrEnum
from typing import Any

from basics import clock
from market import rule_data
from market.calendar import ONE_DAY, Calendar, DayKind
from market.products import Terms

CUT_OFF = time(16, 0)
MAIN_HOURS = "index_futures"


class SessionKind(StrEnum):
    DAY = "day"
    NIGHT = "night"


@dataclass(frozen=True)
class Session:
    kind: SessionKind
    trading_day: date
    opens: datetime
    pre_closing: datetime  # continuous trading ends; `closes` where there is no such phase
    closes: datetime
    lunch: tuple[datetime, datetime] | None
    morning_pre_closing: datetime | None = None  # where the morning too ends in an auction

    def awaits_opening(self, moment: datetime) -> bool:
        """An opening auction is still to come: the session's own, or the afternoon's."""
        return moment < self.opens or (self.lunch is not None and self.lunch[0] <= moment < self.lunch[1])

    def is_continuous(self, moment: datetime) -> bool:
        """ザラバ."""
        return not self.awaits_closing(moment) and not self.awaits_opening(moment)

    def awaits_closing(self, moment: datetime) -> bool:
        """Orders are being gathered for a closing auction."""
        if self.lunch and self.morning_pre_closing and self.morning_pre_closing <= moment < self.lunch[0]:
            return True
        return moment >= self.pre_closing


def cut_off(day: date) -> datetime:
    return clock.at(day, CUT_OFF)


def trading_day(calendar: Calendar, moment: datetime, hours: str = MAIN_HOURS) -> date:
    """The business day whose close takes in an execution or a cash movement.

    Off-auction fills up to 16:00 stay with the day, and every other gap leads into the next trading day's
    sessions, so Friday 2026-09-18 16:00:01 and all of the holidays that follow belong to Thursday the 24th.
    A night session that opens before the cut-off, as those of bonds and TONA do, belongs to the next day too.
    """
    local = clock.in_tokyo(moment)
    day = calendar.on_or_after(local.date())
    night = _schedule(hours, day).get(SessionKind.NIGHT) if hours != MAIN_HOURS else None
    has_ended = local > cut_off(day) or (night and local >= clock.at(day, night["opens"]))
    return calendar.next_business_day(day) if has_ended else day


def day_traded_for(calendar: Calendar, moment: datetime, day: date) -> date:
    """A trade's trading day, `day`; or the one that it would have had, if that did not open and may have been its
    contract's last."""
    shut = (each for each in calendar.overrides if each < day and moment <= cut_off(each))
    return min((each for each in shut if calendar.on_or_after(each) == day), default=day)


def sessions_of(calendar: Calendar, day: date, hours: str = MAIN_HOURS) -> list[Session]:
    """The night of the business day before, both sessions of any holiday that trades, and the day session."""
    date_of_session = calendar.previous_business_day(day)
    schedule = _schedule(hours, date_of_session)
    held = [(SessionKind.NIGHT, date_of_session)]
    while (date_of_session := date_of_session + ONE_DAY) < day:
        if calendar.kind(date_of_session) is DayKind.HOLIDAY_TRADING and schedule.get("holidays", True):
            held += [(kind, date_of_session) for kind in SessionKind]
    return [*(_session(kind, on, day, hours) for kind, on in held if kind in schedule), day_session(day, hours)]


def day_session(day: date, hours: str = MAIN_HOURS) -> Session:
    return _session(SessionKind.DAY, day, day, hours)


def _schedule(hours: str, day: date) -> Mapping[str, Any]:
    return rule_data.in_force(rule_data.load("sessions")[hours], day)


def _session(kind: SessionKind, opens_on: date, belongs_to: date, hours: str) -> Session:
    times = _schedule(hours, opens_on)[kind]

    def moment(time_of_day: time) -> datetime:
        return clock.at(opens_on if time_of_day >= times["opens"] else opens_on + ONE_DAY, time_of_day)

    lunch = times.get("lunch")
    return Session(
        kind=kind,
        trading_day=belongs_to,
        opens=moment(times["opens"]),
        pre_closing=moment(times.get("pre_closing", times["closes"])),
        closes=moment(times["closes"]),
        lunch=(moment(lunch[0]), moment(lunch[1])) if lunch else None,
        morning_pre_closing=moment(times["morning_pre_closing"]) if "morning_pre_closing" in times else None,
    )


def session_for(calendar: Calendar, moment: datetime, hours: str = MAIN_HOURS) -> Session:
    """The session under way, or between sessions the next one. At its closing time a session is over."""
    day = trading_day(calendar, moment)
    coming = next((session for session in sessions_of(calendar, day, hours) if moment < session.closes), None)
    return coming or sessions_of(calendar, calendar.next_business_day(day), hours)[0]


def session_of(terms: Terms, calendar: Calendar, moment: datetime) -> Session:
    """Like `session_for`, for one contract. An expiring TFX month stops at 9:30, and has no session after that."""
    hours, last = terms.product.hours, terms.last_trading_day
    session = session_for(calendar, moment, hours)
    early = _schedule(hours, last)[SessionKind.DAY].get("last_day_closes")
    if not early or session != day_session(last, hours):
        return session
    if moment >= (ends := clock.at(last, early)):
        return session_for(calendar, session.closes, hours)
    return replace(session, pre_closing=ends, closes=ends, lunch=None)
