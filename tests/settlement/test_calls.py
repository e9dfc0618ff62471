from datetime import date

import pytest

from accounts.models import Restriction
from basics.refusals import BadInput, Refusal
from ledger.models import Execution
from margin.models import Liquidation
from market.calendar import DayKind
from orders.models import Order
from settlement.day.calendar_change import set_day_kind
from settlement.intake.imports import discard
from settlement.review.audit import audit
from tests.support.firm import FRI, LARGE, MINI, MON, SQ_DAY, STAFF, THU, TUE, WED, moment

STEADY = {LARGE: 60000, MINI: 60000}


def short_of_margin(firm, day=MON, by=1000, name=LARGE):
    firm.fund("A", f"{day} 08:00:00", 3_000_275 - by)
    firm.trade("A", f"{day} 09:00:00", name, "buy", "open", 1, 60000)
    firm.close(day, STEADY | {name: 60000})


def in_deficit(firm, general=0):
    """By 100,000 yen, with no position left."""
    firm.fund("A", f"{MON} 08:00:00", 550)
    if general:
        firm.cash("A", f"{MON} 08:00:00", "deposit", general)
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.trade("A", f"{MON} 10:00:00", LARGE, "sell", "close", 1, 59900)
    firm.close(MON, STEADY)


def statuses(firm):
    return [row.rsplit(",", 1)[1] for row in firm.report("calls")]


@pytest.mark.parametrize(("by", "calls"), [(0, []), (1, [f"{FRI},A,margin,1,2026-06-08 15:20:00,open"])])
def test_one_yen_short_is_a_call_due_on_the_next_business_day(firm, by, calls):
    short_of_margin(firm, FRI, by)
    assert firm.report("calls") == calls


@pytest.mark.parametrize(
    ("transfers", "status"),
    [
        ([(f"{TUE} 15:20:00", 1000)], "met"),
        ([(f"{MON} 16:00:01", 400), (f"{TUE} 09:00:00", 600)], "met"),
        ([(f"{TUE} 15:20:00", 999)], "missed"),
        ([(f"{TUE} 15:20:01", 1000)], "missed"),
    ],
)
def test_a_call_is_met_by_transfers_up_to_and_including_the_deadline(firm, transfers, status):
    short_of_margin(firm)
    for at, amount in transfers:
        firm.fund("A", at, amount)
    firm.close(TUE, STEADY)
    assert statuses(firm)[0] == status
    assert Restriction.objects.exists() == (status == "missed")


def test_a_recovery_a_closed_position_and_money_in_the_general_account_do_not_meet_it(firm):
    short_of_margin(firm)
    firm.cash("A", f"{TUE} 09:00:00", "deposit", 10**7)
    firm.trade("A", f"{TUE} 09:00:00", LARGE, "sell", "close", 1, 65000)
    firm.close(TUE, {LARGE: 65000})
    firm.close(WED, STEADY)
    assert statuses(firm) == ["missed"]
    assert (firm.report("closures"), Liquidation.objects.get().status) == ([], "complete")
    assert Restriction.objects.values_list("since", "lifted_at").get() == (moment(f"{TUE} 15:20"), None)


def test_a_call_keeps_the_deadline_of_the_day_that_raised_it(firm):
    firm.house(f"effective_from = {TUE}", "calls.deadline = 12:00:00")
    short_of_margin(firm)
    firm.close(TUE, STEADY)
    assert [row.split(",")[4] for row in firm.report("calls")] == [f"{TUE} 15:20:00", f"{WED} 12:00:00"]


