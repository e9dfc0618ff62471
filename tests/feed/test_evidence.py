"""What it takes to move a price, with no database."""

from datetime import timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from market.calendar import Calendar
from market.models import Halt
from market.products import NIKKEI
from market.trading_time import TradingTime
from settlement.risk.evidence import Activity, Event, borne_out, follow, liquid_months, locks
from tests.support.feed import when

START = when("10:00")
KINDS = ("bid", "ask", "trade", "open")


def events(*each):
    """A second apart, from words such as "bid -10"."""
    return [
        Event(START + timedelta(seconds=n), n, 1, kind, Decimal(price))
        for n, (kind, price) in enumerate(map(str.split, each))
    ]


@pytest.mark.parametrize(
    ("before", "feed", "after"),
    [
        (0, "trade -4000", 0),
        (0, "trade -4000, trade -4000", 0),
        (0, "trade -4000, trade -4100, trade -4200", -4000),
        (0, "trade -300, trade -310, trade -5000", -300),
        (0, "trade -4000, trade -4000, trade -4000, trade 0", -4000),
        (0, "ask -4000", 0),
        (0, "bid -10, ask 10, ask -4000", -10),
        (0, "bid -4010, ask -3990", -3990),
        (0, "bid -9000, ask 9000", 0),
        (0, "trade -4000, trade -4000, trade -4000, bid -10, ask 10", -10),
        (0, "bid -10, ask 10, trade -4000, trade -4000, trade -4000", -4000),
        (-4000, "trade 0", -4000),
        (-4000, "bid -4010, ask -3990, bid 0", -3990),
    ],
)
def test_a_price_moves_only_as_far_as_is_borne_out(before, feed, after):
    assert follow(Decimal(before), borne_out(events(*feed.split(", ")), 3))[0] == after


@given(
    st.lists(st.tuples(st.sampled_from(KINDS), st.integers(-20, 20)), max_size=20),
    st.tuples(st.sampled_from(KINDS), st.integers(-9000, 9000)),
    st.integers(0, 20),
)
def test_no_one_event_takes_the_price_out_of_the_range_of_the_others(market, stray, place):
    feed = events(*(f"{kind} {price}" for kind, price in [*market[:place], stray, *market[place:]]))
    price = Decimal(0)
    for known in range(len(feed) + 1):
        price, _ = follow(price, borne_out(feed[:known], 3))
        assert -20 <= price <= 20


@pytest.mark.parametrize(
    ("feed", "has_stood", "locked_at"),
    [
        ("bid -10, ask -4800", True, [-4800]),
        ("bid -10, ask -4800", False, []),
        ("trade -4800, ask -4800", False, [-4800]),
        ("ask 10, bid 4800", True, [4800]),
        ("ask -4790", True, []),
        ("bid -4800", True, []),
        ("ask -4800, bid -10", True, []),
        ("ask -4800, trade 0", True, []),
    ],
)
def test_a_lone_quote_counts_only_while_it_stands_at_the_limit(feed, has_stood, locked_at):
    stood_by = START + timedelta(minutes=1 if has_stood else -1)
    found = locks(events(*feed.split(", ")), {"ask": [-4800], "bid": [4800]}, stood_by)
    assert [each.low for each in found] == locked_at


@pytest.mark.parametrize(
    ("june", "september", "december", "liquid"),
    [
        ((0, 0), (0, 0), (0, 0), ["06", "09"]),
        ((900, 4000), (50, 999), (0, 0), ["06"]),
        ((900, 4000), (900, 5000), (0, 0), ["09", "06"]),  # the roll
        ((3, 3), (1, 9999), (99, 9999), ["06"]),
        ((3, 3), (0, 0), (100, 9999), ["12"]),
    ],
)
def test_a_month_is_thin_beside_the_most_traded(june, september, december, liquid):
    months = [Activity("06", True, *june), Activity("09", True, *september), Activity("12", False, *december)]
    assert liquid_months(months, 3) == liquid


@pytest.mark.parametrize(
    ("underlying", "since", "now", "minutes"),
    [
        (NIKKEI, "05:53", "08:47", 4),
        (NIKKEI, "2026-06-06 05:50", "2026-06-08 08:46", 6),
        (NIKKEI, "09:58", "10:18", 5),  # two halts that overlap
        ("長期国債", "10:58", "12:33", 5),  # lunch, after the morning's closing auction
    ],
)
def test_only_time_in_which_a_market_trades_counts(underlying, since, now, minutes):
    periods = (("10:00", "10:10", ""), ("10:05", "10:15", "202609"), ("10:15", "10:30", "202612"))
    halts = [Halt(underlying=NIKKEI, starts_at=when(a), ends_at=when(b), futures_month=m) for a, b, m in periods]
    time, exactly = TradingTime(underlying, Calendar({}), halts, "202609"), timedelta(minutes=minutes)
    assert [time.exceeds(exactly - timedelta(seconds=n), when(since), when(now)) for n in (0, 1)] == [False, True]
