from datetime import date
from decimal import Decimal
from itertools import pairwise

import pytest

from market.price_limits import DOWN, UP, Limits, Trip, halts
from market.products import catalogue
from market.ticks import Ticks

FUTURE, OPTION = catalogue()["FUT_225"], catalogue()["OPT_225"]
# The rulebook's tables in 3(6) and 3(7): from, limit, first breaker, second breaker.
BANDS = [
    (5000, 1000, 500, 750),
    (7500, 1500, 750, 1100),
    (10000, 2000, 1000, 1500),
    (12500, 3000, 1500, 2250),
    (17500, 4000, 2000, 3000),
    (22500, 5000, 2500, 3750),
    (27500, 6000, 3000, 4500),
    (32500, 7000, 3500, 5250),
    (37500, 8000, 4000, 6000),
    (42500, 9000, 4500, 6750),
]
EDGES = BANDS + [(above[0] - 1, *row[1:]) for row, above in pairwise(BANDS)]


def limits(method, product, centre, index=0, trips=()):
    return Limits(method, product, Decimal(centre), Decimal(index), Decimal(10), trips)


@pytest.mark.parametrize(("base", "width", "first", "second"), EDGES)
def test_both_edges_of_every_band_of_the_2010_tables(base, width, first, second):
    future = limits("table", FUTURE, base)
    assert future.band() == (base - width, base + width)
    assert limits("table", OPTION, 9500, index=base).band() == (9500 - width, 9500 + width)
    for way in (UP, DOWN):
        trips = [future.tripped_by(base + way * move) for move in (first - 1, first, second - 1, second)]
        assert trips == [None, (way, 1), (way, 1), (way, 2)]


def test_a_2010_breaker_goes_off_once_for_each_width_and_direction():
    after = limits("table", FUTURE, 9300, trips=[Trip(DOWN, 1)])
    assert [after.tripped_by(Decimal(price)) for price in (8550, 8200, 10050)] == [None, (DOWN, 2), (UP, 1)]


def test_todays_futures_limit_widens_twice_on_the_side_that_was_hit():
    bands = [limits("percent", FUTURE, 28780, trips=[Trip(DOWN, n)]).band() for n in (0, 1, 2)]
    assert bands == [(28780 - width, 28780 + 2300) for width in (2300, 3450, 4600)]  # JPX's example is the 2,300
    assert limits("percent", FUTURE, 28780, trips=[Trip(DOWN, 2)]).tripped_by(Decimal(24180)) is None


@pytest.mark.parametrize(
    ("prices", "widths"),
    [
        ((1, 49), (1530, 2680, 3830)),
        ((50, 199), (2300, 3450, 4600)),
        ((200, 499), (3070, 4220, 5370)),
        ((500,), (4220, 5370, 6520)),
    ],
)
def test_todays_option_limits_equal_jpxs_for_summer_2024(prices, widths):
    for price in prices:
        bands = [limits("percent", OPTION, price, index=38400, trips=[Trip(DOWN, n)]).band() for n in (0, 1, 2)]
        assert bands == [(price - width, price + width) for width in widths]


def test_a_march_future_halts_the_options_of_january_to_march():
    months = ["201012", "201101", "201102", "20110218", "201103", "201104"]
    assert [month for month in months if halts("201103", OPTION, month)] == months[1:5]
    assert [month for month in months if halts("201103", FUTURE, month)] == ["201103"]
    assert [month for month in months if halts("201101", OPTION, month)] == ["201101"]


@pytest.mark.parametrize(
    ("day", "product", "on", "off"),
    [
        ("2010-09-07", "FUT_225", [9210], [9205]),
        ("2010-09-07", "FUT_225M", [9205], [9202]),
        ("2010-09-07", "OPT_225", [19, 20, 25, 995, 1000, 1010], [19.5, 21, 1005]),
        ("2018-07-13", "OPT_225", [49], [51]),
        ("2018-07-17", "OPT_225", [99], [101, 1005]),
        ("2021-09-21", "OPT_225", [1005], [101]),
        ("2025-11-14", "OPT_225M", [99], [299]),
        ("2025-11-17", "OPT_225M", [299, 300, 305], [301]),
    ],
)
def test_ticks_by_date(day, product, on, off):
    ticks = Ticks.of(catalogue()[product], date.fromisoformat(day))
    assert [price for price in on + off if ticks.allows(Decimal(price))] == on


def test_ticks_are_counted_across_bands():
    assert Ticks.of(OPTION, date(2010, 9, 7)).between(Decimal(30), Decimal(18)) == 4
