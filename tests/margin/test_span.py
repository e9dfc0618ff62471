"""E1 to E6 are from ICE Clear US, "SPAN Margin System" (2015); E7 and E8 from JSCC's examples of 2014."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from margin.portfolios import Portfolios
from margin.span.model import SpanModel
from margin.span.parameters import Commodity, Definitions, Leg, RiskArray, Spread, Tier
from market.products import Kind
from tests.support.files import ONE_TIER, linear, price_file, span_text, text_file
from tests.support.firm import LARGE, MON

FLAT = [0] * 16


def array(losses=FLAT, period="202606", delta=1, kind=Kind.FUTURE, scale=1, commodity="X"):
    return RiskArray(commodity, kind, period, tuple(map(Decimal, losses)), Decimal(delta), Decimal(scale))


def spread(rate, a, b, ratios=(1, 1)):
    return Spread(Decimal(rate), (Leg(a, "A", Decimal(ratios[0])), Leg(b, "B", Decimal(ratios[1]))))


def holding(quantities):
    return Portfolios.of((1, len(quantities)), [0] * len(quantities), range(len(quantities)), quantities)


def parts(commodity, *positions):
    model = SpanModel(Definitions({"X": commodity}), [each for _, each in positions])
    return model.parts(holding([quantity for quantity, _ in positions]))["X"]


def test_e1_scan_risk():
    future = [0, 0, -767, -767, 767, 767, -1533, -1533, 1533, 1533, -2300, -2300, 2300, 2300, -2277, 2277]
    put = [-186, 225, 188, 611, -609, -224, 514, 934, -1083, -734, 795, 1201, -1605, -1303, 613, -1824]
    call = [-178, 212, -504, -84, 100, 451, -876, -440, 333, 636, -1296, -855, 522, 774, -1475, 334]
    result = parts(Commodity("X"), (-1, array(future)), (-1, array(put)), (4, array(call)))
    totals = [-526, 623, -1437, -180, 242, 1261, -2485, -1161, 882, 1745, -3679, -2321, 1393, 2099, -4236, 883]
    assert result.totals.floor().tolist() == [totals]
    assert result.scan == [2099]


def test_e3_a_tier_against_itself_forms_as_many_spreads_as_its_smaller_side():
    commodity = Commodity("X", (Tier(1),), (spread(100, 1, 1),))
    assert parts(commodity, (5, array(period="202606")), (-3, array(period="202609"))).intra == [300]


def test_e4_tiers():
    tiers = (Tier(1, "202601", "202606"), Tier(2, "202607", "202612"))
    commodity = Commodity("X", tiers, (spread(200, 1, 1), spread(100, 2, 2), spread(300, 1, 2)))
    for sign in (1, -1):  # three spreads inside each tier leave two between them, whichever way round
        months = {"202603": 5, "202606": -3, "202609": 3, "202612": -5}
        assert parts(commodity, *((sign * n, array(period=month)) for month, n in months.items())).intra == [1500]


def test_e6_short_option_minimum():
    result = parts(Commodity("X", short_option_rate=Decimal(100)), (-5, array(kind=Kind.PUT)), (-9, array()))
    assert (result.short_option_minimum, result.risk) == ([500], [500])


def close_on(firm, name, price, losses, long, short):
    firm.trade("A", f"{MON} 09:00:00", name, "buy", "open", long, price)
    firm.trade("A", f"{MON} 09:00:00", name, "sell", "open", short, price)
    firm.take("prices", price_file(MON, {name: price}))
    firm.take("risk", text_file("a.spn", span_text(MON, {name: (losses, 1)}, ONE_TIER.replace("10000", "29400"))))
    firm.close(MON)
    return firm.figures(MON, "risk", "net_option_value", "requirement")


def test_e7_longs_and_shorts_of_a_future_net(firm):
    assert close_on(firm, LARGE, 15000, linear(570_000), long=5, short=2) == (1_710_000, 0, 1_710_000)


def test_e8_a_net_short_put(firm):
    losses = [0] * 12 + [-570_100, -500_000, 0, 0]
    assert close_on(firm, "PUT_225_260910_18000", 3200, losses, long=3, short=13) == (
        5_701_000,
        -32_000_000,
        37_701_000,
    )


def test_e8_its_minimum_counts_net_short_lots(firm):
    assert close_on(firm, "PUT_225_260910_18000", 3200, FLAT, long=3, short=13)[0] == 294_000


def test_a_gain_in_every_scenario_is_no_risk():
    assert parts(Commodity("X"), (1, array([-1] * 16))).scan == [0]


def test_a_weekly_period_is_apart_from_its_month_and_minis_count_by_their_scale():
    commodity = Commodity("X", (Tier(1, "202606", "202606"),), (spread(90_000, 1, 1),), Decimal(1005))
    mini_call = array(period="20260612", delta="0.4365", kind=Kind.CALL, scale="0.1")
    result = parts(commodity, (1, array()), (-1, mini_call))
    assert (result.intra, result.short_option_minimum) == ([3929], [101])  # 3,928.5 and 100.5, rounded half up


def test_the_minimum_may_count_only_the_larger_of_calls_and_puts():
    commodity = Commodity("X", short_option_rate=Decimal(100), short_option_method="MAX")
    assert parts(commodity, (-5, array(kind=Kind.PUT)), (-3, array(kind=Kind.CALL))).risk == [500]


def test_commodities_do_not_offset_each_other():
    model = SpanModel(
        Definitions({code: Commodity(code) for code in "XY"}), [array(linear(300)), array(linear(600), commodity="Y")]
    )
    assert model.risk(holding([1, -1])) == [900]


def plain_risk(commodity, positions):
    """One portfolio, in Python's own fractions."""
    scan = max(0, *(sum(q * Fraction(a.losses[j]) for q, a in positions) for j in range(16)))
    pools = {(tier.number, sign): Fraction(0) for tier in commodity.tiers for sign in (1, -1)}
    for period in {a.period for _, a in positions}:
        delta = sum(q * Fraction(a.delta) * Fraction(a.scale) for q, a in positions if a.period == period)
        for tier in commodity.tiers:
            if tier.first <= period[:6] <= tier.last:
                pools[tier.number, 1 if delta > 0 else -1] += abs(delta)
    charge = 0
    for each in commodity.tier_spreads:
        a, b = each.legs
        for sign in (1, -1):
            formed = min(pools[a.of, sign] / Fraction(a.ratio), pools[b.of, -sign] / Fraction(b.ratio))
            pools[a.of, sign] -= formed * Fraction(a.ratio)
            pools[b.of, -sign] -= formed * Fraction(b.ratio)
            charge += formed * Fraction(each.rate)
    short = sum(-q * Fraction(a.scale) for q, a in positions if q < 0 and a.kind != Kind.FUTURE)
    scan, charge, minimum = (
        math.floor(x + Fraction(1, 2)) for x in (scan, charge, short * int(commodity.short_option_rate))
    )
    return max(scan + charge, minimum)


