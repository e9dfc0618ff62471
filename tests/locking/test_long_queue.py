"""A whole file may wait in the exceptions queue. Here a few rows count as many."""

import pytest

from ledger.models import Execution
from settlement.intake import exceptions, queue_groups
from settlement.intake.door import Door
from tests.support.firm import LARGE, MINI, MON, TUE, staff, ticket
from tests.support.meanwhile import NOW, gateway, importing, report


@pytest.fixture
def books(broker, monkeypatch, market_time):
    broker.house(f"effective_from = {TUE}", 'orders.venue = "gateway"')
    broker.run_due(NOW)
    monkeypatch.setattr(queue_groups, "_AT_A_TIME", 3)
    return broker


@pytest.fixture
def sorted_together(monkeypatch):
    seen, sort = [], Door.sort

    def watch(door, facts):
        seen.append("".join(sorted(fact.account_number for fact in facts)))
        return sort(door, facts)

    monkeypatch.setattr(Door, "sort", watch)
    return seen


def row(name, account, day=MON, what="buy,open"):
    return f"{name},{account},{day} 09:00:00,{MINI},{what},1,60000"


def late_rows(accounts):
    return [row(f"L{n}", account) for n, account in enumerate(accounts)]


@pytest.mark.parametrize(
    ("changed", "seen"), [({}, {"A"}), ({"order": 999_999}, set()), ({"quantity": 2}, {"A", "AA"})]
)
def test_a_gateways_report_goes_through_no_other_accounts_rows(books, sorted_together, monkeypatch, changed, seen):
    monkeypatch.setattr(queue_groups, "_AT_A_TIME", 100)
    order, api = books.place(NOW, ticket("buy open 1", 60000, LARGE)), gateway()
    importing(*late_rows("ABBCC"))()
    sorted_together.clear()
    api.send("gateway/reports/", [report(order, "F1") | changed])
    assert set(sorted_together) == seen


def test_a_tick_passes_over_what_only_a_person_or_a_new_account_can_let_in(books, sorted_together):
    importing(*late_rows("AABBCC"), row("U", "Z", TUE), row("X", "C", TUE, "sell,close"))()
    sorted_together.clear()
    books.run_due(NOW)
    assert sorted_together == ["CCC"]
    books.load("accounts", "account,name,course", "Z,Sample Z,standard")
    books.run_due(NOW)
    assert (books.lots("Z"), len(books.waiting())) == ([(MINI, "long", 1)], 7)


def test_booking_them_all_takes_whole_accounts_a_few_at_a_time(books, sorted_together):
    importing(*late_rows("ABCABC"), row("X", "C", TUE, "sell,close"))()
    sorted_together.clear()
    assert exceptions.book(None, "The file came late", staff(NOW)).facts == 7
    assert set(filter(None, sorted_together)) == {"AABB", "CCC"}
    books.run_due(NOW)
    assert [sum(lots for _name, _side, lots in books.lots(each)) for each in "ABC"] == [2, 2, 1]


def test_a_row_with_the_id_of_another_accounts_late_row_goes_on_waiting(books):
    order, api = books.place(NOW, ticket("buy open 1", 60000, LARGE)), gateway()
    importing(*late_rows("BBCC"), row("L0", "A", TUE))()
    api.send("gateway/reports/", [report(order, "F1")])
    books.run_due(NOW)
    assert ("L0", "other_terms") in books.waiting()
    assert not Execution.objects.filter(reference="L0").exists()
