"""Every row of the three rulebooks. Legs, order, prices, flags and codes are read from the rulebooks' text."""

import itertools
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from market.calendar import Calendar
from market.expiry import Month
from market.products import Kind, Terms, catalogue
from market.ticks import Ticks
from strategies.catalogue import definitions
from strategies.recognise import recognise
from strategies.rules import When
from strategies.strategy import Leg, NoStrategy
from tests.strategies.legs import as_sample, legs, prices

# name, bought legs, price, and which of implied in, implied out and delta-neutral have a circle
TOKYO = [
    ("Jelly Roll", "-C60 +P60 +c60 -p60", 1210 - 1300 + 2400 - 2230, ""),
    ("Call Butterfly", "+C59 -2C60 +C62", 1900 - 1300 * 2 + 450, "in neutral"),
    ("Put Butterfly", "+P59 -2P60 +P61", 830 - 1210 * 2 + 1740, "in neutral"),
    ("Call Spread", "+C59 -C61", 1900 - 800, "in out neutral"),
    ("Put Spread", "+P61 -P59", 1740 - 830, "in out neutral"),
    ("Call Calendar Spread", "-C60 +c60", -1300 + 2400, "in out neutral"),
    ("Put Calendar Spread", "-P60 +p60", -1210 + 2230, "in out neutral"),
    ("Call Diagonal Calendar Spread", "-C60 +c59", -1300 + 2950, "in out neutral"),
    ("Put Diagonal Calendar Spread", "-P60 +p61", -1210 + 2770, "in out neutral"),
    ("Guts", "+C59 +P61", 1900 + 1740, "neutral"),
    ("2x1 Ratio Call Spread", "-C59 +2C61", -1900 + 800 * 2, "in neutral"),
    ("2x1 Ratio Put Spread", "-P61 +2P59", -1740 + 830 * 2, "in neutral"),
    ("Iron Butterfly", "-P58 +P60 +C60 -C61", -500 + 1300 + 1210 - 800, "neutral"),
    ("Combo", "-C61 +P59", 830 - 800, "neutral"),
    ("Strangle", "+P59 +C61", 830 + 800, "in out neutral"),
    ("Call Ladder", "+C58 -C60 -C61", 2600 - 1300 - 800, "in neutral"),
    ("Put Ladder", "-P58 -P60 +P61", -500 - 1210 + 1740, "in neutral"),
    ("Straddle Calendar Spread", "-P60 -C60 +p60 +c60", -1210 - 1300 + 2230 + 2400, "neutral"),
    ("Diagonal Straddle Calendar Spread", "-P60 -C60 +p61 +c61", -1210 - 1300 + 2770 + 1920, "neutral"),
    ("Straddle", "+P60 +C60", 1300 + 1210, "in out neutral"),
    ("Condor", "+P58 -P59 -P61 +P62", 500 - 830 - 1740 + 2390, "neutral"),
    ("Condor", "+C58 -C59 -C60 +C62", 2600 - 1900 - 1300 + 450, "neutral"),
    ("Iron Condor", "-P58 +P59 +C61 -C62", -500 + 830 + 800 - 450, "neutral"),
    ("Box", "+C59 -P59 +P61 -C61", -830 + 1900 + 1740 - 800, ""),
    ("Synthetic Underlying", "+C60 -P60", -1210 + 1300, ""),
    ("3-Way: Call Spread versus Put", "+C60 -C62 -P58", 1300 - 450 - 500, "neutral"),
    ("3-Way: Put Spread versus Call", "+P60 -P58 -C62", 1210 - 500 - 450, "neutral"),
    ("3-Way: Straddle versus Call", "+P60 +C60 -C61", 1210 + 1300 - 800, ""),
    ("3-Way: Straddle versus Put", "+P60 +C60 -P59", 1210 + 1300 - 830, ""),
    ("Call", "+C60", 1300, "neutral"),
    ("Put", "+P60", 1210, "neutral"),
]


def quarters(first, count, product="FUT_TOA3M"):
    product = catalogue()[product]
    days = (product.last_trading_day(first.plus(3 * n), Calendar()) for n in range(count))
    return " ".join(f"+{Terms(product, Kind.FUTURE, day).name}" for day in days)


