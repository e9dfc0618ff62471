"""What a day's marks give for a contract that its files leave out. A large future's SPAN risk is 3,000,000 yen."""

from datetime import date, timedelta

import numpy as np
import pytest

from accounts.house import House
from basics.refusals import Waiting
from margin.marks import DayMarks
from margin.portfolios import Portfolios
from market.listing import Listing
from market.models import SqPostponement, load_calendar
from tests.support.files import ONE_TIER, linear, price_file, scenario_text, span_text, text_file, usual_array
from tests.support.firm import DECEMBER, JUNE, LARGE, LAST_TRADING_DAY, MINI, MON, PRICES, SQ_DAY, TUE

LOW, NEW, HIGH = (f"CAL_225_260910_{strike}" for strike in (60000, 60125, 60500))
CHAIN = {LARGE: 60000, LOW: 1000, HIGH: 800}
GOLD = "FUT_GLD_270426"
PARAMETERS = "0,VAR,L02,IDX_IDX,97.5,0\r\n"
GAINS = list(range(-400_000, 400_000, 10_000))  # the tail is the worst two
HOUSE_SPAN = "price_scan_range = 3_000_000, volatility_scan_range = 0.05, spread_rate = 0, short_option_minimum = 0"


class Day:
    def __init__(self, day, estimating=True):
        day, self.calendar = date.fromisoformat(day), load_calendar()
        self.marks = DayMarks(day, House.load().on(day).margin, self.calendar, estimating)

    def contracts(self, *names):
        return [Listing(self.calendar, [name]).find(name, date(2026, 5, 29)) for name in names]

    def risk(self, held):
        model = self.marks.of(self.contracts(*held)).model
        return int(model.risk(Portfolios(np.array([list(held.values())])))[0])

    def price(self, name):
        (contract,) = self.contracts(name)
        self.marks.of([contract])
        return self.marks.prices[contract.pk]

    def is_estimate(self, name):
        return self.contracts(name)[0].pk in self.marks.estimated


def span(firm, day, prices, arrays, commodity=ONE_TIER):
    firm.take("prices", price_file(day, prices))
    firm.take("risk", text_file("jsc.spn", span_text(day, arrays, commodity)))


def var(firm, day, prices, values, **options):
    stamp = day.replace("-", "")
    firm.house('base = "current"')
    firm.take("prices", price_file(day, prices))
    firm.take("risk", text_file(f"BPF_IDX_{stamp}_1600.csv", scenario_text(day, values, **options)))
    firm.take("risk", text_file(f"VaRParameter_{stamp}_1600.csv", PARAMETERS))


@pytest.fixture
def chain(firm):
    span(firm, MON, CHAIN, {LARGE: usual_array(LARGE), LOW: (linear(1_500_000), 0.5), HIGH: (linear(1_200_000), 0.4)})
    return Day(MON)


def test_nothing_is_estimated_unless_that_is_asked_for(chain):
    strict = Day(MON, estimating=False)
    assert list(strict.marks.missing(strict.contracts(NEW)).values()) == [f"{NEW} has no settlement price for {MON}"]
    assert strict.marks.estimated == set()


@pytest.mark.parametrize(
    ("name", "price", "short", "long"),
    [
        (NEW, 950, 1_425_000, 950_000),  # three quarters of one neighbour and a quarter of the other
        ("CAL_225_260910_65000", 800, 1_200_000, 800_000),  # as the last strike
        ("CAL_225_260910_55000", 6000, 3_000_000, 3_000_000),  # the first and the gap, moving as a future
        ("CAL_225M_260903_60500", 800, 120_000, 80_000),  # a new series, from a later month
        (MINI, 60000, 300_000, 300_000),
    ],
)
def test_a_contract_with_no_values_takes_those_of_its_neighbours(chain, name, price, short, long):
    assert (chain.price(name), chain.risk({name: -1}), chain.risk({name: 1})) == (price, short, long)
    assert (chain.is_estimate(name), chain.is_estimate(LOW)) == (True, False)


def test_an_estimated_month_still_pays_for_its_calendar_spread(chain):
    assert chain.risk({LARGE: 1, DECEMBER: -1}) == 50_000


def test_a_put_with_no_put_to_go_by_cannot_be_estimated(chain):
    put, call = chain.contracts("PUT_225_260910_60000", NEW)
    assert list(chain.marks.missing([put, call])) == [put.pk]


def test_a_future_without_a_price_keeps_its_last_spread_and_its_own_array(firm):
    firm.market(MON, {LARGE: 60000, DECEMBER: 60300})
    span(firm, TUE, {LARGE: 58000}, {LARGE: usual_array(LARGE), DECEMBER: (linear(3_300_000), 1)})
    assert (Day(TUE).price(DECEMBER), Day(TUE).risk({DECEMBER: 1})) == (58300, 3_300_000)


def test_a_lone_option_keeps_its_last_known_values(firm):
    firm.market(MON, {LARGE: 60000, LOW: 1000})
    firm.market(TUE, {LARGE: 60000})
    day = Day(TUE)
    assert (day.price(LOW), day.risk({LOW: 2, LARGE: -1})) == (1000, 0)
    assert day.marks.stale == day.marks.estimated == {day.contracts(LOW)[0].pk}


