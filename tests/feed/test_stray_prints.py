"""A print outside the widest limits that its day can reach. Monday closed at 60,000, so they are 50,400 and 69,600."""

from decimal import Decimal

import pytest

from basics.refusals import BadInput
from market.models import Contract, Halt, Quote, StrategyQuote
from market.price_limits import Limits
from market.products import catalogue
from orders.market_view import MarketView
from orders.models import Order
from settlement.risk.intraday import revalue
from tests.support.feed import HEADER, cut, revalued_twice, sends, when
from tests.support.firm import DECEMBER, LARGE, MICRO, MINI, MON, PRICES, PUT, TUE, WED, ticket
from tests.support.web import employee, signed_in, text_of

NEW = "CAL_225_260910_80000"


def strays(model=Quote):
    return list(model.recorded.filter(stray=True).order_by("pk").values_list("price", flat=True))


@pytest.mark.parametrize(
    ("method", "product", "centre", "days", "reach"),
    [
        ("percent", "FUT_225", 60000, 1, (50400, 69600)),
        ("percent", "FUT_225", 60000, 2, (50400 - 8060, 69600 + 11130)),
        ("percent", "OPT_225", 1000, 1, (0, 1000 + 6600 + 2 * 1800)),
        ("percent", "OPT_225", 30, 1, (0, 30 + 2400 + 2 * 1800)),
        ("table", "FUT_225", 60000, 1, (51000, 69000)),
        ("percent", "FUT_JBL", 140, 1, (137, 143)),
        ("percent", "FUT_GLD", 20000, 1, (17000, 23000)),
        ("percent", "FUT_NVI", 20, 1, None),  # each halt widens it again
    ],
)
def test_the_widest_limits_are_those_after_the_last_halt(method, product, centre, days, reach):
    assert Limits(method, catalogue()[product], Decimal(centre), Decimal(60000), Decimal(10)).widest(days) == reach


def test_a_stray_print_is_kept_once_and_shown_to_staff(firm, market_time):
    imported = sends(firm, "09:10", "trade 50400", "trade 50390", "bid 69600", "ask 69610", f"{PUT} trade 11205")
    assert str(imported) == "5 new, 0 unchanged; 3 outside the day's widest price limits, kept and not used"
    assert strays() == [50390, 69610, 11205]
    again = f"{Quote.recorded.get(price=50390).reference},{TUE} 09:10:00,{LARGE},trade"
    assert firm.load("quotes", HEADER, f"{again},50390,100").unchanged == 1
    with pytest.raises(BadInput, match="was already imported with price 50390"):
        firm.load("quotes", HEADER, f"{again},60000,100")
    page = text_of(signed_in(employee("read-only")).get("/admin/market/strayprint/"))
    assert ["50,390" in page, "69,610" in page, page.count("50,400")] == [True, True, 2]


def test_it_fills_no_order_triggers_no_stop_and_trips_no_breaker(firm):
    firm.place(f"{TUE} 09:00", ticket("buy open 1", 59000))
    firm.place(f"{TUE} 09:00", ticket("sell open 1", trigger=58000))
    sends(firm, "09:10", "trade 6000", "ask 6000", "FUT_225_260611 trade 6000")
    firm.place(f"{TUE} 09:11", ticket("buy open 1"))
    assert list(Order.objects.values_list("filled", "triggered_at")) == [(0, None)] * 3
    assert not Halt.objects.exists()


@pytest.mark.long
def test_it_is_not_the_next_days_centre_by_the_tables(firm):
    firm.house(f"effective_from = {TUE}", 'orders.price_limits = "table"')
    sends(firm, "15:00", "trade 60100", "trade 6010")
    firm.close(TUE, PRICES)
    sends(firm, "15:30", "trade 6020")  # reported after the close, and judged by its own day's limits
    assert MarketView.current().limits(Contract.objects.get(name=LARGE), when(WED).date(), []).centre == 60100


@pytest.mark.long
def test_it_lists_no_contract(firm):
    sends(firm, "09:10", f"{NEW} ask 90000")
    assert firm.outcome(f"{TUE} 09:11", ticket("buy open 1", 300, NEW)) == "unknown_instrument"


@pytest.mark.long
def test_a_print_from_before_its_days_limits_were_known_is_judged_again(firm):
    sends(firm, "20:00", "trade 43000", "trade 42000", "trade 65000")  # Tuesday's close is late
    assert strays() == [42000]
    firm.close(TUE, PRICES | {LARGE: 50000})
    firm.run_due(f"{TUE} 20:01")
    assert strays() == [65000]  # 42,000 to 58,000
    assert not Quote.recorded.filter(provisional=True).exists()


@pytest.mark.long
def test_a_strategys_print_is_stray_beyond_what_its_legs_can_reach(firm):
    rows = (f"S{n},{TUE} 09:10:00,1 {LARGE} -1 {DECEMBER},ask,{n},1" for n in (-19200, -19210, 19210))
    firm.load("strategy-quotes", "id,at,legs,kind,price,quantity", *rows)
    assert strays(StrategyQuote) == [-19210, 19210]


def test_a_print_at_a_tenth_of_the_price_in_another_size_cuts_nobody(firm):
    sends(firm, "09:09", "bid 59990")
    sends(firm, "09:10", f"{MICRO} trade 6000")
    assert (revalued_twice("09:10:30").index_move, cut()) == (0, [])


@pytest.mark.parametrize(
    ("time", "steady", "stray"),
    [(f"{MON} 22:00", [MINI], f"{DECEMBER} trade 63790 1"), (f"{TUE} 10:00", [LARGE, MINI, MICRO], "trade 6000 1")],
)
def test_one_far_month_lot_or_one_dropped_digit_cuts_nobody(firm, time, steady, stray):
    sends(firm, time, "bid 59990 50", "ask 60010 50", *(f"{each} trade 60000 50" for each in steady))
    sends(firm, f"{time}:20", stray)
    assert [revalue(when(f"{time}:{second}")).index_move for second in (30, 35, 40)] == [0, 0, 0]
    assert (cut(), [firm.funds(f"{time}:45", each).futures_pnl for each in "LS"]) == ([], [0, 0])