def test_liquidation_closes_what_is_held_at_the_open_even_if_a_later_call_is_paid(firm):
    short_of_margin(firm)
    firm.close(TUE, {LARGE: 59900, MINI: 59905})
    firm.fund("A", f"{TUE} 18:00:00", 10**7)
    firm.trade("A", f"{TUE} 20:00:00", MINI, "sell", "open", 3, 60000)
    firm.trade("A", f"{WED} 08:45:00", LARGE, "buy", "open", 2, 60000)  # just after the auction
    firm.load("opening-prices", "date,instrument,price", f"{WED},{LARGE},59000")
    firm.close(WED, STEADY)
    assert statuses(firm) == ["missed", "met"]
    assert firm.report("closures") == [
        f"{WED},A,{MINI},short,forced,3,59905,28500,115",  # no opening price, so Tuesday's settlement
        f"{WED},A,{LARGE},long,forced,1,59000,-1000000,275",
    ]
    assert list(Order.objects.order_by("id").values_list("side", "status")) == [("buy", "filled"), ("sell", "filled")]
    assert set(Execution.objects.filter(reason="forced").values_list("simulated", "at")) == {
        (True, moment(f"{WED} 08:45"))
    }
    assert firm.figures(WED, "risk") == (6_000_000,)


def test_holiday_sessions_have_no_deadline_and_no_liquidation(firm):
    future = "FUT_225_261210"
    short_of_margin(firm, "2026-09-17", name=future)
    firm.close("2026-09-18", {future: 60000})
    firm.run_due("2026-09-24 08:44:59")
    assert not Order.objects.exists()
    firm.close("2026-09-24", {future: 60000})
    assert firm.report("calls")[1] == "2026-09-18,A,margin,1000,2026-09-24 15:20:00,missed"
    assert firm.report("closures") == [f"2026-09-24,A,{future},long,forced,1,60000,0,275"]


def test_on_sq_day_the_liquidation_leaves_out_what_expires_and_does_not_wait_for_the_value(firm):
    prices = STEADY | {"FUT_225_260611": 60000}
    firm.trade("A", "2026-06-10 09:00:00", MINI, "buy", "open", 1, 60000)
    short_of_margin(firm, "2026-06-10", name="FUT_225_260611")
    firm.close("2026-06-11", prices)
    assert [step.name for step in firm.run_due(f"{SQ_DAY} 15:20")] == ["sq"]
    assert Execution.objects.get(reason="forced").contract.name == MINI
    assert statuses(firm) == ["missed", "missed"]
    firm.sq(SQ_DAY, 60001)
    firm.close(SQ_DAY, STEADY)
    assert firm.report("closures")[1] == f"{SQ_DAY},A,FUT_225_260611,long,sq,1,60001,1000,275"


def test_a_forced_order_without_a_price_waits_and_is_not_sent_twice(firm):
    new = "FUT_225M_260709"
    short_of_margin(firm)
    firm.close(TUE, STEADY)
    firm.trade("A", f"{TUE} 20:00:00", new, "buy", "open", 1, 60000)
    for _ in range(2):
        with pytest.raises(Refusal, match=f"{new}, to be closed for A, has no opening price"):
            firm.close(WED, STEADY)
    firm.load("opening-prices", "date,instrument,price", f"{WED},{new},60010")
    firm.close(WED)
    assert (Order.objects.count(), len(firm.report("closures")), audit()) == (2, 2, [])


def test_a_transfer_made_in_time_but_reported_after_the_deadline_still_meets_the_call(firm):
    short_of_margin(firm)
    firm.run_due(f"{TUE} 15:25")
    assert statuses(firm) == ["missed"]
    firm.fund("A", f"{TUE} 15:19:00", 1000)
    for day in (TUE, WED):
        firm.close(day, STEADY)
    assert (statuses(firm), firm.report("closures")) == (["met"], [])
    assert Restriction.objects.get().lifted_at is not None


def test_a_close_of_what_the_liquidation_will_have_closed_is_refused_on_import(firm):
    short_of_margin(firm)
    firm.close(TUE, STEADY)
    with pytest.raises(BadInput, match="holds 0 long at that time, after its forced liquidation"):
        firm.trade("A", f"{WED} 10:00:00", LARGE, "sell", "close", 1, 60000)


def test_if_it_was_imported_earlier_it_waits_in_the_queue_and_the_day_closes(firm):
    short_of_margin(firm)
    firm.trade("A", f"{WED} 10:00:00", LARGE, "sell", "close", 1, 60000)
    firm.close(TUE, STEADY)
    assert firm.close(WED, STEADY).accounts == 3
    assert firm.waiting() == [("E4", "more_than_held")]
    with pytest.raises(Refusal, match="in the journal already"):
        discard("executions", "E3", "booked", STAFF)
    discard("executions", "E4", "sent in error", STAFF)
    assert (firm.waiting(), audit()) == ([], [])


