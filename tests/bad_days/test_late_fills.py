"""A large future is 1,000 yen a point, needs 3,000,000 yen, and costs 275 yen to trade."""

from decimal import Decimal
from itertools import permutations

import pytest

from accounts.models import Account, Restriction
from basics.refusals import BadInput, Refusal, RuleRefusal
from ledger.models import Correction, Execution, QueuedFact
from margin.models import NeedlessLiquidation, SupersededValuation
from orders.models import Order
from orders.venues.gateway import acknowledge, report_end
from settlement.corrections import changes
from settlement.intake import exceptions
from settlement.intake.imports import discard
from settlement.review.audit import audit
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


@pytest.mark.parametrize("first", ["gateway", "file"])
@pytest.mark.parametrize("file_id", ["X77", "F1"])
def test_one_fill_by_two_routes_is_counted_once(gateway, first, file_id):
    order = gateway.place(f"{TUE} 10:00", ticket("buy open 1", 60000), account="B")
    routes = [
        lambda: fill(order, "X77", f"{TUE} 10:05:00.250"),
        lambda: gateway.deliver(f"{TUE} 10:06", "executions", f"{file_id},B,{TUE} 10:05:00,{LARGE},buy,open,1,60000"),
    ]
    for deliver in routes[:: 1 if first == "gateway" else -1] * 2:
        deliver()
    gateway.close(TUE, PRICES)
    gateway.book(f"{TUE} 18:00")
    assert (gateway.lots("B"), calls(), Order.objects.get().status) == ([(LARGE, "long", 1)], [], "filled")
    assert [cause for _, cause in gateway.waiting()] == ["look_alike"] * (file_id != "X77")
    if gateway.waiting():
        gateway.book(f"{TUE} 18:00", gateway.waiting()[0][0])
        assert gateway.figures(TUE, "requirement", account="B") == (6_000_000,)


def report(firm, order, word):
    route, name = word.split()
    if route == "gateway":
        fill(order, name, f"{TUE} 10:05:00", now=f"{TUE} 10:06")
    else:
        firm.deliver(f"{TUE} 10:06", "executions", f"{name},A,{TUE} 10:05:00,{LARGE},buy,open,1,60000")


@pytest.mark.long
@pytest.mark.parametrize("words", list(permutations(["gateway X1", "file X1", "gateway X2", "file Y2"])), ids=",".join)
def test_of_two_like_fills_the_one_that_both_routes_name_is_booked(gateway, words):
    order = gateway.place(f"{TUE} 10:00", ticket("buy open 2", 60000))
    for word in words:
        report(gateway, order, word)
    ((reference, cause),) = gateway.waiting()
    gateway.close(TUE, PRICES)
    assert (reference[-2:], cause) in [("X2", "look_alike"), ("Y2", "look_alike")]
    assert gateway.figures(TUE, "requirement") == (6_000_000,)


def test_a_fill_that_was_dismissed_as_a_look_alike_waits_again_when_a_file_names_it(gateway):
    order = gateway.place(f"{TUE} 10:00", ticket("buy open 2", 60000))
    for word in ("file Y2", "gateway X1"):
        report(gateway, order, word)
    exceptions.dismiss([QueuedFact.objects.get().pk], "It seems to be Y2", staff(f"{TUE} 10:06"))
    for _ in range(2):
        report(gateway, order, "file X1")
    assert gateway.waiting() == [("X1", "look_alike")]
    gateway.book(f"{TUE} 10:07", "X1")
    gateway.close(TUE, PRICES)
    assert gateway.figures(TUE, "requirement") == (6_000_000,)


