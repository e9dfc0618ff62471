"""Requests beside the firm's own work. Each test stops that work at its worst moment, and times nothing."""

import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from threading import Event

import pytest

from basics import locks
from basics.database import fetch
from ledger import journal
from ledger.models import CashMovement, Execution, QueuedFact
from margin.models import PublishedDay
from orders.entry import placing
from orders.funds import transfers
from settlement.corrections.market_values import correct_price
from settlement.day import parts
from settlement.intake.imports import import_file
from settlement.models import Part
from tests.support.bad_days import calls, liquidations, told
from tests.support.commands import eventually
from tests.support.firm import LARGE, MINI, PRICES, TUE, WED, moment, staff, ticket
from tests.support.meanwhile import NOW, ORDER, file_of, gateway, importing, in_a_thread, in_use, report, stopped_after
from tests.support.web import Api, customer, signed_in, text_of

pytestmark = pytest.mark.long


def test_a_customer_of_the_very_file_that_is_being_imported_orders_cancels_and_transfers(books):
    api = Api(customer("A"))
    row = f"E1,A,{TUE} 09:00:00,{LARGE},buy,open,1,60000"
    with stopped_after("settlement.intake.exceptions.book_what_is_behind", importing(row)):
        (order,) = api.send("orders/", ORDER).json()["orders"]
        assert api.send(f"orders/{order['id']}/cancel/").status_code == 200
        assert api.send("transfers/", {"kind": "transfer_in", "amount": 1000}).json()["booked"]
        assert books.lots() == []
    assert books.lots() == [(LARGE, "long", 1)]


def test_an_account_in_use_answers_503_and_its_neighbour_does_not_notice(books):
    user = customer("A")
    api, pages = Api(user), signed_in(user)
    with in_use(books, "A"):
        busy = api.send("orders/", ORDER, key="again")
        assert (busy.status_code, busy["Retry-After"], busy.json()["code"]) == (503, "1", "busy")
        page = pages.post("/cash/", {"key": "k", "kind": "transfer_out", "amount": 1})
        assert (page.status_code, "could not be finished" in text_of(page)) == (503, True)
        assert api.get("account/").status_code == 200
        assert Api(customer("B")).send("orders/", ORDER).status_code == 201
    assert api.send("orders/", ORDER, key="again").status_code == 201


def test_a_transfer_in_is_stored_with_its_time_and_meets_the_call(called, market_time):
    api, body = Api(customer("B")), {"kind": "transfer_in", "amount": 1_000_000}
    market_time(f"{WED} 15:19:59")
    with in_use(called, "B"):
        stored = api.send("transfers/", body)
        assert (stored.status_code, stored.json()["booked"]) == (201, False)
        assert api.send("transfers/", body).json()["code"] == "insufficient_cash"
    called.run_due(f"{WED} 15:30")
    assert (calls()[0][4], liquidations(), "missed" in told(called, "B")) == ("met", [], False)
    assert CashMovement.objects.get(origin="customer").at == moment(f"{WED} 15:19:59")


def test_the_deadline_waits_for_a_transfer_that_has_been_received(called):
    def pay():
        transfers.transfer(called.id_of("B"), "k", "transfer_in", 1_000_000, moment(f"{WED} 15:19:59"))

    looked = Event()
    with ThreadPoolExecutor() as pool, pytest.MonkeyPatch.context() as patch:
        patch.setattr("settlement.day.deadline.paying", lambda: (locks.paying(), looked.set())[0])
        with stopped_after("orders.funds.transfers.announce_payment", pay):
            deadline = in_a_thread(pool, lambda: called.run_due(f"{WED} 15:30"))
            assert looked.wait(60)
        deadline.result()
    assert (calls()[0][4], liquidations(), "missed" in told(called, "B")) == ("met", [], False)


