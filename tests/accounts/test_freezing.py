"""Freezing an account, and the orders that staff place and cancel for a customer."""

import pytest
from allauth.mfa.models import Authenticator
from django.test import Client

from accounts import tokens
from accounts.details import change_payout_bank
from accounts.freezes import is_frozen
from accounts.logins import issue_password
from accounts.models import Account, ApiToken, CourseChange
from basics.refusals import Refusal, RuleRefusal
from ledger.models import Lot, Withdrawal
from orders import courses
from orders.closing_out import by_staff, freezing
from orders.entry import exercise, for_customers, placing
from orders.funds import transfers
from orders.models import ExerciseInstruction, Order
from orders.strategies import strategy_entry
from oversight.models import Approval, AuditEvent
from settlement.review.audit import audit
from tests.orders.test_limits import AT, CLOSE, OPEN, calendar_spread, hedged
from tests.orders.test_transfers import move
from tests.support.firm import LARGE, MINI, MON, PRICES, TUE, WED, moment, staff, ticket
from tests.support.records import book, columns
from tests.support.web import Api, customer, employee, signed_in
from tests.tfx import books as tona
from tests.web.console import Console
from tests.web.test_console import do

pytestmark = pytest.mark.usefixtures("market_time")
BANK = "0001 001 普通 1234567 ミホン タロウ"


def account(number="A"):
    return Account.objects.get(number=number)


def freeze(cause="death", number="A", at=AT):
    return freezing.freeze(account(number), cause, "A sample reason", staff(at))


def unfreeze(cause="death"):
    freezing.unfreeze(account(), cause, "A sample reason", staff(AT))


def test_a_freeze_cancels_orders_strategies_and_held_children_and_none_of_them_fills(broker):
    broker.place(AT, OPEN, ticket("sell close 1", 61000), type="step")
    strategy_entry.place(broker.id_of("A"), "s", calendar_spread("open", "till_cancelled"), moment(AT))
    broker.place(AT, OPEN, account="B")
    freeze()
    broker.quote(f"{TUE} 10:01:00", LARGE, "trade", 60000)
    assert (
        list(account().order_set.values_list("status", "ending", "cancelled_by"))
        == [("cancelled", "staff", "test")] * 4
    )
    assert list(Lot.objects.values_list("account__number", flat=True)) == ["B"]


def test_a_frozen_account_takes_no_request_and_lets_no_money_out(firm):
    pk = hedged(firm).id_of("A")
    asked = transfers.request_withdrawal(pk, "before", 100, moment(AT))
    freeze("court_order")
    (closing,) = for_customers.place(account(), "k", [CLOSE], "For the estate", staff(AT))
    assert [firm.outcome(AT, each) for each in (OPEN, CLOSE)] == ["restricted"] * 2
    assert [move(firm, AT, kind, 1) for kind in ("transfer_in", "transfer_out")] == ["restricted"] * 2
    for request in (
        lambda: transfers.request_withdrawal(pk, "during", 100, moment(AT)),
        lambda: transfers.pay_withdrawal(asked, "Sent", staff(AT)),
        lambda: change_payout_bank(account(), BANK, staff(AT)),
        lambda: courses.request_course(pk, "active", moment(AT)),
        lambda: placing.cancel(closing, staff(AT)),
        lambda: placing.amend(closing, staff(AT), price=61000),
    ):
        with pytest.raises(RuleRefusal, match="frozen"):
            request()
    unfreeze("court_order")
    transfers.pay_withdrawal(asked, "Sent", staff(AT))
    assert firm.outcome(AT, OPEN) == "accepted"


def test_sessions_passwords_passkeys_and_tokens_stop_at_once_and_stay_dead(broker):
    user = customer("A")
    browser, api, neighbour = signed_in(user), Api(user), Api(customer("B"))
    unused = signed_in(user)

    def ways_in(client):
        by_password = Client().login(username="A", password="a sample password")
        return client.get("/").status_code, api.get("account/").status_code, by_password, Authenticator.objects.count()

    assert ways_in(browser) == (200, 200, True, 1)
    freeze()
    assert ways_in(browser) == (302, 401, False, 0)
    assert neighbour.get("account/").status_code == 200
    with pytest.raises(Refusal, match="frozen"):
        issue_password(account(), "Asked by telephone", staff(AT))
    with pytest.raises(Refusal, match="frozen"):
        tokens.issue(user, "another", ["read"], staff(AT))

    # As if they had been on their way in when the freeze began.
    ApiToken.objects.update(revoked_at=None)
    user.save()
    assert ways_in(signed_in(user))[:2] == (403, 401)
    unfreeze()
    assert ways_in(unused) == (302, 401, False, 0)
    assert Client().login(username="A", password=issue_password(account(), "Identified by post", staff(AT)))


def test_nothing_that_a_thief_asked_for_outlives_the_freeze(firm):
    pk = hedged(firm).id_of("A")
    change_payout_bank(account(), BANK, staff(AT))
    transfers.request_withdrawal(pk, "theft", 500, moment(AT))
    CourseChange.objects.create(account_id=pk, course="active", applied_at=moment(AT))
    freeze("stolen_sign_in")
    unfreeze("stolen_sign_in")
    assert (Withdrawal.objects.get().status, CourseChange.objects.get().status) == ("cancelled", "declined")
    assert account().payout_bank == ""
    assert AuditEvent.objects.filter(action="change payout bank").last().detail == f"{BANK} -> "


