from decimal import Decimal

import pytest

from basics.refusals import RuleRefusal
from ledger.models import Entry, Execution, Lot, LotClosing
from market.models import Halt
from orders.entry import placing
from orders.models import Order
from orders.venues.breakers import declare_halt
from settlement.review.audit import audit
from tests.support.firm import DECEMBER, JUNE, LARGE, MINI, MON, PRICES, PUT, TUE, WED, moment, staff, ticket

AT = f"{TUE} 10:00"


def fills():
    rows = Execution.objects.filter(simulated=True).order_by("id")
    return [f"{e.side} {e.quantity} at {e.price.normalize():f}" for e in rows]


def states(*orders):
    return [" ".join(Order.objects.values_list("status", "ending").get(pk=order.pk)).strip() for order in orders]


def journal(kind):
    return [(e.amount if e.credit == "futures" else -e.amount) for e in Entry.objects.filter(kind=kind).order_by("id")]


def a_day_of_trading(broker):
    for at, kind, price in [
        ("08:45:00", "open", 60100),
        ("09:00:00", "trade", 59900),
        ("10:00:00", "ask", 60400),
        ("10:01:00", "trade", 60300),
        ("15:41:00", "trade", 58000),  # in the pre-closing, when nothing matches
        ("15:45:00", "close", 60200),
    ]:
        broker.quote(f"{TUE} {at}", LARGE, kind, price)


@pytest.mark.parametrize(
    ("order", "price"),
    [
        (ticket("buy open 2 market"), 60100),
        (ticket("buy open 2 limit", 60200), 60100),
        (ticket("buy open 2 limit", 60000), 60000),
        (ticket("buy open 2 limit", 59000), "lapsed session_ended"),
        (ticket("buy open 2 market_on_open"), 60100),
        (ticket("buy open 2 limit_on_open", 60100), 60100),
        (ticket("buy open 2 limit_on_open", 60090), "lapsed opening_passed"),
        (ticket("buy open 2 market_on_close"), 60200),
        (ticket("buy open 2 limit_on_close", 60200), 60200),
        (ticket("buy open 2 limit_on_close", 60190), "lapsed session_ended"),
        (ticket("buy open 2 limit_to_market", 60000), 60000),
        (ticket("buy open 2 limit_to_market", 59000), 60200),
        (ticket("buy open 2 stop", trigger=60300), 60400),
        (ticket("buy open 2 stop", 60250, trigger=60300), 60200),
        (ticket("buy open 2 stop", trigger=60310), "lapsed session_ended"),  # an offer does not trigger it
    ],
)
@pytest.mark.long
def test_each_condition_from_before_the_open_to_the_journal(broker, order, price):
    placed = broker.place(f"{TUE} 08:00", order)
    a_day_of_trading(broker)
    broker.close(TUE, PRICES)
    if isinstance(price, str):
        assert (states(placed), fills(), journal("fee")) == ([price], [], [])
    else:
        assert (states(placed), fills(), journal("fee")) == (["filled"], [f"buy 2 at {price}"], [-550])
        assert broker.figures(TUE, "pending", "futures_pnl") == (-550, (60000 - price) * 2000)
    assert audit() == []


def test_a_new_order_takes_what_is_left_of_the_best_quote_and_rests_for_more(broker):
    broker.quote(f"{TUE} 09:00:00", PUT, "bid", 1005, quantity=3)
    first, second = (broker.place(AT, ticket("sell open 2", 1000, PUT)) for _ in range(2))
    assert (states(first, second), fills()) == (["filled", "working"], ["sell 2 at 1005", "sell 1 at 1005"])
    broker.quote(f"{TUE} 10:05:00", PUT, "bid", 1010)
    assert journal("proceeds") == [2_010_000, 1_005_000, 1_000_000]


def test_market_orders_come_first_then_price_then_time(broker):
    orders = [broker.place(AT, ticket("buy open 1", price)) for price in (59900, 59900, 59950, None)]
    broker.quote(f"{TUE} 10:01:00", LARGE, "ask", 59900, quantity=3)
    assert states(*orders) == ["filled", "working", "filled", "filled"]


def test_an_evening_order_does_not_carry_into_the_day_session(broker):
    order = broker.place(f"{MON} 17:00", ticket("buy open 1", 60000))
    broker.quote(f"{TUE} 05:59:00", PUT, "trade", 1000)
    assert states(order) == ["working"]
    broker.quote(f"{TUE} 08:45:00", LARGE, "open", 59000)
    assert states(order) == ["lapsed session_ended"]


