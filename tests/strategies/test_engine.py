import json
from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from market.expiry import Month
from market.price_limits import Band
from market.products import Terms, catalogue
from strategies.availability import is_offered
from strategies.build import Choice, build
from strategies.catalogue import VENUES, definitions
from strategies.leg_prices import leg_prices, reach
from strategies.recognise import find, recognise
from strategies.rules import When
from strategies.strategy import NoStrategy
from tests.strategies.legs import legs, name_of

ROWS = [row for venue in VENUES for row in definitions(venue).values() if row.key != "inter_contract_spread"]
# A 3-way's free strike can fall on one of the spread's, which makes a straddle of two of its legs.
NARROWER = {
    "strip": {"pack", "bundle"},
    "call_spread_versus_put": {"straddle_versus_call"},
    "put_spread_versus_call": {"straddle_versus_put"},
}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row.venue}-{row.key}")
@settings(max_examples=8)
@given(data=st.data())
def test_what_is_built_is_recognised_as_itself_or_as_something_narrower(row, data):
    product = data.draw(st.sampled_from([each for each in catalogue().values() if is_offered(row, each)]))
    size = data.draw(st.sampled_from(row.sizes))
    count, listed = len(row.variables("month", size)), product.listed_months(date(2026, 7, 2), When().calendar)
    if row.venue == "ose":
        months = listed[: 1 if row.months_apart is not None else 2]
    else:
        first = Month(2027, 3 if row.key == "pack" else data.draw(st.sampled_from([3, 6, 9, 12])))
        months = [first.plus(3 * n) for n in range(count)]
    wanted = len(row.variables("strike", size))
    steps = sorted(data.draw(st.sets(st.integers(790, 799), min_size=wanted, max_size=wanted)))
    if "spread_versus" in row.key:
        steps[2] = data.draw(st.sampled_from(steps))
    underlying = (
        Terms.parse("FUT_TONA_270616" if product.exchange == "TFX" else f"FUT_{product.key[4:]}_270311")
        if product.is_option
        else None
    )
    choice = Choice(
        product,
        months,
        [step * product.strike_step for step in map(Decimal, steps)],
        side=data.draw(st.sampled_from([1, -1])),
        units=data.draw(st.integers(4, 50)),
        volumes=data.draw(st.lists(st.integers(1, 2), min_size=size, max_size=size)) if row.any_volumes else (),
        underlying=underlying,
        delta=Decimal("-0.3") * row.hedge,
    )
    built = build(row, choice)
    found = recognise(row.venue, data.draw(st.permutations(built.legs)))
    assert sorted(found.legs, key=str) == sorted(built.legs, key=str)
    if found.definition.key not in NARROWER.get(row.key, ()):
        assert (found.definition, found.side) == (row, choice.side)


def test_legs_come_from_a_name_its_strikes_and_its_months():
    strikes = [Decimal(k) for k in (58000, 59000, 61000, 62000)]
    choice = Choice(catalogue()["OPT_225"], [Month(2026, 9)], strikes, side=-1, units=2)
    assert build(definitions("tse")["iron_condor"], choice).legs == legs("+2P58 -2P59 -2C61 +2C62")
    with pytest.raises(NoStrategy, match="strikes must rise"):
        build(definitions("tse")["call_spread"], Choice(choice.product, choice.months, strikes[1::-1]))
    with pytest.raises(NoStrategy, match="needs 3 strikes"):
        build(definitions("tse")["call_ladder"], choice)
    rubber = build(definitions("ose")["rubber_spread"], Choice(catalogue()["FUT_RSS3"], [Month(2026, 7)]))
    assert rubber.legs == legs("+FUT_RSS3_260727 -FUT_TSR2_260731")


@pytest.mark.parametrize(("future", "lots"), [("F1", -5), ("FUT_225M_260910", -46)])
def test_a_hedge_is_sized_from_delta_and_the_two_multipliers(future, lots):
    underlying = Terms.parse(name_of(future))
    choice = Choice(catalogue()["OPT_225"], [Month(2026, 9)], [Decimal(60000)], 1, 10, (), underlying, Decimal("0.46"))
    assert build(definitions("liffe")["call_sell_hedge"], choice).hedge.quantity == lots


@given(
    legs=st.lists(st.tuples(st.sampled_from([-3, -2, 2, 3]), st.integers(20, 900)), max_size=3),
    share=st.fractions(Fraction(1, 10), Fraction(9, 10)),
)
def test_leg_prices_add_up_exactly_and_stay_within_their_limits(legs, share):
    ratios, references = [1, *(ratio for ratio, _ in legs)], [Decimal(500), *(Decimal(price) for _, price in legs)]
    bands = [Band(max(price - 300, Decimal(1)), price + 300) for price in references]
    lowest, highest = reach(ratios, bands)
    price = Decimal(int(int(lowest) + int(highest - lowest) * share))
    found = leg_prices(price, ratios, references, bands, Decimal(1))
    assert sum(ratio * each for ratio, each in zip(ratios, found, strict=True)) == price
    assert all(band.lower <= each <= band.upper and each % 1 == 0 for each, band in zip(found, bands, strict=True))
    assert leg_prices(highest + 1, ratios, references, bands, Decimal(1)) is None


def test_strategies_are_found_among_positions():
    held = legs("-2P58 +2P59 +2C61 -2C62 -3F1 +5F2 +FUT_GLDD -FUT_PLTD +FUT_JBL_260914")
    assert [(each.definition.name, each.side_name, each.units) for each in find(held)] == [
        ("Iron Condor", "buy", 2),
        ("Calendar Spread", "buy", 3),
        ("Inter-Commodity Spread", "buy", 1),
    ]


def test_the_command_prints_json_and_needs_no_database(installation, tmp_path):
    def ask(venue, *rows, status=0):
        (tmp_path / "legs.csv").write_text("\n".join(["instrument,quantity,price,delta", *rows]))
        done = installation.run("strategy", "--venue", venue, "legs.csv", status=status)
        return done.stderr if status else tuple(map(json.loads(done.stdout).get, ("name", "side", "code", "price")))

    spread = ("FUT_225_261210,-2,67100,", "FUT_225_260910,2,67210,")
    assert ask("ose", *spread) == ("Calendar Spread", "sell", None, "-110")
    assert ask("liffe", *spread) == ("Calendar Spread", "buy", "E", "110")
    put = "PUT_TPX_260910_3900,-10,120.5,0.4"
    assert ask("liffe", "FUT_TPX_260910,-4,3940,", put) == ("Put Volatility Trade", "sell", "V", "120.5")
    assert "needs a hedge of -4 lots, not -6" in ask("liffe", "FUT_TPX_260910,-6,3940,", put, status=1)
    assert not installation.home.exists()
