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
from settlement.risk.evidence import Activity, Event, borne_out, follow, liquid_months, locks, upheld
from tests.support.feed import when

START = when("10:00")
KINDS = ("bid", "ask", "trade", "open")


WEIGHTS = {"large": Decimal(1), "mini": Decimal("0.1"), "micro": Decimal("0.01")}
CALM = "bid -10, ask 10, trade 0, trade 0, trade 0"


def events(*each):
    """A second apart, from words such as "bid -10" or "micro trade 5 1". "wait 60" lets that many seconds pass."""
    found, at = [], START
    for n, words in enumerate(map(str.split, each)):
        size = words.pop(0) if words[0] in WEIGHTS else "large"
        kind, price, lots = [*words, 100][:3]
        at += timedelta(seconds=int(price) if kind == "wait" else 1)
        if kind != "wait":
            found.append(Event(at, n, list(WEIGHTS).index(size), kind, Decimal(price), int(lots) * WEIGHTS[size]))
    return found


def believed(feed, seconds_later=0):
    """From 0, with limits 4,800 away."""
    heard = events(*feed.split(", "))
    evidence = [*borne_out(heard, 3, Decimal(2400)), *locks(heard, {"ask": [-4800], "bid": [4800]})]
    return follow(Decimal(0), upheld(evidence, heard[-1].at + timedelta(seconds=seconds_later)))[0]


def thrice(event):
    return ", ".join([event] * 3)


@pytest.mark.parametrize(
    ("before", "feed", "after"),
    [
        (0, "trade -4000", 0),
        (0, "trade -4000, trade -4000", 0),
        (0, "trade -4000, trade -4100, trade -4200", -4000),
        (0, "trade -300, trade -310, trade -5000", -300),
        (0, "trade -4000, trade -4000, trade -4000, trade 0", -4000),
        (0, "ask -4000", 0),
        (0, "bid -10, ask 10, ask -4000", 0),
        (0, "bid -4010, ask -3990", -3990),
        (0, "bid -9000, ask 9000", 0),
        (0, "trade -4000, trade -4000, trade -4000, bid -10, ask 10", -10),
        (0, "bid -10, ask 10, trade -4000, trade -4000, trade -4000", -4000),
        (-4000, "trade 0", -4000),
        (-4000, "bid -4010, ask -3990, bid 0", -4000),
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
        price, _ = follow(price, upheld(borne_out(feed[:known], 3), START))
        assert -20 <= price <= 20


@pytest.mark.parametrize(
    "book", ["bid -4000, ask -4010", "bid -4790, ask 4790", "bid 0, ask 2401", "bid 0, mini ask 0"]
)
def test_a_book_that_is_crossed_or_too_wide_says_nothing(book):
    assert borne_out(events(*book.split(", ")), 3, Decimal(2400)) == []


@pytest.mark.parametrize(
    ("feed", "price"),
    [
        ("ask -4800", 0),
        (f"{CALM}, bid 4800 9999", 0),
        ("trade -4800, ask -4800", -4800),
        (f"{CALM}, bid 4800, bid 4800 200", 4800),
        ("mini bid -5, mini ask 5, mini ask -4800, micro ask -4800", -4800),
        ("ask -4790, ask -4790", 0),
        ("bid -4800, bid -4800", 0),
        ("trade -4800, trade 0, ask -4800", 0),
        ("ask -4800, ask -4800, trade 0", 0),
        (f"{CALM}, mini ask -4800, micro ask -4800", 0),
        (f"ask -4800 1, ask -4800 1, {thrice('mini trade 0')}", 0),
        ("ask -4800, ask -4800, micro bid -10, micro ask 10", -4800),
    ],
)
def test_a_lock_at_a_limit_takes_two_events_that_nothing_denies(feed, price):
    assert believed(feed, 60) == price


@pytest.mark.parametrize(
    ("feed", "at_once", "a_minute_later"),
    [
        (f"{CALM}, micro bid -4010, micro ask -4000", 0, 0),
        (f"{CALM}, {thrice('micro trade -4000')}", 0, 0),
        (f"{CALM}, micro bid -4010 1, micro ask -4000 999999", 0, 0),
        (f"{CALM}, bid -4010 1, ask -4000 1, micro bid -10 1, micro ask 10 1", -4000, -4000),
        (f"{CALM}, {thrice('trade -4000 1')}", -4000, -4000),
        (thrice("trade -4000 1, micro trade 0 1"), -4000, -4000),
        (f"{CALM}, wait 40, {thrice('mini trade -4000 1')}", -4000, -4000),  # the large contract has fallen silent
        (f"{thrice('mini trade 0 999')}, bid -4010 1, ask -4000 1", 0, -4000),
        (f"{thrice('micro trade -4000')}, wait 100, bid -10, ask 10", 0, 0),
    ],
)
def test_size_decides_between_contracts_and_time_within_one(feed, at_once, a_minute_later):
    assert (believed(feed), believed(feed, 60)) == (at_once, a_minute_later)


@pytest.mark.parametrize(
    ("june", "september", "december", "liquid"),
    [
        ((0, 0), (0, 0), (0, 0), [["06", "09"]]),
        ((0, 0), (3, 19), (0, 0), [["06", "09"]]),
        ((900, 4000), (50, 999), (0, 0), [["06"]]),
        ((900, 4000), (900, 5000), (0, 0), [["09"], ["06"]]),  # the roll
        ((3, 30), (1, 9999), (99, 9999), [["06"]]),
        ((3, 3), (0, 0), (100, 9999), [["12"]]),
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
