"""The time from a day's cut-off until it is published, which on a bad day may be long."""

from datetime import date, datetime

from market.sessions import SessionKind, cut_off, sessions_of
from orders.market_view import MarketView


def day_awaiting_its_close(market: MarketView, now: datetime) -> date | None:
    """The earliest, if the close is days late."""
    day = market.day_under_way(now)
    return day if now > cut_off(day) else None


def closes_taken_from(market: MarketView, unclosed: date) -> datetime:
    """When orders that only reduce risk stop waiting for that day's close.

    It goes by the index futures' sessions, for some night sessions open before the close could even begin.
    """
    following = market.calendar.next_business_day(unclosed)
    at_night = market.rules_on(following).orders.late_close_from == "night"
    return next(s.opens for s in sessions_of(market.calendar, following) if at_night or s.kind is SessionKind.DAY)


def close_is_late(market: MarketView, now: datetime) -> bool:
    day = day_awaiting_its_close(market, now)
    return day is not None and now >= closes_taken_from(market, day)
