"""A large future is 1,000 yen a point, needs 3,000,000 yen, and costs 275 yen to trade."""

import pytest

from accounts.models import Account, Restriction
from basics.refusals import BadInput, Refusal, RuleRefusal
from ledger.models import Correction, Execution, QueuedFact
from margin.models import SupersededValuation
from orders.models import Order
from orders.venues.gateway import report_end
from settlement.intake import exceptions
from tests.support.bad_days import calls, drop, fill, liquidations, tick, told
from tests.support.firm import (
    EXECUTIONS_HEADER,
    JUNE,
    LARGE,
    LAST_TRADING_DAY,
    MINI,
    MON,
    PRICES,
    SQ_DAY,
    THU,
    TUE,
    WED,
    moment,
    staff,
    ticket,
)

FALLEN = PRICES | {LARGE: 58000}


@pytest.mark.parametrize("reported", [f"{LAST_TRADING_DAY} 16:31", f"{SQ_DAY} 10:00", f"{SQ_DAY} 18:00"])
@pytest.mark.parametrize("route", ["gateway", "file"])
def test_a_sale_on_the_last_day_that_is_reported_late_is_not_settled_at_sq(firm, route, reported):
    firm.house('base = "current"', 'margin.method = "span"', 'orders.venue = "gateway"')
    firm.fund("A", "2026-06-10 08:00:00", 100_000_000)
    firm.trade("A", "2026-06-10 09:00:00", JUNE, "buy", "open", 10, 60000)
    firm.close("2026-06-10", PRICES)
    order = firm.place(f"{LAST_TRADING_DAY} 15:41", ticket("sell close 10", None, JUNE))
    firm.close(LAST_TRADING_DAY, PRICES)
    firm.sq(SQ_DAY, 58000)
    firm.market(SQ_DAY, {LARGE: 60000})
    firm.run_due(reported)
    if route == "gateway":
        assert fill(order, "1", f"{LAST_TRADING_DAY} 15:45", 10, now=reported) == []
    else:
        firm.deliver(reported, "executions", f"L1,A,{LAST_TRADING_DAY} 15:45:00,{JUNE},sell,close,10,60000")
        assert firm.waiting() == [("L1", "late")]
        firm.book(reported)
    firm.close(SQ_DAY)
    assert firm.report("closures") == []
    assert firm.figures(SQ_DAY, "cash", "pending") == (100_000_000 - 20 * 275, 0)


@pytest.mark.parametrize("reported", [f"{TUE} 16:31", f"{WED} 15:30", f"{THU} 08:40"])
def test_a_close_found_after_its_day_withdraws_the_call_and_all_that_followed(gateway, reported):
    order = gateway.place(f"{TUE} 15:41", ticket("sell close 1"), account="C")
    gateway.close(TUE, FALLEN)
    gateway.market(WED, FALLEN)
    gateway.run_due(reported)
    assert calls()[0][:4] == (TUE, "C", "margin", 1_900_275)
    fill(order, "1", f"{TUE} 15:45", price=58000, now=reported)
    gateway.close(WED)
    assert ({each[4] for each in calls()}, gateway.report("calls")) == ({"withdrawn"}, [])
    assert set(liquidations()) <= {"withdrawn"}
    assert not Restriction.objects.filter(lifted_at=None).exists()
    assert not Order.objects.filter(forced=True, status="working").exists()
    assert "call_withdrawn" in told(gateway, "C")
    for called_back in Order.objects.filter(forced=True, status="cancelling"):
        report_end(called_back.pk, 0, "Cancelled", moment(f"{THU} 08:41"))
    assert gateway.outcome(f"{THU} 10:00", ticket("buy open 1", 60000, MINI), account="C") == "accepted"
    assert set(SupersededValuation.objects.values_list("account__number", flat=True)) == {"C"}


def test_a_late_fact_never_raises_a_past_call_and_the_next_close_calls_the_shortfall(gateway):
    gateway.close(TUE, PRICES)
    gateway.deliver(f"{WED} 09:00", "executions", f"L1,C,{TUE} 10:00:00,{LARGE},buy,open,1,60000")
    gateway.book(f"{WED} 09:00")
    assert (gateway.figures(TUE, "requirement", account="C"), calls()) == ((6_000_000,), [])
    gateway.close(WED, PRICES)
    assert calls() == [(WED, "C", "margin", 6_000_000 - 3_100_000 + 550, "open")]