def test_in_2010_a_morning_order_works_in_the_afternoon_but_not_over_lunch(firm):
    name, day = "FUT_225_101209", "2010-09-07"
    firm.fund("A", "2010-09-06 08:00:00", 10**8)
    firm.close("2010-09-06", {name: 9300})
    orders = [
        firm.place(f"{day} 10:00", ticket("buy open 1", 9200, name)),
        firm.place(f"{day} 11:20", ticket("buy open 1 market_on_open", None, name)),
    ]
    firm.quote(f"{day} 12:00:00", name, "trade", 9100)
    assert states(*orders) == ["working", "working"]
    firm.quote(f"{day} 12:30:00", name, "open", 9190)
    assert fills() == ["buy 1 at 9190"] * 2


def test_a_step_releases_its_child_as_the_parent_fills_and_closes_that_lot(broker):
    broker.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 50000)
    parent, child = broker.place(AT, ticket("buy open 3", 59900), ticket("sell close 3", 60100), type="step")
    broker.quote(f"{TUE} 10:01:00", LARGE, "ask", 59900, quantity=2)
    broker.quote(f"{TUE} 10:02:00", LARGE, "bid", 60100)
    assert (fills(), journal("proceeds")) == (["buy 2 at 59900", "sell 2 at 60100"], [400_000])
    placing.cancel(parent, staff(f"{TUE} 10:03"))
    assert states(parent, child) == ["cancelled customer", "cancelled parent_ended"]
    assert audit() == []


def test_a_child_is_checked_when_it_is_released(broker):
    _, child = broker.place(AT, ticket("buy open 1", 59900), ticket("buy open 1", 59000), type="step", account="B")
    broker.quote(f"{TUE} 10:01:00", LARGE, "trade", 59900)
    assert states(child) == ["refused check_failed"]
    assert Order.objects.get(pk=child.pk).ending_detail.startswith("insufficient_margin")


def test_a_fill_on_one_leg_of_a_pair_reduces_the_other(broker):
    broker.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 3, 60000)
    profit, stop = broker.place(AT, ticket("sell close 3", 60100), ticket("sell close 3", trigger=59900), type="pair")
    broker.quote(f"{TUE} 10:01:00", LARGE, "bid", 60100, quantity=1)
    for second, price in enumerate((59900, 59880)):
        broker.quote(f"{TUE} 10:02:0{second}", LARGE, "trade", price)
    assert (states(profit, stop), journal("proceeds")) == (["cancelled pair_filled", "filled"], [100_000, -240_000])


@pytest.mark.parametrize(("other", "outcome"), [(59960, "accepted"), (59970, "pair_too_close")])
def test_the_prices_of_a_pair_are_four_ticks_apart(broker, other, outcome):
    assert broker.outcome(AT, ticket("buy open 1", other), ticket("buy open 1", trigger=60000), type="pair") == outcome


def test_a_step_pair_releases_a_pair(broker):
    legs = ticket("sell open 1", 60100), ticket("buy close 1", 59900), ticket("buy close 1", trigger=60300)
    orders = broker.place(AT, *legs, type="step_pair")
    for minute, price in enumerate((60100, 59900, 60300, 60300), start=1):
        broker.quote(f"{TUE} 10:0{minute}:00", LARGE, "trade", price)
    assert (states(*orders), journal("proceeds")) == (["filled", "released", "released"], [200_000])
    assert not Lot.objects.filter(remaining__gt=0).exists()


def test_a_baskets_orders_fill_on_their_own(broker):
    orders = broker.place(AT, ticket("buy open 1", 60000), ticket("buy open 2", 1000, PUT), type="basket")
    broker.quote(f"{TUE} 10:01:00", PUT, "ask", 1000)
    assert (states(*orders), journal("proceeds")) == (["working", "filled"], [-2_000_000])


def test_an_order_may_name_its_lots_and_others_pass_over_them(broker):
    for minute, price in enumerate((59000, 59100, 59200)):
        broker.trade("A", f"{TUE} 09:0{minute}:00", LARGE, "buy", "open", 1, price)
    broker.run_due(AT)
    oldest, _, newest = Lot.objects.order_by("opened_at").values_list("pk", flat=True)
    broker.place(AT, ticket("sell close 2", 61000, lots=((newest, 1), (oldest, 1))), key="named")
    assert broker.outcome(AT, ticket("sell close 1", 60000, lots=((oldest, 1),))) == "no_position"
    assert "named" in broker.refusal
    broker.place(AT, ticket("sell close 1", 60000))
    for minute, price in enumerate((60000, 61000, 61000), start=1):
        broker.quote(f"{TUE} 10:0{minute}:00", LARGE, "bid", price, quantity=1)
    assert list(LotClosing.objects.order_by("id").values_list("lot__price", flat=True)) == [59100, 59200, 59000]
    assert audit() == []


