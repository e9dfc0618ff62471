import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from ledger.models import Execution, Lot
from margin.models import Call, PublishedDay
from settlement import jobs
from settlement.models import ReceivedFile, Step
from settlement.review.audit import audit
from tests.support.files import code_of, price_file, span_file, text_file
from tests.support.firm import CASH_HEADER, EXECUTIONS_HEADER, LARGE, MON, TUE, WED, Firm, moment


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


def deliver(inbox, *files):
    for file in files:
        (inbox / file.name).write_bytes(file.content)
        os.utime(inbox / file.name, (0, 0))


def tick(inbox, at):
    return [(step.name, step.state, step.detail) for step in jobs.tick(inbox, moment(at), print)]


def buy_without_money(firm):
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)


def test_the_close_waits_visibly_for_each_file_and_runs_when_they_are_in(firm, inbox):
    buy_without_money(firm)
    assert tick(inbox, f"{MON} 15:59:59") == []
    assert Lot.objects.count() == 1
    ((name, state, detail),) = tick(inbox, f"{MON} 16:00")
    assert (name, state) == ("close", "waiting")
    assert "rb20260601.csv" in detail
    deliver(inbox, price_file(MON, {LARGE: 60000}))
    assert tick(inbox, f"{MON} 16:05") == [("close", "waiting", f"the SPAN file for {MON} has not been imported")]
    deliver(inbox, span_file(MON, [LARGE]))
    assert tick(inbox, f"{MON} 16:10") == []
    assert PublishedDay.objects.get().published_at == moment(f"{MON} 16:10")
    assert len(list((inbox / "done").iterdir())) == 2


def test_one_late_tick_catches_up_and_skips_weekends_and_holidays(firm, inbox):
    firm.cash("A", "2026-07-17 08:00:00", "deposit", 1)
    deliver(inbox, *(price_file(f"2026-07-{day}", {LARGE: 60000}) for day in (17, 21, 22)))
    for _ in range(2):
        assert tick(inbox, "2026-07-22 12:00") == []
        assert sorted(day.day.day for day in PublishedDay.objects.all()) == [17, 21]


def test_a_refused_cash_file_holds_the_deadline_until_it_is_mended(firm, inbox):
    buy_without_money(firm)
    firm.close(MON, {LARGE: 60000})
    rows = f"{CASH_HEADER}\nC1,A,{TUE} 10:00:00,deposit,4000000\nC2,A,{TUE} 10:00:00,transfer_in,"
    tick(inbox, f"{TUE} 09:00")
    deliver(inbox, text_file("cash_today.csv", rows))
    for _ in range(2):
        ((name, _, detail),) = tick(inbox, f"{TUE} 15:30")
        assert name == "deadline"
        assert "cash_today.csv, line 3, column amount: it is blank" in detail
    assert ReceivedFile.objects.filter(accepted=False).count() == 1
    deliver(inbox, text_file("cash_today.csv", rows + "4000000"))
    assert tick(inbox, f"{TUE} 15:40") == []
    assert set(Call.objects.values_list("status", flat=True)) == {"met"}


def test_a_refused_file_is_tried_again_when_another_comes_in(firm, inbox):
    deliver(
        inbox, text_file("executions.csv", f"{EXECUTIONS_HEADER}\nE1,A,{MON} 09:00:00,{code_of(LARGE)},buy,open,1,1")
    )
    tick(inbox, f"{MON} 10:00")
    assert not Execution.objects.exists()
    deliver(inbox, price_file(MON, {LARGE: 60000}))
    tick(inbox, f"{MON} 15:50")
    assert Execution.objects.exists()


def test_files_still_being_written_and_files_of_no_known_kind_are_left_alone(firm, inbox, monkeypatch):
    monkeypatch.setattr("settlement.intake.inbox.SETTLING_SECONDS", 3600)
    firm.market(MON, {LARGE: 60000})
    deliver(inbox, text_file("cash.csv.part", "id"), text_file("notes.txt", "hello"))
    (inbox / "executions.csv").write_text(EXECUTIONS_HEADER)
    assert tick(inbox, f"{MON} 16:00") == [("liquidation", "waiting", "executions.csv is still arriving in the inbox")]
    assert ReceivedFile.objects.get(accepted=False).name == "notes.txt"
    (inbox / "executions.csv").unlink()
    assert tick(inbox, f"{MON} 16:00") == []


def test_new_books_may_still_start_earlier_than_a_day_that_a_tick_has_begun(firm, inbox):
    firm.market(WED, {LARGE: 60000})
    tick(inbox, f"{WED} 15:30")
    assert Step.objects.filter(day=WED, state="done").count() == 5
    buy_without_money(firm)
    for day in (MON, TUE):
        firm.market(day, {LARGE: 60000})
    tick(inbox, f"{WED} 16:00")
    assert firm.report("closures") == [f"{WED},A,{LARGE},long,forced,1,60000,0,275"]


@pytest.mark.django_db(transaction=True)
def test_simultaneous_runs_do_each_thing_once(tmp_path):
    firm = Firm(tmp_path).set_up()
    buy_without_money(firm)
    for day in (MON, TUE, WED):
        firm.market(day, {LARGE: 60000})

    def run(_):
        try:
            return firm.run_due(f"{WED} 16:00")
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(4))) == [[]] * 4
    assert (len(firm.log), len(firm.report("closures")), audit()) == (3 * 6, 1, [])