def test_another_markets_missing_file_is_its_own_contracts_trouble(firm):
    firm.house('base = "2010"', 'margin.span_source = "price_file"', f"margin.house_span = {{ {HOUSE_SPAN} }}")
    span(firm, MON, {LARGE: 60000, GOLD: 20000}, {GOLD: (linear(900_000), 1)})
    firm.take("prices", price_file(TUE, {LARGE: 60000, GOLD: 20100}))
    strict, day = Day(TUE, estimating=False), Day(TUE)
    large, gold = strict.contracts(LARGE, GOLD)
    with pytest.raises(Waiting, match="the SPAN file for 2026-06-02"):
        strict.marks.missing([large, gold])
    assert list(strict.marks.lacking([large, gold])) == [gold.pk]
    assert strict.risk({LARGE: 1}) == 3_000_000
    assert (day.price(GOLD), day.risk({LARGE: 1, GOLD: -1})) == (20100, 3_900_000)


@pytest.mark.parametrize("others", [None, {GOLD: (linear(900_000), 1)}])
def test_the_nikkeis_own_files_are_still_waited_for(firm, others):
    with pytest.raises(Waiting, match="the price file"):
        Day(MON, estimating=False).marks.lacking([])
    span(firm, MON, PRICES, others) if others else firm.take("prices", price_file(MON, PRICES))
    day = Day(MON, estimating=False)
    with pytest.raises(Waiting, match="the SPAN file"):
        day.marks.lacking(day.contracts(LARGE))


def test_var_values_are_interpolated_and_rounded_against_either_side(firm):
    values = {LOW: [1_000_000 + gain // 2 for gain in GAINS], HIGH: [799_999 + gain // 4 for gain in GAINS]}
    var(firm, MON, CHAIN, values)
    # 3/4 × 1/2 + 1/4 × 1/4 = 7/16 of the means of 395,000 and 385,000; a quarter of a yen more in each loss
    assert (Day(MON).risk({NEW: 1}), Day(MON).risk({NEW: -1})) == (172_814, 168_438)


def test_alternative_var_scales_a_months_values_and_delta(firm):
    var(firm, MON, {DECEMBER: 60000}, {DECEMBER: [-500_000, 400_000]}, spread_risk=7000)
    assert (Day(MON).risk({MINI: 1}), Day(MON).risk({MINI: 10, DECEMBER: -1})) == (50_000, 7000)


@pytest.mark.parametrize(
    "source",
    [
        ('margin.method = "span"', 'margin.span_source = "price_file"', f"margin.house_span = {{ {HOUSE_SPAN} }}"),
        ('margin.var_source = "estimate"', "margin.house_var.days = 40"),
    ],
)
def test_the_houses_own_sources_put_a_new_strike_between_its_neighbours(firm, source):
    firm.house('base = "current"', *source)
    closes = (f"{date(2026, 6, 1) - timedelta(n)},{60000 - n % 7 * 500}" for n in range(1, 50))
    firm.load("index", "date,close", *closes)
    firm.take("prices", price_file(MON, CHAIN))
    low, new, high = (Day(MON).risk({name: -1}) for name in (LOW, NEW, HIGH))
    assert low > new > high > 0


def put_off():
    SqPostponement.objects.create(day=SQ_DAY, until="2026-06-15", reason="A test")


def test_while_its_sq_is_put_off_a_contract_keeps_its_last_values_and_is_no_estimate(firm):
    firm.market(LAST_TRADING_DAY, {JUNE: 59900, LARGE: 60000})
    from_september = ONE_TIER.replace("200001", "202609")
    span(firm, SQ_DAY, {LARGE: 58000}, {LARGE: (linear(3_300_000), 1)}, from_september)
    assert Day(SQ_DAY, estimating=False).marks.lacking(Day(SQ_DAY).contracts(JUNE))
    estimate = Day(SQ_DAY)
    assert (estimate.price(JUNE), estimate.is_estimate(JUNE)) == (59900, True)

    put_off()
    for day in (Day(SQ_DAY, estimating=False), Day(SQ_DAY)):
        assert (day.price(JUNE), day.risk({JUNE: 1})) == (59900, 3_000_000)
        assert day.risk({JUNE: 1, LARGE: -1}) == 300_000 + 50_000
        assert day.marks.estimated == set()
    firm.market("2026-06-15", {LARGE: 58000})
    assert Day("2026-06-15", estimating=False).marks.lacking(estimate.contracts(JUNE))


def test_var_values_that_are_kept_net_with_scenarios_that_have_moved_on(firm):
    shuffled = [GAINS[n * 37 % 80] for n in range(80)]
    var(firm, LAST_TRADING_DAY, {JUNE: 59900, LARGE: 60000}, {JUNE: shuffled, LARGE: shuffled})
    var(firm, SQ_DAY, {LARGE: 58000}, {LARGE: [gain * 11 // 10 for gain in shuffled[1:] + shuffled[:1]]})
    put_off()
    day = Day(SQ_DAY, estimating=False)
    assert (day.risk({JUNE: 1}), day.risk({JUNE: -1})) == (395_000, 385_000)
    assert (day.risk({JUNE: 1, LARGE: -1}), day.risk({JUNE: 1, LARGE: 1})) == (38_500, 395_000 + 434_500)
