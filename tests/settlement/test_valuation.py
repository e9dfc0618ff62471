from datetime import date

import pytest

from basics.refusals import Refusal
from ledger.models import Entry
from margin.models import PublishedDay, Valuation
from settlement.day.schedule import close_day
from tests.support.files import price_file, span_file
from tests.support.firm import CALL, LARGE, MICRO, MON, PUT, TUE, WED, moment


def test_every_column_of_a_valuation(firm):
    firm.cash("A", f"{MON} 08:00:00", "deposit", 9_000_000)
    firm.cash("A", f"{MON} 08:00:00", "transfer_in", 8_000_000)
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.trade("A", f"{MON} 09:00:00", PUT, "sell", "open", 2, 1000)
    published = firm.close(MON, {LARGE: 59500, PUT: 1200})
    assert firm.valuation(MON) == {
        "general_cash": 1_000_000,
        "cash": 8_000_000,
        "pending": 2_000_000 - 3960 - 275,
        "futures_pnl": -500_000,
        "advance": 0,
        "margin_received": 9_495_765,
        "risk": 6_000_000,
        "net_option_value": -2_400_000,
        "requirement": 8_400_000,
    }
    assert set(firm.valuation(MON, "C").values()) == {0}
    assert (published.accounts, published.margin_calls, published.shortfall) == (3, 0, 0)


def test_the_multiplier_of_the_day_is_applied_exactly_and_rounded_up(firm):
    firm.house("margin.maintenance_multiplier = 1.1")  # as floats, 30,000 × 1.1 is just above 33,000
    firm.house(f"effective_from = {TUE}", "margin.maintenance_multiplier = 1.00001")
    firm.fund("A", f"{MON} 08:00:00", 100_000)
    firm.trade("A", f"{MON} 09:00:00", MICRO, "buy", "open", 1, 60000)
    for day in (MON, TUE):
        firm.close(day, {MICRO: 60000})
    assert [firm.figures(day, "requirement") for day in (MON, TUE)] == [(33_000,), (30_001,)]


def test_surplus_option_value_does_not_cover_a_loss_on_futures(firm):
    firm.fund("A", f"{MON} 08:00:00", 5_009_911)  # the premium and both fees
    firm.trade("A", f"{MON} 09:00:00", CALL, "buy", "open", 1, 5000)
    firm.trade("A", f"{MON} 09:00:00", MICRO, "buy", "open", 1, 60000)
    firm.close(MON, {CALL: 5000, MICRO: 59000})
    assert firm.figures(MON, "margin_received", "requirement") == (-10_000, 0)
    assert firm.report("calls") == [f"{MON},A,margin,10000,{TUE} 15:20:00,open"]


def test_a_close_names_everything_that_is_missing_and_publishes_nothing(firm):
    for name in (LARGE, PUT, CALL):
        firm.trade("A", f"{MON} 09:00:00", name, "buy", "open", 1, 100)
    firm.close(MON, {LARGE: 100, PUT: 100, CALL: 100})
    firm.take("prices", price_file(TUE, {LARGE: 100, CALL: 100}))
    firm.take("risk", span_file(TUE, [LARGE, PUT]))
    with pytest.raises(Refusal) as refusal:
        firm.close(TUE)
    assert str(refusal.value).splitlines() == [
        f"{TUE} was not closed:",
        f"{PUT} has no settlement price for {TUE}",
        f"{CALL} has no risk array in the SPAN file for {TUE}",
    ]
    assert not Valuation.objects.filter(day=TUE).exists()
    assert firm.close(TUE, {LARGE: 100, PUT: 100, CALL: 100}).accounts == 3


def test_days_close_in_order_and_only_once(firm):
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    with pytest.raises(Refusal, match=f"close {MON} before {TUE}"):
        firm.close(TUE, {LARGE: 60000})
    firm.close(MON, {LARGE: 60000})
    before = Entry.objects.count(), firm.report("valuations"), firm.report("calls")
    firm.close(MON)
    assert (Entry.objects.count(), firm.report("valuations"), firm.report("calls")) == before
    for day, cause in (
        (WED, f"close {TUE} before"),
        ("2026-05-29", "before the first day"),
        ("2026-06-06", "not a business"),
    ):
        with pytest.raises(Refusal, match=cause):
            firm.close(day)


def test_a_day_cannot_be_closed_before_its_cut_off(firm):
    firm.market(MON, {LARGE: 60000})
    with pytest.raises(Refusal, match="before its cut-off"):
        close_day(date(2026, 6, 1), moment(f"{MON} 15:59:59"), print)
    assert not PublishedDay.objects.exists()
