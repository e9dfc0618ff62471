from datetime import date
from decimal import Decimal

import pytest

from basics.refusals import Refusal
from margin.models import Call, SetAside, Valuation
from market.calendar import DayKind
from market.models import Contract, Halt, load_calendar
from market.products import NIKKEI
from orders.models import Order
from orders.venues import gateway as outbox
from orders.venues.breakers import declare_halt
from oversight import uptime
from settlement.corrections import market_values, overrides
from settlement.day import jumps
from settlement.day.calendar_change import put_off_sq, set_day_kind
from settlement.day.published import summary
from settlement.intake.imports import import_file
from settlement.models import Jump
from settlement.review import reports
from tests.support.bad_days import calls, fill, liquidations, told
from tests.support.files import linear, price_file, span_file, span_text, text_file
from tests.support.firm import (
    LARGE,
    LAST_TRADING_DAY,
    MINI,
    MON,
    PRICES,
    PUT,
    SQ_DAY,
    THU,
    TUE,
    WED,
    moment,
    staff,
    ticket,
)
from tests.support.records import assert_books_agree

NO_PUT = {name: price for name, price in PRICES.items() if name != PUT}
JUNE_MINI, NEXT_MONDAY = "FUT_225M_260611", "2026-06-15"


def valued(day):
    return "".join(Valuation.objects.filter(day=day).order_by("account").values_list("account__number", flat=True))


