"""Orders, declarations, block trades and give-ups, on both sides of their limits."""

from decimal import Decimal

import pytest

from accounts.models import Account
from basics.refusals import Refusal, RuleRefusal
from ledger.models import Execution
from orders.entry import placing
from settlement.review.audit import audit
from tests.support.firm import moment, staff, ticket
from tests.support.troubles import queue_a_deposit
from tests.support.web import employee, signed_in, text_of
from tests.tfx.books import CALL, FRI, LAST, MON_15, PUT, THU, TUE, TUE_16, WED
from tfx import declarations, give_ups, off_auction
from tfx.models import Declaration, GiveUp


@pytest.mark.parametrize(
    ("at", "words", "price", "code"),
    [
        ("08:29:59", "buy open 1", "0.15", "outside_hours"),
        ("08:30", "buy open 1", "0.15", "accepted"),
        ("08:44", "buy open 1", None, "bad_condition"),
        ("08:44", "buy open 1 market_on_open", None, "accepted"),
        ("08:45", "buy open 1", None, "accepted"),
        ("11:29:59", "buy open 1", "0.15", "accepted"),
        ("11:30", "buy open 1", "0.15", "outside_hours"),
        ("12:30", "buy open 1", "0.151", "accepted"),
        ("12:30", "buy open 1", "0.1505", "off_tick"),
        ("12:30", "buy open 1 limit_on_close", "0.15", "bad_condition"),
        ("13:00", "buy open 99999", "0.001", "accepted"),
        ("13:00", "buy open 100000", "0.001", "bad_quantity"),
        ("19:59:59", "buy open 1", "0.15", "accepted"),
        ("20:00", "buy open 1", "0.15", "outside_hours"),
    ],
)
@pytest.mark.long
def test_hours_conditions_ticks_and_size(tfx, at, words, price, code):
    if at > "16":
        tfx.end(TUE)
    assert tfx.outcome(f"{TUE} {at}", ticket(words, price, CALL)) == code


def test_at_lunch_an_order_can_only_be_reduced_or_cancelled(tfx):
    order, lunch = tfx.place(f"{TUE} 10:00", ticket("buy open 5", "0.1", CALL)), staff(f"{TUE} 12:00")
    for change in ({"quantity": 6}, {"price": Decimal("0.11")}):
        with pytest.raises(RuleRefusal, match="At lunch"):
            placing.amend(order, lunch, **change)
    assert placing.amend(order, lunch, quantity=2).quantity == 2
    assert placing.cancel(order, lunch).status == "cancelled"


def declared():
    rows = Declaration.objects.order_by("kind", "business", "trade", "id")
    return [(each.kind, each.business, each.trade, each.quantity) for each in rows]


def open_and_close(tfx, day):
    rows = [("A", "buy", "sell", 2), ("B", "buy", "sell", 3), ("C", "sell", "buy", 4), ("H", "buy", "sell", 1)]
    lines = [
        f"{effect}{who},{who},{day} 09:{minute}:00,{CALL},{side},{effect},{lots},0.15"
        for who, opening, closing, lots in rows
        for effect, side, minute in (("open", opening, "00"), ("close", closing, "10"))
    ]
    tfx.load("executions", "id,account,at,instrument,side,effect,quantity,price", *lines)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("bulk", [("buy_back", "customer", "", 4), ("resale", "customer", "", 5), ("resale", "own", "", 1)]),
        (
            "trade",
            [
                ("buy_back", "customer", "closeC", 4),
                ("resale", "customer", "closeA", 2),
                ("resale", "customer", "closeB", 3),
                ("resale", "own", "closeH", 1),
            ],
        ),
    ],
)
def test_closings_are_declared_once_in_time_even_while_the_close_waits(tfx, method, expected):
    tfx.house(f"effective_from = {TUE}", f'tfx.declare = "{method}"')
    open_and_close(tfx, TUE)
    tfx.run_due(f"{TUE} 16:30")
    assert declared() == []
    tfx.run_due(f"{TUE} 16:31")
    tfx.end(TUE)
    tfx.run_due(f"{TUE} 17:00")
    assert declared() == expected
    assert {(each.declared_at, each.due_at) for each in Declaration.objects.all()} == {
        (moment(f"{TUE} 16:31"), moment(f"{TUE} 17:00"))
    }