def test_a_late_row_in_the_inbox_limits_its_own_account_and_stops_nobody_else(firm):
    for account in "AC":
        firm.trade(account, f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.ready_for_orders().close(TUE, PRICES)
    rows = [f"L1,B,{TUE} 15:44:00,{MINI},buy,open,1,60000", f"L2,A,{WED} 08:00:00,{MINI},buy,open,1,60000"]
    drop(firm, "executions-late.csv", "\n".join([EXECUTIONS_HEADER, *rows]))
    assert tick(firm, f"{WED} 08:46") == []
    assert (firm.waiting(), firm.lots("C"), len(firm.lots("A"))) == ([("L1", "late")], [], 2)
    opening = ticket("buy open 1", 60000, MINI)
    assert [firm.outcome(f"{WED} 09:00", opening, account=each) for each in "AB"] == ["accepted", "restricted"]
    firm.market(WED, PRICES)
    assert tick(firm, f"{WED} 17:30") == []
    assert firm.outcome(f"{WED} 17:30", ticket("sell close 1")) == "accepted"


def test_without_the_flag_a_row_that_cannot_be_booked_refuses_its_file_and_a_bad_cell_always_does(gateway):
    with pytest.raises(BadInput, match="the books are closed before 2026-06-02"):
        gateway.trade("C", f"{MON} 10:00:00", LARGE, "sell", "close", 1, 60000)
    with pytest.raises(BadInput, match="line 3, column quantity"):
        gateway.deliver(f"{TUE} 09:00", "executions", *(f"L{n},Z,{TUE} 09:00:00,{LARGE},buy,open,{n},1" for n in "1x"))
    assert gateway.waiting() == []


def test_what_cannot_be_booked_yet_goes_in_by_itself_when_its_cause_has_gone(gateway):
    now, strike = f"{TUE} 12:00", "CAL_225_260910_80000"
    rows = [
        f"E7,N,{TUE} 09:00:00,{LARGE},buy,open,1,60000",
        f"E8,A,{TUE} 11:00:00,{LARGE},sell,close,2,60100",
        f"E9,B,{TUE} 11:30:00,FUT_NOSUCH_260910,buy,open,1,5",
    ]
    for _ in range(2):
        gateway.deliver(now, "executions", *rows)
        assert gateway.waiting() == [("E7", "unknown_account"), ("E8", "more_than_held"), ("E9", "unknown_contract")]
    gateway.load("accounts", "account,name,course", "N,Sample N,standard")
    gateway.deliver(now, "executions", f"E6,A,{TUE} 10:00:00,{LARGE},buy,open,2,60000")
    exceptions.dismiss(exceptions.named(["E9"]), f"It should have been {strike}", staff(now))
    gateway.deliver(now, "executions", *rows)
    gateway.close(TUE, PRICES)
    assert (gateway.waiting(), gateway.lots("N")) == ([], [(LARGE, "long", 1)])
    assert gateway.figures(TUE, "pending") == (200_000 - 4 * 275,)


def test_an_earlier_lot_that_is_reported_later_is_the_one_that_was_closed(gateway):
    gateway.trade("A", f"{TUE} 10:00:00", LARGE, "buy", "open", 1, 60000)
    gateway.trade("A", f"{TUE} 11:00:00", LARGE, "sell", "close", 1, 60000)
    gateway.run_due(f"{TUE} 12:00")
    gateway.deliver(f"{TUE} 12:00", "executions", f"L1,A,{TUE} 09:00:00,{LARGE},buy,open,1,59000")
    gateway.close(TUE, PRICES)
    assert gateway.figures(TUE, "pending", "futures_pnl") == (1_000_000 - 3 * 275, 0)


def test_booking_one_late_fact_books_what_it_unblocks_and_no_other(gateway):
    gateway.close(TUE, PRICES)
    rows = [
        f"L1,A,{TUE} 09:00:00,{LARGE},buy,open,1,60000",
        f"L2,A,{TUE} 10:00:00,{LARGE},sell,close,1,60500",
        f"L3,B,{TUE} 11:00:00,{MINI},buy,open,1,60000",
    ]
    gateway.deliver(f"{WED} 09:00", "executions", *rows)
    with pytest.raises(Refusal, match="cannot be booked: it closes 1 but the account holds 0"):
        gateway.book(f"{WED} 09:00", "L2")
    assert gateway.book(f"{WED} 09:00", "L1").facts == 2
    assert (gateway.waiting(), gateway.figures(TUE, "pending")) == ([("L3", "late")], (500_000 - 550,))
    assert Correction.objects.count() == 1


def test_a_row_sent_again_with_other_terms_waits_and_booking_it_amends_the_first(gateway):
    row = f"X1,A,{TUE} 09:00:00,{LARGE},buy,open,1,"
    gateway.deliver(f"{TUE} 10:00", "executions", row + "60100")
    gateway.close(TUE, PRICES)
    gateway.deliver(f"{WED} 09:00", "executions", row + "60000")
    assert (gateway.book(f"{WED} 09:00").facts, gateway.waiting()) == (0, [("X1", "other_terms")])
    gateway.book(f"{WED} 09:00", "X1")
    for price in ("60100", "60000"):
        assert gateway.deliver(f"{WED} 10:00", "executions", row + price).unchanged == 1
    assert (gateway.lots(), gateway.figures(TUE, "futures_pnl")) == ([(LARGE, "long", 1)], (0,))


@pytest.mark.parametrize("at", ["15:45:00.120", "15:29:59"])
def test_a_fill_need_not_lie_within_its_orders_life(gateway, at):
    order = gateway.place(f"{TUE} 15:30", ticket("buy open 1 market_on_close"))
    gateway.run_due(f"{TUE} 15:45:02")
    assert fill(order, "1", f"{TUE} {at}", now=f"{TUE} 15:45:02") == []
    gateway.close(TUE, PRICES)
    assert (gateway.lots(), gateway.figures(TUE, "requirement")) == ([(LARGE, "long", 1)], (3_000_000,))


def test_a_night_fill_while_the_close_waits_is_booked_at_once_on_its_own_day(gateway):
    assert [step.name for step in gateway.run_due(f"{TUE} 17:05")] == ["close"]
    order = gateway.place(f"{TUE} 17:05", ticket("sell close 1"), account="C")
    fill(order, "1", f"{TUE} 17:10", price=59000)
    assert (str(Execution.objects.get(order_id=order.pk).trading_day), gateway.lots("C")) == (WED, [])
    gateway.close(TUE, PRICES)
    gateway.close(WED, PRICES)
    assert gateway.figures(TUE, "requirement", "pending", account="C") == (3_000_000, 0)
    assert gateway.figures(WED, "requirement", "pending", account="C") == (0, -1_000_275)


def test_the_paper_venue_fills_a_closing_order_while_the_close_is_late(broker):
    broker.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 60000)
    broker.place(f"{TUE} 17:05", ticket("sell close 1", 60000))
    broker.quote(f"{TUE} 17:10:00", LARGE, "bid", 60000)
    assert broker.lots() == []
    broker.close(TUE, PRICES)
    assert broker.figures(TUE, "requirement") == (3_000_000,)


