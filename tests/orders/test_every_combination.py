"""Orders that are each harmless, and together are not. A large future risks 3,000,000 yen, and a spread 50,000."""

from decimal import Decimal

import pytest

from basics.files import InputFile
from basics.refusals import RuleRefusal
from orders.entry import placing
from orders.strategies import strategy_entry
from orders.terms import StrategyTicket
from orders.venues import gateway
from tests.orders.test_strategies import CALENDAR, desk, outcome, place  # noqa: F401
from tests.support.firm import CALL, LARGE, MICRO, MINI, MON, PRICES, PUT, TUE, moment, staff, ticket

AT = f"{TUE} 10:00"
SHORT = "insufficient_margin"


def hedged(firm, yen, long=40, short=39):
    """C has `yen` after fees."""
    firm.fund("C", f"{MON} 08:00:00", yen + 275 * (long + short))
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", long, 60000)
    firm.trade("C", f"{MON} 09:00:00", LARGE, "sell", "open", short, 60000)
    return firm.ready_for_orders()


def close_two(firm, times, **options):
    return [firm.outcome(AT, ticket("sell close 2", 60000), account="C", **options) for _ in range(times)]


def test_a_strategy_that_may_never_fill_pays_for_nothing_else(desk):  # noqa: F811
    assert outcome(desk, "+C58 -P58 +P62 -C62", 1, times=10, account="C") == "accepted"
    for words in ("buy open 12", "sell open 12", "buy open 1"):
        assert desk.outcome(AT, ticket(words, 60000), account="C") == SHORT


@pytest.mark.long
def test_nor_do_ten_boxes_bid_at_5_on_real_prices(firm, shared):
    house = "price_scan_range = 3_000_000, volatility_scan_range = 0.05, spread_rate = 50_000"
    firm.house(
        'base = "2010"',
        'margin.span_source = "price_file"',
        f"margin.house_span = {{ {house}, short_option_minimum = 10_000 }}",
    )
    firm.fund("C", "2026-06-05 08:00:00", 1_000_000)
    firm.take("prices", InputFile.read(shared / "data/jpx/rb20260605.csv.xz"))
    firm.close("2026-06-05")
    at, box = "2026-06-08 10:00", {"CAL_62": 10, "PUT_62": -10, "PUT_68": 10, "CAL_68": -10}
    legs = tuple((f"{name[:3]}_225_260910_{name[4:]}000", lots, "open") for name, lots in box.items())
    strategy_entry.place(firm.id_of("C"), "box", StrategyTicket("tse", legs, Decimal(5)), moment(at))
    assert [firm.outcome(at, ticket(f"{side} open 12"), account="C") for side in ("buy", "sell")] == [SHORT] * 2


def test_a_strategys_worth_above_its_limit_is_no_credit_even_to_itself(desk):  # noqa: F811
    """A long call and a short put move as a future does. They are worth 100, and bid at 5."""
    place(desk, "+C60 -P60", 5, venue="liffe")
    assert desk.funds(AT).buying_power().requirement == 3_000_000 - 5_000


def test_small_closes_stop_once_together_they_would_raise_risk(firm):
    hedged(firm, 3_100_000)
    assert close_two(firm, 20) == ["accepted"] + [SHORT] * 19  # long 1 becomes short 1, and then short 3
    firm.quote(f"{TUE} 10:01:00", LARGE, "trade", 60000)
    firm.close(TUE, PRICES)
    assert firm.figures(TUE, "requirement", account="C") == (3_000_000,)


@pytest.mark.long
def test_the_same_for_a_hedge_that_was_built_by_orders(broker):
    broker.fund("C", f"{TUE} 08:00:00", 6_100_000)
    for minute in range(5):
        for side in ("buy", "sell"):
            broker.place(f"{TUE} 09:0{minute}", ticket(f"{side} open 2", 60000), account="C")
        broker.quote(f"{TUE} 09:0{minute}:30", LARGE, "trade", 60000)
    assert close_two(broker, 5) == ["accepted"] + [SHORT] * 4


def test_nor_can_they_go_as_a_basket_as_an_amendment_or_as_a_steps_child(firm):
    hedged(firm, 3_100_000)
    both_sides = ticket("sell close 40", 60000), ticket("buy close 39", 59000)
    assert firm.outcome(AT, *both_sides, type="basket", account="C") == SHORT
    first, child = firm.place(
        AT, ticket("buy open 1", 60000, MICRO), ticket("sell close 1", 61000), type="step", account="C"
    )
    firm.place(AT, ticket("sell close 1", 61000), account="C")
    other = firm.place(AT, ticket("sell close 1", 61000), account="C")
    with pytest.raises(RuleRefusal, match="short by"):
        placing.amend(other, staff(AT), quantity=2)
    firm.quote(f"{TUE} 10:01:00", first.contract.name, "trade", 60000)
    child.refresh_from_db()
    assert child.ending_detail.startswith(SHORT)


