from itertools import pairwise

import pytest

from orders.venues import gateway
from tests.closing_out import chain
from tests.closing_out.chain import PRICES, call, margin, put
from tests.closing_out.desk import alerts, answer, at, halt, live, missed, ordered, sent, state
from tests.support.bad_days import fill, liquidations
from tests.support.firm import DECEMBER, JUNE, LARGE, LAST_TRADING_DAY, MINI, SQ_DAY, TUE, WED, moment, ticket

SHORT, LONG = put(60000), put(58000)


def raises_both(before, after):
    return all(then < now for then, now in zip(margin(before), margin(after), strict=True))


def test_a_spreads_hedge_stays_until_its_short_is_covered_and_follows_as_it_fills(firm):
    missed(firm, {SHORT: -10, LONG: 10})
    assert PRICES[SHORT] == 3105
    assert sent(firm, "08:36") == [("buy", 10, SHORT, 3415)]  # a tenth more, down to a tick of 5
    answer(live()[0], "08:45", filled=0)
    assert sent(firm, "08:46") == [("buy", 10, SHORT, 3725)]
    answer(live()[0], "08:46:10", filled=4)
    (side, lots, name, _limit), again = sent(firm, "08:46:15")
    assert (again, side, name) == (("buy", 6, SHORT, 4035), "sell", LONG)
    steps = [{SHORT: -6, LONG: kept} for kept in range(10, 8 - lots, -1)]
    assert [raises_both(*each) for each in pairwise(steps)] == [False] * lots + [True]
    while orders := live():
        answer(orders[0], "08:46:20")
    firm.run_due(at("08:47"))
    assert (firm.lots("C"), liquidations(), alerts("08:47")) == ([], ["complete"], [])


def test_a_short_that_never_fills_keeps_its_hedge_into_the_night_where_nothing_is_unpriced(firm):
    missed(firm, {SHORT: -10, LONG: 10, LARGE: 1})
    for time in ("08:36", "08:46", "08:47", "08:48", "08:49", "08:50", "12:00"):
        assert LONG not in [name for _side, _lots, name, _price in sent(firm, time)]
        for order in live():
            answer(order, time, filled=0)
    chain.publish(firm, WED)
    assert firm.figures(WED, "requirement", account="C") == firm.figures(TUE, "requirement", account="C")
    assert sent(firm, "16:05") == []
    assert sent(firm, "16:50") == [("sell", 1, LARGE, 59520), ("buy", 10, SHORT, 3415)]


def test_a_calendar_spread_goes_in_slices_and_a_half_filled_slice_holds_back_the_next(firm):
    missed(firm, {LARGE: -10, DECEMBER: 10})
    assert sent(firm, "08:35") == [("buy", 1, LARGE, "market_on_open"), ("sell", 1, DECEMBER, "market_on_open")]
    short, long = live()
    answer(long, "08:45")
    answer(short, "08:45", filled=0)
    assert sent(firm, "08:46") == [("buy", 1, LARGE, 60960)]
    answer(live()[0], "08:46:05")
    assert sent(firm, "08:46:05") == [("buy", 1, LARGE, 60480), ("sell", 1, DECEMBER, 59520)]
    while orders := live():
        answer(orders[0], "08:46:10")
    assert (firm.lots("C"), state()) == ([], ("complete", "", 0))


def test_a_slice_keeps_the_ratio_of_large_lots_to_minis(firm):
    missed(firm, {DECEMBER: 30, MINI: -300})
    assert [terms[:3] for terms in sent(firm, "08:35")] == [("buy", 10, MINI), ("sell", 1, DECEMBER)]


def test_only_the_unhedged_part_of_a_future_goes_alone(firm):
    missed(firm, {LARGE: 10, DECEMBER: -4})
    assert sent(firm, "08:35") == [("sell", 6, LARGE, "market_on_open")]


def test_a_future_that_covers_a_short_call_waits_for_it(firm):
    missed(firm, {LARGE: 1, call(56000): -2})
    assert [terms[:3] for terms in sent(firm, "08:35")] == [("buy", 2, call(56000))]


def test_both_sides_of_one_contract_are_never_on_order_together(firm):
    missed(firm, [(LARGE, 3), (LARGE, -2)])
    sides = []
    firm.run_due(at("08:46"))
    while orders := live():
        sides.append([order.side for order in orders])
        answer(orders[0], "08:46")
    assert sides == [["sell"], ["buy"], ["sell"], ["buy"], ["sell"]]


def test_a_buy_back_that_is_being_cancelled_is_not_counted_on(firm):
    missed(firm, {SHORT: -10, LONG: 10}, cash=100_000)
    firm.fund("C", at("07:00:00"), 100_000_000)
    own = firm.place(at("08:00"), ticket("buy close 10", 3000, SHORT), account="C")
    sent(firm, "08:01")
    assert sent(firm, "08:35") == [("cancel", 10, SHORT)]
    assert (sent(firm, "09:00"), state(), alerts("09:00")) == (
        [],
        ("stuck", "other_order", 20),
        ["Kakeme: 1 close-out stuck"],
    )
    gateway.report_end(own.pk, 0, "", moment(at("09:01")))
    assert sent(firm, "09:01") == [("buy", 10, SHORT, 3415)]


