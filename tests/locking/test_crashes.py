"""Work that is cut off between two ranges, and what meets it afterwards."""

from decimal import Decimal

import pytest

from ledger.models import Entry, Execution
from settlement.corrections.market_values import correct_sq_value
from settlement.day import booking, deadline, sq
from settlement.models import Hold
from settlement.review.audit import audit
from tests.support.bad_days import drop, fill, tick
from tests.support.firm import (
    JUNE,
    LARGE,
    LAST_TRADING_DAY,
    PRICES,
    SQ_DAY,
    TUE,
    WED,
    Firm,
    moment,
    staff,
    ticket,
)
from tests.support.meanwhile import NOW, file_of, gateway, importing, report, stopped_after

pytestmark = pytest.mark.long


class Killed(BaseException):
    pass


def dies_at(module, name, nth, work):
    real, seen = getattr(module, name), []

    def dying(*arguments, **named):
        seen.append(1)
        if len(seen) == nth:
            raise Killed
        return real(*arguments, **named)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, name, dying)
        with pytest.raises(Killed):
            work()


@pytest.fixture
def half_settled(transactional_db, tmp_path, monkeypatch):
    firm, at = Firm(tmp_path).set_up(), f"{LAST_TRADING_DAY} 09:00:00"
    firm.house('base = "current"', 'margin.method = "span"', 'orders.venue = "gateway"')
    for each in "AB":
        firm.fund(each, "2026-06-10 08:00:00", 10**8)
        firm.trade(each, "2026-06-10 09:00:00", JUNE, "buy", "open", 2, 60000)
    firm.close("2026-06-10", PRICES)
    firm.selling = firm.place(at, ticket("sell close 1", 60000, JUNE))
    firm.buying = firm.place(at, ticket("buy open 1", 60000, JUNE))
    firm.close(LAST_TRADING_DAY, PRICES)
    firm.sq(SQ_DAY, 60100)
    monkeypatch.setattr(sq, "_LOTS_AT_A_TIME", 1)
    dies_at(sq, "settle", 2, lambda: firm.run_due(f"{SQ_DAY} 10:00"))
    assert (firm.lots("A"), firm.lots("B")) == ([], [(JUNE, "long", 2)])
    yield firm
    assert list(audit()) == []


@pytest.mark.parametrize(("which", "settled"), [("selling", 1), ("buying", 3)])
def test_a_late_fill_after_half_an_sq(half_settled, which, settled):
    firm = half_settled
    fill(getattr(firm, which), "F", f"{LAST_TRADING_DAY} 15:00", now=f"{SQ_DAY} 10:01")
    firm.close(SQ_DAY, {LARGE: 60000})
    ended = Execution.objects.filter(account__number="A", reason="sq")
    assert (firm.waiting(), firm.lots(), [(e.quantity, e.amount) for e in ended]) == (
        [],
        [],
        [(settled, settled * 100_000)],
    )


def test_a_wrong_sq_value_after_half_an_sq_can_be_mended(half_settled):
    firm = half_settled
    correct_sq_value(moment(SQ_DAY).date(), "日経225", Decimal(60200), "A test", staff(f"{SQ_DAY} 10:01"))
    firm.close(SQ_DAY, {LARGE: 60000})
    assert set(Execution.objects.filter(reason="sq").values_list("price", flat=True)) == {60200}


def test_an_import_killed_between_ranges_then_the_gateway_and_the_file_again(books, monkeypatch):
    order = books.place(NOW, ticket("buy open 1", 60000), account="B")
    monkeypatch.setattr(booking, "_FILLS_AT_A_TIME", 1)
    rows = [f"F{n},{n},{TUE} 09:59:00,{LARGE},buy,open,1,60000" for n in "ABC"]
    dies_at(booking, "book_those_staged", 2, importing(*rows))
    assert fill(order, "FB", f"{TUE} 09:59:00", now=NOW) == []
    importing(*rows)()
    books.close(TUE, PRICES)
    assert [books.lots(n) for n in "ABC"] == [[(LARGE, "long", 1)]] * 3


def test_a_deadline_killed_between_ranges(books, monkeypatch):
    for n in "BC":
        books.trade(n, f"{TUE} 10:00:00", LARGE, "buy", "open", 1, 64000)
        books.trade(n, f"{TUE} 10:01:00", LARGE, "sell", "close", 1, 60000)
        books.cash(n, f"{TUE} 10:00:00", "deposit", 500_000)
    books.close(TUE, PRICES)
    monkeypatch.setattr(deadline, "_ACCOUNTS_AT_A_TIME", 1)
    dies_at(deadline, "_judge", 2, lambda: books.run_due(f"{WED} 15:30"))
    books.close(WED, PRICES)
    assert list(Entry.objects.filter(kind="sweep").values_list("amount", flat=True)) == [500_000] * 2


def test_a_batch_out_of_order_doubled_and_overfilled(books):
    books.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 2, 59000)
    close, more = books.place(NOW, ticket("sell close 2", 60000)), books.place(NOW, ticket("buy open 1", 60000))
    other = books.place(NOW, ticket("buy open 1", 60000), account="B")
    batch = [report(close, "2", f"{TUE} 09:59:02"), report(close, "1", f"{TUE} 09:59:01"), report(more, "3")]
    batch += [report(other, "4"), report(other, "4"), report(other, "5"), report(other, "4") | {"price": 1}]
    api = gateway()
    codes = [each["code"] for each in api.send("gateway/reports/", batch).json()]
    assert codes == ["accepted"] * 5 + ["overfilled", "key_reused"]
    assert codes == [each["code"] for each in api.send("gateway/reports/", batch).json()]
    assert (books.lots(), books.lots("B")) == ([(LARGE, "long", 1)],) * 2


@pytest.mark.parametrize("name", ["F1", "OTHER"])
def test_a_close_that_a_file_and_the_gateway_bring_at_once(books, name):
    books.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 2, 59000)
    order, api = books.place(NOW, ticket("sell close 1", 60000)), gateway()
    rows = f"{name},A,{TUE} 09:59:00,{LARGE},sell,close,1,60000", f"G,A,{TUE} 09:59:30,{LARGE},sell,close,1,60000"
    with stopped_after("settlement.intake.execution_files._keep", importing(*rows)):
        api.send("gateway/reports/", [report(order, "F1", f"{TUE} 09:59")])
    books.run_due(NOW)
    assert (books.lots(), len(books.waiting())) == ([], name == "OTHER")


def test_a_file_whose_booking_fails_is_not_called_refused_and_the_tick_books_it(books, monkeypatch):
    def fail(*_arguments):
        raise MemoryError

    monkeypatch.setattr("ledger.staging.book", fail)
    drop(books, "executions.csv", file_of(f"E1,A,{TUE} 09:00:00,{LARGE},buy,open,1,60000").content)
    tick(books, NOW)
    assert "executions.csv: 1 new, 0 unchanged; its booking was cut short (MemoryError)" in "\n".join(books.log)
    assert (books.lots(), Hold.objects.count()) == ([(LARGE, "long", 1)], 0)