def test_each_cause_is_lifted_on_its_own_and_by_two_people(broker):
    asker, colleague, pk = signed_in(employee("compliance")), signed_in(employee("risk")), broker.id_of("A")
    for cause in ("court_order", "stolen_sign_in"):
        do(asker, f"freeze/{pk}", cause=cause)
    assert "for that cause already" in do(asker, f"freeze/{pk}", cause="court_order")
    assert "not frozen for that cause" in do(asker, f"unfreeze/{pk}", cause="death")
    for cause in ("stolen_sign_in", "court_order"):
        assert "second person" in do(asker, f"unfreeze/{pk}", cause=cause)
        assert is_frozen(pk)
        do(colleague, f"approve/{Approval.objects.get(approved=None).pk}")
    assert not is_frozen(pk)


@pytest.mark.parametrize(("frozen_at", "status"), [("10:30", "withdrawn"), ("23:00", "pending")])
def test_a_freeze_withdraws_an_exercise_instruction_until_its_deadline(firm, frozen_at, status):
    books = tona.Books(firm).set_up()
    books.trade("A", f"{tona.TUE} 09:00:00", tona.CALL, "buy", "open", 5, "0.05")
    books.run_due(f"{tona.TUE} 10:00")
    exercise.instruct(books.id_of("A"), "x", tona.CALL, "exercise", 2, moment(f"{tona.TUE} 10:00"))
    freeze(at=f"{tona.TUE} {frozen_at}")
    assert ExerciseInstruction.objects.get().status == status
    with pytest.raises(RuleRefusal, match="frozen"):
        exercise.instruct(books.id_of("A"), "y", tona.CALL, "exercise", 2, moment(f"{tona.TUE} 10:40"))


def test_facts_calls_and_liquidation_go_on_for_a_frozen_account(broker):
    freeze(number="C")
    broker.fund("C", f"{TUE} 10:30:00", 1_000_275)
    broker.trade("C", f"{TUE} 11:00:00", LARGE, "buy", "open", 1, 60000)
    for day in (TUE, WED, "2026-06-04"):
        broker.close(day, PRICES)
    assert account("C").call_set.values_list("amount", "status").first() == (2_000_000, "missed")
    assert account("C").execution_set.latest("pk").reason == "forced"


def test_staffs_orders_meet_the_usual_checks_and_are_recorded_as_theirs(broker):
    clerk, pk = signed_in(employee("operations", "clerk")), broker.id_of("B")
    order = {"instrument": LARGE, "side": "buy", "effect": "open", "condition": "limit", "price": "60,000"}
    broker.run_due(AT)
    assert "Buying power would be short" in do(clerk, f"place-order/{pk}", key="a", quantity="2", **order)
    for _ in range(2):
        assert "has been accepted" in do(clerk, f"place-order/{pk}", key="b", quantity="1", **order)
    cancel = f"cancel-order/{Order.objects.get().pk}"
    assert cancel in clerk.get(f"/admin/accounts/account/{pk}/change/").content.decode()
    do(signed_in(employee("risk", "second")), cancel)
    assert "is not working" in do(clerk, cancel)
    broker.place(AT, OPEN, account="B")
    assert "being cancelled: 1" in do(clerk, f"cancel-orders/{pk}")
    assert columns(book("order-tickets"), "代行入力者", "代行取消者") == [("clerk", "second"), ("", "clerk")]
    assert list(AuditEvent.objects.filter(action__contains="order").order_by("pk").values_list("actor", "action")) == [
        ("clerk", "place order for a customer"),
        ("second", "cancel order for a customer"),
        ("clerk", "cancel all orders"),
    ]


def test_a_close_out_is_called_back_when_the_last_freeze_is_lifted(firm):
    hedged(firm).run_due(AT)
    freeze()
    freeze("court_order")
    by_staff.order(account(), "For the estate", staff(AT))
    statuses = []
    for cause in ("death", "court_order"):
        unfreeze(cause)
        statuses.append(account().closeout_set.get().status)
    assert statuses == ["working", "called_off"]


@pytest.mark.parametrize(
    ("action", "data"), [("unfreeze", {"cause": "stolen_sign_in"}), ("details", {"payout_bank": BANK})]
)
def test_a_request_from_before_a_freeze_cannot_be_approved_after_it(broker, action, data):
    console = Console()
    freeze("stolen_sign_in")
    approve = console.ask(f"{action}/{account().pk}", **data)
    unfreeze("stolen_sign_in")
    freeze("stolen_sign_in")
    assert "Things have changed" in console.do(approve, console.colleague)
    assert (is_frozen(account().pk), account().payout_bank) == (True, "")


def test_staff_can_only_close_a_frozen_accounts_lots_and_can_close_them_all(firm):
    hedged(firm).run_due(AT)
    freeze()
    with pytest.raises(RuleRefusal, match="only closing orders"):
        for_customers.place(account(), "a", [OPEN], "For the estate", staff(AT))
    for_customers.place(account(), "b", [ticket("sell close 1", 62000)], "For the estate", staff(AT))
    by_staff.order(account(), "For the estate", staff(AT))
    with pytest.raises(Refusal, match="being closed already"):
        by_staff.order(account(), "For the estate", staff(AT))
    for minute in range(1, 9):
        for name in (MINI, LARGE):
            firm.quote(f"{TUE} 10:0{minute}:00", name, "trade", 60000)
    firm.close(TUE, PRICES)
    assert not Lot.objects.filter(remaining__gt=0)
    assert (account().closeout_set.get().status, audit()) == ("complete", [])
    assert set(columns(book("order-tickets", first=MON), "代行入力者")) == {("test",)}
