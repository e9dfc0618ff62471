"""Working the exceptions queue in the console."""

import re

import pytest
from django.db import connections
from playwright.sync_api import expect

from bank.models import Receipt
from desk.wording import NEXT_STEPS
from ledger.models import QueuedFact
from ledger.terms import Cause
from oversight.models import Approval
from tests.support import zengin
from tests.support.bad_days import calls, fill, liquidations
from tests.support.firm import LARGE, MON, PRICES, TUE, WED, ticket
from tests.support.web import customer, signed_in, text_of
from tests.web.test_corrections import TRADE
from tests.web.test_journeys import press, shows

SALE = f"L1,C,{MON} 14:00:00,{LARGE},sell,close,1,60100"
PAID_IN_TIME = [f"L{n},C,{TUE} 15:00:00,{kind},600000" for n, kind in enumerate(["deposit", "transfer_in"])]


def queued(reference):
    return QueuedFact.objects.get(reference=reference).pk


def test_a_late_sale_is_booked_once_both_have_seen_its_restatement_and_the_customer_is_told(called, console):
    called.deliver(f"{TUE} 09:00", "executions", SALE)
    home = signed_in(customer("C"))
    assert "We are checking a trade or a payment" in text_of(home.get("/"))
    # It gains 100,000 yen, less a second fee of 275.
    effects = "Margin call: 500,275 → 0", "Margin received 2,499,725 → 2,599,450", "Requirement 3,000,000 → 0"
    console.with_approval(f"book-exception/{queued('L1')}", f"C {LARGE} Sell Close × 1 @ 60,100", *effects)
    assert (called.waiting(), called.lots("C"), calls()[0][4]) == ([], [], "withdrawn")
    assert QueuedFact.objects.get().decided_by == "asker + colleague"
    page = text_of(home.get("/"))
    assert ("Your call has been withdrawn" in page, "We are checking" in page) == (True, False)
    assert "decided already" in console.do(f"book-exception/{queued('L1')}")


def test_booking_all_that_are_late_leaves_one_that_came_after_the_asker_looked(called, console):
    assert "No late fact" in console.do("book-late", queued_through=0)
    called.deliver(f"{TUE} 09:00", "cash", f"L1,A,{MON} 10:00:00,deposit,70", f"L2,B,{MON} 10:00:00,deposit,80")
    seen = console.asker.get("/admin/do/book-late/").context["form"]["queued_through"].value()
    called.deliver(f"{TUE} 09:30", "cash", f"L3,C,{MON} 10:00:00,deposit,90")
    effects = "Facts booked: 2.", "A: General cash 0 → 70", "B: General cash 0 → 80"
    console.with_approval("book-late", *effects, queued_through=seen)
    assert called.waiting() == [("L3", "late")]


def test_the_approver_can_have_the_effect_worked_out_again_without_approving(called, console):
    called.deliver(f"{TUE} 09:00", "cash", f"L1,A,{MON} 10:00:00,deposit,70", f"L2,A,{MON} 10:00:00,deposit,80")
    approve = console.ask(f"book-exception/{queued('L1')}")
    assert f"/admin/do/{approve}/" in console.page("ledger/queuedfact/")
    called.book(f"{TUE} 10:00", "L2")
    assert "General cash 80 → 150" in console.do(approve, console.colleague, preview=1)
    assert (Approval.objects.get().approved, called.waiting()) == (None, [("L1", "late")])


def test_a_request_to_book_a_late_fill_lapses_when_the_fill_has_become_a_look_alike(called, console):
    called.deliver(f"{TUE} 09:00", "executions", f"L1,A,{MON} 10:00:00,{LARGE},buy,open,2,59900")
    approve = console.ask(f"book-exception/{queued('L1')}")
    console.with_approval("add-execution", **TRADE, price=59900)
    assert "Things have changed" in console.do(approve, console.colleague)
    assert (called.waiting(), called.lots("A")) == ([("L1", "look_alike")], [(LARGE, "long", 2)])


def test_giving_a_fill_of_the_open_day_shows_who_gets_what_and_the_error_account_can_be_closed_out(broker, console):
    broker.trade("A", f"{TUE} 09:00:00", LARGE, "buy", "open", 2, 60000)
    broker.deliver(f"{TUE} 09:30", "executions", f"L1,A,{TUE} 09:10:00,{LARGE},sell,close,5,60100")
    effects = f"Booked: A {LARGE} Sell Close × 2", "Proceeds 200,000 yen", f"Booked: ERROR {LARGE} Sell Open × 3"
    console.with_approval(f"give-fill/{queued('L1')}", *effects, owner="error")
    assert f"To be closed: {LARGE} Short × 3." in console.do(f"close-out/{broker.id_of('ERROR')}")


@pytest.mark.parametrize(
    ("owner", "named", "lots"), [("customer", "The customer", (3, 0)), ("error", "The error", (2, 1))]
)
def test_the_excess_of_a_fill_goes_to_the_customer_or_the_error_account(broker, console, owner, named, lots):
    broker.house(f"effective_from = {TUE}", 'orders.venue = "gateway"')
    fill(broker.place(f"{TUE} 09:00", ticket("buy open 2", 60000)), "1", f"{TUE} 09:01", 3)
    give = f"give-fill/{QueuedFact.objects.get().pk}"
    assert (f"/admin/do/{give}/" in (page := console.page("")), "/book-exception/" in page) == (True, False)
    console.with_approval(give, "Facts booked: 1.", owner=owner)
    assert f"Give it to: {named}" in Approval.objects.get().summary
    assert tuple(sum(lot[2] for lot in broker.lots(account)) for account in ("A", "ERROR")) == lots


