"""A feed that has gone quiet causes no cut, gives nobody buying power, and alerts staff."""

import pytest
from django.test import Client

from market.models import Halt
from market.products import NIKKEI, Terms
from settlement.day.lateness import raise_alerts
from settlement.risk.intraday import revalue
from settlement.risk.staleness import feed_states
from tests.support.feed import cut, revalued_twice, sends, stands_at, when
from tests.support.firm import DECEMBER, LARGE, MINI, PRICES, TUE, WED
from tests.support.web import text_of

GOLD, TOPIX = "FUT_GLD_270426", "FUT_TPX_260910"


def pnl(firm, time, account):
    return firm.funds(when(time).isoformat(), account).futures_pnl


def test_its_last_losses_count_and_its_gains_do_not(firm):
    stands_at(firm, "09:10", 59500)
    revalue(when("09:10"))
    assert [pnl(firm, "09:15", each) for each in "LS"] == [-500_000, 500_000]
    assert [pnl(firm, "09:15:01", each) for each in "LS"] == [-500_000, 0]
    funds = [firm.funds(f"{TUE} 09:16", each) for each in "LS"]
    assert [each.buying_power().amount for each in funds] == [3_500_000 - 1_500_000, 4_000_000 - 1_500_000]
    assert [each.withdrawable() for each in funds] == [500_000, 1_000_000]
    stands_at(firm, "09:20", 59500)
    revalue(when("09:20"))
    assert pnl(firm, "09:20", "S") == 500_000


@pytest.mark.long
def test_a_hedge_is_judged_whole_and_todays_lots_from_their_own_price(firm):
    firm.trade("L", f"{TUE} 09:00:00", MINI, "sell", "open", 10, 60000)
    firm.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 57000)
    firm.trade("B", f"{TUE} 09:00:00", LARGE, "sell", "open", 1, 58500)
    stands_at(firm, "09:10", 58000)
    revalue(when("09:10"))
    assert [pnl(firm, "09:11", each) for each in "LAB"] == [0, 1_000_000, 500_000]
    assert [pnl(firm, "09:30", each) for each in "LAB"] == [0, 0, 0]


@pytest.mark.long
def test_a_price_from_before_an_accounts_own_trade_neither_cuts_it_nor_enriches_it(firm):
    stands_at(firm, "09:10", 60000)
    firm.trade("S", f"{TUE} 09:11:00", LARGE, "sell", "open", 1, 57000)
    firm.trade("A", f"{TUE} 09:11:00", LARGE, "buy", "open", 1, 57000)
    firm.run_due(f"{TUE} 09:11")
    revalued_twice("09:12")
    assert (cut(), pnl(firm, "09:13", "A")) == ([], 0)


@pytest.mark.long
def test_a_feed_is_not_stale_for_the_break_between_sessions(firm):
    stands_at(firm, "05:54", 59500)
    revalue(when("05:54"))
    assert [pnl(firm, time, "S") for time in ("08:00", "08:49", "08:49:01")] == [500_000, 500_000, 0]


@pytest.mark.long
def test_each_underlying_is_believed_and_goes_stale_on_its_own(firm):
    scan = 'margin.house_scan."金" = { price_scan_range = 3_000_000, spread_rate = 0 }'
    firm.house(f"effective_from = {TUE}", scan)
    firm.load("accounts", "account,name,course", "G,Sample G,active")
    firm.fund("G", f"{TUE} 08:00:00", 4_000_275)
    firm.trade("G", f"{TUE} 09:00:00", GOLD, "buy", "open", 1, 60000)
    firm.trade("L", f"{TUE} 09:00:00", GOLD, "sell", "open", 1, 60000)
    firm.fund("L", f"{TUE} 09:00:00", 2_000_000)
    firm.close(TUE, PRICES | {GOLD: 60000})
    stands_at(firm, f"{WED} 09:10", 53000)
    sends(firm, f"{WED} 09:10", "trade 57500", instrument=GOLD)
    revalue(when(f"{WED} 09:10"))
    assert pnl(firm, f"{WED} 09:10", "G") == 0
    stands_at(firm, f"{WED} 09:16", 57100, GOLD)
    assert (revalued_twice(f"{WED} 09:16").index_move, cut()) == (-7000, ["G"])