@pytest.fixture
def short_put(firm):
    """C has sold a put for 1,000,000 yen less 1,980, and needs 1,500,000 and its value. It has 1,980 to spare."""
    firm.fund("C", f"{MON} 08:00:00", 1_503_960)
    firm.trade("C", f"{MON} 09:00:00", PUT, "sell", "open", 1, 1000)
    firm.trade("B", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    return firm.ready_for_orders()


def supply(firm, day, now, price):
    for kind, file in (("prices", price_file(day, PRICES | {PUT: price})), ("risk", span_file(day, PRICES))):
        import_file(kind, file, staff(now))
    return firm.run_due(now)


def test_the_day_is_published_for_the_rest_and_the_account_is_valued_and_called_when_its_price_comes(short_put):
    with pytest.raises(Refusal, match=f"{PUT} has no settlement price for {TUE}"):
        short_put.close(TUE, NO_PUT)
    assert short_put.close(TUE, set_aside=True).set_aside == 1
    assert (valued(TUE), SetAside.objects.get().estimated_requirement > 0) == ("AB", True)
    assert short_put.outcome(f"{TUE} 17:00", ticket("buy open 1", 60000, MINI), account="C") == "restricted"
    reports.export(short_put.folder / "first")
    supply(short_put, TUE, f"{TUE} 20:00", 1100)
    assert (valued(TUE), calls()) == ("ABC", [(TUE, "C", "margin", 100_000 - 1980, "open")])
    assert (Call.objects.get().due_at, "margin" in told(short_put, "C")) == (moment(f"{WED} 15:20"), True)
    reports.export(short_put.folder / "kept", as_published=True)
    for path in (short_put.folder / "first").iterdir():
        assert (short_put.folder / "kept" / path.name).read_text() == path.read_text()
    assert_books_agree()


def test_the_firms_totals_count_it_on_the_estimate(short_put):
    """The put keeps Monday's price and risk, so C, who has taken out 101,980 yen since, is 100,000 short."""
    short_put.cash("C", f"{TUE} 10:00:00", "transfer_out", 101_980)
    published = short_put.close(TUE, NO_PUT, set_aside=True)
    assert (published.accounts, published.requirement, published.shortfall) == (2, 3_000_000 + 2_500_000, 100_000)
    assert "100,000 yen at risk, with the house's estimate for those set aside" in summary(published)


def test_it_is_valued_for_each_day_that_it_missed_and_called_only_for_the_latest(short_put):
    short_put.close(TUE, NO_PUT, set_aside=True)
    short_put.fund("C", f"{WED} 10:00:00", 10_000)
    short_put.close(WED, NO_PUT, set_aside=True)
    supply(short_put, TUE, f"{WED} 18:00", 1100)
    assert (valued(TUE), valued(WED), calls()) == ("ABC", "AB", [])
    short_put.close(THU, PRICES)
    assert short_put.figures(THU, "cash", account="C") == (1_503_960 + 998_020 + 10_000,)
    short_put.take("risk", span_file(WED, PRICES))
    overrides.override_price(date(2026, 6, 3), PUT, Decimal(1200), "From the exchange's page", staff(f"{THU} 18:00"))
    assert (short_put.figures(WED, "requirement", account="C"), calls()) == ((2_700_000,), [])


def test_the_job_sets_aside_by_itself_half_an_hour_after_the_files_are_in(short_put):
    for kind, file in (("prices", price_file(TUE, NO_PUT)), ("risk", span_file(TUE, NO_PUT))):
        import_file(kind, file, staff(f"{TUE} 16:40"))
    assert [step.name for step in short_put.run_due(f"{TUE} 17:09:59")] == ["close"]
    assert (short_put.run_due(f"{TUE} 17:10"), valued(TUE)) == ([], "AB")


@pytest.mark.parametrize(("live", "status"), [(True, "held"), (False, "pending")])
def test_a_call_made_too_late_to_pay_holds_its_liquidation_unless_old_days_are_being_caught_up(short_put, live, status):
    if live:
        uptime.note("jobs", moment(f"{TUE} 09:00"))
    short_put.close(TUE, NO_PUT, set_aside=True)
    short_put.run_due(f"{WED} 15:25")
    supply(short_put, TUE, f"{WED} 15:30", 1100)
    assert ([each[4] for each in calls()], liquidations()) == (["missed"], [status])


def test_earlier_deadlines_and_liquidations_stand_while_it_is_set_aside(firm):
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.trade("C", f"{MON} 09:00:00", PUT, "buy", "open", 1, 1000)
    firm.ready_for_orders().close(TUE, NO_PUT, set_aside=True)
    firm.close(WED, PRICES, set_aside=True)
    assert firm.lots("C") == [(PUT, "long", 1)]  # the paper venue has no price for it until the next day
    firm.close(THU, PRICES)
    assert (firm.lots("C"), liquidations()[0]) == ([], "complete")


def test_a_late_fill_in_a_contract_without_a_price_sets_its_account_aside_for_that_day(short_put):
    short_put.close(TUE, PRICES)
    short_put.deliver(f"{TUE} 18:00", "executions", f"L1,A,{TUE} 10:00:00,FUT_TONA_260617,buy,open,1,99.275")
    short_put.book(f"{TUE} 18:00")
    assert (valued(TUE), short_put.waiting()) == ("BC", [])


def test_a_price_held_for_its_jump_sets_aside_only_its_holders_unless_it_is_the_nikkeis(firm):
    gold = "FUT_GLDM_260825"
    firm.house('base = "2010"', 'margin.house_scan."金" = { price_scan_range = 900_000, spread_rate = 0 }')
    firm.fund("A", f"{MON} 08:00:00", 9_000_000)
    firm.trade("A", f"{MON} 09:00:00", gold, "buy", "open", 1, 20000)
    firm.close(MON, {LARGE: 60000, gold: 20000})
    firm.close(TUE, {LARGE: 60000, gold: 26000}, set_aside=True)
    assert valued(TUE) == "BC"
    jumps.approve(Jump.objects.all(), "It is right", staff(f"{TUE} 18:00"))
    firm.close(TUE)
    assert firm.figures(TUE, "futures_pnl") == (6000 * 100,)
    with pytest.raises(Refusal, match="held for approval"):
        firm.close(WED, {LARGE: 6000, gold: 26000}, set_aside=True)


def test_a_closed_days_risk_values_are_replaced_and_the_call_follows(short_put):
    wrong = span_text(TUE, {name: (linear(9_000_000 if name == LARGE else 0), 1) for name in (LARGE, PUT)})
    short_put.take("prices", price_file(TUE, PRICES))
    short_put.take("risk", text_file("wrong.spn", wrong))
    short_put.close(TUE)
    assert calls() == [(TUE, "B", "margin", 6_000_000, "open")]
    market_values.correct_risk_values(span_file(TUE, PRICES), "The house sent it again", staff(f"{TUE} 20:00"))
    assert (short_put.figures(TUE, "risk", account="B"), calls()[0][4]) == ((3_000_000,), "withdrawn")
    assert short_put.funds(f"{TUE} 20:01", "B").buying_power().requirement == 3_000_000
    with pytest.raises(Refusal, match="Nothing would change"):
        market_values.correct_risk_values(span_file(TUE, PRICES), "And again", staff(f"{TUE} 20:02"))


@pytest.fixture
def expiring(firm):
    """A is long a June mini at 60,000. B is short a September future, which has nothing to do with the SQ."""
    for account, yen, name, side in (("A", 1_000_000, JUNE_MINI, "buy"), ("B", 4_000_000, LARGE, "sell")):
        firm.fund(account, f"{LAST_TRADING_DAY} 08:00:00", yen)
        firm.trade(account, f"{LAST_TRADING_DAY} 10:00:00", name, side, "open", 1, 60000)
    firm.house('base = "current"', 'margin.method = "span"')
    firm.close(LAST_TRADING_DAY, {JUNE_MINI: 60100, LARGE: 60000})
    return firm


def test_a_correction_between_a_late_sq_value_and_the_next_job_does_not_leave_the_account_set_aside(expiring):
    expiring.close(SQ_DAY, {LARGE: 61640}, set_aside=True)
    expiring.sq(SQ_DAY, 61000)
    expiring.deliver(f"{SQ_DAY} 19:00", "cash", f"L1,A,{SQ_DAY} 10:00:00,deposit,70")
    expiring.book(f"{SQ_DAY} 19:00", "L1")
    expiring.run_due(f"{SQ_DAY} 19:01")
    assert valued(SQ_DAY) == "ABC"
    assert expiring.report("closures") == [f"{SQ_DAY},A,{JUNE_MINI},long,sq,1,61000,100000,38"]


def test_an_sq_value_that_comes_after_its_day_settles_on_that_day(expiring):
    expiring.close(SQ_DAY, {LARGE: 61640}, set_aside=True)
    assert (valued(SQ_DAY), calls()) == ("BC", [(SQ_DAY, "B", "margin", 640_275, "open")])
    expiring.close(NEXT_MONDAY, {LARGE: 61640}, set_aside=True)
    expiring.sq(SQ_DAY, 61000)
    expiring.close(SQ_DAY)
    assert expiring.report("closures") == [f"{SQ_DAY},A,{JUNE_MINI},long,sq,1,61000,100000,38"]
    assert expiring.figures(NEXT_MONDAY, "cash", "requirement") == (1_100_000 - 76, 0)


@pytest.mark.parametrize("entered", ["before the close", "after it"])
def test_an_sq_that_is_put_off_keeps_the_last_values_and_settles_on_its_new_day(expiring, entered):
    expiring.run_due(f"{SQ_DAY} 10:00")
    if entered == "after it":
        expiring.close(SQ_DAY, {LARGE: 61640}, set_aside=True)
    put_off_sq(date(2026, 6, 12), date(2026, 6, 15), "The stock market is shut", staff(f"{SQ_DAY} 16:00"))
    expiring.close(SQ_DAY, {LARGE: 61640})
    assert calls() == [(SQ_DAY, "B", "margin", 640_275, "open")]
    assert expiring.figures(SQ_DAY, "futures_pnl", "requirement") == (10_000, 300_000)
    assert expiring.outcome(f"{SQ_DAY} 20:00", ticket("buy close 1"), account="B") == "accepted"
    expiring.sq(NEXT_MONDAY, 62000)
    expiring.close(NEXT_MONDAY, {LARGE: 61640})
    assert expiring.report("closures") == [f"{NEXT_MONDAY},A,{JUNE_MINI},long,sq,1,62000,200000,38"]
    with pytest.raises(Refusal, match="has been settled"):
        put_off_sq(date(2026, 6, 15), date(2026, 6, 16), "Again", staff(f"{NEXT_MONDAY} 18:00"))


def test_an_sq_stays_put_off_and_can_be_put_off_again_when_its_days_do_not_open(expiring):
    def sq_day():
        return Contract.objects.get(name=JUNE_MINI).terms.sq_day(load_calendar()).day

    clerk = staff(f"{SQ_DAY} 07:00")
    put_off_sq(date(2026, 6, 12), date(2026, 6, 16), "The stock market is shut", clerk)
    for shut, moved_to in ((12, 16), (16, 17)):
        set_day_kind(date(2026, 6, shut), DayKind.CLOSED, "Osaka is shut too", clerk)
        assert sq_day() == moved_to
    put_off_sq(date(2026, 6, 17), date(2026, 6, 18), "It is still shut", clerk)
    assert sq_day() == 18


@pytest.fixture
def called_twice(firm):
    """C has nothing but a future: it missed Monday's call, is due to be closed out on Wednesday, and has Tuesday's."""
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.ready_for_orders()
    return firm


@pytest.mark.parametrize(("venue", "at"), [("paper", "07:00"), ("gateway", "08:40"), ("gateway", "15:30")])
def test_when_a_day_does_not_open_everything_moves_on_a_day(called_twice, venue, at):
    firm = called_twice
    firm.house(f"effective_from = {TUE}", f'orders.venue = "{venue}"')
    firm.close(TUE, PRICES)
    firm.trade("A", f"{TUE} 20:00:00", LARGE, "buy", "open", 1, 60000)
    firm.cash("A", f"{TUE} 20:00:00", "deposit", 7)
    firm.run_due(f"{WED} {at}")
    set_day_kind(date(2026, 6, 3), DayKind.CLOSED, "A failure at the exchange", staff(f"{WED} {at}"))
    for order in Order.objects.filter(status="cancelling"):
        outbox.report_end(order.pk, 0, "", moment(f"{WED} {at}"))
    assert firm.run_due(f"{WED} 16:30") == []
    assert (len(firm.lots("C")), liquidations()) == (1, ["pending"])
    assert Call.objects.values_list("status", "due_at").get(day=TUE, kind="margin") == ("open", moment(f"{THU} 15:20"))
    assert firm.outcome(f"{THU} 08:40", ticket("sell close 1", 61000)) == "accepted"
    for order in Order.objects.filter(forced=True, status="working"):
        fill(order, "1", f"{THU} 08:45")
    firm.close(THU, PRICES)
    assert firm.report("closures") == [f"{THU},C,{LARGE},long,forced,1,60000,0,275"]
    assert firm.figures(THU, "general_cash", "cash", "pending") == (7, 100_000_000, -275)


@pytest.mark.parametrize("reported", ["that night", "afterwards"])
def test_a_night_fill_counts_though_its_contracts_last_day_does_not_open(firm, reported):
    eve, morning = "2026-06-10", f"{LAST_TRADING_DAY} 10:00"
    firm.fund("A", f"{eve} 08:00:00", 100_000_000)
    firm.trade("A", f"{eve} 09:00:00", JUNE_MINI, "buy", "open", 10, 60000)
    firm.close(eve, {JUNE_MINI: 60000})
    sale = f"N,A,{eve} 20:00:00,{JUNE_MINI},sell,close,4,60000"
    firm.deliver(f"{eve} 20:01", "executions", *[sale] * (reported == "that night"))
    firm.run_due(morning)
    set_day_kind(date(2026, 6, 11), DayKind.CLOSED, "A failure", staff(morning))
    firm.deliver(morning, "executions", sale, f"X,A,{SQ_DAY} 09:00:00,{JUNE_MINI},sell,close,1,60000")
    firm.sq(SQ_DAY, 61000)
    firm.close(SQ_DAY, {LARGE: 60000})
    assert firm.waiting() == [("X", "unknown_contract")]
    assert firm.report("closures")[0].startswith(f"{SQ_DAY},A,{JUNE_MINI},long,sq,6,61000,600000,")


def test_a_day_cannot_be_closed_after_its_first_day_session_fill(broker):
    broker.trade("A", f"{TUE} 08:45:00", LARGE, "buy", "open", 1, 60000)
    with pytest.raises(Refusal, match="can no longer change"):
        set_day_kind(date(2026, 6, 2), DayKind.CLOSED, "Too late", staff(f"{TUE} 09:00"))


@pytest.mark.parametrize("venue", ["paper", "gateway"])
@pytest.mark.parametrize("entered", ["07:00", "08:40"])
def test_no_forced_order_is_filled_or_sent_during_a_halt(called_twice, venue, entered):
    firm = called_twice
    firm.house(f"effective_from = {TUE}", f'orders.venue = "{venue}"')
    firm.close(TUE, PRICES)
    firm.run_due(f"{WED} {entered}")
    starts, ends = moment(f"{WED} {entered}"), moment(f"{WED} 10:00")
    declare_halt(Halt(underlying=NIKKEI, starts_at=starts, ends_at=ends, reason="A failure"), staff(f"{WED} {entered}"))
    assert firm.run_due(f"{WED} 09:59") == []
    assert (len(firm.lots("C")), outbox.instructions(moment(f"{WED} 09:59")).count()) == (1, 0)
    firm.run_due(f"{WED} 10:00")
    assert (len(firm.lots("C")), outbox.instructions(ends).count()) == ((0, 0) if venue == "paper" else (1, 1))