OPTIONS, FUTURES = "FO EO CO BRU AMS", "FF CF BRU LIS AMS"
# name, TRS and strategy code, legs in their order of entry, price, implied prices (note 1), the columns with a tick
LIFFE = [
    ("Jelly Roll", "A A", "-C60 +P60 +c61 -p61", -1300 + 1210 + 1920 - 2770, "", "FO EO BRU AMS"),
    ("Call Butterfly", "B B", "+C58 -2C59 +C62", 2600 - 3800 + 450, "in", OPTIONS),
    ("Put Butterfly", "B B", "+P58 -2P61 +P62", 500 - 3480 + 2390, "in", OPTIONS),
    ("Butterfly", "B B", "+F1 -2F2 +F5", 60000 - 120220 + 60740, "in", FUTURES),
    ("Call Spread", "D D", "+C60 -C61", 500, "in out", OPTIONS),
    ("Put Spread", "D D", "+P60 -P59", 380, "in out", OPTIONS),
    ("Call Calendar Spread", "E E", "-C59 +c59", 1050, "in out", OPTIONS),
    ("Put Calendar Spread", "E E", "-P59 +p59", 920, "in out", OPTIONS),
    ("Calendar Spread", "E E", "+F1 -F2", -110, "in out", FUTURES),
    ("Call Diagonal Calendar Spread", "F F", "-C59 +c61", 20, "in out", OPTIONS),
    ("Put Diagonal Calendar Spread", "F F", "-P61 +p59", 10, "in out", OPTIONS),
    ("Guts", "G G", "+C58 +P62", 4990, "", OPTIONS),
    ("2x1 Ratio Call Spread", "H H", "-C60 +2C61", 300, "in", OPTIONS),
    ("2x1 Ratio Put Spread", "H H", "-P60 +2P58", -210, "in", OPTIONS),
    ("Iron Butterfly", "I I", "-P59 +P60 +C60 -C62", 1230, "", OPTIONS),
    ("Combo", "J J", "-C62 +P58", 50, "", OPTIONS),
    ("Strangle", "K K", "+P58 +C62", 950, "in out", OPTIONS),
    ("Call Ladder", "L L", "+C59 -C60 -C62", 150, "in", OPTIONS),
    ("Put Ladder", "L L", "-P58 -P59 +P62", 1060, "in", OPTIONS),
    ("Strip", "M M", "+F1 +2F2 +F3 +3F4", 60000 + 120220 + 60270 + 181440, "", "FF LIS AMS"),
    ("Call Strip", "M M", "+C59 +C61 +c60", 5100, "", "FO EO CO BRU"),
    ("Put Strip", "M M", "+P58 +P59 +P60 +P61 +P62 +p59 +p60 +p61", 13420, "", "FO EO CO BRU"),
    ("Straddle Strip", "M M", "+C60 +P60 +c61 +p61", 7200, "", "FO CO BRU"),
    ("Straddle Calendar Spread", "N N", "-P59 -C59 +p59 +c59", 1970, "", OPTIONS),
    ("Pack", "O O", "+F3 +F4 +F5 +F6", 242540, "", "FF LIS AMS"),
    ("Diagonal Straddle Calendar Spread", "P P", "-P61 -C61 +p59 +c59", 2160, "", OPTIONS),
    ("Reversal/Conversion", "R R", "+C60 -P60 -F1", 1300 - 1210 - 60000, "", OPTIONS),
    ("Straddle", "S S", "+P59 +C59", 2730, "in out", OPTIONS),
    ("Condor", "W W", "+C58 -C59 -C61 +C62", 350, "", OPTIONS),
    ("Condor", "W W", "+P58 -P60 -P61 +P62", -60, "", OPTIONS),
    ("Condor", "W W", "+F1 -F2 -F4 +F6", 460, "", "FF CF LIS AMS"),
    ("Iron Condor", "5 w", "-P58 +P60 +C61 -C62", 1060, "", "FO EO BRU AMS"),
    ("Box", "X X", "+C58 -P58 +P62 -C62", 4040, "", OPTIONS),
    ("Synthetic Underlying", "R r", "+C61 -P61", -940, "", OPTIONS),
    ("3-Way: Call Spread versus Put", "1 x", "+C59 -C60 -P62", -1790, "", OPTIONS),
    ("3-Way: Put Spread versus Call", "3 y", "+P61 -P60 -C58", -2070, "", OPTIONS),
    ("3-Way: Straddle versus Call", "7 z", "+P60 +C60 -C62", 2060, "", OPTIONS),
    ("3-Way: Straddle versus Put", "7 z", "+P60 +C60 -P58", 2010, "", OPTIONS),
]

