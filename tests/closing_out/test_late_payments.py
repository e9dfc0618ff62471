"""Word of a payment comes when C's liquidation has sold two of five futures. The call was for 15,001,375 yen."""

import pytest

from margin.models import Liquidation, NeedlessLiquidation
from settlement.day.liquidation import release
from settlement.intake import exceptions
from tests.closing_out import chain
from tests.closing_out.desk import answer, at, live, missed, sent
from tests.support.bad_days import liquidations
from tests.support.firm import LARGE, MINI, THU, TUE, WED, staff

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
