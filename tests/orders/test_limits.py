"""An account with a waiting fact, one that is set aside, and every account while a close is late."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from decimal import Decimal

import pytest
from django.db import connections

from accounts.models import Account
from basics.database import fetch
from basics.locks import books_held
from basics.refusals import RuleRefusal
from ledger import journal
from ledger.models import QueuedFact
from ledger.trading_day import TradingDay
from orders.entry import placing
from orders.funds import transfers
from orders.funds.standing import Standing
from orders.models import Order
from orders.strategies import strategy_entry
from orders.terms import StrategyTicket
from settlement.day.dormancy import close_dormant
from tests.orders.test_transfers import move
from tests.support.commands import eventually
from tests.support.firm import DECEMBER, FRI, LARGE, MINI, MON, PRICES, TUE, WED, moment, staff, ticket
from tests.support.troubles import queue_a_deposit, set_aside

AT = f"{TUE} 10:00"
OPEN, CLOSE, UNHEDGE = ticket("buy open 1", 60000), ticket("sell close 1", 60000), ticket("buy close 5", 60000, MINI)


def hedged(firm, base="current"):
    """A is long three large futures and short five minis, with 500 yen in the general account."""
    firm.cash("A", f"{MON} 08:00:00", "deposit", 500)
    firm.house(f'base = "{base}"')
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 3, 60000)
    firm.trade("A", f"{MON} 09:00:00", MINI, "sell", "open", 5, 60000)
    return firm.ready_for_orders(base)


def standing_of(firm, at, account="A"):
    return Standing.load(firm.id_of(account), moment(at))


@pytest.fixture(params=["waiting fact", "set aside"])
def trouble(request, firm):
    """Puts an account in trouble, and gives a function that ends it."""

    def begin(account):
        if request.param == "set aside":
            return set_aside(firm, account, MON)
        queue_a_deposit(firm, account, f"{MON} 15:00")
        return lambda: QueuedFact.objects.update(status="dismissed")

    return begin


def test_an_account_set_aside_has_its_balances_from_the_journal(firm):
    hedged(firm)
    set_aside(firm, "A", MON)
    move(firm, AT, "transfer_in", 200)
    standing = standing_of(firm, AT)
    # Monday's fees were 3 × 275, and 5 × 38.5 rounded down.
    assert (standing.general_cash, standing.cash, standing.pending) == (300, 100_000_000 - 825 - 192 + 200, 0)


def test_an_account_in_trouble_only_reduces_risk_and_no_other_notices(firm, trouble):
    hedged(firm)
    end = trouble("A")
    assert [firm.outcome(AT, each) for each in (OPEN, UNHEDGE, CLOSE)] == ["restricted", "restricted", "accepted"]
    with pytest.raises(RuleRefusal, match="cannot open positions"):
        strategy_entry.place(firm.id_of("A"), "s", calendar_spread("open"), moment(AT))
    assert firm.outcome(AT, OPEN, account="B") == "accepted"
    end()
    assert firm.outcome(AT, OPEN) == "accepted"


def test_money_enters_an_account_in_trouble_and_none_leaves(firm, trouble):
    hedged(firm)
    asked = transfers.request_withdrawal(firm.id_of("A"), "before", 100, moment(AT))
    end = trouble("A")
    assert [move(firm, AT, kind, 1) for kind in ("transfer_out", "transfer_in")] == ["restricted", "moved"]
    assert transfers.withdrawable(standing_of(firm, AT)) == 0
    for security in ("", "Sample Co."):
        with pytest.raises(RuleRefusal, match="or withdraw"):
            transfers.request_withdrawal(firm.id_of("A"), "during", 100, moment(AT), security)
    with pytest.raises(RuleRefusal, match="or withdraw"):
        transfers.pay_withdrawal(asked, "Sent", staff(AT))
    end()
    transfers.pay_withdrawal(asked, "Sent", staff(AT))
    assert standing_of(firm, AT).general_cash == 399


def calendar_spread(effect, validity="session"):
    sign = 1 if effect == "open" else -1
    return StrategyTicket("liffe", ((LARGE, sign, effect), (DECEMBER, -sign, effect)), Decimal(0), validity)


def test_a_child_and_a_standing_order_do_not_open_for_an_account_in_trouble(broker, trouble):
    _parent, child = broker.place(AT, OPEN, ticket("buy open 1", 59000), type="step")
    standing = strategy_entry.place(broker.id_of("A"), "s", calendar_spread("open", "till_cancelled"), moment(AT))
    trouble("A")
    broker.quote(f"{TUE} 10:01:00", LARGE, "trade", 60000)
    strategy_entry.review_standing_orders(moment(f"{TUE} 10:02"))
    assert Order.objects.get(pk=child.pk).ending_detail.startswith("restricted")
    assert set(standing.legs.values_list("status", "ending")) == {("cancelled", "review")}


def test_dormancy_passes_over_an_account_in_trouble_and_the_firms_own(broker, trouble):
    trouble("A")
    Account.objects.filter(number="C").update(business="own")
    Account.objects.update(since=moment("2020-01-01"))
    close_dormant(TradingDay.load(moment(TUE).date()))
    assert dict(Account.objects.values_list("number", "status")) == {"A": "open", "B": "closed", "C": "open"}


def test_nothing_leaves_the_futures_account_from_the_cut_off_until_the_day_is_published(firm):
    firm.fund("C", f"{MON} 08:00:00", 6_000_275)
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.ready_for_orders()
    for at in (f"{TUE} 16:00:01", f"{TUE} 16:05", f"{TUE} 18:00"):
        assert [move(firm, at, "transfer_out", 3_000_000, each) for each in "AC"] == ["outside_hours"] * 2
        assert transfers.withdrawable(standing_of(firm, at, "C")) == 0
    firm.market(TUE, PRICES | {LARGE: 56000})
    assert move(firm, f"{TUE} 18:01", "transfer_out", 3_000_000) == "moved"
    assert firm.figures(TUE, "margin_received", "requirement", account="C") == (2_000_000, 3_000_000)


@pytest.mark.parametrize(
    ("base", "too_soon", "taken"),
    [("current", f"{TUE} 16:59:59", f"{TUE} 17:00"), ("2010", f"{WED} 08:44:59", f"{WED} 08:45")],
)
def test_while_a_close_is_late_only_orders_that_reduce_risk_are_taken(firm, base, too_soon, taken):
    hedged(firm, base)
    assert firm.outcome(too_soon, CLOSE) == "outside_hours"
    for at, day in ((taken, WED), (f"{FRI} 10:00", FRI)):
        assert [firm.outcome(at, each) for each in (OPEN, UNHEDGE)] == ["outside_hours"] * 2
        assert firm.outcome(at, CLOSE, OPEN, type="step") == "outside_hours"
        assert str(firm.place(at, CLOSE).trading_day) == day


def test_one_unclosed_days_gain_does_not_pay_for_anothers_loss(broker):
    for day, settles, yen in ((TUE, WED, -700), (WED, "2026-06-04", 1000)):
        days = moment(day).date(), moment(settles).date()
        journal.post([journal.Posting("proceeds", yen, broker.id_of("A"), moment(day), *days)])
    standing = standing_of(broker, f"{WED} 10:00")
    assert (standing.pending, standing.settled_cash) == (300, 100_000_000 - 700)


def test_a_closing_order_waits_for_the_books_while_a_close_is_late(transactional_db, firm):
    account = hedged(firm).id_of("A")

    def place(key, order):
        with closing(connections["default"]):
            return placing.place(account, key, [order], moment(f"{TUE} 18:00"))

    with ThreadPoolExecutor() as pool:
        with books_held():
            with pytest.raises(RuleRefusal, match="Only closes that do not raise risk"):
                pool.submit(place, "opens", OPEN).result(timeout=60)
            waiting = pool.submit(place, "closes", CLOSE)
            eventually(lambda: fetch("SELECT FROM pg_locks WHERE NOT granted"), "it to wait")
        assert waiting.result()[0].status == "working"