def test_a_look_alike_that_the_position_cannot_take_can_be_given_an_owner(broker, console):
    broker.house(f"effective_from = {TUE}", 'orders.venue = "gateway"')
    broker.trade("A", f"{TUE} 08:50:00", LARGE, "buy", "open", 1, 60000)
    broker.run_due(f"{TUE} 08:55")
    fill(broker.place(f"{TUE} 09:00", ticket("sell close 1", 60000)), "1", f"{TUE} 09:01")
    broker.deliver(f"{TUE} 09:30", "executions", f"L1,A,{TUE} 09:01:00,{LARGE},sell,close,1,60000")
    assert broker.waiting() == [("L1", "look_alike")]
    console.with_approval(f"give-fill/{queued('L1')}", "Facts booked: 1.", owner="customer")
    assert broker.lots("A") == [(LARGE, "short", 1)]


def test_a_dismissed_fact_books_nothing_and_its_cause_reads_in_japanese(broker, console):
    broker.deliver(f"{TUE} 09:00", "cash", f"L1,NOBODY,{TUE} 08:00:00,deposit,70")
    for path in ("", "ledger/queuedfact/", f"do/dismiss-exception/{queued('L1')}/"):
        page = console.page(path, "ja")
        assert [
            each for each in ("NOBODY", "入金 70", "該当する口座なし", "自動で記帳されます") if each not in page
        ] == []
    console.with_approval(f"dismiss-exception/{queued('L1')}")
    assert QueuedFact.objects.get().status == "dismissed"


def test_what_names_no_account_is_offered_a_way_into_the_books(broker, console):
    broker.take("bank", zengin.notice(zengin.transfer(1, 999, 5)))
    assert f"/admin/do/resolve-suspense/{Receipt.objects.get().pk}/" in console.page("ledger/queuedfact/")
    broker.deliver(f"{TUE} 09:30", "executions", f"L1,NOBODY,{TUE} 09:00:00,{LARGE},buy,open,1,60000")
    assert "cannot be booked" in console.do(f"give-fill/{queued('L1')}", owner="customer")
    console.with_approval(f"give-fill/{queued('L1')}", "Facts booked: 1.", owner="error")
    broker.close(TUE, PRICES)
    assert broker.lots("ERROR") == [(LARGE, "long", 1)]


def test_every_cause_says_what_to_do_next():
    assert set(NEXT_STEPS) == set(Cause)


def test_a_late_transfer_is_shown_to_meet_the_call_and_call_off_the_liquidation(called, console, market_time):
    called.close(TUE, PRICES)
    called.deliver(f"{TUE} 18:00", "cash", *PAID_IN_TIME)
    market_time(f"{TUE} 18:00")
    effects = "Facts booked: 2.", "C: its call was met in time", "C: its liquidation is called off"
    console.with_approval(f"book-exception/{queued('L0')}", *effects)
    assert liquidations() == ["withdrawn"]


def test_a_liquidation_that_a_late_transfer_makes_needless_is_shown_with_its_cost(called, console, market_time):
    called.close(TUE, PRICES)
    called.close(WED, PRICES | {LARGE: 60400})
    called.deliver(f"{WED} 18:00", "cash", *PAID_IN_TIME)
    market_time(f"{WED} 18:00")
    # It was sold at 60,000 for a fee of 275, and closed 400 points higher.
    console.with_approval("book-late", "cost the customer 400,275 yen", queued_through=queued("L1"))
    assert "400,275" in console.page("margin/needlessliquidation/")


@pytest.mark.long
def test_two_clerks_work_an_exception_in_japanese(transactional_db, called, console, live_server, monkeypatch, request):
    called.deliver(f"{TUE} 09:00", "executions", SALE)
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")  # Playwright keeps an event loop in this thread
    new_page = request.getfixturevalue("new_page")
    request.addfinalizer(connections.close_all)  # under that loop, Django opens one more
    asker, colleague = new_page(1366, "ja"), new_page(1366, "ja")
    for page, client in ((asker, console.asker), (colleague, console.colleague)):
        cookies = [{"name": name, "value": each.value, "url": live_server.url} for name, each in client.cookies.items()]
        page.context.add_cookies(cookies)

    asker.goto(f"{live_server.url}/admin/")
    shows(asker, "締め後に到着")
    press(asker, "記帳する", "link")
    expect(asker.get_by_role("button", name="承認を申請する")).to_have_count(0)
    asker.fill("[name=reason]", "取引所の記録と照合済み")
    asker.press("[name=reason]", "Enter")
    shows(asker, "追証: 500,275 → 0")
    press(asker, "承認を申請する")
    assert called.waiting() == [("L1", "late")]

    colleague.goto(f"{live_server.url}/admin/ledger/queuedfact/")
    expect(colleague.get_by_role("link", name="承認待ち", exact=True)).to_be_in_viewport(ratio=1)
    press(colleague, re.compile("^承認待ち$"), "link")
    shows(colleague, "追証: 500,275 → 0")
    colleague.get_by_role("button", name="現時点の影響を再計算する").click()
    expect(colleague.locator(".effect")).to_contain_text("追証: 500,275 → 0")
    colleague.fill("[name=reason]", "確認しました")
    press(colleague, "承認")
    expect(colleague).to_have_url(re.compile("/oversight/approval/$"))
    assert (called.waiting(), calls()[0][4]) == ([], "withdrawn")