def test_an_order_is_called_back_when_a_late_trade_makes_a_hedge_of_its_lots(firm):
    missed(firm, {LARGE: 5})
    sent(firm, "08:35")
    firm.deliver(at("08:40"), "executions", f"L1,C,{TUE} 22:00:00,{DECEMBER},sell,open,3,60000")
    assert sent(firm, "08:40") == [("amend", 2, LARGE)]


def test_a_halted_month_holds_back_its_hedge_and_nothing_is_sent_until_it_resumes(firm):
    missed(firm, {LARGE: -2, DECEMBER: 2})
    halt(firm, "08:30", "09:10", "202612")
    assert (sent(firm, "08:35"), sent(firm, "09:05"), state()) == ([], [], ("stuck", "halt", 4))
    assert [terms[:3] for terms in sent(firm, "09:10")] == [("buy", 1, LARGE), ("sell", 1, DECEMBER)]


@pytest.mark.parametrize(
    "held",
    [
        {LARGE: 1, MINI: 90, DECEMBER: -10},
        {LARGE: 5, MINI: -20, DECEMBER: -3},
        {LARGE: -2, MINI: 35, DECEMBER: -1, SHORT: 1},
    ],
)
def test_legs_of_any_sizes_go_in_small_slices_to_the_end(firm, held):
    missed(firm, held).run_due(at("09:00"))
    left, (risk, _) = dict(held), margin(held)
    while orders := live():
        answer(order := orders[-1], "09:00", price=PRICES[order.contract.name])
        left[order.contract.name] += order.quantity * (1 if order.side == "buy" else -1)
        assert margin(left)[0] <= risk + margin({LARGE: 1})[0]
    assert (firm.lots("C"), state()) == ([], ("complete", "", 0))


def test_the_hedge_of_what_has_expired_stays_until_the_auction_that_fixes_its_sq(firm):
    firm.house('base = "current"', 'margin.method = "span"', 'orders.venue = "gateway"')
    for name, side in ((JUNE, "sell"), (LARGE, "buy")):
        firm.trade("C", f"{LAST_TRADING_DAY} 09:00:00", name, side, "open", 10, 60000)
    firm.close(LAST_TRADING_DAY, {JUNE: 60000, LARGE: 60000})
    ordered(evening := f"{LAST_TRADING_DAY} 18:00")
    assert (sent(firm, evening), state()) == ([], ("working", "hedge", 10))
    assert sent(firm, f"{SQ_DAY} 08:35") == [("sell", 10, LARGE, "market_on_open")]


def test_the_hedge_of_an_unreported_fill_in_what_has_expired_stays_no_longer_than_its_sq(firm):
    firm.house('base = "current"', 'margin.method = "span"', 'orders.venue = "gateway"')
    firm.fund("C", "2026-06-10 08:00:00", 10**8)
    firm.trade("C", "2026-06-10 09:00:00", LARGE, "buy", "open", 10, 60000)
    firm.close("2026-06-10", {JUNE: 60000, LARGE: 60000})
    own = firm.place(f"{LAST_TRADING_DAY} 10:00", ticket("sell open 10", 60000, JUNE), account="C")
    gateway.report_end(own.pk, 10, "", moment(f"{LAST_TRADING_DAY} 10:01"))
    firm.close(LAST_TRADING_DAY, {JUNE: 60000, LARGE: 60000})
    ordered(evening := f"{LAST_TRADING_DAY} 18:00")
    assert sent(firm, evening) == []
    assert sent(firm, f"{SQ_DAY} 08:35") == [("sell", 10, LARGE, "market_on_open")]
    answer(live()[0], f"{SQ_DAY} 08:45", price=60000)
    assert state() == ("complete", "", 0)


def test_the_customer_cannot_knock_a_forced_order_out_of_the_auction(firm):
    missed(firm, {LARGE: 10, DECEMBER: -4})
    sent(firm, "08:35")
    firm.place(at("08:44:50"), ticket("sell close 4", 64000), account="C")
    assert sent(firm, "08:44:55") == [("sell", 4, LARGE, 64000)]


def test_an_overfill_that_may_have_turned_the_hedge_round_is_given_as_the_cause(firm):
    missed(firm, {LARGE: 10, DECEMBER: -4})
    sent(firm, "08:35")
    assert fill(live()[0], "1", at("08:45"), 8) == ["overfilled"]
    while orders := live():
        answer(orders[0], "08:45:01", price=60000)
    firm.run_due(at("09:10"))
    assert (firm.lots("C"), state()[:2]) == ([(LARGE, "long", 8), (DECEMBER, "short", 2)], ("stuck", "disputed"))
