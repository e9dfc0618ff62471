"""A liquidation goes a range of accounts at a time: crashes, trouble, helpers and other people's locks."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest
from django.db import connection

from basics.locks import accounts_locked, impatient
from margin.models import Liquidation
from orders.closing_out import at_the_open, forced, ranges, states
from orders.entry import placing
from orders.models import CloseOut, Instruction, Order
from oversight.models import AuditEvent
from settlement.day import closing_out, parts, schedule
from settlement.day.liquidation import release_all, waive
from tests.closing_out.crowd import crowd
from tests.closing_out.desk import alerts, at
from tests.support.bad_days import liquidations
from tests.support.firm import LARGE, Firm, moment, staff, ticket

BOOKS = [[(LARGE, n + 1)] for n in range(6)]
ORDERED = [(f"N{n}", "sell", n + 1) for n in range(6)]
VENUES = pytest.mark.parametrize("venue", ["paper", "gateway"])


@pytest.fixture(autouse=True)
def _two_at_a_time(monkeypatch):
    for name in ("_STARTED_AT_A_TIME", "_FILLED_AT_A_TIME", "_WORKED_AT_A_TIME", "_MARKED_AT_A_TIME"):
        monkeypatch.setattr(closing_out, name, 2)


@pytest.fixture
def committing(transactional_db, tmp_path):
    return Firm(tmp_path).set_up()


def ordered():
    return sorted(Order.objects.values_list("account__number", "side", "quantity"))


def assert_all_went_once(firm, venue):
    assert (ordered(), CloseOut.objects.count()) == (ORDERED, 6)
    if venue == "paper":
        assert ([firm.lots(f"N{n}") for n in range(6)], liquidations()) == ([[]] * 6, ["complete"] * 6)
    else:
        assert Instruction.objects.count() == 6


def failing_for(monkeypatch, module, name, account, error):
    """After it has written its rows, which must then be undone."""
    real = getattr(module, name)

    def failing(rows, *more):
        result = real(rows, *more)
        if any(each.account_id == account for each in rows):
            raise error
        return result

    monkeypatch.setattr(module, name, failing)


def elsewhere(work):
    try:
        return work()
    finally:
        connection.close()


@pytest.mark.parametrize(
    ("venue", "module", "orders"), [("paper", states, 0), ("paper", forced, 2), ("gateway", forced, 2)]
)
def test_a_rerun_after_a_crash_does_the_ranges_that_are_left(firm, monkeypatch, venue, module, orders):
    crowd(firm, BOOKS, venue=venue)
    with monkeypatch.context() as patch:
        failing_for(patch, module, "insert_all", firm.id_of("N3"), KeyboardInterrupt)
        with pytest.raises(KeyboardInterrupt):
            firm.run_due(at("08:45"))
    assert (ordered(), CloseOut.objects.count()) == (ORDERED[:orders], 6 if orders else 2)
    firm.run_due(at("08:45"))
    assert_all_went_once(firm, venue)


def test_an_account_that_cannot_be_filled_at_the_open_is_stuck_and_stops_no_other(firm, monkeypatch):
    crowd(firm, BOOKS, venue="paper")
    with monkeypatch.context() as patch:
        failing_for(patch, at_the_open.paper, "fill_at_the_open", firm.id_of("N3"), ZeroDivisionError)
        assert firm.run_due(at("08:45")) == []
    assert (ordered(), firm.lots("N3")) == ([*ORDERED[:3], *ORDERED[4:]], [(LARGE, "long", 4)])
    assert (alerts("08:45"), alerts("08:45")) == (["Kakeme: 1 close-out stuck"], [])
    firm.run_due(at("08:46"))
    assert_all_went_once(firm, "paper")


@pytest.mark.long
@VENUES
def test_a_liquidation_that_cannot_start_stops_no_other_and_is_tried_again(firm, monkeypatch, venue):
    crowd(firm, BOOKS, venue=venue)
    with monkeypatch.context() as patch:
        failing_for(patch, states, "insert_all", firm.id_of("N3"), ZeroDivisionError)
        firm.run_due(at("08:45"))
    assert ordered() == [*ORDERED[:3], *ORDERED[4:]]
    firm.run_due(at("08:46"))
    assert_all_went_once(firm, venue)


@pytest.mark.long
def test_a_liquidation_that_is_waived_before_its_range_comes_is_not_carried_out(firm, monkeypatch):
    crowd(firm, BOOKS, venue="paper")
    real = closing_out.fill_everything

    def waiving_the_last(accounts, day, now):
        if firm.id_of("N0") in accounts:
            waive(Liquidation.objects.get(call__account__number="N5"), "A test", staff(at("08:45")))
        real(accounts, day, now)

    monkeypatch.setattr(closing_out, "fill_everything", waiving_the_last)
    firm.run_due(at("08:45"))
    assert (ordered(), firm.lots("N5")) == (ORDERED[:5], [(LARGE, "long", 6)])


def test_an_order_placed_between_the_start_and_the_paper_open_holds_no_lots(firm, monkeypatch):
    crowd(firm, BOOKS[:1], venue="paper")
    real = closing_out.fill_everything

    def after_an_order(accounts, day, now):
        placing.place(accounts[0], "own", [ticket("sell close 1", 64000)], now, "normal")
        real(accounts, day, now)

    monkeypatch.setattr(closing_out, "fill_everything", after_an_order)
    firm.run_due(at("08:45"))
    assert (firm.lots("N0"), Order.objects.get(reference="own").ending) == ([], "liquidation")


def test_accounts_that_take_longer_go_in_smaller_ranges(firm):
    crowd(firm, [[(LARGE, 1)], [(LARGE, 1)] * 30, [(LARGE, 1)] * 2, [(LARGE, 1)] * 90])
    plain, many, few, most = ids = [firm.id_of(f"N{n}") for n in range(4)]
    assert ranges.by_range_size(ids, 9) == [([plain, few], 9), ([many], 3), ([most], 1)]


@pytest.mark.long
@VENUES
def test_helpers_share_the_ranges_and_an_account_in_use_holds_up_no_other(committing, venue):
    firm, has_it, may_go = crowd(committing, BOOKS, venue=venue), Event(), Event()
    in_use, helpers = firm.id_of("N0"), []

    def customer():
        with accounts_locked(in_use):
            has_it.set()
            assert may_go.wait(30)

    def summon(_count):
        helpers.append(pool.submit(elsewhere, customer))
        assert has_it.wait(30)
        pool.submit(elsewhere, parts.help_with_parts).result(30)
        meanwhile.extend(ordered())
        may_go.set()

    meanwhile = []
    with ThreadPoolExecutor(2) as pool, parts.helped_by(summon):
        schedule.run_due(moment(at("08:45")), print)
    assert ([each.result() for each in helpers], meanwhile) == ([None], ORDERED[1:])
    assert_all_went_once(firm, venue)


@pytest.mark.long
def test_staff_decide_without_waiting_for_other_accounts(committing):
    firm = crowd(committing, BOOKS)
    Liquidation.objects.update(status="held")

    def decide():
        with impatient():
            waive(Liquidation.objects.get(call__account__number="N0"), "A test", staff(at("08:00")))
            release_all("A test", staff(at("08:00")))

    with ThreadPoolExecutor(1) as pool, accounts_locked(firm.id_of("A")):
        pool.submit(elsewhere, decide).result(30)
    assert sorted(liquidations()) == [*["pending"] * 5, "waived"]
    assert AuditEvent.objects.filter(action="release liquidation", detail="A test").count() == 5
