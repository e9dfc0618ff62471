"""The time in which an underlying can trade. Silence between sessions, or in a halt, says nothing about a feed."""

from collections.abc import Collection, Iterable, Iterator
from datetime import datetime, timedelta
from functools import cache
from itertools import accumulate

from market.calendar import Calendar
from market.models import Halt
from market.products import catalogue
from market.sessions import session_for

_Period = tuple[datetime, datetime]


class TradingTime:
    """With the 限月 that its price is read from, a halt of that month alone counts too."""

    def __init__(self, underlying: str, calendar: Calendar, halts: Iterable[Halt], month: str = "") -> None:
        self.calendar, self.hours = calendar, _hours_of(underlying)
        own = (halt for halt in halts if halt.underlying == underlying and halt.futures_month in ("", month))
        self.halts = [(halt.starts_at, halt.ends_at) for halt in own]

    def includes(self, moment: datetime) -> bool:
        is_halted = any(start <= moment < end for start, end in self.halts)
        return session_for(self.calendar, moment, self.hours).is_continuous(moment) and not is_halted

    def exceeds(self, most: timedelta, since: datetime, now: datetime) -> bool:
        """From 05:53 to 08:47 the Nikkei trades for four minutes: two until pre-closing, and two from the open."""
        so_far = accumulate(end - start for start, end in self._periods(since, now))
        return now - since > most and any(each > most for each in so_far)

    def _periods(self, since: datetime, now: datetime) -> Iterator[_Period]:
        while since < now:
            session = session_for(self.calendar, since, self.hours)
            lunch = [(session.morning_pre_closing or session.lunch[0], session.lunch[1])] if session.lunch else []
            yield from _without((max(since, session.opens), min(now, session.pre_closing)), [*lunch, *self.halts])
            since = session.closes


def _without(period: _Period, gaps: Collection[_Period]) -> Iterator[_Period]:
    start, end = period
    for gap_start, gap_end in sorted([*gaps, (end, end)]):
        if start < min(gap_start, end):
            yield start, min(gap_start, end)
        start = max(start, gap_end)


@cache
def _hours_of(underlying: str) -> str:
    return next(product.hours for product in catalogue().values() if product.underlying == underlying)
