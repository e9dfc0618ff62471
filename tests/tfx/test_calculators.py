import json
import math
from datetime import date
from decimal import Decimal

import pytest
import QuantLib
from hypothesis import given
from hypothesis import strategies as st

from basics.files import InputFile
from market import tona
from market.calendar import Calendar
from market.expiry import Month
from market.fixing_file import read_fixings
from market.models import Contract, SettlementPrice
from market.products import Kind, catalogue


@given(
    future=st.decimals("98", "100.5", places=3),
    eighths=st.integers(780, 808),
    volatility=st.decimals("0.01", "40", places=3),
    tibor_and_rate=st.sampled_from([("0.499", 0), ("0.5", 0.01), ("1.49", 0.01), ("2.5", 0.03), ("-0.6", -0.01)]),
    days=st.integers(0, 460),
)
def test_prices_agree_with_an_independent_library(future, eighths, volatility, tibor_and_rate, days):
    (tibor, rate), years = tibor_and_rate, days / 365
    ours = tona.black(future, Decimal(eighths) / 8, volatility, Decimal(tibor), days)
    for kind, theirs in ((Kind.CALL, QuantLib.Option.Call), (Kind.PUT, QuantLib.Option.Put)):
        deviation = float(volatility) / 100 * math.sqrt(years)
        expected = QuantLib.blackFormula(theirs, eighths / 8, float(future), deviation, math.exp(-rate * years))
        assert ours[kind] == pytest.approx(expected, abs=1e-9, rel=0)


@pytest.mark.parametrize(
    ("month", "last"),
    [((2023, 6), "2023-09-20"), ((2023, 12), "2024-03-21"), ((2025, 6), "2025-09-17")],  # 2024-03-20 was a holiday
)
def test_a_month_ends_on_the_third_wednesday_three_months_on_or_later(month, last):
    assert str(catalogue()[tona.OPTIONS].last_trading_day(Month(*month), Calendar())) == last


def test_the_calculators_print_json_and_need_no_database(installation):
    def ask(*words):
        return json.loads(installation.run("tona", *words).stdout)

    on_the_last_day, the_day_after = (
        ask("series", "--date", day, "--close", "99.938") for day in ("2023-09-20", "2023-09-21")
    )
    assert on_the_last_day["months"][0] == {"month": "2023-06", "last_trading_day": "2023-09-20"}
    assert [each["month"] for each in the_day_after["months"]] == [
        "2023-09",
        "2023-12",
        "2024-03",
        "2024-06",
        "2024-09",
    ]
    assert the_day_after["strikes"] == [99.25 + n / 8 for n in range(13)]
    options = ("--future", "99.523", "--strike", "99.5", "--volatility", "0.3", "--tibor", "0.8", "--days", "0")
    assert ask("price", *options) == {"call": 0.023, "put": 0}
    assert not installation.home.exists()


def test_compounded_tona_gives_the_exchanges_final_price_for_june_2025(shared, firm):
    _table, rows = read_fixings(InputFile.read(shared / "data/rates/japan-overnight-call-rate.csv"))
    assert tona.final_price(Month(2025, 6), {row["date"]: row["value"] for row in rows}, Calendar()) == Decimal(
        "99.523"
    )
    history = InputFile.read(shared / "data/tfx/tona_futures_excerpt.csv")
    assert [firm.take("tfx-prices", history).new for _ in range(2)] == [19, 0]
    assert SettlementPrice.objects.get(contract__name="FUT_TONA_250917", day=date(2025, 9, 17)).price == Decimal(
        "99.523"
    )
    # September's closes of 99.449 to 99.498 all round to 99.5.
    strikes = Contract.objects.filter(kind="PUT", period="202509").order_by("strike").values_list("strike", flat=True)
    assert list(strikes) == [Decimal("98.75") + Decimal(n) / 8 for n in range(13)]