@pytest.mark.parametrize(("day", "limit"), [(TUE, "17:00"), (LAST, "14:45")])
def test_staff_can_declare_until_the_deadline_and_no_later(tfx, day, limit):
    open_and_close(tfx, day)
    with pytest.raises(Refusal, match=f"was {day} {limit}:00"):
        declarations.declare_now(moment(day).date(), day == LAST, staff(f"{day} {limit}:01"))
    assert len(declarations.declare_now(moment(day).date(), day == LAST, staff(f"{day} {limit}:00"))) == 3


def test_the_last_day_declares_exercises_and_refusals_and_staff_see_each_deadline(tfx, market_time):
    tfx.trade("A", f"{TUE} 10:00:00", CALL, "buy", "open", 10, "0.15")
    tfx.trade("A", f"{TUE} 10:00:00", PUT, "buy", "open", 1, "0.001")
    tfx.end(TUE)
    market_time(f"{WED} 09:00")
    client = signed_in(employee("operations"))
    assert "To pay by then" in text_of(client.get("/admin/"))
    for day in (WED, THU, FRI, MON_15, TUE_16):
        tfx.end(day)
    tfx.instruct(f"{LAST} 10:00", "A", 3, "decline")
    tfx.instruct(f"{LAST} 10:00", "A", 1, "exercise", PUT)  # out of the money, which is the holder's right
    market_time(f"{LAST} 10:00")
    today = text_of(client.get("/admin/"))
    assert [each for each in ("06-16 16:31", "06-16 17:00", "06-17 14:31", "06-17 14:45") if each not in today] == []
    tfx.end(LAST)
    assert declared() == [("decline", "customer", "", 3), ("exercise", "customer", "", 1)]
    assert tfx.held("FUT_TONA_260617") == {"A": 7 - 1}


def block(tfx, at, lots=100, account="A"):
    tfx.run_due(at)
    try:
        off_auction.record_block_trade(
            Account.objects.get(number=account),
            f"b{next(tfx.keys)}",
            ticket(f"buy open {lots}", "0.15", CALL),
            "Sample Bank",
            staff(at),
        )
    except RuleRefusal as refusal:
        return refusal.code
    return "accepted"


def test_a_block_trade_has_a_least_size_its_own_hours_and_the_usual_checks(tfx):
    assert [block(tfx, f"{TUE} {at}") for at in ("08:44:59", "08:45")] == ["outside_hours", "accepted"]
    assert [block(tfx, f"{TUE} 10:00", lots) for lots in (99, 5000)] == ["bad_quantity", "insufficient_margin"]
    times = ("11:29:59", "11:30", "12:29:59", "12:30", "15:14:59", "15:15")
    assert [block(tfx, f"{TUE} {at}") == "accepted" for at in times] == [True, False, False, True, True, False]
    tfx.end(TUE)
    assert [block(tfx, f"{TUE} {at}") for at in ("19:44:59", "19:45")] == ["accepted", "outside_hours"]
    assert tfx.held(CALL) == {"A": 500}
    assert not Execution.objects.filter(simulated=True).exists()


