"""The close in parts: with helpers, and after a crash."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date
from threading import Barrier, current_thread, main_thread

import pytest
from django.db import connection

from ledger.models import CashMovement, Execution, Lot
from margin import book
from margin.models import PublishedDay, Valuation
from settlement.day import booking, close_parts, schedule
from settlement.models import ClosePart
from tests.support.firm import LARGE, MON, PRICES, STAFF, TUE, Firm, moment

NUMBERS = [f"N{n}" for n in range(1, 13)]


@pytest.fixture
def firm(transactional_db, tmp_path, monkeypatch):
    """Account n is long n futures, and has no money. A part is two accounts."""
    monkeypatch.setattr(book, "ACCOUNTS_AT_A_TIME", 2)
    firm = Firm(tmp_path).set_up()
    firm.house('base = "current"', 'margin.method = "span"')
    firm.load("accounts", "account,name,course", *(f"{number},Sample,standard" for number in NUMBERS))
    for lots, number in enumerate(NUMBERS, start=1):
        firm.trade(number, f"{MON} 09:00:00", LARGE, "buy", "open", lots, 60000)
    firm.market(MON, PRICES)
    return firm


def requirements(firm):
    return [firm.figures(MON, "requirement", account=number)[0] for number in NUMBERS]


@pytest.mark.parametrize("helpers", [0, 1, 4])
def test_any_number_of_helpers_gives_the_same_day(firm, helpers):
    def help_out():
        try:
            close_parts.work_on_parts(wait=False)
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        came = []
        schedule.run_due(
            moment(f"{MON} 16:00"), print, summon=lambda _: came.extend(pool.submit(help_out) for _ in range(helpers))
        )
    assert [each.result() for each in came] == [None] * helpers
    assert requirements(firm) == [3_000_000 * lots for lots in range(1, 13)]
    assert (PublishedDay.objects.get().margin_calls, len(firm.report("valuations"))) == (12, 15)


def in_two_threads(monkeypatch, in_the_second=lambda: None):
    """Neither values its first part until the other has taken one."""
    value, both, begun = close_parts._Valuer.value, Barrier(2, timeout=30), set()

    def together(self, part):
        if current_thread() not in begun:
            begun.add(current_thread())
            both.wait()
        result = value(self, part)
        if current_thread() is not main_thread():
            in_the_second()
        return result

    monkeypatch.setattr(close_parts, "_WORTH_A_THREAD", 1)
    monkeypatch.setattr(close_parts._Valuer, "value", together)


def test_two_threads_give_the_same_day(firm, monkeypatch):
    in_two_threads(monkeypatch)
    firm.close(MON)
    assert requirements(firm) == [3_000_000 * lots for lots in range(1, 13)]


def test_a_crash_in_the_second_thread_is_raised_and_leaves_nothing_half_done(firm, monkeypatch):
    def crash():
        raise MemoryError

    in_two_threads(monkeypatch, crash)
    with pytest.raises(MemoryError):
        firm.close(MON)
    assert not PublishedDay.objects.exists()
    done = ClosePart.objects.filter(result__isnull=False)
    assert Valuation.objects.count() == sum(part.result["accounts"] for part in done)


@pytest.mark.parametrize("before_the_lots_are_read", [True, False])
def test_the_next_days_fill_does_not_count_whenever_it_commits(firm, monkeypatch, before_the_lots_are_read):
    firm.run_due(f"{MON} 15:00")
    read, account = book._open_lots, firm.id_of("N5")

    def fill():
        try:
            firm.trade("N5", f"{MON} 17:00:00", LARGE, "sell", "close", 2, 60000)
            booking.book(CashMovement.objects.none(), Execution.objects.filter(trading_day=TUE), STAFF)
        finally:
            connection.close()

    def overtaken(wanted):
        lots = read(wanted)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(fill).result()
        return read(wanted) if before_the_lots_are_read else lots

    monkeypatch.setattr(book, "_open_lots", overtaken)
    found = book.load_accounts(date.fromisoformat(MON), account, account, book.Contracts(), at_its_close=True)
    assert (found.lots.quantities.tolist(), Lot.objects.get(account=account).remaining) == ([5], 3)


@pytest.fixture
def valued(firm, monkeypatch):
    """The close has crashed in its fourth part. Gives the parts that are valued from then on."""
    value, parts = close_parts._Valuer.value, []

    def counted(self, part):
        parts.append(part)
        result = value(self, part)
        if len(parts) == 4 and not crashed:
            raise MemoryError
        return result

    monkeypatch.setattr(close_parts._Valuer, "value", counted)
    crashed = None
    with pytest.raises(MemoryError) as caught:
        firm.close(MON)
    crashed = caught
    parts.clear()
    assert firm.report("valuations") == firm.report("calls") == []
    return parts


def test_after_a_crash_only_the_unfinished_parts_are_done(firm, valued):
    firm.close(MON)
    assert len(valued) == 8 - 3
    assert requirements(firm) == [3_000_000 * lots for lots in range(1, 13)]


def test_finished_parts_are_done_again_if_anything_has_come_in_since(firm, valued):
    firm.trade("N1", f"{MON} 10:00:00", LARGE, "buy", "open", 1, 60000)
    firm.close(MON)
    assert (len(valued), requirements(firm)[0]) == (8, 6_000_000)