# name, strategy code, the options, their price, and the sides on which the underlying can be
VOLATILITY = [
    ("Call Volatility Trade", "V", "+C60", 1300, "-"),
    ("Put Volatility Trade", "V", "+P60", 1210, "+"),
    ("Call Spread versus Underlying", "d", "+C59 -C61", 1100, "-"),
    ("Put Spread versus Underlying", "d", "+P61 -P59", 910, "+"),
    ("Call Spread versus Sell Put versus Underlying", "c", "+C60 -C62 -P58", 350, "-"),
    ("Put Spread versus Sell Call versus Underlying", "p", "+P60 -P58 -C62", 260, "+"),
    ("Straddle versus {} Underlying", "s", "+P60 +C60", 2510, "+-"),
    ("Strangle versus {} Underlying", "k", "+P59 +C61", 1630, "+-"),
    ("Call Ladder versus {} Underlying", "a", "+C58 -C60 -C61", 500, "+-"),
    ("Put Ladder versus {} Underlying", "a", "-P58 -P60 +P61", 30, "+-"),
    ("Combo versus {} Underlying", "j", "-C61 +P59", 30, "+"),
    ("Call Calendar Spread versus {} Underlying", "e", "-C60 +c60", 1100, "+-"),
    ("Put Calendar Spread versus {} Underlying", "e", "-P60 +p60", 1020, "+-"),
    ("2x1 Ratio Call Spread versus {} Underlying", "h", "-C59 +2C61", -300, "+-"),
    ("2x1 Ratio Put Spread versus {} Underlying", "h", "-P61 +2P59", -80, "+-"),
    ("Call Butterfly versus {} Underlying", "b", "+C59 -2C60 +C61", 100, "+-"),
    ("Put Butterfly versus {} Underlying", "b", "+P59 -2P60 +P61", 150, "+-"),
    ("Call Diagonal Calendar Spread versus {} Underlying", "f", "-C60 +c59", 1650, "+-"),
    ("Put Diagonal Calendar Spread versus {} Underlying", "f", "-P60 +p61", 1560, "+-"),
    ("Guts versus {} Underlying", "g", "+C59 +P61", 3640, "+-"),
    ("Iron Butterfly versus {} Underlying", "i", "-P58 +P60 +C60 -C61", 1210, "+-"),
    ("Straddle Calendar Spread versus {} Underlying", "n", "-P60 -C60 +p60 +c60", 2120, "+-"),
    ("Diagonal Straddle Calendar Spread versus {} Underlying", "q", "-P60 -C60 +p61 +c61", 2180, "+-"),
    ("Condor versus {} Underlying", "t", "+P58 -P59 -P61 +P62", 320, "+-"),
    ("Condor versus {} Underlying", "t", "+C58 -C59 -C61 +C62", 350, "+-"),
    ("Iron Condor versus {} Underlying", "v", "-P58 +P59 +C61 -C62", 680, "+-"),
]


def flags(strategy):
    has = {
        "in": strategy.implied_in,
        "out": strategy.definition.implied_out,
        "neutral": strategy.definition.delta_neutral,
    }
    return " ".join(name for name, holds in has.items() if holds)


def name_or_none(venue, some, when=When()):  # noqa: B008
    try:
        return recognise(venue, some, when).definition.name
    except NoStrategy:
        return None


def bought_and_sold(venue, bought):
    """The same strategy both ways round and in any order, at its price as bought."""
    found = recognise(venue, bought[::-1])
    sold = recognise(venue, [Leg(terms, -3 * quantity) for terms, quantity in bought[1:] + bought[:1]])
    assert (found.side_name, sold.side_name, sold.units) == ("buy", "sell", 3 * found.units)
    assert (sold.definition, sold.unit) == (found.definition, found.unit)
    assert found.legs == bought
    return found