def test_an_amendment_is_checked_and_may_fill_and_a_reduction_is_always_allowed(broker):
    order = broker.place(AT, ticket("buy open 9", 59000, MINI), account="B")
    broker.quote(f"{TUE} 10:01:00", MINI, "ask", 59500, quantity=4)
    now = staff(f"{TUE} 10:02")
    for change, code in (({"quantity": 10}, "insufficient_margin"), ({"price": Decimal(59501)}, "off_tick")):
        with pytest.raises(RuleRefusal) as refusal:
            placing.amend(order, now, **change)
        assert refusal.value.code == code
    placing.amend(order, now, price=Decimal(59500))
    broker.restrict("closing_only")
    with pytest.raises(RuleRefusal, match="4 have filled"):
        placing.amend(order, now, quantity=4)
    assert (placing.amend(order, now, quantity=5).unfilled, fills()) == (1, ["buy 4 at 59500"])
    assert [placing.cancel(order, now).status for _ in range(2)] == ["cancelled"] * 2


def test_a_close_gives_way_when_an_imported_execution_takes_its_lots(broker):
    broker.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 3, 60000)
    first, second = broker.place(AT, ticket("sell close 2", 61000)), broker.place(AT, ticket("sell close 1", 61000))
    broker.trade("A", f"{TUE} 10:01:00", LARGE, "sell", "close", 2, 60000)
    broker.quote(f"{TUE} 10:02:00", LARGE, "bid", 61000)
    assert (states(first, second), fills()) == (["filled", "cancelled position_gone"], ["sell 1 at 61000"])


def test_a_liquidation_cancels_working_orders_and_uses_the_feeds_opening_auction(firm):
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.ready_for_orders().close(TUE, PRICES)
    order = firm.place(f"{WED} 08:00", ticket("sell close 1", 59000), account="C")
    firm.quote(f"{WED} 08:45:00", LARGE, "open", 59500)
    assert (states(order), fills()) == (["cancelled liquidation"], ["sell 1 at 59500"])


def test_today_the_central_month_at_its_limit_halts_everything_for_ten_minutes_and_widens_that_side(broker):
    resting = broker.place(AT, ticket("buy open 1", 1000, PUT))
    broker.quote(f"{TUE} 10:00:30", LARGE, "trade", 55200)  # not the central month
    broker.quote(f"{TUE} 10:00:40", JUNE, "ask", 55210)
    broker.quote(f"{TUE} 10:00:50", JUNE, "bid", 55200)
    assert not Halt.objects.exists()
    broker.quote(f"{TUE} 10:01:00", JUNE, "ask", 55200)
    broker.quote(f"{TUE} 10:05:00", PUT, "trade", 900)
    assert states(resting) == ["working"]
    lower = ticket("buy open 1", 52800)
    assert [broker.outcome(f"{TUE} {at}", lower) for at in ("10:10:59", "10:11:00")] == ["halted", "accepted"]
    assert broker.outcome(f"{TUE} 10:12", ticket("sell open 1", 64810)) == "outside_price_limit"
    broker.close(TUE, PRICES)
    assert broker.outcome(f"{WED} 09:00", lower) == "outside_price_limit"


def test_by_the_2010_tables_a_month_halts_with_its_own_options(firm):
    firm.ready_for_orders("2010").quote(f"{TUE} 10:00:00", LARGE, "trade", 55500)
    orders = [ticket("buy open 1", 60000, name) for name in (MINI, DECEMBER)] + [ticket("buy open 1", 1000, PUT)]
    assert [firm.outcome(f"{TUE} 10:14:59", order) for order in orders] == ["halted", "accepted", "halted"]
    assert firm.outcome(f"{TUE} 10:15:00", orders[0]) == "accepted"


def test_staff_can_enter_a_halt(broker):
    declare_halt(
        Halt(underlying="日経225", starts_at=moment(AT), ends_at=moment(f"{TUE} 11:00"), reason="Outage"), staff(AT)
    )
    assert broker.outcome(AT, ticket("buy open 1", 60000)) == "halted"
