"""Requests that meet the firm's work, or each other, at the worst moment."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import date
from decimal import Decimal
from functools import partial

import pytest
from django.db import OperationalError
from django.db.backends.utils import CursorWrapper

from accounts.models import Account
from basics.refusals import Refusal
from ledger import journal
from ledger.models import CashMovement, Execution, Withdrawal
from ledger.trading_day import TradingDay
from market.calendar import DayKind
from orders.funds import transfers
from orders.models import Order
from settlement.corrections.changes import amend_execution, cancel_cash
from settlement.day import close
from settlement.day.calendar_change import set_day_kind
from settlement.day.dormancy import close_dormant
from settlement.risk.intraday import revalue
from tests.support.bad_days import calls, fill, liquidations, told
from tests.support.feed import cut, sends
from tests.support.firm import LARGE, PRICES, THU, TUE, WED, moment, staff, ticket
from tests.support.meanwhile import NOW, gateway, importing, in_a_thread, in_use, report, stopped_after
from tests.support.web import Api, customer, signed_in, text_of

pytestmark = pytest.mark.long


def close_beside(books, stop_at, slow, quick):
    """`slow` has written its rows, and `quick` has committed later ones, before the valuation. `slow` commits after."""
    real, first = close.value_all, []
    with ExitStack(), pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor() as pool:

        def value_all(*arguments, **named):
            if first:
                return real(*arguments, **named)
            first.append(1)
            with stopped_after(stop_at, slow):
                in_a_thread(pool, quick).result()
                real(*arguments, **named)
            return None

        patch.setattr(close, "value_all", value_all)
        books.close(TUE)


def test_an_overtaken_close_takes_in_a_transfer_with_a_lower_id(books):
    books.trade("B", f"{TUE} 10:00:00", LARGE, "buy", "open", 1, 61000)
    books.cash("B", f"{TUE} 10:00:00", "deposit", 1_000_000)
    books.market(TUE, PRICES)
    a, b = map(books.id_of, "AB")
    close_beside(
        books,
        "orders.funds.transfers.mark_those_paid",
        lambda: transfers.transfer(b, "k", "transfer_in", 1_000_000, moment(f"{TUE} 15:59:59")),
        lambda: transfers.transfer(a, "l", "transfer_in", 400, moment(f"{TUE} 16:00:01")),
    )
    published = books.figures(TUE, "general_cash", "cash", account="B"), calls()
    books.run_due(f"{WED} 15:30")
    books.close(WED, PRICES)
    assert (published, liquidations()) == (((0, 4_000_275), []), [])


def test_a_transfer_stored_during_a_calendar_change_gets_the_new_trading_day(books, market_time):
    books.close(TUE, PRICES)
    market_time(f"{WED} 07:00")
    api = Api(customer("A"))

    def shut():
        return set_day_kind(date.fromisoformat(WED), DayKind.CLOSED, "A test", staff(f"{WED} 07:00"))

    with stopped_after("settlement.day.calendar_change._move_deadlines", shut):
        assert api.send("transfers/", {"kind": "transfer_in", "amount": 1000}).json()["booked"] is False
    books.run_due(f"{THU} 09:00")
    books.close(THU, PRICES)
    day = str(CashMovement.objects.get(origin="customer").trading_day)
    assert (day, books.figures(THU, "general_cash", "cash")) == (THU, (0, 100_001_000))


def test_a_transfer_stored_during_dormancy_does_not_land_in_a_closed_account(books):
    books.cash("C", f"{TUE} 08:00:00", "deposit", 5000)
    books.run_due(NOW)
    Account.objects.filter(number="C").update(since=moment("2020-01-01"))
    api = Api(customer("C"))
    with stopped_after("settlement.day.dormancy.notify", lambda: close_dormant(TradingDay.load(moment(TUE).date()))):
        assert api.send("transfers/", {"kind": "transfer_in", "amount": 5000}).json()["booked"] is False
    books.run_due(NOW)
    pk = books.id_of("C")
    assert (Account.objects.get(pk=pk).status, journal.general_cash([pk])[pk]) == ("closed", 5000)


def test_a_stored_transfer_counts_against_a_loss_cut(books, market_time):
    books.load("accounts", "account,name,course", "D,Sample D,active")
    books.fund("D", f"{TUE} 08:00:00", 3_400_275)
    books.cash("D", f"{TUE} 08:00:00", "deposit", 5_000_000)
    books.trade("D", f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 60000)
    books.house(f"effective_from = {TUE}", 'orders.venue = "gateway"', "intraday.loss_cut_level = 0.5")
    sends(books, "10:11", *["trade 58000"] * 3)
    revalue(moment(f"{TUE} 10:11:30"))
    market_time(f"{TUE} 10:11:35")
    api = Api(customer("D"))
    with stopped_after("settlement.intake.imports._accept", importing()):  # so no tick can book it
        with in_use(books, "D"):
            assert api.send("transfers/", {"kind": "transfer_in", "amount": 5_000_000}).json()["booked"] is False
        revalue(moment(f"{TUE} 10:11:45"))
        revalue(moment(f"{TUE} 10:11:55"))
    assert cut() == []


@pytest.mark.parametrize("amount", [400, 1000])
def test_a_double_click_on_a_transfer_gets_one_answer(books, amount):
    user = customer("A")
    one, two, answers = signed_in(user), signed_in(user), []
    one.raise_request_exception = False
    form = {"key": "k", "kind": "transfer_in", "amount": amount}
    with stopped_after("orders.funds.transfers._standing", lambda: answers.append(one.post("/cash/", form))):
        assert two.post("/cash/", form).status_code == 302
    books.run_due(NOW)
    assert CashMovement.objects.filter(origin="customer").count() == 1
    assert answers[0].status_code == 302, "available" in text_of(answers[0])


def test_money_is_not_promised_to_a_withdrawal_and_a_stored_transfer_both(books):
    api = Api(customer("A"))

    def withdraw():
        with pytest.raises(Refusal, match="more than the 0 yen"):
            transfers.request_withdrawal(books.id_of("A"), "w", 1000, moment(NOW))

    with stopped_after("orders.funds.transfers.free_general_cash", withdraw):
        api.send("transfers/", {"kind": "transfer_in", "amount": 1000})
    books.run_due(NOW)
    pending = sum(Withdrawal.objects.filter(status="pending").values_list("amount", flat=True))
    assert pending <= journal.general_cash([books.id_of("A")])[books.id_of("A")]


def test_a_close_whose_fill_waits_as_busy_cannot_be_ordered_again(books, market_time):
    books.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 2, 60000)
    order, api = books.place(NOW, ticket("sell close 2", 60000)), gateway()
    market_time(f"{TUE} 10:05")
    me = Api(customer("A"))
    api.send("gateway/reports/", [report(order, "F2", f"{TUE} 10:02")])
    with stopped_after("settlement.intake.imports._accept", importing()):
        api.send("gateway/reports/", [report(order, "F1", f"{TUE} 10:01")])
        again = {"orders": [{"instrument": LARGE, "side": "sell", "effect": "close", "quantity": 1, "price": 60000}]}
        answer = me.send("orders/", again)
    assert answer.json()["code"] == "no_position"


def test_a_forced_fill_that_waits_as_busy_is_not_ordered_again(called, market_time):
    called.trade("B", f"{WED} 09:00:00", LARGE, "buy", "open", 1, 60000)
    called.close(WED, PRICES)
    called.run_due(f"{THU} 08:46")
    (order,) = Order.objects.filter(forced=True)
    api = gateway()
    market_time(f"{THU} 08:47")
    api.send("gateway/reports/", [{"type": "acknowledged", "order": order.pk, "version": 1}])
    api.send("gateway/reports/", [report(order, "F2", f"{THU} 08:45:02")])
    with stopped_after("settlement.intake.imports._accept", importing()):
        api.send("gateway/reports/", [report(order, "F1", f"{THU} 08:45:01")])
        during = list(Order.objects.filter(forced=True).values_list("quantity", "filled"))
    called.run_due(f"{THU} 08:48")
    assert (during, called.lots("B"), liquidations()[0]) == ([(2, 2)], [], "complete")


def test_a_transfer_stored_while_the_day_is_published_is_in_the_day(books, market_time):
    books.trade("B", f"{TUE} 10:00:00", LARGE, "buy", "open", 1, 61000)
    books.cash("B", f"{TUE} 10:00:00", "deposit", 1_000_000)
    books.market(TUE, PRICES)
    market_time(f"{TUE} 15:59:59")
    api = Api(customer("B"))
    with stopped_after("settlement.day.close.finish", lambda: books.close(TUE)):
        assert api.send("transfers/", {"kind": "transfer_in", "amount": 1_000_000}).json()["booked"] is False
    books.run_due(f"{WED} 15:30")
    assert (books.figures(TUE, "cash", account="B"), liquidations()) == ((4_000_275,), [])


def test_a_stored_transfer_behind_an_unbooked_deposit_meets_its_call(called, market_time):
    called.deliver(f"{WED} 15:19", "cash", f"D9,B,{WED} 15:00:00,deposit,500")
    market_time(f"{WED} 15:19:59")
    with in_use(called, "B"):
        assert Api(customer("B")).send("transfers/", {"kind": "transfer_in", "amount": 1_000_500}).status_code == 201
    called.close(WED, PRICES)
    assert (calls()[0][4], liquidations()) == ("met", [])


def test_a_files_later_withdrawal_does_not_take_a_stored_transfers_money(called, market_time):
    market_time(f"{WED} 15:00")
    with in_use(called, "B"):
        assert Api(customer("B")).send("transfers/", {"kind": "transfer_in", "amount": 1_000_000}).status_code == 201
    called.deliver(f"{WED} 15:10", "cash", f"W9,B,{WED} 14:00:00,withdrawal,500")
    called.run_due(f"{WED} 15:30")
    assert (calls()[0][4], liquidations(), called.waiting()) == ("met", [], [("W9", "overdraft")])


def test_a_stored_transfer_and_the_files_same_day_transfer_do_not_spend_twice(books):
    books.cash("A", f"{TUE} 10:30:00", "withdrawal", 1000)
    with in_use(books, "A"):
        Api(customer("A")).send("transfers/", {"kind": "transfer_in", "amount": 1000})
    books.run_due(f"{TUE} 11:00")
    assert journal.general_cash([books.id_of("A")])[books.id_of("A")] == 0


def test_an_overtaken_close_takes_in_a_fill_with_a_lower_id(books):
    late = books.place(NOW, ticket("buy open 1", 60000), account="B")
    night = books.place(NOW, ticket("buy open 1", 60000))
    books.market(TUE, PRICES | {LARGE: 59000})
    close_beside(
        books,
        "settlement.intake.gateway_fills.follow_fills",
        lambda: fill(late, "F", f"{TUE} 15:45", now=f"{TUE} 16:00:01"),
        lambda: fill(night, "N", f"{TUE} 17:00:01"),
    )
    books.run_due(f"{TUE} 17:01")
    assert books.figures(TUE, "risk", "futures_pnl", account="B") == (3_000_000, -1_000_000)


def test_a_correction_beside_a_gateways_close_of_the_same_lot(books):
    books.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 59000)
    order = books.place(NOW, ticket("sell close 1", 60000))

    def amend():
        return amend_execution(Execution.objects.get(), {"price": Decimal(59500)}, "A test", staff(NOW))

    with stopped_after("settlement.corrections.correcting.Rebooking", amend):
        assert fill(order, "F", NOW) == []
    assert Execution.objects.get(effect="close").amount == 500_000


def test_a_cancelled_deposit_beside_a_transfer_of_it(books):
    def cancel():
        with suppress(Refusal):
            cancel_cash(CashMovement.objects.get(amount=1000, kind="deposit"), "A test", staff(NOW))

    with stopped_after("settlement.corrections.changes._check_general_accounts", cancel):
        Api(customer("A")).send("transfers/", {"kind": "transfer_in", "amount": 1000})
    books.run_due(NOW)
    assert journal.general_cash([books.id_of("A")])[books.id_of("A")] == 0


@pytest.mark.parametrize("amount", [300_000, 999_999, 1_000_000])
def test_a_transfer_in_time_that_the_sweep_overtakes(books, market_time, amount):
    books.trade("C", f"{TUE} 10:00:00", LARGE, "buy", "open", 1, 60500)
    books.trade("C", f"{TUE} 10:01:00", LARGE, "sell", "close", 1, 60000)
    books.cash("C", f"{TUE} 10:00:00", "deposit", 1_000_000)
    books.close(TUE, PRICES)
    market_time(f"{WED} 15:19:59")
    with stopped_after("settlement.day.deadline._judge", lambda: books.run_due(f"{WED} 15:30")):
        assert Api(customer("C")).send("transfers/", {"kind": "transfer_in", "amount": amount}).status_code == 201
    books.close(WED, PRICES)
    assert books.figures(WED, "general_cash", account="C") == (1_000_000 - max(amount, 500_550),)


def test_a_transfer_in_time_that_a_liquidation_at_the_deadline_overtakes(books, market_time):
    books.house(f"effective_from = {TUE}", 'orders.venue = "gateway"', 'calls.liquidate_at = "deadline"')
    books.trade("B", f"{TUE} 10:00:00", LARGE, "buy", "open", 1, 61000)
    books.cash("B", f"{TUE} 10:00:00", "deposit", 1_000_000)
    books.close(TUE, PRICES)
    market_time(f"{WED} 15:19:59")
    with stopped_after("settlement.day.deadline._judge", lambda: books.run_due(f"{WED} 15:21")):
        assert Api(customer("B")).send("transfers/", {"kind": "transfer_in", "amount": 1_000_000}).status_code == 201
    assert (cut(), calls()[0][4]) == ([], "met")


def test_a_close_that_waits_as_busy_meets_its_call_at_the_deadline(books, market_time):
    books.house(
        f"effective_from = {TUE}",
        'orders.venue = "gateway"',
        "calls.met_by_closing = true",
        'calls.liquidate_at = "deadline"',
    )
    books.trade("B", f"{TUE} 10:00:00", LARGE, "buy", "open", 2, 60000)
    books.close(TUE, PRICES)
    order, api = books.place(f"{WED} 15:00", ticket("sell close 2", 60000), account="B"), gateway()
    market_time(f"{WED} 15:20:01")
    api.send("gateway/reports/", [report(order, "F2", f"{WED} 15:19:02")])
    with stopped_after("settlement.day.schedule._book_through", lambda: books.run_due(f"{WED} 15:20:01")):
        api.send("gateway/reports/", [report(order, "F1", f"{WED} 15:19:01")])
    books.run_due(f"{WED} 15:20:06")
    assert (cut(), calls()[0][4], "missed" in told(books, "B")) == ([], "met", False)


@pytest.mark.parametrize("route", ["api", "page"])
def test_a_repeated_transfer_is_answered_while_its_twin_is_stalled(books, route):
    user, form = customer("A"), {"kind": "transfer_in", "amount": 400}

    def sender():
        if route == "api":
            return partial(Api(user).send, "transfers/", form, key="k")
        return partial(signed_in(user).post, "/cash/", form | {"key": "k"})

    first, again = sender(), sender()
    with stopped_after("orders.funds.transfers.mark_those_paid", first):
        assert again().status_code == 503
    assert CashMovement.objects.filter(origin="customer").count() == 1


@pytest.fixture
def waits_in_vain(monkeypatch):
    """The statements that have run out of time."""
    failed, execute = [], CursorWrapper.execute

    def counting(cursor, statement, parameters=None):
        try:
            return execute(cursor, statement, parameters)
        except OperationalError:
            failed.append(statement)
            raise

    monkeypatch.setattr(CursorWrapper, "execute", counting)
    return failed


def test_the_days_fills_wait_once_for_its_close_and_are_booked_when_it_ends(books, market_time, waits_in_vain):
    order, api = books.place(NOW, ticket("buy open 20", 60000)), gateway()
    books.market(TUE, PRICES)
    market_time(f"{TUE} 16:00:05")
    with stopped_after("settlement.day.close._plan", lambda: books.close(TUE)):
        answer = api.send("gateway/reports/", [report(order, f"F{n}", f"{TUE} 15:45") for n in range(20)])
        assert [(each["code"], "in use" in each["detail"]) for each in answer.json()] == [("accepted", True)] * 20
    assert (len(waits_in_vain), books.waiting(), books.figures(TUE, "risk")) == (1, [], (60_000_000,))


def test_a_batch_waits_once_for_an_account_in_use(books, waits_in_vain):
    order, api = books.place(NOW, ticket("buy open 1", 60000)), gateway()
    with in_use(books, "A"):
        answer = api.send("gateway/reports/", [{"type": "acknowledged", "order": order.pk, "version": 1}] * 30)
    assert (answer.status_code, len(waits_in_vain)) == (503, 1)
