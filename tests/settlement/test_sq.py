import pytest

from basics.refusals import BadInput, Refusal
from ledger.models import Lot
from tests.support.firm import LARGE, LAST_TRADING_DAY, SQ_DAY

AT = f"{LAST_TRADING_DAY} 09:00:00"
JUNE = "FUT_225M_260611"


def settle(firm, trades, value):
    firm.fund("A", AT, 10**9)
    for name, side, quantity, price in trades:
        firm.trade("A", AT, name, side, "open", quantity, price)
    firm.close(LAST_TRADING_DAY, {name: 60000 if name.startswith("FUT") else 100 for name, *_ in trades})
    firm.sq(SQ_DAY, value)
    firm.close(SQ_DAY, {LARGE: 60000})
    assert not Lot.objects.filter(remaining__gt=0).exists()
    return [row.removeprefix(f"{SQ_DAY},A,") for row in firm.report("closures")]


def test_a_future_settles_once_for_each_side_with_one_fee_and_one_truncation(firm):
    micro = "FUT_225MC_260611"
    trades = [(micro, "buy", 1, 60000), (micro, "buy", 2, 60005), (micro, "sell", 3, 60000), (JUNE, "buy", 1, 60100)]
    assert settle(firm, [*trades, (JUNE, "buy", 1, 60000)], "60010.07") == [
        f"{micro},long,sq,3,60010.07,202,33",  # 100.7 + 101.4
        f"{micro},short,sq,3,60010.07,-302,33",  # -302.1
        f"{JUNE},long,sq,2,60010.07,-7986,77",  # the fee for two lots, not 38 twice
    ]
    assert firm.figures(SQ_DAY, "pending") == (202 - 302 - 7986 - 33 - 33 - 77,)


def test_options_are_exercised_or_assigned_in_the_money_and_lapse_at_or_out_of_it(firm):
    series = ["CAL_225_260611_59000", "CAL_225_260611_60000", "PUT_225M_260611_60125", "PUT_225_260611_59000"]
    trades = [(name, side, 2, 100) for name in series for side in ("buy", "sell")]
    assert settle(firm, trades, "60000.00") == [
        "CAL_225_260611_59000,long,exercise,2,60000,2000000,0",
        "CAL_225_260611_59000,short,assignment,2,60000,-2000000,0",
        "CAL_225_260611_60000,long,lapse,2,60000,0,0",
        "CAL_225_260611_60000,short,lapse,2,60000,0,0",
        "PUT_225M_260611_60125,long,exercise,2,60000,25000,0",
        "PUT_225M_260611_60125,short,assignment,2,60000,-25000,0",
        "PUT_225_260611_59000,long,lapse,2,60000,0,0",
        "PUT_225_260611_59000,short,lapse,2,60000,0,0",
    ]


def test_an_option_that_last_trades_on_the_eve_of_a_holiday_settles_after_it(firm):
    name = "CAL_225_210210_29000"
    firm.trade("A", "2021-02-10 09:00:00", name, "buy", "open", 1, 1)
    firm.market("2021-02-10", {name: 500}, index=29500)
    firm.close("2021-02-10")
    firm.sq("2021-02-12", "29718.77")
    firm.close("2021-02-12", {"FUT_225_210311": 29500})
    assert firm.report("closures") == [f"2021-02-12,A,{name},long,exercise,1,29718.77,718770,0"]


def test_a_missing_sq_value_stops_the_close_and_names_the_contract(firm):
    firm.trade("A", AT, JUNE, "buy", "open", 1, 60000)
    firm.close(LAST_TRADING_DAY, {JUNE: 60000})
    with pytest.raises(Refusal, match=f"{JUNE} has expired, and there is no SQ value of 日経225 for {SQ_DAY}"):
        firm.close(SQ_DAY, {LARGE: 60000})


def test_an_sq_value_can_be_replaced_only_until_it_is_used(firm):
    firm.sq(SQ_DAY, 6000)
    with pytest.raises(BadInput, match="already imported with value 6000, not 60000"):
        firm.sq(SQ_DAY, 60000)
    firm.load("sq", "date,underlying,value", f"{SQ_DAY},日経225,60000", replace=True)
    assert settle(firm, [(JUNE, "buy", 1, 60000)], 60000) == [f"{JUNE},long,sq,1,60000,0,38"]
    with pytest.raises(BadInput, match="already imported"):
        firm.load("sq", "date,underlying,value", f"{SQ_DAY},日経225,60001", replace=True)
