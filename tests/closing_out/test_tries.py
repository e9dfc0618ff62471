"""A large future's first price limit is 4,800 points, so its collar widens by 480 a try."""

from decimal import Decimal

import pytest

from accounts.rules import CloseOutRules
from ledger.models import Execution
from market.calendar import DayKind
from market.price_limits import Band
from market.ticks import Ticks
from orders.closing_out import rounds
from orders.closing_out.collars import collar, limit_price
from orders.models import CloseOut
from orders.venues import gateway
from settlement.corrections.changes import cancel_execution
from settlement.day.calendar_change import set_day_kind
from tests.closing_out import chain
from tests.closing_out.desk import alerts, answer, at, halt, holding, live, missed, ordered, sent, state
from tests.support.bad_days import fill, liquidations, told
from tests.support.firm import LARGE, MON, THU, TUE, WED, moment, staff, ticket

STUCK = ["Kakeme: 1 close-out stuck"]


def test_the_rest_of_a_partial_fill_is_offered_again_around_the_auctions_price_and_then_staff_are_alerted(firm):
    missed(firm, {LARGE: 5})
    assert sent(firm, "08:35") == [("sell", 5, LARGE, "market_on_open")]
    answer(live()[0], "08:45", filled=2, price=59000)
    offers = []
    for time in ("08:45:05", "08:46", "08:47", "08:48"):
        offers += sent(firm, time)
        assert alerts(time) == []
        answer(live()[0], time, filled=0)
    assert offers == [("sell", 3, LARGE, 59000 - width) for width in (960, 1440, 1920, 2400)]
    assert (sent(firm, "08:49"), state(), alerts("08:49")) == ([], ("stuck", "unfilled", 3), STUCK)
    assert (sent(firm, "15:30"), alerts("15:30"), liquidations()) == ([], [], ["working", "pending"])
    chain.publish(firm, WED)
    assert sent(firm, "16:50") == [("sell", 3, LARGE, 59520)]
    answer(live()[0], "17:00")
    firm.run_due(at("17:01"))
    assert (liquidations(), told(firm, "C").count("liquidated")) == (["complete", "pending"], 1)


def test_rejections_do_not_use_up_the_tries_before_the_open_or_in_a_moment(firm):
    missed(firm, {LARGE: 5})
    sent(firm, "08:35")
    answer(live()[0], "08:35:01", filled=0)
    assert [len(sent(firm, time)) for time in ("08:36", "08:45:29", "08:45:30")] == [0, 0, 1]
    answer(live()[0], "08:45:31", filled=0)
    assert [len(sent(firm, time)) for time in ("08:45:59", "08:46")] == [0, 1]


def test_a_resting_order_is_replaced_only_once_its_cancellation_is_confirmed_and_a_halt_stops_its_clock(firm):
    missed(firm, {chain.put(60000): -2})
    sent(firm, "08:35")
    halt(firm, "08:45:10", "08:55")
    assert [sent(firm, time) for time in ("08:50", "08:55:29")] == [[], []]
    assert [sent(firm, time) for time in ("08:55:30", "08:57")] == [[("cancel", 2, chain.put(60000))], []]
    answer(live()[0], "08:58", filled=1)
    assert sent(firm, "08:58") == [("buy", 1, chain.put(60000), 3725)]


def test_an_order_at_the_days_limit_keeps_its_place_and_staff_are_alerted(firm):
    missed(firm, {LARGE: 5})
    sent(firm, "08:35")
    answer(live()[0], "08:45", filled=1, price=55200)
    assert sent(firm, "08:45:05") == [("sell", 4, LARGE, 55200)]
    assert (sent(firm, "08:46"), alerts("08:46"), state()) == ([], STUCK, ("stuck", "unfilled", 4))


def test_fills_that_are_reported_after_the_end_are_not_ordered_again_even_in_a_later_session(firm):
    missed(firm, {LARGE: 5})
    sent(firm, "08:35")
    (first,) = live()
    gateway.report_end(first.pk, 2, "", moment(at("08:45:01")))
    assert sent(firm, "08:46") == [("sell", 3, LARGE, 59040)]
    answer(live()[-1], "08:46")
    chain.publish(firm, WED)
    assert (sent(firm, "17:00"), state()) == ([], ("stuck", "no_word", 2))
    fill(first, "1", at("08:45"), 2, now=at("17:01"))
    assert (firm.lots("C"), state()) == ([], ("complete", "", 0))


def test_a_market_order_of_which_nothing_is_heard_is_not_sent_again_until_the_gateway_says_how_it_ended(firm):
    missed(firm, {LARGE: 5})
    sent(firm, "08:35")
    (silent,) = live()
    assert (sent(firm, "08:59"), alerts("08:59"), sent(firm, "09:00"), alerts("09:00")) == ([], [], [], STUCK)
    chain.publish(firm, WED)
    assert (sent(firm, f"{THU} 08:35"), state()) == ([], ("stuck", "no_word", 5))
    gateway.report_end(silent.pk, 0, "", moment(f"{THU} 08:36"))
    assert sent(firm, f"{THU} 08:36") == [("sell", 5, LARGE, "market_on_open")]


@pytest.mark.parametrize(("lots", "instruction"), [(2, ("amend", 3, LARGE)), (5, ("cancel", 5, LARGE))])
def test_the_customers_own_late_fill_reduces_or_calls_back_the_forced_order_at_once(firm, lots, instruction):
    missed(firm, {LARGE: 5})
    own = firm.place(f"{TUE} 22:00", ticket("sell close 5", 60000), account="C")
    sent(firm, f"{TUE} 22:00")
    assert sent(firm, "08:35") == [("sell", 5, LARGE, "market_on_open")]
    fill(own, "1", at("05:59"), lots, now=at("08:40"))
    (change,) = gateway.instructions(moment(at("08:40")))
    assert (change.action, change.quantity, LARGE) == instruction


