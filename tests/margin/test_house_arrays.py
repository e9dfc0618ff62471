import math
from datetime import date

import pytest
import QuantLib

from accounts.house import House
from basics.files import InputFile
from basics.refusals import Refusal
from margin.models import Valuation
from margin.span.house_arrays import SpanFromPrices
from market.calendar import Calendar
from market.models import SettlementPrice
from market.option_chain import OptionChain
from tests.support.files import price_file, price_text, text_file
from tests.support.firm import LARGE, MINI, MON, PUT

DAY = date(2026, 7, 2)
HOUSE = """
[margin]
span_source = "price_file"
[margin.house_span]
price_scan_range = 3600000
volatility_scan_range = 0.08
spread_rate = 90000
short_option_minimum = 1000
"""
MOVES = [0, 1200, -1200, 2400, -2400, 3600, -3600]


@pytest.fixture
def real_day(firm, shared):
    firm.house(HOUSE)
    firm.take("prices", InputFile.read(shared / "data/jpx/rb20260702.csv.xz"))
    return firm


def quantlib(quote, dividend_yield, volatility, move=0, days_on=0):
    contract = quote.contract
    years = max((Calendar().next_business_day(contract.last_trading_day) - DAY).days - days_on, 0) / 365
    spot, rate = float(quote.underlying_price) + move, float(quote.rate) / 100
    payoff = QuantLib.PlainVanillaPayoff(1 if contract.kind == "CAL" else -1, float(contract.strike))
    forward, deviation = spot * math.exp((rate - dividend_yield) * years), max(volatility * math.sqrt(years), 1e-10)
    calculator = QuantLib.BlackCalculator(payoff, forward, deviation, math.exp(-rate * years))
    return calculator.value(), calculator.delta(spot)


def quantlib_array(quote, dividend_yield, volatility):
    now, multiplier = quantlib(quote, dividend_yield, volatility)[0], 100 if "225M" in quote.contract.name else 1000
    scenarios = [(move, max(volatility + shift, 0.01), 1) for move in MOVES for shift in (0.08, -0.08)]
    scenarios += [(10_800, volatility, 0.33), (-10_800, volatility, 0.33)]
    losses = [
        (now - quantlib(quote, dividend_yield, v, move, 1)[0]) * cover * multiplier for move, v, cover in scenarios
    ]
    weights = [0.270, 0.217, 0.217, 0.111, 0.111, 0.037, 0.037]
    return losses, sum(
        w * quantlib(quote, dividend_yield, volatility, m, 1)[1] for w, m in zip(weights, MOVES, strict=True)
    )


def built(quotes):
    contracts = [quote.contract for quote in quotes]
    chains = OptionChain.load(DAY, contracts, Calendar())
    arrays = SpanFromPrices(DAY, House.load().on(DAY).margin.house_span, Calendar()).read(contracts).values()
    return [(chains[c.product, c.last_trading_day].dividend_yield, a) for c, a in zip(contracts, arrays, strict=True)]


def test_arrays_from_a_real_file_agree_with_quantlib(real_day):
    quotes = list(SettlementPrice.objects.filter(volatility__gt=1).select_related("contract").order_by("id"))[::25]
    assert len(quotes) > 400
    for quote, (dividend_yield, array) in zip(quotes, built(quotes), strict=True):
        losses, delta = quantlib_array(quote, dividend_yield, float(quote.volatility) / 100)
        assert list(map(float, array.losses)) == pytest.approx(losses, abs=0.501), quote.contract.name
        assert float(array.delta) == pytest.approx(delta, abs=0.0000501), quote.contract.name


def test_the_implied_dividend_yield_reproduces_jpxs_theoretical_prices(real_day):
    september = SettlementPrice.objects.filter(
        contract__name__contains="_225_260910_", contract__strike__range=(6e4, 75e3)
    )
    quotes = list(september)
    dividend_yield = built(quotes[:1])[0][0]
    assert 0.0027 <= dividend_yield <= 0.0028
    for quote in quotes:
        value, _ = quantlib(quote, dividend_yield, float(quote.volatility) / 100)
        assert value == pytest.approx(float(quote.theoretical_price), abs=1.5)


def test_an_option_at_the_files_volatility_floor_takes_its_twins(real_day):
    floored = SettlementPrice.objects.filter(volatility=1, contract__last_trading_day__gt=DAY).first()
    name = floored.contract.name
    twin = SettlementPrice.objects.get(contract__name={"PUT": "CAL", "CAL": "PUT"}[name[:3]] + name[3:])
    ((dividend_yield, array),) = built([floored])
    expected, _ = quantlib_array(floored, dividend_yield, float(twin.volatility) / 100)
    assert list(map(float, array.losses)) == pytest.approx(expected, abs=0.501)


def test_a_day_closes_on_a_real_price_file_alone_and_records_its_source(real_day):
    call = SettlementPrice.objects.get(contract__name="CAL_225_260910_68750")
    real_day.trade("A", f"{DAY} 09:00:00", LARGE, "buy", "open", 1, 68000)
    real_day.trade("A", f"{DAY} 09:00:00", "FUT_225M_261210", "sell", "open", 3, 68000)
    real_day.trade("B", f"{DAY} 09:00:00", call.contract.name, "sell", "open", 1, 4000)
    real_day.close(str(DAY))
    assert real_day.figures(str(DAY), "risk") == (3_600_000 * 7 // 10 + 90_000 * 3 // 10,)
    risk, options = real_day.figures(str(DAY), "risk", "net_option_value", account="B")
    assert risk == pytest.approx(-min(quantlib_array(call, 0.00275, 0.337345)[0]), abs=100)
    assert options == -4_125_000
    assert set(Valuation.objects.values_list("source", flat=True)) == {"price_file"}


def test_arrays_are_never_built_unless_the_house_has_chosen_them(firm):
    firm.trade("A", f"{MON} 09:00:00", MINI, "buy", "open", 1, 60000)
    firm.take("prices", price_file(MON, {MINI: 60000}))
    with pytest.raises(Refusal, match="the SPAN file for 2026-06-01 has not been imported"):
        firm.close(MON)
    firm.close(MON, {MINI: 60000})
    assert set(Valuation.objects.values_list("source", flat=True)) == {"span_file"}


def test_an_option_without_a_volatility_stops_the_close(firm):
    firm.house(HOUSE)
    firm.trade("A", f"{MON} 09:00:00", PUT, "buy", "open", 1, 100)
    firm.take("prices", text_file("rb20260601.csv", price_text({PUT: 100}).replace(",25,", ",,")))
    with pytest.raises(Refusal, match=f"{PUT} has no volatility"):
        firm.close(MON)
