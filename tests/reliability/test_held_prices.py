import pytest

from basics.refusals import Refusal
from settlement.day import jumps
from settlement.models import Jump
from tests.support.files import price_file
from tests.support.firm import JUNE, LARGE, LAST_TRADING_DAY, MON, PRICES, PUT, SQ_DAY, STAFF, TUE
from tests.support.web import employee, signed_in
from tests.web.test_console import do


@pytest.fixture
def holding(firm):
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60_000)
    firm.close(MON, PRICES)
    return firm


@pytest.mark.parametrize("price", [45_000, 75_000])
def test_a_move_of_just_a_quarter_and_any_move_of_an_option_pass(holding, price):
    assert holding.close(TUE, PRICES | {LARGE: price, PUT: 9000}).accounts == 3


@pytest.mark.parametrize("price", [44_990, 75_010])
def test_a_greater_move_is_not_used_until_it_is_approved(holding, market_time, price):
    assert "held for approval" in str(holding.take("prices", price_file(TUE, PRICES | {LARGE: price})))
    with pytest.raises(Refusal, match=rf"{LARGE} on {TUE} is {price}, .25.0% from 60000, and is held"):
        holding.close(TUE, PRICES | {LARGE: price})
    do(signed_in(employee("risk")), f"approve-jump/{Jump.objects.get().pk}")
    holding.close(TUE)
    assert holding.valuation(TUE)["futures_pnl"] == (price - 60_000) * 1000


def test_an_approval_is_of_one_value_and_a_wrong_file_can_be_replaced(holding):
    holding.market(TUE, PRICES | {LARGE: 40_000})
    jumps.approve(Jump.objects.all(), "A crash", STAFF)
    holding.take("prices", price_file(TUE, PRICES | {LARGE: 6000}), replace=True)
    with pytest.raises(Refusal, match=r"is 6000, -90.0%"):
        holding.close(TUE)
    holding.take("prices", price_file(TUE, PRICES), replace=True)
    holding.close(TUE)
    assert not Jump.objects.filter(approved_at=None).exists()


def test_an_sq_value_is_held_too_by_the_firms_own_setting(firm):
    firm.house('base = "2010"', "checks.price_move = 0.1")
    firm.trade("A", f"{LAST_TRADING_DAY} 09:00:00", JUNE, "buy", "open", 1, 60_000)
    firm.close(LAST_TRADING_DAY, PRICES)
    firm.sq(SQ_DAY, "66000.01")
    with pytest.raises(Refusal, match=r"the SQ value of 日経225 .* is held for approval"):
        firm.close(SQ_DAY, {LARGE: 60_000})
    jumps.approve(Jump.objects.all(), "Checked with the exchange", STAFF)
    firm.close(SQ_DAY)
    assert firm.report("closures") == [f"{SQ_DAY},A,{JUNE},long,sq,1,66000.01,6000010,275"]
