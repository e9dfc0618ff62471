"""What a late fact does to a liquidation: before, during and after it."""

import pytest

from ledger.models import Execution
from margin.models import NeedlessLiquidation
from orders.models import Order
from orders.venues.gateway import acknowledge
from settlement.intake import exceptions
from tests.support.bad_days import calls, liquidations
from tests.support.firm import (
    LARGE,
    MINI,
    MON,
    PRICES,
    TUE,
    WED,
    moment,
    staff,
)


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
