import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from accounts.models import Account
from ledger.models import Lot
from margin import book
from oversight.models import Notice
from settlement.risk.intraday import revalue, revalue_if_due
from tests.support.feed import sends, stands_at
from tests.support.firm import LARGE, MINI, PRICES, TUE, moment


def trades_at(firm, time, price, instrument=LARGE):
    sends(firm, time, *[f"trade {price}"] * 3, instrument=instrument)
    return revalue(moment(f"{TUE} {time}:30"))


def told(kind):
    return [Account.objects.get(pk=notice.account_id).number for notice in Notice.objects.filter(kind=kind)]


@pytest.fixture
def firm(firm):
    """C, on the standard course, and D, on the active one, are each long a future with 3,400,000 yen."""
    firm.ready_for_orders().load("accounts", "account,name,course", "D,Sample D,active")
    for account in "CD":
        firm.fund(account, f"{TUE} 08:00:00", 3_400_275)
        firm.trade(account, f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 60000)
    return firm


def test_a_customer_within_a_tenth_of_a_call_is_warned_once_a_day(firm):
    assert trades_at(firm, "09:10", 59900).warned == 0  # 3,300,000 is just 1.1 times the requirement
    assert trades_at(firm, "09:11", 59890).warned == 2
    assert trades_at(firm, "09:12", 59000).shortfall == 2 * 600_000
    assert sorted(told("near_call")) == ["C", "D"]


def test_every_range_of_accounts_counts_once(firm, monkeypatch):
    monkeypatch.setattr(book, "ACCOUNTS_AT_A_TIME", 1)
    found = trades_at(firm, "09:10", 59000)
    assert (found.accounts, found.warned, found.shortfall) == (4, 2, 2 * 600_000)


def test_a_contract_first_held_since_the_revaluation_before_is_valued(firm):
    trades_at(firm, "09:10", 59000)
    firm.trade("C", f"{TUE} 09:10:40", MINI, "sell", "open", 10, 59000)
    found = trades_at(firm, "09:11", 59000)
    assert (found.unvalued, found.shortfall) == (0, 600_000)  # C's future is hedged in full


def test_revaluing_locks_no_account_and_not_the_books(firm):
    sends(firm, "09:10", *["trade 59000"] * 3)
    with CaptureQueriesContext(connection) as queries:
        assert revalue(moment(f"{TUE} 09:10:30")).warned == 2
    assert [each["sql"] for each in queries if re.search("advisory|FOR .*(UPDATE|SHARE)", each["sql"])] == []


def test_a_contract_that_has_not_traded_moves_with_the_index(firm):
    assert trades_at(firm, "09:10", 59500, MINI).shortfall == 2 * 100_000


def test_nothing_is_judged_on_stale_prices_or_more_often_than_set(firm):
    stands_at(firm, "09:10", 56000)
    assert revalue_if_due(moment(f"{TUE} 09:15:01")) is None
    assert told("near_call") == []
    stands_at(firm, "09:20", 56000)
    assert [bool(revalue_if_due(moment(f"{TUE} {time}"))) for time in ("09:20", "09:20:59", "09:21")] == [1, 0, 1]


def holders():
    return sorted(Lot.objects.filter(remaining__gt=0).values_list("account__number", flat=True))


def test_there_is_no_loss_cut_unless_the_house_sets_a_level(firm):
    trades_at(firm, "09:10", 55000)
    trades_at(firm, "09:11", 55000)
    assert (holders(), told("loss_cut")) == (["C", "D"], [])


def test_the_loss_cut_closes_only_the_active_course_below_its_level_and_only_once(firm):
    firm.house(f"effective_from = {TUE}", "intraday.loss_cut_level = 0.5")
    trades_at(firm, "09:10", 58100)  # 1,500,000 is just half
    assert told("loss_cut") == []
    trades_at(firm, "09:11", 58090)
    revalue(moment(f"{TUE} 09:11:45"))
    trades_at(firm, "09:12", 58000)
    assert (holders(), told("loss_cut")) == (["C"], ["D"])
    firm.close(TUE, PRICES)
    assert firm.report("closures") == [f"{TUE},D,{LARGE},long,forced,1,58000,-2000000,275"]