@pytest.mark.parametrize(("name", "text", "price", "circled"), TOKYO)
def test_a_row_of_tokyo(name, text, price, circled):
    found = bought_and_sold("tse", legs(text))
    assert (found.definition.name, found.price(prices()), flags(found), found.definition.code) == (
        name,
        price,
        circled,
        None,
    )
    hedged = {name_or_none("tse", legs(text, 10) + legs(hedge)) for hedge in ("+3F1", "-3F1")}
    assert (hedged != {None}) == ("neutral" in circled)


def samples(some):
    """By column: products that meet its footnotes."""
    is_option = some[0].terms.strike is not None
    yield ("FO" if is_option else "FF"), as_sample(some, "LON", "index", "FTSE 100")
    yield ("CO" if is_option else "CF"), as_sample(some, "PAR", "commodity")
    yield ("EO", as_sample(some, "LON", "equity")) if is_option else ("LIS", as_sample(some, "LIS", "index", "PSI"))
    yield "BRU", as_sample(some, "BRU", "index")
    yield "AMS", as_sample(some, "AMS", "index", "AEX")


@pytest.mark.parametrize(("name", "codes", "text", "price", "implied", "ticked"), LIFFE)
def test_a_row_of_liffe(name, codes, text, price, implied, ticked):
    found = bought_and_sold("liffe", legs(text))
    assert (found.definition.name, f"{found.definition.trs} {found.definition.code}") == (name, codes)
    assert (found.price(prices()), flags(found)) == (price, implied)
    assert {column for column, some in samples(legs(text)) if name_or_none("liffe", some) == name} == set(
        ticked.split()
    )


@pytest.mark.parametrize(("name", "code", "text", "price", "ways"), VOLATILITY)
def test_a_volatility_trade_of_liffe(name, code, text, price, ways):
    for sign, word in (("+", "Buy"), ("-", "Sell")):
        some = legs(text, 10) + legs(f"{sign}3F1")
        if sign not in ways:
            with pytest.raises(NoStrategy, match="wrong side"):
                recognise("liffe", some)
            continue
        found = bought_and_sold("liffe", some)
        assert (found.definition.name, found.definition.trs, found.definition.code) == (name.format(word), "V", code)
        assert (found.price(prices()), flags(found)) == (price, "")
        assert {column for column, each in samples(some) if name_or_none("liffe", each)} == set(OPTIONS.split())
        assert recognise("tse", some).definition.name == name.format(word)


def test_the_tables_above_reach_every_row():
    hedged = sum(len(ways) for *_, ways in VOLATILITY)
    assert len(definitions("tse")) == len(TOKYO) + hedged
    assert len(definitions("liffe")) == len(LIFFE) + hedged + 2  # the bundle and the inter-contract spread are below


@pytest.mark.parametrize(
    ("first", "count", "name"),
    [
        *((Month(2026, 3), count, "Bundle") for count in (8, 12, 16, 20)),
        (Month(2026, 6), 8, "Strip"),  # not from the nearest month
        (Month(2026, 3), 9, "Strip"),
        (Month(2027, 3), 4, "Pack"),
        (Month(2026, 9), 4, "Strip"),  # across two years
        (Month(2027, 3), 3, None),
    ],
)
def test_the_narrowest_of_bundle_pack_and_strip_wins(first, count, name):
    assert name_or_none("liffe", legs(quarters(first, count)), When(day=date(2026, 6, 1))) == name


def test_a_bundle_is_priced_as_the_sum_and_is_for_rate_futures_alone():
    found = bought_and_sold("liffe", some := legs(quarters(Month(2026, 3), 8)))
    price = found.price({leg.terms: Decimal("99.25") - Decimal(n) / 10 for n, leg in enumerate(some)})
    assert (found.definition.trs, found.definition.code, price) == ("Y", "Y", Decimal("791.2"))
    assert name_or_none("liffe", legs(quarters(Month(2026, 3), 8, "FUT_225"))) == "Strip"
    assert name_or_none("liffe", legs(quarters(Month(2026, 3), 8, "FUT_JBL"))) is None


