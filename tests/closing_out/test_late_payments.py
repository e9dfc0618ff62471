"""Word that C's call was met, or never owed, comes late: mostly when two of five futures have been sold."""

from datetime import date
from decimal import Decimal

import pytest

from accounts.models import Account
from margin.models import Call, Liquidation, NeedlessLiquidation
from orders.closing_out import by_staff
from orders.funds.transfers import transfer
from orders.models import CloseOut
from settlement.corrections.market_values import correct_price
from settlement.day.liquidation import release
from settlement.intake import exceptions
from tests.closing_out import chain
from tests.closing_out.desk import answer, at, holding, live, missed, sent
from tests.support.bad_days import liquidations
from tests.support.firm import LARGE, MINI, MON, PRICES, THU, TUE, WED, moment, staff

CALLED = 5 * (3_000_000 + 275)


@pytest.fixture
def midway(firm):
    missed(firm, {LARGE: 5})
    sent(firm, "08:35")
    answer(live()[0], "08:45", filled=2)
    assert sent(firm, "08:45:05") == [("sell", 3, LARGE, 59040)]
    return firm


def word_comes(firm, yen=CALLED, paid_at="15:00:00"):
    rows = (f"{kind},C,{TUE} {paid_at},{kind},{yen}" for kind in ("deposit", "transfer_in"))
    firm.deliver(at("08:45:10"), "cash", *rows)


def test_the_rest_is_not_sold_while_a_payment_made_in_time_waits(midway):
    word_comes(midway)
    assert (liquidations()[0], sent(midway, "08:45:11")) == ("held", [("cancel", 3, LARGE)])
    answer(live()[0], "08:45:12", filled=0)
    assert sent(midway, "08:50") == []
    midway.book(at("09:00"))
    assert (liquidations()[0], sent(midway, "09:01"), midway.lots("C")) == ("withdrawn", [], [(LARGE, "long", 3)])
    assert NeedlessLiquidation.objects.get().fees == 2 * 275


@pytest.mark.parametrize("decision", ["dismiss", "go ahead"])
def test_the_rest_goes_at_the_next_open_once_staff_have_decided_against_it(midway, decision):
    word_comes(midway)
    sent(midway, "08:45:11")
    answer(live()[0], "08:45:12", filled=0)
    if decision == "dismiss":
        exceptions.dismiss(exceptions.named(["deposit", "transfer_in"]), "Another firm's", staff(at("09:00")))
    else:
        release(Liquidation.objects.earliest("pk"), "It is doubtful", staff(at("09:00")))
    assert (liquidations()[0], sent(midway, "09:01")) == ("pending", [])
    chain.publish(midway, WED)
    assert sent(midway, f"{THU} 08:35") == [("sell", 3, LARGE, "market_on_open")]


@pytest.mark.parametrize("payment", [{"yen": CALLED - 1}, {"paid_at": "15:21:00"}])
def test_a_payment_that_would_not_meet_the_call_stops_nothing(midway, payment):
    word_comes(midway, **payment)
    assert (liquidations()[0], sent(midway, "08:45:11")) == ("working", [])


def test_nor_does_a_waiting_trade(midway):
    midway.deliver(at("08:45:10"), "executions", f"L1,C,{TUE} 10:00:00,{MINI},buy,open,1,60000")
    assert (liquidations()[0], sent(midway, "08:45:11")) == ("working", [])


def test_one_that_has_just_sold_its_last_lot_is_not_held(midway):
    answer(live()[0], "08:45:06")
    word_comes(midway)
    midway.run_due(at("08:46"))
    assert liquidations()[0] == "complete"


def test_a_close_of_lots_that_were_sold_since_holds_the_rest_if_the_call_was_never_owed(firm):
    missed(firm, {LARGE: 5, MINI: 10}, cash=3_100_000)  # enough for the minis alone
    sent(firm, "08:35")
    answer(next(order for order in live() if order.quantity == 5), "08:45", filled=2)
    firm.deliver(at("08:45:10"), "executions", f"L1,C,{MON} 14:00:00,{LARGE},sell,close,5,60000")
    assert (firm.waiting(), liquidations()[0]) == ([("L1", "more_than_held")], "held")
    assert {order.status for order in live()} == {"cancelling"}