def holds_beside_the_nikkei(firm, instrument, underlying, side):
    """L does, with 100,000 yen more against as much more of requirement. It is worth 60,000,000 yen too."""
    price = 60_000_000 // Terms.parse(instrument).multiplier
    scan = f'margin.house_scan."{underlying}" = {{ price_scan_range = 100_000, spread_rate = 0 }}'
    firm.house(f"effective_from = {TUE}", scan)
    firm.fund("L", f"{TUE} 08:00:00", 100_000)
    firm.trade("L", f"{TUE} 09:00:00", instrument, side, "open", 1, price)
    firm.close(TUE, PRICES | {instrument: price})


@pytest.mark.long
def test_a_stale_holdings_loss_causes_no_cut_and_it_shields_nobody_from_a_live_crash(firm):
    holds_beside_the_nikkei(firm, GOLD, "金", "buy")
    stands_at(firm, f"{WED} 09:10", 57100, GOLD)
    revalue(when(f"{WED} 09:10"))
    stands_at(firm, f"{WED} 10:00", 59900)
    revalued_twice(f"{WED} 10:00")
    assert (cut(), pnl(firm, f"{WED} 10:00:05", "L")) == ([], -3_000_000)
    stands_at(firm, f"{WED} 10:00:10", 56000)
    revalue(when(f"{WED} 10:00:10"))
    assert cut() == []  # this is the first look, whatever the stale loss showed
    revalue(when(f"{WED} 10:00:15"))
    assert cut() == ["L"]


@pytest.mark.long
@pytest.mark.parametrize(("stale", "live"), [((6000, TOPIX), (56000, LARGE)), ((60000, LARGE), (6400, TOPIX))])
def test_a_hedge_between_stock_indexes_is_not_cut_when_one_feed_is_stale(firm, stale, live):
    holds_beside_the_nikkei(firm, TOPIX, "TOPIX", "sell")
    stands_at(firm, f"{WED} 09:10", *stale)
    revalue(when(f"{WED} 09:10"))
    stands_at(firm, f"{WED} 10:00", *live)
    revalued_twice(f"{WED} 10:00")
    assert "L" not in cut()


@pytest.mark.long
def test_a_book_as_wide_as_the_limits_keeps_no_gain_fresh(firm):
    stands_at(firm, "09:10", 61000)
    revalue(when("09:10"))
    sends(firm, "09:16", "bid 55210", "ask 64790")
    revalue(when("09:16"))
    assert (pnl(firm, "09:16", "L"), feed_states(when("09:16"))[0].is_stale) == (0, True)


@pytest.fixture
def alerts(settings, mailoutbox):
    """Looks at those times, and gives how many alerts of a stale feed have been sent so far after each."""
    settings.KAKEME_ALERT_TO = ["desk@example.com"]

    def look(time):
        raise_alerts(when(time))
        return sum(mail.subject == f"Kakeme: the feed of {NIKKEI} is stale" for mail in mailoutbox)

    return lambda *times: list(map(look, times))


def test_staff_are_alerted_once_each_time_and_only_if_the_firm_has_a_feed(firm, alerts, market_time):
    assert alerts("09:00") == [0]
    stands_at(firm, "09:10", 60000)
    assert alerts("09:15", "09:15:01", "09:30") == [0, 1, 1]
    market_time(f"{TUE} 09:30")
    assert f'kakeme_feed_stale_seconds{{underlying="{NIKKEI}"}} 1200.0' in text_of(Client().get("/metrics"))
    stands_at(firm, "09:31", 60000)
    assert alerts("09:37", "2026-06-10 09:00") == [2, 2]


@pytest.mark.long
def test_silence_in_a_halt_or_between_sessions_raises_no_alert(firm, alerts):
    stands_at(firm, "05:52", 60000)
    Halt.objects.create(underlying=NIKKEI, trading_day=TUE, starts_at=when("08:45"), ends_at=when("09:00"))
    assert alerts("06:30", "08:59", "09:02", "09:02:01") == [0, 0, 0, 1]


@pytest.mark.parametrize("event", ["trade 6000", f"{DECEMBER} trade 60000"])
@pytest.mark.long
def test_a_feed_that_says_nothing_believable_is_stale_too(firm, alerts, event):
    stands_at(firm, "09:10", 60000)
    revalue(when("09:10"))
    sends(firm, "09:16", event)
    revalue(when("09:16"))
    assert alerts("09:16") == [1]