def test_a_close_reported_before_its_opening_waits_only_until_that_comes(gateway):
    buy = gateway.place(f"{TUE} 10:00", ticket("buy open 1", 60000))
    fill(buy, "1", f"{TUE} 10:01")
    more, sell = (gateway.place(f"{TUE} 10:02", ticket(each, 60000)) for each in ("buy open 1", "sell close 1"))
    gateway.trade("A", f"{TUE} 10:02:30", LARGE, "sell", "close", 1, 60000)
    assert fill(sell, "1", f"{TUE} 10:04") == ["more_than_held"]
    assert fill(more, "1", f"{TUE} 10:03", now=f"{TUE} 10:05") == []
    assert (gateway.waiting(), gateway.lots()) == ([], [])


@pytest.mark.parametrize(("to", "owner"), [(None, "C"), ("error", "ERROR")])
def test_the_second_leg_of_a_pair_waits_and_staff_give_it_to_the_customer_or_the_error_account(gateway, to, owner):
    legs = ticket("sell close 1", 60100), ticket("sell close 1", trigger=59900)
    take, stop = gateway.place(f"{TUE} 10:00", *legs, type="pair", account="C")
    fill(take, "1", f"{TUE} 10:04", price=60100)
    for _ in range(2):
        assert fill(stop, "2", f"{TUE} 10:04:01", price=59890) == ["more_than_held"]
    assert gateway.book(f"{TUE} 11:00").facts == 0
    gateway.book(f"{TUE} 11:00", f"gateway-{stop.pk}-2", to=to)
    gateway.close(TUE, PRICES)
    assert (gateway.waiting(), gateway.lots(owner)) == ([], [(LARGE, "short", 1)])
    assert gateway.figures(TUE, "futures_pnl", "requirement", account=owner) == (-110_000, 3_000_000)
    assert list(Account.objects.filter(business="own").values_list("number", flat=True)) == ["ERROR"] * bool(to)