def test_a_stored_transfer_whose_money_has_gone_is_not_made_and_its_customer_is_told(books):
    books.cash("A", f"{TUE} 09:59:00", "withdrawal", 1000)
    with in_use(books, "A"):
        assert not Api(customer("A")).send("transfers/", {"kind": "transfer_in", "amount": 1000}).json()["booked"]
    books.run_due(NOW)
    assert (told(books, "A"), journal.general_cash([books.id_of("A")])) == (
        ["transfer_not_made"],
        {books.id_of("A"): 0},
    )
    assert not CashMovement.objects.filter(origin="customer").exists()


@pytest.mark.parametrize("moment_of_import", ["intake.exceptions.book_what_is_behind", "intake.imports._accept"])
@pytest.mark.parametrize(("name", "waits"), [("F1", []), ("OTHER", ["look_alike"])])
def test_a_fill_that_a_file_and_the_gateway_bring_at_once_counts_once(books, moment_of_import, name, waits):
    order, api = books.place(NOW, ticket("buy open 1", 60000)), gateway()
    with stopped_after(f"settlement.{moment_of_import}", importing(f"{name},A,{NOW}:00,{LARGE},buy,open,1,60000")):
        assert api.send("gateway/reports/", [report(order, "F1")]).json()[0]["code"] == "accepted"
    books.run_due(NOW)
    assert (books.lots(), [cause for _name, cause in books.waiting()]) == ([(LARGE, "long", 1)], waits)


@pytest.mark.parametrize("moment_of_import", ["intake.exceptions.book_what_is_behind", "intake.imports._accept"])
def test_a_fill_that_the_file_gives_to_another_account_at_that_moment_waits_for_a_person(books, moment_of_import):
    order, api = books.place(NOW, ticket("buy open 1", 60000)), gateway()
    with stopped_after(f"settlement.{moment_of_import}", importing(f"F1,B,{NOW}:00,{LARGE},buy,open,1,60000")):
        assert api.send("gateway/reports/", [report(order, "F1", f"{NOW}:00.5")]).json()[0]["code"] == "accepted"
    books.run_due(f"{NOW}:01")
    assert (len(books.lots("A") + books.lots("B")), [cause for _name, cause in books.waiting()]) == (1, ["look_alike"])


@pytest.mark.parametrize("queue", [False, True])
def test_a_close_that_the_gateway_brings_while_the_door_reads_it_is_not_one_too_many(books, queue):
    books.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 2, 59000)
    order, api, said = books.place(NOW, ticket("sell close 2", 60000)), gateway(), []
    api.send("gateway/reports/", [report(order, "F1", f"{TUE} 09:58")])
    file = file_of(*(f"F{n},A,{TUE} 09:5{7 + n}:00,{LARGE},sell,close,1,60000" for n in (1, 2)))
    with stopped_after(
        "settlement.intake.twins.counted_already",
        lambda: said.append(str(import_file("executions", file, staff(NOW), queue=queue, book=True))),
    ):
        assert api.send("gateway/reports/", [report(order, "F2", f"{TUE} 09:59")]).json()[0]["code"] == "accepted"
    assert (said, books.waiting(), books.lots()) == (["0 new, 2 unchanged"], [], [])


def test_whoever_was_told_of_a_missed_call_is_told_that_a_stalled_transfer_met_it(called, market_time, monkeypatch):
    monkeypatch.setattr("settlement.day.deadline._LONGEST_WAIT", 0)
    market_time(f"{WED} 15:19:59")
    api, body = Api(customer("B")), {"kind": "transfer_in", "amount": 1_000_000}
    with stopped_after("orders.funds.transfers.announce_payment", lambda: api.send("transfers/", body)):
        called.run_due(f"{WED} 15:20:05")
    assert (calls()[0][4], liquidations()) == ("met", ["withdrawn"])
    assert told(called, "B")[-2:] == ["missed", "call_met_after_all"]


