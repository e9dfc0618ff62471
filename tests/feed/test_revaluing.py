"""Moves that count and moves that do not, and how soon the loss-cut follows."""

from decimal import Decimal

import pytest

from market.models import Contract, Halt
from orders.funds import transfers
from orders.market_view import MarketView
from settlement.risk import loss_cut
from settlement.risk.intraday import revalue
from tests.support.feed import cut, revalued_twice, sends, stands_at, ticks, when
from tests.support.firm import CALL, DECEMBER, JUNE, LARGE, MICRO, MINI, PUT, TUE


def price_of(name, revaluation):
    contract = Contract.objects.get(name=name)
    return MarketView.current().revalued(revaluation.pk).of([contract])[contract.pk]


def test_one_print_within_the_limits_moves_neither_the_index_nor_its_own_contract(firm):
    stands_at(firm, "09:10", 59900)
    sends(firm, "09:10:10", "trade 56000 5000")
    revaluation = revalued_twice("09:10:20")
    assert (revaluation.index_move, price_of(LARGE, revaluation), cut()) == (-100, 59900, [])


@pytest.mark.parametrize(("thin", "others"), [(DECEMBER, []), (JUNE, ["trade 60000 500"] * 3)])
def test_a_thin_month_moves_nothing_though_its_quotes_and_trades_agree(firm, thin, others):
    sends(firm, "09:00", "bid 59990", *others)
    sends(firm, "09:10", "bid 63990", "ask 64010", *["trade 64000"] * 3, instrument=thin)
    revaluation = revalued_twice("09:10:20")
    assert (revaluation.index_move, price_of(thin, revaluation), cut()) == (0, 60000, [])


@pytest.mark.long
@pytest.mark.parametrize(
    "wrong",
    [
        ["ask 55200", f"{MINI} trade 60000"],
        ["ask 50400", "ask 50400"],  # a stage of the limits that is not in force
        [f"{MICRO} bid 55990", f"{MICRO} ask 56000"],
    ],
)
def test_a_wrong_quote_or_two_cuts_nobody(firm, wrong):
    stands_at(firm, "09:10", 60000)
    sends(firm, "09:10:05", *wrong)
    assert (revalued_twice("09:10:10").index_move, cut()) == (0, [])


@pytest.mark.long
@pytest.mark.parametrize(("quoted", "traded"), [(JUNE, MICRO), (LARGE, JUNE)])
def test_three_lots_in_one_front_month_neither_outvote_the_others_book_nor_hide_its_crash(firm, quoted, traded):
    stands_at(firm, "09:10", 60000, quoted)
    sends(firm, "09:10:05", *["trade 64000 1"] * 3, instrument=traded)
    assert (revalued_twice("09:10:10").index_move, cut()) == (0, [])
    stands_at(firm, "09:10:20", 56000, quoted)
    assert (revalued_twice("09:10:20").index_move, cut()) == (-4000, ["L"])


@pytest.mark.long
def test_a_crash_locked_at_the_limit_gets_through_on_a_feed_of_minis(firm):
    stands_at(firm, "09:10", 60000, MINI)
    sends(firm, "09:10:05", f"{MINI} ask 55200", f"{MICRO} ask 55200")
    assert (revalued_twice("09:10:10").index_move, cut()) == (-4800, ["L"])


@pytest.mark.long
def test_a_bid_through_an_options_offer_does_not_move_it(firm):
    firm.trade("A", f"{TUE} 09:00:00", CALL, "buy", "open", 1, 1000)
    stands_at(firm, "09:10", 60000)
    sends(firm, "09:10", "bid 900", "ask 4000", "bid 4100", instrument=CALL)
    assert price_of(CALL, revalue(when("09:10:05"))) == 1000


@pytest.mark.long
def test_trades_in_different_sizes_of_the_month_bear_a_move_out_together(firm):
    sends(firm, "09:10", "trade 63000", f"{MINI} trade 63005", f"{MICRO} trade 63010")
    assert (revalued_twice("09:10:20").index_move, cut()) == (3000, ["S"])


@pytest.mark.long
def test_orders_gathered_for_the_opening_auction_move_nothing(firm):
    stands_at(firm, "08:44", 56000)
    sends(firm, "08:45", "open 60000")
    assert (revalued_twice("08:45").index_move, cut()) == (0, [])


def test_a_loss_cut_needs_two_revaluations_in_a_row_and_seconds_apart(firm):
    stands_at(firm, "09:10", 57000)
    for second in ("01", "02", "03"):
        revalue(when(f"09:10:{second}"))
    stands_at(firm, "09:10:04", 60000)
    revalue(when("09:10:05"))
    stands_at(firm, "09:10:06", 57000)
    revalue(when("09:10:10"))
    assert cut() == []
    stands_at(firm, "09:20", 57000)
    revalue(when("09:20"))  # ten minutes on is not the next in a row
    assert cut() == []
    revalue(when("09:20:03"))
    assert cut() == ["L"]