@pytest.mark.parametrize(("limit", "code"), [("order size", "order_too_large"), ("waiting fact", "restricted")])
def test_no_other_limit_exempts_them_either(firm, limit, code):
    hedged(firm, 900_000_000)
    if limit == "order size":
        firm.restrict("largest_order", "1")
    else:
        firm.deliver(f"{TUE} 09:00", "executions", f"X,C,{TUE} 09:00:00,{MINI},sell,close,1,60000")
    assert close_two(firm, 2) == ["accepted", code]


def test_nor_does_a_late_close(firm):
    hedged(firm, 900_000_000)
    outcomes = [firm.outcome(f"{TUE} 18:00", ticket("sell close 2", 60000), account="C") for _ in range(2)]
    assert outcomes == ["accepted", "outside_hours"]


def test_a_purchase_that_may_never_fill_makes_no_room_for_closes(firm):
    """Ten calls risk 15,000,000 yen, which their own premium pays for."""
    hedged(firm, 3_200_000)
    firm.place(AT, ticket("buy open 10", 1, CALL), account="C")
    assert close_two(firm, 2) == ["accepted", SHORT]


def test_nor_does_a_bid_to_close_that_is_far_below_the_options_worth(firm):
    """Long 1 net and short a call risk 1,500,000, and the call owes 1,000,000. Buying it back would raise risk to
    3,000,000, but free its worth. A third close would risk as much, with the call still owed."""
    firm.trade("C", f"{MON} 09:00:00", CALL, "sell", "open", 1, 1000)
    firm.trade("C", f"{MON} 09:00:00", MINI, "buy", "open", 40, 60000)
    firm.trade("C", f"{MON} 09:00:00", MINI, "sell", "open", 30, 60000)
    firm.fund("C", f"{MON} 08:00:00", 2_020_000)
    firm.ready_for_orders().place(AT, ticket("buy close 1", 1, CALL), account="C")
    outcomes = [firm.outcome(AT, ticket("sell close 5", 60000, MINI), account="C") for _ in range(3)]
    assert outcomes == ["accepted", "accepted", SHORT]


def test_nor_can_closes_cross_zero_beside_a_contract_that_cannot_be_valued(firm):
    """The short put leans as the futures do. Once they were net short, it could be their hedge, or they its."""
    hedged(firm, 900_000_000, long=3, short=2)
    firm.trade("C", f"{TUE} 09:00:00", "PUT_225_261210_60000", "sell", "open", 1, 1000)
    outcomes = [firm.outcome(AT, ticket("sell close 1", 60000), account="C") for _ in range(2)]
    assert outcomes == ["accepted", "no_risk_data"]


def test_an_order_counts_until_the_exchange_confirms_its_end(firm):
    hedged(firm, 3_100_000).house(f"effective_from = {TUE}", 'orders.venue = "gateway"')
    first = placing.cancel(firm.place(AT, ticket("sell close 2", 60000), account="C"), staff(AT))
    assert close_two(firm, 1) == [SHORT]
    gateway.report_end(first.pk, 0, "", moment(AT))
    assert close_two(firm, 1) == ["accepted"]


def test_an_amendment_is_checked_together_with_the_version_that_can_still_fill(broker):
    """One lot at 1,500 can fill before the exchange hears of three at 900, and then two more do."""
    broker.house(f"effective_from = {TUE}", 'orders.venue = "gateway"')
    order = broker.place(AT, ticket("buy open 1", 1500, PUT), account="B")
    with pytest.raises(RuleRefusal, match="short by"):
        placing.amend(order, staff(AT), quantity=3, price=Decimal(900))


def test_the_worst_case_can_mix_buying_and_selling(desk):  # noqa: F811
    """Calendar spreads have no direction. The first two each add to the charge, and the third takes from it."""
    place(desk, CALENDAR, 100, venue="ose", times=2)
    place(desk, "+F1 -F2", -150, venue="liffe", times=3)
    place(desk, CALENDAR, 100, venue="ose", times=-1)
    assert desk.funds(AT).buying_power().requirement == (2 + 3) * 50_000


def test_a_purchase_holds_what_a_multiplier_asks_beyond_its_premium(broker):
    broker.house(f"effective_from = {TUE}", "margin.order_multiplier = 1.2")
    broker.place(AT, ticket("buy open 1", 1000, CALL))
    assert broker.funds(AT).buying_power().requirement == 1_500_000 * 2 // 10