@pytest.mark.parametrize(
    ("general", "transfer", "status", "figures"),
    [
        (100_000, 100_000, "met", (0, 0, 0)),
        (100_001, 0, "swept", (1, 0, 0)),
        (100_000, 30_000, "swept", (0, 0, 0)),
        (99_999, 0, "advanced", (0, 0, 1)),
        (0, 0, "advanced", (0, 0, 100_000)),
    ],
)
def test_an_unpaid_deficit_is_swept_and_then_advanced(firm, general, transfer, status, figures):
    in_deficit(firm, general)
    if transfer:
        firm.cash("A", f"{TUE} 15:20:00", "transfer_in", transfer)
    firm.close(TUE, STEADY)
    assert firm.report("calls") == [f"{MON},A,deficit,100000,{TUE} 15:20:00,{status}"]
    assert firm.figures(TUE, "general_cash", "cash", "advance") == figures


def test_a_house_may_choose_neither_to_sweep_nor_to_restrict(firm):
    firm.house("[calls]", "sweep_deficits = false", "restrict_when_missed = false")
    firm.trade("A", f"{MON} 08:50:00", MINI, "buy", "open", 1, 60000)
    in_deficit(firm, general=500_000)
    firm.close(TUE, STEADY)
    assert firm.figures(TUE, "general_cash", "advance") == (500_000, 100_038)
    assert (Liquidation.objects.count(), Restriction.objects.count()) == (1, 0)


def test_a_sweep_never_meets_a_call(firm):
    firm.cash("A", f"{MON} 08:00:00", "deposit", 10**7)
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 57000)
    firm.close(MON, STEADY)  # the gain equals the requirement, so both are the fee
    firm.close(TUE, STEADY)
    assert firm.report("calls") == [
        f"{MON},A,deficit,275,{TUE} 15:20:00,swept",
        f"{MON},A,margin,275,{TUE} 15:20:00,missed",
    ]


def test_money_that_the_sweep_will_take_cannot_be_withdrawn_after_the_deadline(firm):
    in_deficit(firm, general=150_000)
    with pytest.raises(BadInput, match="holds 50,000 yen"):
        firm.cash("A", f"{TUE} 15:20:01", "withdrawal", 50_001)
    firm.cash("A", f"{TUE} 15:20:00", "withdrawal", 50_001)
    firm.close(TUE, STEADY)
    assert firm.figures(TUE, "advance") == (1,)


def test_an_advance_is_repaid_from_cash_that_is_settled_and_not_needed(firm):
    in_deficit(firm)
    firm.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.trade("A", f"{TUE} 10:00:00", LARGE, "sell", "close", 1, 60040)  # 39,450 after fees
    firm.trade("A", f"{WED} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.trade("A", f"{WED} 10:00:00", LARGE, "sell", "close", 1, 59990)  # -10,550
    firm.fund("A", f"{THU} 16:00:00", 100_000)
    for day in (TUE, WED, THU):
        firm.close(day, STEADY)
    assert [firm.figures(day, "cash", "pending", "advance") for day in (TUE, WED, THU)] == [
        (0, 39_450, 100_000),
        (10_550, -10_550, 71_100),
        (28_900, 0, 0),
    ]
    assert audit() == []


def test_a_day_that_the_exchange_closes_at_short_notice_moves_the_deadline(firm):
    short_of_margin(firm)
    firm.fund("A", f"{WED} 09:00:00", 1000)
    firm.cash("B", f"{TUE} 09:00:00", "deposit", 5)
    set_day_kind(date(2026, 6, 2), DayKind.CLOSED, "A typhoon", STAFF)
    firm.close(WED, STEADY)
    assert firm.report("calls") == [f"{MON},A,margin,1000,{WED} 15:20:00,met"]
    assert firm.figures(WED, "general_cash", account="B") == (5,)
    with pytest.raises(Refusal, match="can no longer change"):
        set_day_kind(date(2026, 6, 2), DayKind.BUSINESS, "A mistake", STAFF)