@pytest.mark.parametrize(
    ("contract", "implied_in"),
    [("One Month Eonia", "Strip Pack Bundle Condor"), ("Euribor", "Strip Condor"), ("Euroyen", "")],
)
def test_note_one_names_the_contracts_with_implied_packs_bundles_strips_and_condors(contract, implied_in):
    texts = [quarters(Month(2027, 3), count, "FUT_225") for count in (5, 4, 8)] + ["+F1 -F2 -F3 +F4"]
    found = [recognise("liffe", as_sample(legs(text), "LON", "rate", contract)) for text in texts]
    assert [each.definition.name for each in found if each.implied_in] == implied_in.split()
    assert not recognise("liffe", as_sample(legs("+F1 +F2 +F3 +2F4"), "LON", "rate", contract)).implied_in


def test_the_inter_contract_spread_buys_euribor_and_sells_eonia_of_one_month():
    def leg(key, month, quantity):
        product = replace(catalogue()["FUT_225"], key=key, exchange="LON", asset_class="rate", underlying=key)
        return Leg(Terms(product, Kind.FUTURE, date(2026, month, 10)), quantity)

    found = bought_and_sold("liffe", some := [leg("FUT_I", 9, 1), leg("FUT_EON", 9, -1)])
    price = found.price({some[0].terms: Decimal("97.85"), some[1].terms: Decimal("98.02")})
    assert (found.definition.trs, found.definition.code, price) == ("IEX", "Q", Decimal("-0.17"))
    assert name_or_none("liffe", [leg("FUT_I", 9, 1), leg("FUT_EON", 12, -1)]) is None


@pytest.mark.parametrize(
    ("text", "market", "allowed"),
    [
        ("-C60 +P60 +c60 -p60", ("LON", "rate"), False),  # 9: index options only
        ("-C60 +P60 +c60 -p60", ("BRU", "equity"), True),  # 12
        ("-C60 +P60 +c60 -p60", ("BRU", "bond"), False),
        ("+C60 -C61", ("AMS", "commodity"), False),  # the legend
        ("+F1 +F2 +F3 +F4", ("LON", "bond", "Long Gilt"), False),  # 6
        ("+F1 +F2 +F3 +F4", ("LIS", "equity"), False),  # 8
        ("+F1 +F2 +F3 +F4", ("AMS", "index", "Other"), False),  # 11
        ("+F1 -F2 -F3 +F4", ("AMS", "commodity"), True),  # 7
        ("+2C60 -F1", ("LON", "equity"), True),  # 5: against a stock future, in London
        ("+2C60 -F1", ("PAR", "equity"), False),
        ("+C60 -P60 -F1", ("AMS", "equity"), False),
        ("+C60 -P60 -F1", ("AMS", "equity", "Sample", "share"), True),
    ],
)
def test_liffes_footnotes(text, market, allowed):
    assert bool(name_or_none("liffe", as_sample(legs(text), *market))) == allowed


@pytest.mark.parametrize(
    ("name", "text", "leg_prices", "price"),
    [
        ("Calendar Spread", "-FUT_225_260910 +FUT_225_261210", ("67210", "67100"), "-110"),
        ("Calendar Spread", "-FUT_CMEP_260701 +FUT_CMEP_260803", ("230.3", "230.3"), "0"),
        ("Calendar Spread", "+FUT_JBL_260914 -FUT_JBL_261214", ("128.74", "128.31"), "0.43"),
        ("Calendar Spread", "+FUT_TOA3M_260915 -FUT_TOA3M_261215", ("99.0975", "98.95"), "0.1475"),
        ("Calendar Spread", "+FUT_GLD_260826 -FUT_GLD_261027", ("23300", "23412"), "-112"),
        ("Inter-Commodity Spread", "+FUT_RSS3_260727 -FUT_TSR2_260731", ("406.7", "350"), "56.7"),
        ("Inter-Commodity Spread", "+FUT_GLDM_260825 -FUT_PLTM_260825", ("23300.5", "9897"), "13403.5"),
        ("Inter-Commodity Spread", "+FUT_GLDD -FUT_PLTD", ("23461", "9592"), "13869"),
    ],
)
def test_a_row_of_osaka(name, text, leg_prices, price):
    found = bought_and_sold("ose", some := legs(text))
    given = {leg.terms: Decimal(each) for leg, each in zip(some, leg_prices, strict=True)}
    assert (found.definition.name, found.price(given), flags(found)) == (name, Decimal(price), "")