def test_a_hold_that_ended_by_itself_is_not_the_word_of_staff(firm):
    """A wrong price makes the call 6,000,000 yen. At the right one it is 1,000,000."""
    firm.house('base = "current"', 'margin.method = "span"', 'orders.venue = "gateway"')
    firm.fund("C", f"{MON} 08:00:00", CALLED - 1_000_000)
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 5, 60000)
    firm.close(MON, PRICES | {LARGE: 59000})
    firm.close(TUE, PRICES)
    word_comes(firm, 1_000_000)
    firm.deliver(at("08:45:11"), "cash", f"BAD,C,{TUE} 15:00:00,transfer_in,9000000")
    exceptions.dismiss(exceptions.named(["BAD"]), "Another firm's", staff(at("08:45:12")))
    assert liquidations()[0] == "pending"
    correct_price(date.fromisoformat(MON), LARGE, Decimal(60000), "A slip", staff(at("08:45:13")))
    assert (sent(firm, "08:45:14"), liquidations()[0]) == ([], "held")


@pytest.mark.parametrize(("yen", "status"), [(CALLED - 1, "pending"), (CALLED, "held")])
def test_a_transfer_that_comes_again_counts_only_for_its_difference(firm, yen, status):
    holding(firm, {LARGE: 5}).cash("C", f"{TUE} 10:00:00", "deposit", 8_000_000)
    firm.deliver(f"{TUE} 15:00", "cash", f"T,C,{TUE} 15:00:00,transfer_in,8000000")
    chain.publish(firm, TUE)
    firm.deliver(f"{TUE} 18:00", "cash", f"T,C,{TUE} 15:00:00,transfer_in,{yen}")
    assert liquidations()[0] == status


def test_a_person_who_had_taken_over_still_has_it_after_a_hold(midway):
    by_staff.take_over(CloseOut.objects.get(), "The market is thin", staff(at("08:45:06")))
    sent(midway, "08:45:07")
    answer(live()[0], "08:45:08", filled=0)
    word_comes(midway)
    sent(midway, "08:45:11")
    exceptions.dismiss(exceptions.named(["deposit", "transfer_in"]), "Another firm's", staff(at("09:00")))
    chain.publish(midway, WED)
    assert sent(midway, f"{THU} 08:35") == []
    assert CloseOut.objects.filter(ended_at=None).earliest("pk").status == "taken_over"


def test_a_forced_fill_that_a_file_brought_first_counts_in_the_needless_cost(firm):
    missed(firm, {LARGE: 5})
    sent(firm, "08:35")
    order = live()[0]
    firm.deliver(at("08:45:01"), "executions", f"1,C,{WED} 08:45:00,{LARGE},sell,close,2,59500")
    firm.run_due(at("08:45:02"))
    answer(order, "08:45", filled=2, price=59500)
    word_comes(firm)
    firm.book(at("09:00"))
    assert NeedlessLiquidation.objects.values_list("fees", "cost").get() == (550, 2 * 500 * 1000 + 550)


def overtaken_transfer(firm, yen, day=TUE):
    """The request read the clock before the deadline, and got the lock after the deadline's job."""
    firm.cash("C", f"{day} 10:00:00", "deposit", 2 * yen)
    sent(firm, f"{day} 15:20:01")
    transfer(Account.objects.get(number="C").pk, "T", "transfer_in", yen, moment(f"{day} 15:19:59"))


@pytest.mark.parametrize(("yen", "status"), [(CALLED, "withdrawn"), (CALLED - 1, "working")])
def test_a_transfer_that_the_deadline_overtook_calls_back_a_liquidation_that_began_at_once(firm, yen, status):
    overtaken_transfer(holding(firm, {LARGE: 5}, 'calls.liquidate_at = "deadline"'), yen)
    called_back = [("cancel", 5, LARGE)] * (status == "withdrawn")
    assert (sent(firm, f"{TUE} 15:20:02"), liquidations()) == (called_back, [status])


def test_a_transfer_that_the_deadline_overtook_undoes_the_sweep(firm):
    holding(firm, [])
    firm.trade("C", f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.trade("C", f"{TUE} 09:01:00", LARGE, "sell", "close", 1, 59900)
    chain.publish(firm, TUE)
    overtaken_transfer(firm, 100_550, WED)
    sent(firm, "15:20:02")
    assert list(Call.objects.values_list("kind", "amount", "status", "swept")) == [("deficit", 100_550, "met", 0)]