def test_a_files_fill_that_ceases_to_fit_waits_though_the_gateway_has_reported_it_too(gateway):
    gateway.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 2, 60000)
    gateway.run_due(f"{TUE} 09:30")
    order = gateway.place(f"{TUE} 10:00", ticket("sell close 2", 60000))
    gateway.deliver(f"{TUE} 10:06", "executions", f"X1,A,{TUE} 10:05:00,{LARGE},sell,close,2,60000")
    fill(order, "X1", f"{TUE} 10:05:00", 2, now=f"{TUE} 10:06")
    opening = Execution.objects.get(account__number="A", effect="open")
    changes.amend_execution(opening, {"quantity": 1}, "A slip", staff(f"{TUE} 10:06"))
    gateway.run_due(f"{TUE} 10:07")
    exceptions.retry(staff(f"{TUE} 10:08"))
    assert (gateway.waiting(), audit()) == ([("X1", "more_than_held")], [])
    gateway.book(f"{TUE} 10:09", "X1", to="customer")
    assert gateway.lots() == [(LARGE, "short", 1)]


def test_a_files_fill_that_was_discarded_can_come_again_though_the_gateway_has_reported_it_too(gateway):
    order = gateway.place(f"{TUE} 10:00", ticket("buy open 1", 60000))
    for word in ("file X1", "gateway X1"):
        report(gateway, order, word)
    discard("executions", "X1", "By mistake", staff(f"{TUE} 10:06"))
    assert audit() == [f"A: the gateway's fill X1 of order {order.pk} is neither booked nor queued"]
    report(gateway, order, "file X1")
    gateway.close(TUE, PRICES)
    assert gateway.lots() == [(LARGE, "long", 1)]


@pytest.mark.parametrize("first", ["gateway", "file"])
@pytest.mark.parametrize(("file_id", "waits"), [("X77", 0), ("F1", 1)])
@pytest.mark.parametrize("slip", ["price", "account"])
def test_a_fill_that_staff_have_amended_is_known_by_its_new_terms_too(gateway, first, file_id, waits, slip):
    order, at = gateway.place(f"{TUE} 10:00", ticket("buy open 1", 60000)), f"{TUE} 10:05:00"
    right = "B" if (first, slip) == ("gateway", "account") else "A"

    def by(route, account, price):
        if route == "gateway":
            fill(order, "X77", at, price=price)
        else:
            gateway.deliver(at, "executions", f"{file_id},{account},{at},{LARGE},buy,open,1,{price}")
        gateway.run_due(at)

    by(first, *(("A", 59000) if slip == "price" else ("B", 60000)))
    terms = {"price": Decimal(60000), "account": Account.objects.get(number=right)}
    changes.amend_execution(Execution.objects.latest("pk"), terms, "A slip", staff(at))
    by("file" if first == "gateway" else "gateway", right, 60000)
    assert (gateway.lots("A") + gateway.lots("B"), len(gateway.waiting())) == ([(LARGE, "long", 1)], waits)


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


def test_different_ids_within_one_route_are_different_fills(gateway):
    order = gateway.place(f"{TUE} 10:00", ticket("buy open 3", 60000))
    rows = [f"X{n},A,{TUE} 10:05:00,{LARGE},buy,open,1,60000" for n in (1, 2, 3)]
    for name in ("X1", "X2"):
        fill(order, name, f"{TUE} 10:05")
    gateway.deliver(f"{TUE} 10:06", "executions", *rows)
    fill(order, "X3", f"{TUE} 10:05")
    gateway.run_due(f"{TUE} 10:10")
    assert (len(gateway.lots()), gateway.waiting()) == (3, [])


@pytest.fixture
def missed(firm):
    """C is long one future on 2,000,275 yen, was called on Monday for 1,000,000, and missed it on Tuesday."""
    firm.fund("C", f"{MON} 08:00:00", 2_000_275)
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.ready_for_orders().close(TUE, PRICES)
    return firm


