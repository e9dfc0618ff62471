"""The test market: a large future risks 3,000,000 yen, an option half of that, and each option is worth 1,000."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from django.db import connection

from basics import locks
from basics.refusals import RuleRefusal
from orders.entry import placing
from orders.funds import transfers
from orders.funds.standing import Standing
from tests.support.firm import CALL, LARGE, MICRO, MINI, PRICES, PUT, TUE, WED, Firm, moment, ticket

AT, FUNDS = f"{TUE} 10:00", 100_000_000


@pytest.mark.parametrize(
    ("orders", "held"),
    [
        ([ticket("buy open 2", 59000)], 6_000_000 + 550),
        ([ticket("buy open 2", 59000), ticket("sell open 1", 61000)], 6_000_000 + 825),  # no offset
        ([ticket("buy open 1", 900, CALL)], 900_000 + 1782),
        ([ticket("buy open 1", None, CALL)], 7_600_000 + 15_048),  # at the upper limit
        ([ticket("sell open 1", 900, PUT)], 1_500_000 + 1_000_000 - 900_000 + 1782),
        ([ticket("sell open 1", 1200, PUT)], 1_500_000 + 2376),  # the premium counts at the settlement price
        ([ticket("buy open 1", 60000), ticket("buy open 2", 1000, PUT)], 3_000_000 + 275 + 2_000_000 + 3960),
        ([ticket("buy open 1", 60000), ticket("sell open 1", 1000, PUT)], 4_500_000 + 275 + 1980),
    ],
)
def test_what_working_orders_hold(broker, orders, held):
    for order in orders:
        broker.place(AT, order)
    assert broker.funds(AT).buying_power().amount == FUNDS - held


@pytest.mark.parametrize(
    ("legs", "held"),
    [
        ([ticket("buy open 1", 900, CALL), ticket("buy open 1", 1100, CALL, trigger=1050)], 1_100_000 + 2178),
        ([ticket("buy open 1", 900, CALL), ticket("sell open 1", 1100, CALL)], 1_500_000 + 2178),
    ],
)
def test_of_a_pair_only_the_worse_leg_counts(broker, legs, held):
    broker.place(AT, *legs, type="pair")
    assert broker.funds(AT).buying_power().amount == FUNDS - held


def test_an_order_is_accepted_down_to_the_last_yen(broker):
    broker.cash("B", f"{TUE} 09:00:00", "transfer_out", 1)
    assert broker.outcome(AT, ticket("buy open 1", 60000), account="B") == "insufficient_margin"
    assert "short by 1 yen" in broker.refusal
    broker.cash("B", f"{TUE} 10:00:00", "transfer_in", 1)
    assert broker.outcome(AT, ticket("buy open 1", 60000), account="B") == "accepted"


def test_a_lot_opened_since_the_close_stands_at_its_own_price(broker):
    broker.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 57000)
    broker.trade("A", f"{TUE} 09:00:00", CALL, "buy", "open", 1, 400)
    funds = broker.funds(AT)
    assert (funds.futures_pnl, funds.buying_power().requirement) == (0, 4_500_000 - 400_000)


def test_between_closes_the_figures_equal_the_closes(broker):
    for name, side, lots, price in ((LARGE, "buy", 2, 59000), (MICRO, "sell", 7, "60000.07"), (PUT, "sell", 3, 900)):
        broker.trade("A", f"{TUE} 09:00:00", name, side, "open", lots, price)
    broker.close(TUE, PRICES)
    funds = broker.funds(f"{TUE} 17:00")
    assert (funds.margin_received, funds.buying_power().requirement) == broker.figures(
        TUE, "margin_received", "requirement"
    )


def test_under_a_call_and_a_restriction_a_close_is_accepted_unless_it_raises_risk(broker):
    broker.trade("C", f"{TUE} 09:00:00", LARGE, "buy", "open", 2, 60000)
    broker.trade("C", f"{TUE} 09:00:00", MINI, "sell", "open", 10, 60000)
    broker.close(TUE, PRICES)
    broker.restrict("closing_only")
    broker.restrict("largest_order", "1")
    outcomes = [
        broker.outcome(f"{WED} 10:00", order, account="C")
        for order in (ticket("buy close 1", 60000, MINI), ticket("sell close 2", 60000))
    ]
    assert outcomes == ["insufficient_margin", "accepted"]


def test_a_basket_is_checked_together_and_goes_whole_or_not_at_all(broker):
    legs = [ticket("buy open 5", 60000, MINI), ticket("buy open 5", 59000, MINI)]
    assert broker.outcome(AT, *legs, type="basket", account="B") == "insufficient_margin"  # by its fees
    assert broker.funds(AT, "B").orders == []


def race(tmp_path, monkeypatch, attempts, locked):
    """B has money for one attempt. Without the lock, every attempt reads the account before any writes."""
    account = Firm(tmp_path).set_up().ready_for_orders().id_of("B")
    together = Barrier(len(attempts), timeout=60)
    if not locked:
        load = Standing.load
        monkeypatch.setattr(locks, "_wait_for", lambda *_: [account])
        monkeypatch.setattr(Standing, "load", lambda *arguments: (load(*arguments), together.wait())[0])

    def attempt(number):
        together.wait()
        try:
            return bool(attempts[number](account, f"k{number}"))
        except RuleRefusal:
            return False
        finally:
            connection.close()

    with ThreadPoolExecutor(len(attempts)) as pool:
        return sum(pool.map(attempt, range(len(attempts))))


def order(account, key):
    return placing.place(account, key, [ticket("buy open 1", 60000)], moment(AT))


def transfer_out(account, key):
    return transfers.transfer(account, key, "transfer_out", 3_000_000, moment(AT))


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("attempts", [[order] * 20, [order, transfer_out]], ids=["twenty orders", "order and transfer"])
@pytest.mark.parametrize("locked", [True, False], ids=["locked", "control"])
def test_of_simultaneous_attempts_on_money_for_one_exactly_one_succeeds(tmp_path, monkeypatch, attempts, locked):
    assert race(tmp_path, monkeypatch, attempts, locked) == (1 if locked else len(attempts))


def test_a_leg_that_trades_only_by_day_gives_a_basket_no_active_multiplier_at_night(firm):
    scan = 'margin.house_scan."台湾加権" = { price_scan_range = 1_000, spread_rate = 0 }'
    firm.house('base = "current"', 'margin.method = "span"', 'orders.products = ["FUT_225", "FUT_TAIX"]', scan)
    firm.load("accounts", "account,name,course", "D,Sample D,active")
    firm.fund("D", "2026-06-01 08:00:00", 2_000_000)
    firm.close("2026-06-01", {LARGE: 60000, "FUT_TAIX_260915": 64000})
    legs = [ticket("buy open 1", 64000, "FUT_TAIX_260915"), ticket("buy open 1", 60000)]
    outcomes = [firm.outcome(at, *legs, type="basket", account="D") for at in ("2026-06-01 22:00", AT)]
    assert outcomes == ["insufficient_margin", "accepted"]
