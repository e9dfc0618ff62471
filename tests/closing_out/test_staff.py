import pytest
from django.db import connections
from playwright.sync_api import expect

from accounts.models import Account
from basics.refusals import Refusal
from orders.closing_out import by_staff
from orders.closing_out.progress import Progress
from orders.models import CloseOut
from oversight.models import AuditEvent
from tests.closing_out import chain
from tests.closing_out.chain import PRICES, put
from tests.closing_out.desk import alerts, answer, at, holding, live, missed, sent, state
from tests.support.bad_days import liquidations, told
from tests.support.firm import DECEMBER, LARGE, TUE, WED, staff, ticket
from tests.web.console import Console


def test_staff_close_out_any_account_with_a_second_person_and_see_its_progress_and_cost(firm, market_time):
    holding(firm, {LARGE: 3, put(56000): -2}, cash=10**8).run_due(f"{TUE} 10:00")
    console = Console("risk")
    approve = console.ask(f"close-out/{firm.id_of('C')}")
    assert not CloseOut.objects.exists()
    console.do(approve, console.colleague)
    future, option = live()
    answer(future, f"{TUE} 10:00:01", filled=2, price=59900)
    answer(option, f"{TUE} 10:00:01", price=PRICES[put(56000)] + 20)
    progress = Progress(close_out := CloseOut.objects.get())
    # 100 points on two futures and 20 on two options; 275 yen a future, and 0.198% of the premium.
    fees = 550 + (PRICES[put(56000)] + 20) * 2000 * 198 // 100_000
    assert (progress.closed, close_out.lots_left, progress.slippage, progress.fees) == (4, 1, 240_000, fees)
    for path in (f"orders/closeout/{close_out.pk}/change/", "orders/closeout/"):
        assert f"{240_000 + fees:,}" in console.page(path)
    assert "It is waiting for orders to fill." in console.page("")
    assert (told(firm, "C"), close_out.ordered_by) == (["close_out"], "asker + colleague")


def test_a_person_takes_over_sends_an_order_that_no_collar_or_margin_would_allow_and_hands_back(firm, market_time):
    missed(firm, {LARGE: -2, DECEMBER: 2})
    sent(firm, "08:35")
    market_time(at("09:00"))
    console, pk = Console(), CloseOut.objects.get().pk
    order = {"key": "k", "instrument": LARGE, "direction": "short", "quantity": 2, "price": 64000}
    assert "Take the close-out over first" in console.do(f"send-closing-order/{pk}", **order)
    console.do(f"take-over/{pk}")
    assert sent(firm, "09:00") == [("cancel", 1, LARGE), ("cancel", 1, DECEMBER)]
    assert "the rest are held by order" in console.do(f"send-closing-order/{pk}", **order)
    for each in live():
        answer(each, "09:00", filled=0)
    assert "risk goes from 100,000 to 6,000,000 yen" in console.do(f"send-closing-order/{pk}", **order)
    assert "sent already" in console.do(f"send-closing-order/{pk}", **order)
    assert sent(firm, "09:00") == [("buy", 2, LARGE, 64000)]
    answer(live()[0], "09:00")
    assert (sent(firm, "10:00"), alerts("10:00"), state()) == ([], [], ("taken_over", "", 2))
    market_time(at("10:00"))
    assert "taken over already" in console.do(f"try-again/{pk}")
    console.do(f"hand-back/{pk}")
    assert "no longer stuck" in console.do(f"try-again/{pk}")
    assert sent(firm, "10:00") == [("sell", 2, DECEMBER, 59520)]
    answer(live()[0], "10:00")
    firm.run_due(at("10:01"))
    assert liquidations() == ["complete"]
    done = AuditEvent.objects.filter(actor="asker").order_by("pk").values_list("action", flat=True)
    assert list(done)[-3:] == ["take over close-out", "send closing order", "hand back close-out"]


def test_staff_can_say_that_an_order_of_which_nothing_was_heard_did_not_fill(firm):
    missed(firm, {LARGE: 5})
    sent(firm, "08:35")
    chain.publish(firm, WED)
    firm.run_due(at("17:00"))
    close_out = CloseOut.objects.get()
    by_staff.take_over(close_out, "A test", staff(at("17:00")))
    for order, cause in ((ticket("sell close 5"), "needs a limit"), (ticket("sell close 5", 59000), "Only 0 are sure")):
        with pytest.raises(Refusal, match=cause):
            by_staff.send_own(close_out, "k", order, "A test", staff(at("17:00")))
    by_staff.hand_back(close_out, "A test", staff(at("17:04")))
    assert sent(firm, "17:20") == []
    by_staff.try_again(close_out, "The exchange says that it never traded", staff(at("17:21")), all_heard=True)
    assert sent(firm, "17:21") == [("sell", 5, LARGE, 59520)]


def test_a_decision_of_staff_can_be_called_off_and_a_liquidation_cannot(firm):
    missed(firm, {LARGE: 5})
    sent(firm, "08:35")
    own = by_staff.order(Account.objects.get(number="C"), "A test", staff(at("08:36")))
    by_staff.call_off(own, "A test", staff(at("08:37")))
    with pytest.raises(Refusal, match="not one that can be called off"):
        by_staff.call_off(CloseOut.objects.get(ended_at=None), "A test", staff(at("08:37")))
    assert (sent(firm, "08:38"), len(live())) == ([], 1)
    with pytest.raises(Refusal, match="holds no positions"):
        by_staff.order(Account.objects.get(number="A"), "A test", staff(at("08:36")))


@pytest.mark.long
def test_a_clerk_takes_over_a_stuck_close_out_in_japanese(
    transactional_db, firm, market_time, live_server, monkeypatch, request
):
    missed(firm, {put(60000): -10, put(58000): 10, LARGE: 5}, "close_out.tries = 2")
    for time in ("08:35", "08:46", "08:47"):
        sent(firm, time)
        for order in live():
            answer(order, time if time > "08:45" else "08:45", filled=1, price=order.price or 59800)
    firm.run_due(at("08:50"))
    market_time(at("08:50"))
    console = Console()
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")  # Playwright keeps an event loop in this thread
    page = request.getfixturevalue("new_page")(1366, "ja")
    request.addfinalizer(connections.close_all)  # under that loop, Django opens one more
    page.context.add_cookies(
        [{"name": k, "value": v.value, "url": live_server.url} for k, v in console.asker.cookies.items()]
    )
    page.goto(f"{live_server.url}/admin/")
    page.locator("#close-outs").get_by_role("link", name="要対応").click()
    expect(page.locator("#state")).to_contain_text("約定しない建玉が残っています")
    page.get_by_role("link", name="手動に切り替える").click()
    page.fill("[name=reason]", "板が薄いため")
    page.press("[name=reason]", "Enter")
    expect(page.locator("#state")).to_contain_text("手動対応中")
    page.get_by_role("row").filter(has_text="先物").get_by_role("link", name="決済注文を出す").click()
    page.fill("[name=price]", "56000")
    page.fill("[name=reason]", "板を確認")
    page.press("[name=reason]", "Enter")
    expect(page.locator(".effect")).to_contain_text("約定すると、リスク額は")
    assert live() == []
    page.get_by_role("button", name="決済注文を出す").click()
    expect(page.locator("#orders")).to_contain_text("56,000")
    assert [(order.placed_by, order.quantity) for order in live()] == [("asker", 3)]
