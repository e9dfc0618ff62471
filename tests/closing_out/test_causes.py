"""Today's brokers' rules, delivery, and the paper venue. A large future needs 3,000,000 yen."""

import pytest

from margin.models import Liquidation
from market.calendar import DayKind
from orders.models import CloseOut
from orders.venues import gateway
from settlement.day.calendar_change import set_day_kind
from settlement.day.liquidation import release, waive
from settlement.review.audit import audit
from tests.closing_out import chain
from tests.closing_out.chain import margin, put
from tests.closing_out.desk import answer, at, holding, live, missed, ordered, sent, state
from tests.support.bad_days import liquidations, told
from tests.support.firm import DECEMBER, LARGE, MON, THU, TUE, WED, moment, staff, ticket

AT_ONCE, TO_RESTORE = 'calls.liquidate_at = "deadline"', 'calls.liquidate = "to_restore"'


def test_a_liquidation_can_follow_the_deadline_at_once(firm):
    holding(firm, {LARGE: 2}, AT_ONCE, "calls.deadline = 12:00:00")
    assert sent(firm, f"{TUE} 11:59:59") == []
    assert sent(firm, f"{TUE} 12:00:01") == [("sell", 2, LARGE, "market")]
    assert told(firm, "C")[-1] == "missed_at_once"


def test_the_rule_is_that_of_the_day_of_the_call(firm):
    holding(firm, {LARGE: 2}).house(f"effective_from = {TUE}", AT_ONCE)
    assert (sent(firm, f"{TUE} 15:21"), liquidations()) == ([], ["pending"])


def test_a_liquidation_straight_after_the_deadline_is_undone_if_the_day_turns_out_not_to_have_opened(firm):
    holding(firm, {LARGE: 2}, AT_ONCE, "calls.deadline = 09:00:00")
    sent(firm, f"{TUE} 09:01")
    set_day_kind(moment(TUE).date(), DayKind.CLOSED, "A test", staff(f"{TUE} 09:05"))
    assert (sent(firm, f"{TUE} 09:06"), liquidations(), state()[0]) == ([("cancel", 2, LARGE)], [], "called_off")


def test_restoring_the_margin_closes_no_more_and_goes_on_if_the_fills_leave_it_short(firm):
    missed(firm, {LARGE: 5}, TO_RESTORE, cash=9_500_000)
    assert sent(firm, "08:35") == [("sell", 2, LARGE, "market_on_open")]
    answer(live()[0], "08:45", price=59700)  # a loss of 600,000 leaves less than three need
    assert [terms[:3] for terms in sent(firm, "08:45:05")] == [("sell", 1, LARGE)]
    answer(live()[0], "08:45:10")
    firm.run_due(at("08:46"))
    assert (firm.lots("C"), liquidations()) == ([(LARGE, "long", 2)], ["complete"])
    assert "missed_to_restore" in told(firm, "C")


@pytest.mark.parametrize(
    ("held", "cash", "left"),
    [
        ({LARGE: 5}, 9_500_000, [(LARGE, "long", 3)]),
        ({LARGE: -10, DECEMBER: 10}, 330_000, [(LARGE, "short", 6), (DECEMBER, "long", 6)]),  # 50,000 a spread
        ({LARGE: 3, DECEMBER: -1}, 3_100_000, [(LARGE, "long", 2), (DECEMBER, "short", 1)]),
        ({LARGE: 1}, 2_000_000, []),
    ],
)
@pytest.mark.parametrize("venue", ["paper", "gateway"])
def test_restoring_the_margin_keeps_hedges(firm, venue, held, cash, left):
    missed(firm, held, TO_RESTORE, cash=cash, venue=venue).run_due(at("08:45"))
    while orders := live():
        answer(orders[0], "08:45:05", price=60000)
    firm.run_due(at("08:46"))
    assert (firm.lots("C"), liquidations()) == (left, ["complete"])


@pytest.fixture
def for_one_session(firm):
    firm.load("accounts", "account,name,course", "D,Sample D,active")
    firm.fund("A", f"{MON} 08:00:00", 100_000_000)
    holding(firm, {}, "courses.active_ends_with_session = true", account="D", cash=100_000_000)
    for account in "AD":
        firm.trade(account, f"{TUE} 09:00:00", LARGE, "buy", "open", 2, 60000)
    return firm


def test_the_active_courses_positions_can_end_with_the_session(for_one_session):
    firm = for_one_session
    firm.place(f"{TUE} 15:30", ticket("buy open 1", 59000, DECEMBER), account="D")
    assert len(sent(firm, f"{TUE} 15:34:59")) == 1
    assert sent(firm, f"{TUE} 15:35") == [("cancel", 1, DECEMBER), ("sell", 2, LARGE, "market")]
    answer(live()[0], f"{TUE} 15:35:01")
    assert [firm.outcome(f"{TUE} 15:36", ticket("buy open 1", 59000), account=each) for each in "AD"] == [
        "accepted",
        "course_forbids",
    ]
    chain.publish(firm, TUE)
    assert (firm.lots("A"), firm.lots("D"), told(firm, "D")) == ([(LARGE, "long", 2)], [], ["session_end"])
    assert firm.outcome(f"{TUE} 17:00", ticket("buy open 1", 59000), account="D") == "accepted"


def test_what_an_outage_carried_past_the_sessions_end_goes_in_the_next(for_one_session):
    chain.publish(firm := for_one_session, TUE)
    assert sent(firm, f"{TUE} 17:30") == [("sell", 2, LARGE, 59520)]