arrays = st.builds(
    array,
    losses=st.lists(st.integers(-(10**15), 10**15).map(lambda n: Decimal(n).scaleb(-8)), min_size=16, max_size=16),
    period=st.sampled_from(["202606", "20260612", "202609", "202612", "202803"]),
    delta=st.decimals(-1, 1, places=4),
    kind=st.sampled_from(Kind),
    scale=st.sampled_from(["1", "0.1", "0.01"]),
)
ratios = st.sampled_from(["1", "3", "0.7"])
spreads = st.builds(spread, st.integers(0, 10**6), st.integers(1, 2), st.integers(1, 2), st.tuples(ratios, ratios))
quantities = st.lists(st.integers(-9, 9) | st.integers(-(10**6), 10**6), min_size=5, max_size=5)


@given(
    st.lists(arrays, min_size=5, max_size=5),
    st.lists(spreads, max_size=4),
    st.lists(quantities, min_size=1, max_size=3),
)
def test_the_whole_book_at_once_equals_one_portfolio_at_a_time(contracts, definitions, book):
    tiers = (Tier(1, "202601", "202609"), Tier(2, "202610", "202712"))
    commodity = Commodity("X", tiers, tuple(definitions), Decimal(29_405))
    rows, columns = np.indices((len(book), 5))
    portfolios = Portfolios.of((len(book), 5), rows.ravel(), columns.ravel(), np.ravel(book))
    expected = [plain_risk(commodity, list(zip(row, contracts, strict=True))) for row in book]
    assert SpanModel(Definitions({"X": commodity}), contracts).risk(portfolios).tolist() == expected