@pytest.mark.parametrize(
    ("kind", "rows", "held"),
    [
        ("executions", [f"L1,C,{TUE} 10:00:00,{MINI},buy,open,1,60000"], True),
        ("cash", [f"L{n},C,{TUE} 15:00:00,{kind},1000000" for n, kind in enumerate(["deposit", "transfer_in"])], True),
        ("cash", [f"L{n},C,{TUE} 15:00:00,{kind},999999" for n, kind in enumerate(["deposit", "transfer_in"])], False),
        ("cash", [f"L{n},C,{TUE} 15:21:00,{kind},1000000" for n, kind in enumerate(["deposit", "transfer_in"])], False),
        ("cash", [f"L1,C,{TUE} 15:00:00,deposit,1000000"], False),
        ("executions", [f"L1,A,{TUE} 10:00:00,{MINI},buy,open,1,60000"], False),
    ],
)
def test_a_liquidation_is_held_only_if_a_waiting_fact_would_change_it(missed, kind, rows, held):
    missed.deliver(f"{TUE} 18:00", kind, *rows)
    missed.run_due(f"{WED} 09:00")
    assert (liquidations(), len(missed.lots("C"))) == ((["held"], 1) if held else (["complete"], 0))


@pytest.mark.parametrize(("account", "price", "status"), [("C", 60005, "pending"), ("B", 60000, "held")])
def test_a_trade_sent_again_holds_a_liquidation_if_it_changes_the_lots_and_not_for_its_price(
    missed, account, price, status
):
    again = Execution.objects.get(account__number="C").reference
    missed.deliver(f"{TUE} 18:00", "executions", f"{again},{account},{MON} 09:00:00,{LARGE},buy,open,1,{price}")
    assert (missed.waiting(), liquidations()) == ([(again, "other_terms")], [status])


@pytest.mark.parametrize(("decide", "status"), [("book", "withdrawn"), ("dismiss", "pending")])
def test_a_fact_that_comes_after_the_forced_order_was_sent_calls_it_back(missed, decide, status):
    missed.house(f"effective_from = {WED}", 'orders.venue = "gateway"')
    missed.run_due(f"{WED} 08:36")
    forced = Order.objects.get(forced=True, status="working")
    acknowledge(forced.pk, 1, moment(f"{WED} 08:36"))
    missed.deliver(f"{WED} 08:38", "executions", f"S,C,{MON} 10:00:00,{LARGE},sell,close,1,60000")
    missed.run_due(f"{WED} 08:39")
    assert (liquidations(), [each.status for each in Order.objects.all()]) == (["held"], ["cancelling"])
    getattr(exceptions, decide)(exceptions.named(["S"]), "Looked into", staff(f"{WED} 08:40"))
    assert liquidations() == [status]


def test_a_held_liquidation_goes_ahead_once_the_fact_is_dismissed(missed):
    missed.deliver(f"{TUE} 18:00", "executions", f"L1,C,{TUE} 10:00:00,{LARGE},sell,close,1,60000")
    exceptions.dismiss(exceptions.named(["L1"]), "Another firm's", staff(f"{WED} 08:00"))
    missed.run_due(f"{WED} 09:00")
    assert (liquidations(), missed.lots("C")) == (["complete"], [])


def test_a_liquidation_that_was_carried_out_stands_and_is_listed_with_its_cost(missed):
    missed.close(WED, PRICES | {LARGE: 60400})
    rows = (f"L{n},C,{TUE} 15:00:00,{kind},1000000" for n, kind in enumerate(["deposit", "transfer_in"]))
    missed.deliver(f"{WED} 18:00", "cash", *rows)
    missed.book(f"{WED} 18:00")
    assert (calls()[0][4], missed.report("closures")) == ("met", [f"{WED},C,{LARGE},long,forced,1,60000,0,275"])
    assert NeedlessLiquidation.objects.values_list("fees", "cost").get() == (275, 400_275)


@pytest.mark.parametrize(("to", "owner"), [("customer", "C"), ("error", "ERROR")])
def test_a_close_found_after_the_liquidation_waits_for_staff_to_place_the_surplus(missed, to, owner):
    missed.close(WED, PRICES)
    missed.deliver(f"{WED} 18:00", "executions", f"L1,C,{MON} 14:00:00,{LARGE},sell,close,1,60000")
    assert (missed.book(f"{WED} 18:00").facts, missed.waiting()) == (0, [("L1", "more_than_held")])
    missed.book(f"{WED} 18:00", "L1", to=to)
    assert (missed.lots(owner), missed.report("calls")) == ([(LARGE, "short", 1)], [])