@pytest.mark.parametrize(
    "crash",
    [
        ["bid 56990", "ask 57000"],
        pytest.param(["trade 57000 1"] * 3, marks=pytest.mark.long),
        ["trade 57020", "trade 57010", "trade 57000"],
        ["ask 55200", "ask 55200 300"],  # locked at the limit: no bid, and no trade
    ],
)
def test_a_crash_just_after_a_revaluation_gets_through_in_ten_seconds(firm, crash):
    stands_at(firm, "09:10", 60000)
    assert ticks("09:10", 0) == [0]
    sends(firm, "09:10:01", *crash)
    assert (ticks("09:10:05", 5), cut()) == ([0, 5], ["L"])
    assert ticks("09:10:15", 55) == [55]  # and then once a minute again


def test_a_crash_gets_through_though_the_market_halts_at_once_and_the_feed_falls_silent(firm, monkeypatch):
    decided = []
    monkeypatch.setattr(loss_cut, "_close_everything", lambda account, *_: decided.append(account))
    stands_at(firm, "09:10", 60000, JUNE)
    ticks("09:10", 0)
    sends(firm, "09:10:01", "trade 55200", "ask 55200", instrument=JUNE)
    assert Halt.objects.get().starts_at == when("09:10:01")
    assert (ticks("09:10:05", 5), decided) == ([0, 5], [firm.id_of("L")])


@pytest.mark.long
def test_a_customer_who_pays_between_the_two_revaluations_is_not_cut(firm):
    firm.cash("L", f"{TUE} 09:00:00", "deposit", 500_000)
    stands_at(firm, "09:10", 57000)
    revalue(when("09:10"))
    transfers.transfer(firm.id_of("L"), "t", "transfer_in", 500_000, when("09:10:02"))
    revalue(when("09:10:05"))
    assert cut() == []


@pytest.mark.long
def test_a_fault_in_one_account_leaves_no_other_uncut(firm, monkeypatch):
    firm.trade("S", f"{TUE} 09:00:00", LARGE, "buy", "open", 2, 60000)
    close = loss_cut._close_everything

    def fails_for_the_first(account, *rest):
        if account == firm.id_of("L"):
            raise ZeroDivisionError
        close(account, *rest)

    monkeypatch.setattr(loss_cut, "_close_everything", fails_for_the_first)
    stands_at(firm, "09:10", 57000)
    revalued_twice("09:10")
    assert cut() == ["S"]


@pytest.mark.long
def test_an_option_takes_its_own_markets_price_and_never_one_prints(firm):
    firm.trade("A", f"{TUE} 09:00:00", PUT, "buy", "open", 1, 1000)
    stands_at(firm, "09:10", 60000)
    sends(firm, "09:10", "trade 9000", instrument=PUT)
    assert price_of(PUT, revalue(when("09:10:05"))) == 1000
    sends(firm, "09:11", "bid 1500", "ask 1520", instrument=PUT)
    assert price_of(PUT, revalue(when("09:11:05"))) == 1500
    stands_at(firm, "09:17", 60000)
    sends(firm, "09:17", "trade 5", instrument=PUT)  # its quotes have aged, and this is one print
    assert price_of(PUT, revalue(when("09:17:05"))) == 1500


def test_a_stray_option_print_neither_cuts_its_seller_nor_gives_its_buyer_buying_power(firm):
    firm.trade("S", f"{TUE} 09:00:00", PUT, "sell", "open", 1, 1000)
    firm.trade("L", f"{TUE} 09:00:00", PUT, "buy", "open", 1, 1000)
    stands_at(firm, "09:10", 60000)
    power = firm.funds(f"{TUE} 09:10", "L").buying_power().amount
    sends(firm, "09:10:10", "trade 11000", instrument=PUT)
    revalued_twice("09:10:20")
    assert (cut(), firm.funds(f"{TUE} 09:10:30", "L").buying_power().amount) == ([], power)


@pytest.mark.long
def test_a_puts_quotes_from_before_a_crash_do_not_hold_its_price_down(firm):
    firm.trade("A", f"{TUE} 09:00:00", PUT, "buy", "open", 1, 1000)
    stands_at(firm, "09:10", 60000)
    stands_at(firm, "09:10", 1000, PUT)
    revalue(when("09:10:05"))
    stands_at(firm, "09:11", 56000)
    # An at-the-money put gains over half of a fall, and less than all of it.
    assert 1000 + Decimal(4000) / 2 < price_of(PUT, revalued_twice("09:11:05")) < 1000 + 4000
