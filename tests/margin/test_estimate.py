import math
import re
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

import pytest

from accounts.rules import HouseVar
from basics.refusals import BadInput, Refusal
from margin.var.moves import Moves, backtest
from tests.support.files import price_file
from tests.support.firm import LARGE, MON, PRICES, PUT, TUE
from tests.support.web import Api, customer, employee, signed_in, text_of

# With 40 plain moves and no stress, the tail is the one worst move.
PLAIN = {"days": 40, "scaled_share": 0, "stress_count": 0}


def history(length, dips):
    """The index stands at 60,000 until the day before Monday, except on the days of `dips`."""
    return {date.fromisoformat(MON) - timedelta(length - n): Decimal(dips.get(n, 60_000)) for n in range(length)}


def close(firm, closes, **house):
    settings = (f"margin.house_var.{key} = {value}" for key, value in (PLAIN | house).items())
    firm.house('base = "current"', 'margin.var_source = "estimate"', *settings)
    for account, name, side in (("A", LARGE, "buy"), ("B", LARGE, "sell"), ("C", PUT, "sell")):
        firm.trade(account, f"{MON} 09:00:00", name, side, "open", 1, PRICES[name])
    firm.load("index", "date,close", *(f"{day},{index}" for day, index in closes.items()))
    firm.take("prices", price_file(MON, PRICES))
    firm.close(MON)
    return [firm.figures(MON, "risk", account=account)[0] for account in "ABC"]


def test_the_estimate_is_the_tail_of_two_day_moves(firm):
    long, short, put = close(firm, history(50, {30: 54_000}))
    assert (long, short) == (6_000_000, 6_666_667)  # down a tenth, and back up by a ninth
    assert 3_000_000 < put < 6_000_000  # an option at the money moves as half a future, and then as more


def test_it_is_labelled_as_an_estimate_wherever_it_shows(firm, market_time):
    close(firm, history(50, {30: 54_000}))
    market_time(f"{TUE} 09:00")
    user, staff = customer("A"), signed_in(employee("risk"))
    pages = [*map(signed_in(user).get, ("/", "/why/")), *map(staff.get, ("/admin/", "/admin/margin/valuation/"))]
    assert [bool(re.search("(own|house's) estimate", text_of(page))) for page in pages] == [True] * 4
    assert Api(user).client.get("/api/v1/account/").json()["margin"]["is_estimate"] is True


def test_a_stress_day_counts_long_after_it_has_left_the_window(firm):
    long, *_ = close(firm, history(100, {10: 48_000, 80: 57_000}), stress_count=1)
    assert long == 11_780_488  # (12,000,000 + 0.025 × 3,000,000) / 1.025


@pytest.mark.parametrize(
    ("closes", "cause"), [(history(30, {}), "needs 42 index closes"), (history(50, {30: 30_000}), "a gap or a jump")]
)
def test_a_short_or_broken_history_stops_the_close(firm, closes, cause):
    with pytest.raises(Refusal, match=cause):
        close(firm, closes)


def test_a_history_that_contradicts_the_stored_one_needs_replace(firm):
    firm.load("index", "date,close", "2026-05-28,60000.004", "2026-05-29,")
    assert firm.load("index", "date,close", "2026-05-28,60000").new == 0
    with pytest.raises(BadInput, match="line 2"):
        firm.load("index", "date,close", "2026-05-28,60001")
    assert firm.load("index", "date,close", "2026-05-28,60001", replace=True).new == 1


def test_old_moves_are_scaled_toward_todays_volatility():
    closes = [100, 101, 99, 104, 103, 96]
    variances = [math.log(101 / 100) ** 2]
    for before, after in pairwise(closes[1:]):
        variances.append(0.94 * variances[-1] + 0.06 * math.log(after / before) ** 2)
    expected = [
        (closes[n] / closes[n - 2]) ** (0.5 + 0.5 * math.sqrt(variances[-1] / variances[n - 1])) - 1 for n in (3, 4, 5)
    ]
    moves, _ = Moves(history(6, dict(enumerate(closes))), HouseVar(days=3)).latest()
    assert moves[:3] == pytest.approx(expected)


def test_a_backtest_knows_nothing_of_the_days_that_it_is_judged_on():
    days = backtest(Moves(history(50, {10: 57_000, 45: 54_000}), HouseVar(**PLAIN)))
    assert [day.long_margin for day in days] == pytest.approx([0.05] * 4 + [0.1] * 3)  # days 41 to 47
    assert [day.move for day in days] == pytest.approx([0, 0, -0.1, 0, 1 / 9, 0, 0])