def test_a_late_fill_does_not_wait_for_an_import_and_is_booked_straight_after(books, market_time):
    order, api = books.place(NOW, ticket("buy open 1", 60000)), gateway()
    books.close(TUE, PRICES)
    market_time(f"{TUE} 17:00")
    with stopped_after("settlement.intake.imports._accept", importing()):
        assert api.send("gateway/reports/", [report(order, "F1")]).json()[0]["code"] == "accepted"
        assert [cause for _name, cause in books.waiting()] == ["busy"]
    assert (books.waiting(), books.figures(TUE, "risk")) == ([], (3_000_000,))


def test_an_account_in_use_holds_back_no_other_fill_of_the_batch(books):
    orders = [books.place(NOW, ticket("buy open 1", 60000), account=each) for each in "AB"]
    api, batch = gateway(), [report(order, "F") for order in orders]
    with in_use(books, "A"):
        assert api.send("gateway/reports/", batch).status_code == 503
        assert (books.lots("A"), books.lots("B")) == ([], [(LARGE, "long", 1)])
    assert [each["code"] for each in api.send("gateway/reports/", batch).json()] == ["accepted"] * 2
    assert (Execution.objects.count(), QueuedFact.objects.count()) == (2, 0)


def test_a_request_from_before_the_cut_off_that_commits_during_the_close_is_in_the_day(books):
    books.market(TUE, PRICES)
    with stopped_after("settlement.day.close.value_all", lambda: books.close(TUE)):
        transfers.transfer(books.id_of("A"), "k", "transfer_in", 600, moment(f"{TUE} 15:59:59"))
        transfers.transfer(books.id_of("A"), "l", "transfer_in", 400, moment(f"{TUE} 16:00:01"))
        assert PublishedDay.objects.count() == 1
    assert books.figures(TUE, "general_cash", "cash") == (400, 100_000_600)


def test_a_price_correction_locks_nobody_while_it_restates_those_without_a_call(books):
    books.trade("A", f"{TUE} 10:00:00", LARGE, "buy", "open", 1, 60000)
    books.close(TUE, PRICES)

    def correct():
        correct_price(moment(TUE).date(), LARGE, Decimal(60100), "A test", staff(f"{WED} 09:00"))

    with stopped_after("settlement.corrections.restatement._restate", correct), locks.impatient():
        placing.place(books.id_of("A"), "k", [ticket("buy open 1", 60000)], moment(f"{WED} 09:00"))
    assert books.figures(TUE, "futures_pnl") == (100_000,)


def test_a_helper_books_some_ranges_and_one_that_dies_loses_nothing(books, monkeypatch):
    monkeypatch.setattr("settlement.day.booking._FILLS_AT_A_TIME", 1)
    do_one, pids = parts._do_one, set()

    def help_once_then_die():
        do_one({})
        pids.add(fetch("SELECT pg_backend_pid()")[0])
        with monkeypatch.context() as patch:
            patch.setattr("orders.life.trim_closes", lambda *_: sys.exit())
            with pytest.raises(SystemExit):
                do_one({})

    with ThreadPoolExecutor() as pool, parts.helped_by(lambda _count: in_a_thread(pool, help_once_then_die).result()):
        importing(*(f"E{n},{n},{TUE} 09:00:00,{MINI},buy,open,1,60000" for n in "ABC"))()
    assert ([books.lots(each) for each in "ABC"], Part.objects.count(), len(pids)) == ([[(MINI, "long", 1)]] * 3, 0, 1)


def test_a_step_goes_past_an_account_that_is_in_use_and_comes_back_to_it(books):
    for account in "AB":
        books.trade(account, f"{TUE} 09:00:00", MINI, "buy", "open", 1, 60000)
    with ThreadPoolExecutor() as pool:
        with in_use(books, "A"):
            booking = in_a_thread(pool, lambda: books.run_due(NOW))
            eventually(lambda: books.lots("B"), "B's fill to be booked")
            assert Api(customer("B")).send("orders/", ORDER).status_code == 201
        booking.result()
    assert books.lots("A") == [(MINI, "long", 1)]