def test_a_contract_near_delivery_takes_its_hedge_with_it_and_no_more(firm):
    near, far = "FUT_GLD_260625", "FUT_GLD_260826"
    scan = 'margin.house_scan."金" = { price_scan_range = 900_000, spread_rate = 50_000 }'
    firm.house('base = "current"', 'margin.method = "span"', 'orders.venue = "gateway"', scan)
    firm.fund("C", "2026-06-23 08:00:00", 100_000_000)
    for name, side, lots in ((near, "buy", 2), (far, "sell", 5), (LARGE, "buy", 1)):
        firm.trade("C", "2026-06-23 09:00:00", name, side, "open", lots, 21000 if "GLD" in name else 60000)
    firm.close("2026-06-23", {LARGE: 60000, near: 21000, far: 21000})
    assert [terms[:3] for terms in sent(firm, "2026-06-24 08:35")] == [("buy", 1, far), ("sell", 1, near)]
    while orders := live():
        answer(orders[0], "2026-06-24 08:45", price=21000)
    assert (firm.lots("C"), state()) == ([(far, "short", 3), (LARGE, "long", 1)], ("complete", "", 0))


def test_waiving_a_liquidation_calls_off_its_close_out(firm):
    missed(firm, {LARGE: 5})
    sent(firm, "08:35")
    waive(Liquidation.objects.get(), "A test", staff(at("08:40")))
    answer(live()[0], "08:41", filled=0)
    assert (sent(firm, "09:00"), state()[0]) == ([], "called_off")


def test_a_second_missed_call_sends_nothing_twice_and_ends_with_the_first(firm):
    missed(firm, {LARGE: 5})
    sent(firm, "08:35")
    answer(live()[0], "08:45", filled=0)
    chain.publish(firm, WED)
    assert sent(firm, f"{THU} 08:35") == [("sell", 5, LARGE, "market_on_open")]
    answer(live()[0], f"{THU} 08:45")
    firm.run_due(f"{THU} 08:46")
    assert liquidations() == ["complete", "complete"]


def test_the_paper_venue_without_a_feed_fills_every_leg_at_the_open(firm):
    missed(firm, {put(60000): -10, put(58000): 10, LARGE: -3, DECEMBER: 3}, venue="paper").run_due(at("08:45"))
    assert (firm.lots("C"), liquidations(), CloseOut.objects.get().orders.count()) == ([], ["complete"], 4)


def test_the_paper_venue_with_a_feed_follows_it_event_by_event_however_late_the_job_is(firm):
    short, long = put(60000), put(58000)
    missed(firm, {short: -10, long: 10}, venue="paper")
    events = [
        ("08:45:00", long, "open", 2150, 100),
        ("08:45:00", short, "open", 3200, 8),
        ("08:45:10", long, "trade", 2150, 100),
    ]
    rows = (f"Q{n},{at(time)},{name},{kind},{price},{lots}" for n, (time, name, kind, price, lots) in enumerate(events))
    firm.load("quotes", "id,at,instrument,kind,price,quantity", *rows)
    chain.publish(firm, WED)
    (_, _, shorts), (_, _, longs) = firm.lots("C")
    assert (shorts, 2 <= longs < 10, audit()) == (2, True, [])
    assert firm.figures(WED, "risk", "requirement", account="C") == margin({short: -2, long: longs})


def test_restoring_the_margin_waits_for_fills_that_the_gateway_has_counted(firm):
    missed(firm, {LARGE: 5}, TO_RESTORE, cash=9_500_000)
    sent(firm, "08:35")
    gateway.report_end(live()[0].pk, 2, "", moment(at("08:45")))
    chain.publish(firm, WED)
    assert (sent(firm, "17:00"), state()[1]) == ([], "no_word")


def test_a_liquidation_that_is_released_just_before_the_open_goes_at_that_open(firm):
    missed(firm, {LARGE: 5}).deliver(at("08:00"), "executions", f"L1,C,{TUE} 10:00:00,{LARGE},sell,close,1,60000")
    assert (sent(firm, "08:36"), liquidations()) == ([], ["held"])
    release(Liquidation.objects.get(), "A test", staff(at("08:40")))
    assert sent(firm, "08:41") == [("sell", 4, LARGE, "market_on_open")]


def test_the_paper_venue_without_a_feed_waits_quietly_for_the_open(firm):
    holding(firm, {put(60000): -10, LARGE: 2}, AT_ONCE, "calls.deadline = 12:00:00", venue="paper")
    for time in ("12:00:01", "12:20", "15:50"):
        firm.run_due(f"{TUE} {time}")
    assert (live(), state()) == ([], ("working", "opening", 12))
    chain.publish(firm, TUE)
    firm.run_due(at("08:45"))
    assert (firm.lots("C"), state()) == ([], ("complete", "", 0))


def test_nor_does_it_sell_the_hedge_of_lots_that_are_in_dispute(firm):
    chain.publish(holding(firm, {put(60000): -10, put(58000): 10}, cash=10**8, venue="paper"), TUE)
    firm.deliver(at("07:00"), "executions", f"L1,C,{TUE} 10:00:00,{put(60000)},buy,close,10,3000")
    ordered("07:30")
    firm.run_due(at("08:45"))
    assert (len(firm.lots("C")), state()[1]) == (2, "disputed")