def test_a_give_up_leaves_the_books_only_if_it_is_accepted_in_time(tfx):
    for lots in (1, 2, 4, 8):
        tfx.trade("A", f"{TUE} 10:00:00", CALL, "buy", "open", lots, "0.15")
    tfx.run_due(f"{TUE} 15:00")
    *trades, last = Execution.objects.order_by("id")
    accepted, refused, unanswered = (give_ups.give_up(each, "Sample Bank", staff(f"{TUE} 15:45")) for each in trades)
    for late in (
        lambda actor: give_ups.give_up(last, "Sample Bank", actor),
        lambda actor: give_ups.answer(unanswered, True, "x", actor),
    ):
        with pytest.raises(Refusal, match=f"was {TUE} 15:45:00"):
            late(staff(f"{TUE} 15:45:01"))
    give_ups.answer(accepted, True, "By telephone", staff(f"{TUE} 15:45"))
    give_ups.answer(refused, False, "By telephone", staff(f"{TUE} 15:45"))
    tfx.end(TUE)
    assert list(GiveUp.objects.order_by("id").values_list("status", flat=True)) == ["accepted", "refused", "refused"]
    assert (tfx.held(CALL), tfx.valuation(TUE)["pending"], audit()) == ({"A": 14}, -14 * 37_610, [])


def take_up(tfx, lots, at=f"{TUE} 11:00"):
    tfx.run_due(at)
    trade = ticket(f"buy open {lots}", "0.15", CALL)
    return give_ups.offer_take_up(
        Account.objects.get(number="B"), f"t{next(tfx.keys)}", trade, moment(f"{TUE} 10:00"), "Sample Bank", staff(at)
    )


def test_a_take_up_is_booked_when_we_accept_it_and_the_customer_can_afford_it(tfx):
    small, unwanted, large = (take_up(tfx, lots) for lots in (5, 7, 5000))
    with pytest.raises(RuleRefusal, match="Buying power would be short"):
        give_ups.answer(large, True, "x", staff(f"{TUE} 11:00"))
    give_ups.answer(unwanted, False, "Not our customer's", staff(f"{TUE} 11:00"))
    give_ups.answer(small, True, "Confirmed", staff(f"{TUE} 15:45"))
    with pytest.raises(Refusal, match="deadline"):
        take_up(tfx, 1, f"{TUE} 15:45:01")
    assert (tfx.held(CALL), audit()) == ({"B": 5}, [])


def test_the_firms_statuses_gate_what_it_may_do(tfx):
    def quote(account, at):
        return off_auction.quote_both_sides(
            Account.objects.get(number=account),
            f"q{next(tfx.keys)}",
            CALL,
            Decimal("0.14"),
            Decimal("0.16"),
            5,
            staff(at),
        )

    with pytest.raises(RuleRefusal, match="Only a market maker"):
        quote("H", f"{TUE} 10:00")
    with pytest.raises(Refusal, match="clearing_member"):
        tfx.house(f"effective_from = {TUE}", "tfx.clearing = false")
    tfx.house(
        f"effective_from = {TUE}", 'tfx = { market_maker = true, clearing = false, clearing_member = "Sample Bank" }'
    )
    assert [order.side for order in quote("H", f"{TUE} 10:00")] == ["buy", "sell"]
    with pytest.raises(RuleRefusal, match="own account"):
        quote("A", f"{TUE} 10:00")
    with pytest.raises(Refusal, match="Only a clearing participant"):
        take_up(tfx, 1)
    tfx.house(f"effective_from = {TUE}", "tfx = { trading = false, market_maker = false }")
    assert (tfx.outcome(f"{TUE} 11:00", ticket("buy open 1", "0.15", CALL)), block(tfx, f"{TUE} 11:00")) == (
        "contract_not_trading",
    ) * 2


def test_an_account_with_a_waiting_fact_opens_by_neither_a_block_trade_nor_a_take_up(tfx):
    offered = take_up(tfx, 5)
    for account in "AB":
        queue_a_deposit(tfx, account, f"{TUE} 09:30")
    assert block(tfx, f"{TUE} 11:00") == "restricted"
    with pytest.raises(RuleRefusal, match="cannot open positions"):
        give_ups.answer(offered, True, "Confirmed", staff(f"{TUE} 11:00"))