def test_the_customer_can_still_close_but_cannot_open_or_keep_the_lots_from_the_firm(firm):
    missed(firm, {LARGE: 5}, "calls.restrict_when_missed = false")
    firm.fund("C", at("07:00:00"), 100_000_000)
    sent(firm, "08:35")
    answer(live()[0], "08:36", filled=0)
    outcomes = [firm.outcome(at("08:40"), ticket(each, 64000), account="C") for each in ("buy open 1", "sell close 5")]
    assert outcomes == ["restricted", "accepted"]
    sent(firm, "08:40")
    assert sent(firm, "08:41") == [("cancel", 5, LARGE)]


def test_an_error_in_one_accounts_close_out_alerts_staff_and_stops_no_other(firm, monkeypatch):
    firm.trade("B", f"{MON} 09:00:00", LARGE, "buy", "open", 2, 60000)
    missed(firm, {LARGE: 5})
    offer = rounds.Round.offer
    monkeypatch.setattr(rounds.Round, "offer", lambda self: offer(self) if self.lots_left == 5 else 1 / 0)
    assert (sent(firm, "08:35"), alerts("08:35")) == ([("sell", 5, LARGE, "market_on_open")], STUCK)
    assert CloseOut.objects.get(account__number="B").hindrance == "failed"


@pytest.mark.parametrize(
    ("side", "trusted", "attempt", "band", "limit"),
    [
        ("buy", 1000, 1, (5, 7600), 1100),
        ("sell", 1000, 9, (5, 7600), 500),  # half its price, and no wider
        ("buy", 1003, 1, (5, 7600), 1100),  # 1,103.3, in to a tick
        ("buy", 3, 2, (1, 2400), 7),  # two ticks a try
        ("sell", 1, 1, (-2399, 2401), 1),
        ("buy", 7000, 2, (5, 7600), 7600),
        ("buy", 8000, 1, (5, 7600), 8800),  # the exchange must have widened its limits
    ],
)
def test_an_options_limit(side, trusted, attempt, band, limit):
    ticks, trusted = Ticks([(Decimal(300), Decimal(1)), (Decimal("inf"), Decimal(5))]), Decimal(trusted)
    width = collar(trusted, attempt, None, ticks.at(trusted), CloseOutRules())
    assert limit_price(side, trusted, width, ticks, Band(*map(Decimal, band))) == limit


def test_a_close_out_is_left_alone_until_something_changes_or_its_time_is_up(firm):
    missed(firm, {chain.put(60000): -2})
    looks = []
    for time in ("08:44", "08:44:30", "08:45", "08:45:29", "08:45:30"):
        sent(firm, time)
        looks.append(CloseOut.objects.get().looked_at == moment(at(time)))
    assert looks == [True, False, True, False, True]


def test_it_is_not_complete_while_an_opening_order_may_still_fill(firm):
    holding(firm, {LARGE: 1}, cash=10**8)
    own = firm.place(f"{TUE} 10:00", ticket("buy open 20", 59900), account="C")
    ordered(f"{TUE} 10:01")
    answer(live()[0], f"{TUE} 10:01:01")
    assert state() == ("working", "other_order", 0)
    fill(own, "1", f"{TUE} 10:00:59", 20, 59900, now=f"{TUE} 10:01:02")
    assert [order.quantity for order in live()] == [20]


def test_the_customers_market_order_of_which_nothing_is_heard_holds_its_lots(firm):
    holding(firm, {LARGE: 5}).place(f"{TUE} 15:00", ticket("sell close 3"), account="C")
    sent(firm, f"{TUE} 15:00")
    chain.publish(firm, TUE)
    assert sent(firm, "08:35") == [("sell", 2, LARGE, "market_on_open")]


def test_so_does_a_cancellation_that_was_never_confirmed(firm):
    missed(firm, {chain.put(60000): -5})
    assert [len(sent(firm, time)) for time in ("08:35", "08:46")] == [1, 1]
    chain.publish(firm, WED)
    assert (sent(firm, "16:55"), state()) == ([], ("stuck", "no_word", 5))


@pytest.mark.parametrize("known_at", ["08:40", "16:00"])
def test_no_word_is_awaited_of_an_order_whose_day_did_not_open(firm, known_at):
    missed(firm, {LARGE: 5})
    assert sent(firm, "08:35") == [("sell", 5, LARGE, "market_on_open")]
    set_day_kind(moment(at(known_at)).date(), DayKind.CLOSED, "A failure", staff(at(known_at)))
    sent(firm, known_at)
    assert sent(firm, f"{THU} 08:35") == [("sell", 5, LARGE, "market_on_open")]


def test_word_is_still_awaited_of_the_night_before_a_day_that_did_not_open(firm):
    missed(firm, {LARGE: 5})
    own = firm.place(f"{TUE} 22:00", ticket("sell close 2 market"), account="C")
    sent(firm, f"{TUE} 22:00")
    set_day_kind(own.trading_day, DayKind.CLOSED, "A failure", staff(at("07:00")))
    assert sent(firm, f"{THU} 08:35") == [("sell", 3, LARGE, "market_on_open")]


def test_it_resumes_when_one_of_its_fills_is_cancelled_that_day(firm):
    missed(firm, {LARGE: 5})
    sent(firm, "08:35")
    answer(live()[0], "08:45")
    firm.run_due(at("08:46"))
    cancel_execution(Execution.objects.get(reason="forced"), "The exchange broke it", staff(at("09:00")))
    assert (sent(firm, "09:00"), liquidations()) == ([("sell", 5, LARGE, 59520)], ["working"])