ALL_SIX = " ".join(f"{near}{far}" for near, far in itertools.combinations(range(1, 7), 2))
# Annexe 1's pairs, as the places of the near and the far month; then annexe 2's strategy tick and ordinary tick.
OSAKA = {
    "12 13 23": "JBM .01 .01, JBL .01 .01, JBLM .005 .005, JBS .01 .01",
    "12 13 14 15": "225 1 10, TPX .1 .5, 400 1 5, JP150 .1 .5, MOTH .5 1, "
    "RNP .1 .5, TAIX 1 1, NKDV .1 .1, CMEP .01 .05",
    "12 13 14 15 24 25 35": "225M 1 5",
    "12 13 14": "225MC 1 5, DJIA 1 1, FT50 1 5",
    "12 13": "TPXM .05 .25, C30 .1 .5, BANK .1 .1, SJESG .1 .5, FJNZR .1 .5, NKC15 1 10, REIT .1 .5",
    "12 13 14 15 16 17 18": "NVI .01 .05",
    ALL_SIX: "TOA3M .0001 .0025, GLD 1 1, GLDM .5 .5, PLT 1 1, PLTM .5 .5, SILV .1 .1, PALD 1 1, RSS3 .1 .1, "
    "TSR2 .1 .1, SOYB 10 10, REDB 10 10, CORN 10 10",
}


@pytest.mark.parametrize(("pairs", "row"), [(pairs, row) for pairs, rows in OSAKA.items() for row in rows.split(", ")])
def test_osakas_month_pairs_and_ticks(pairs, row):
    symbol, strategy_tick, tick = row.split()
    product, when = catalogue()[f"FUT_{symbol}"], When(day=date(2026, 7, 2))
    days = [product.last_trading_day(month, when.calendar) for month in product.listed_months(when.day, when.calendar)]
    months = {n: Terms(product, Kind.FUTURE, day) for n, day in enumerate(days[:9], start=1)}
    spreads = {f"{a}{b}": [Leg(months[a], 1), Leg(months[b], -1)] for a, b in itertools.combinations(months, 2)}
    assert [pair for pair, some in spreads.items() if name_or_none("ose", some, when)] == pairs.split()
    assert recognise("ose", spreads["12"], when).tick(when.day) == Decimal(strategy_tick)
    assert Ticks.of(product, when.day).at(Decimal(1)) == Decimal(tick)


@pytest.mark.parametrize(
    ("venue", "text", "said"),
    [
        ("ose", "+FUT_SILV_240424 -FUT_SILV_240625", "one trading unit"),
        ("ose", "+FUT_RSS3_260727 -FUT_TSR2_260630", "month must be 2026-08"),
        ("ose", "+FUT_GLDM_260825 -FUT_PLTM_261026", "month must be 2026-08"),
        ("ose", "+F1 -FUT_225_301212", "not a permitted pair"),
        ("ose", "+F1 -2F2", r"ratio [-+]1 : [-+]1"),
        ("ose", "+F1 -FUT_225M_261210", "one product"),
        ("ose", "+FUT_TONA_260916 -FUT_TONA_261216", "not available"),
        ("tse", "+C59 -3C60 +C61", r"Call Butterfly, but the quantities must be in the ratio \+1 : -2 : \+1"),
        ("tse", "+C59 -2c60 +C61", "one month"),
        ("tse", "+C59 -C60 +C61 -C62", "Condor"),
        ("tse", "+C58 +C59 +C60 +C61 +C62", "5 calls, 0 puts and 0 futures"),
        ("tse", "+C60 -C60", "more than one leg"),
        ("liffe", "+C60", "1 calls"),
        ("liffe", "+C60 -5F1", "more than 1 lots"),
        ("liffe", "+10C60 -FUT_TPX_260910", "not the options' underlying"),
        ("liffe", "+F1 +F2 +F3 +F5", "consecutive"),
    ],
)
def test_a_near_miss_is_told_what_is_wrong(venue, text, said):
    with pytest.raises(NoStrategy, match=said):
        recognise(venue, legs(text))