@pytest.mark.parametrize(("to", "customers", "firms"), [(None, 3, []), ("error", 2, [(LARGE, "long", 1)])])
def test_a_fill_of_more_than_was_ordered_waits_and_only_the_excess_goes_to_the_error_account(
    gateway, to, customers, firms
):
    order = gateway.place(f"{TUE} 10:00", ticket("buy open 2", 60000))
    assert (fill(order, "1", f"{TUE} 10:01", 3), gateway.lots()) == (["overfilled"], [])
    gateway.close(TUE, PRICES)
    gateway.book(f"{WED} 09:00", f"gateway-{order.pk}-1", to=to)
    assert (gateway.lots(), gateway.lots("ERROR")) == ([(LARGE, "long", customers)], firms)
    assert gateway.figures(TUE, "requirement") == (customers * 3_000_000,)


def test_a_report_that_is_refused_is_kept_all_the_same(gateway):
    order = gateway.place(f"{TUE} 10:00", ticket("buy open 1", 60000))
    fill(order, "1", f"{TUE} 10:01")
    for unknown, price in ((Order(pk=10**9), 60000), (order, 59990)) * 2:
        with pytest.raises(RuleRefusal):
            fill(unknown, "1", f"{TUE} 10:01", price=price)
    assert [cause for _, cause in gateway.waiting()] == ["bad_report", "other_terms"]
    gateway.book(f"{TUE} 11:00", str(QueuedFact.objects.get(cause="other_terms").pk))
    gateway.close(TUE, PRICES)
    assert gateway.figures(TUE, "futures_pnl") == (10_000,)


def test_a_gateways_fill_that_is_amended_to_fewer_lots_leaves_the_rest_of_its_order_working(gateway):
    order = gateway.place(f"{TUE} 10:00", ticket("buy open 3", 60000))
    fill(order, "1", f"{TUE} 10:05", 3)
    with pytest.raises(RuleRefusal):
        fill(order, "1", f"{TUE} 10:05", 1)
    gateway.book(f"{TUE} 10:06", f"gateway-{order.pk}-1")
    assert Order.objects.values_list("status", "filled").get(pk=order.pk) == ("working", 1)
    assert fill(order, "1", f"{TUE} 10:05", 1) + fill(order, "2", f"{TUE} 10:07", 2) == []
    assert gateway.lots() == [(LARGE, "long", 1), (LARGE, "long", 2)]


@pytest.mark.parametrize("year", [1970, 2099])
def test_a_fill_whose_clock_is_beyond_the_calendar_is_kept_until_it_is_sent_again(gateway, year):
    order, now = gateway.place(f"{TUE} 10:00", ticket("buy open 1", 60000)), f"{TUE} 10:05"
    with pytest.raises(RuleRefusal, match="beyond the calendar"):
        fill(order, "1", f"{year}-01-01 09:00", now=now)
    assert gateway.waiting() == [(f"gateway-{order.pk}-1", "bad_report")]
    assert gateway.run_due(now) + fill(order, "1", now) + gateway.waiting() == []


def test_a_waiting_row_that_is_sent_again_mended_gives_way_and_cannot_be_booked_twice(gateway):
    gateway.close(TUE, PRICES)
    for price in (6000, 60000):
        gateway.deliver(f"{TUE} 18:00", "executions", f"X1,A,{TUE} 10:05:00,{LARGE},buy,open,1,{price}")
    gateway.book(f"{TUE} 18:02", str(QueuedFact.objects.latest("pk").pk))
    assert (gateway.figures(TUE, "futures_pnl", "requirement"), gateway.waiting()) == ((0, 3_000_000), [])
    for account in "ZB":
        gateway.deliver(f"{WED} 10:00", "executions", f"X2,{account},{WED} 09:00:00,{LARGE},buy,open,1,60000")
    with pytest.raises(Refusal, match="A trade with its id is in the books"):
        gateway.book(f"{WED} 10:01", "X2", to="error")
