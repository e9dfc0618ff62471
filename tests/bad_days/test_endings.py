"""Assignments, exercises and final settlements follow whatever they rest on. A TONA lot is 250,000 yen for 1.0."""

from datetime import date
from decimal import Decimal

import pytest

from accounts.models import Account
from basics.refusals import Refusal
from ledger.models import AssignmentNotice, Execution
from market.calendar import DayKind
from market.models import Contract, SettlementPrice, SqValue
from orders.venues import gateway as outbox
from settlement.corrections import changes, deliveries, market_values
from settlement.day.calendar_change import set_day_kind
from settlement.models import ReportedFill
from settlement.review.audit import audit
from tests.support import firm as nikkei
from tests.support.bad_days import fill
from tests.support.firm import LARGE, LAST_TRADING_DAY, PRICES, moment, staff, ticket
from tests.tfx.books import (
    CALL,
    FRI,
    FUTURE,
    HISTORY,
    LAST,
    MON_15,
    PUT,
    SQ_DAY,
    THU,
    TUE,
    TUE_16,
    WED,
    exercised_and_sold,
)
from tfx import give_ups
from tfx.models import Declaration

OPTION, JUNE_SQ = "CAL_225_260611_59000", nikkei.SQ_DAY
EVENING = staff(f"{JUNE_SQ} 18:00")


@pytest.fixture
def short_calls(firm):
    """A has sold five calls that end 1,000 points in the money: 1,000,000 yen each."""
    firm.house('base = "current"', 'margin.method = "span"')
    for account in "AB":
        firm.fund(account, f"{LAST_TRADING_DAY} 08:00:00", 100_000_000)
    firm.trade("A", f"{LAST_TRADING_DAY} 09:00:00", OPTION, "sell", "open", 5, 1000)
    firm.close(LAST_TRADING_DAY, PRICES | {OPTION: 1000})
    firm.sq(JUNE_SQ, 60000)
    return firm


def notice(firm, quantity, now=f"{JUNE_SQ} 08:00"):
    firm.deliver(now, "assignments", f"{JUNE_SQ},{OPTION},{quantity}")


def endings(firm):
    rows = (row.split(",") for row in firm.report("closures"))
    return [(account, reason, int(lots), int(amount)) for _, account, _, _, reason, lots, _, amount, _ in rows]


def test_an_assigned_short_that_is_moved_to_the_right_account_is_assigned_there(short_calls):
    notice(short_calls, 5)
    short_calls.close(JUNE_SQ, {LARGE: 60000})
    changes.amend_execution(
        Execution.objects.get(reason="trade"), {"account": Account.objects.get(number="B")}, "B's", EVENING
    )
    assert endings(short_calls) == [("B", "assignment", 5, -5_000_000)]


@pytest.mark.parametrize("now", [f"{JUNE_SQ} 10:00", f"{JUNE_SQ} 18:00"])
def test_a_partial_notice_after_the_sq_has_settled_is_a_correction(short_calls, now):
    short_calls.market(JUNE_SQ, {LARGE: 60000})
    short_calls.run_due(now)
    notice(short_calls, 3, now)
    assert len(short_calls.waiting()) == short_calls.book(now).facts == now.endswith("18:00")
    short_calls.close(JUNE_SQ)
    assert endings(short_calls) == [("A", "assignment", 3, -3_000_000), ("A", "lapse", 2, 0)]
    deliveries.replace_notice(AssignmentNotice.objects.get(), 4, "Sent again", EVENING)
    assert short_calls.figures(JUNE_SQ, "pending") == (-4_000_000,)


def test_one_accounts_late_sale_changes_anothers_share_and_unblocks_a_notice_that_was_too_large(short_calls):
    notice(short_calls, 6)
    short_calls.close(JUNE_SQ, {LARGE: 60000})
    assert (endings(short_calls), short_calls.waiting()[0][1]) == (
        [("A", "assignment", 5, -5_000_000)],
        "more_than_held",
    )
    short_calls.deliver(f"{JUNE_SQ} 18:00", "executions", f"L1,B,{LAST_TRADING_DAY} 08:50:00,{OPTION},sell,open,4,1000")
    assert short_calls.book(f"{JUNE_SQ} 18:00").facts == 2
    assert endings(short_calls) == [
        ("A", "assignment", 2, -2_000_000),
        ("A", "lapse", 3, 0),
        ("B", "assignment", 4, -4_000_000),
    ]


def test_staff_add_a_trade_on_a_closed_day_and_its_real_report_then_waits_as_a_look_alike(short_calls):
    short_calls.close(JUNE_SQ, {LARGE: 60000})
    at, terms = f"{LAST_TRADING_DAY} 15:00:00", {"side": "buy", "effect": "close", "quantity": 2, "price": Decimal(900)}
    changes.add_execution(
        Account.objects.get(number="A"), Contract.objects.get(name=OPTION), moment(at), terms, "By telephone", EVENING
    )
    short_calls.deliver(f"{JUNE_SQ} 19:00", "executions", f"L1,A,{at},{OPTION},buy,close,2,900")
    assert (endings(short_calls), short_calls.waiting()) == (
        [("A", "assignment", 3, -3_000_000)],
        [("L1", "look_alike")],
    )


def to_the_end(tfx, last_price):
    for day in (TUE, WED, THU, FRI, MON_15, TUE_16):
        tfx.end(day)
    tfx.end(LAST, last_price)
    tfx.end(SQ_DAY)


def test_a_corrected_last_price_changes_the_final_settlement_and_what_was_exercised(tfx):
    tfx.trade("A", f"{TUE} 09:00:00", FUTURE, "buy", "open", 100, "99.275")
    tfx.trade("B", f"{TUE} 09:00:00", "CAL_TONA_260617_99.25", "buy", "open", 4, "0.05")
    to_the_end(tfx, "99.375")
    assert [each for each in endings(tfx) if each[1] == "sq"] == [("A", "sq", 100, 2_500_000), ("B", "sq", 4, 125_000)]
    for price, right in (
        ("99.275", [("B", "exercise", 4, 0), ("A", "sq", 100, 0), ("B", "sq", 4, 25_000)]),
        ("99.2", [("B", "lapse", 4, 0), ("A", "sq", 100, -1_875_000)]),
    ):
        market_values.correct_price(date(2026, 6, 17), FUTURE, Decimal(price), "Mistyped", staff(f"{SQ_DAY} 18:00"))
        assert (endings(tfx), audit()) == (right, [])


@pytest.mark.parametrize("reported", ["before the notice", "after it"])
def test_an_option_bought_back_that_night_is_assigned_all_the_same_and_the_purchase_opens_a_long(tfx, reported):
    for account, at in (("A", "09:00"), ("B", "09:30")):
        tfx.trade(account, f"{TUE} {at}:00", CALL, "sell", "open", 10, "0.15")
    tfx.end(TUE)
    steps = [lambda: tfx.trade("A", f"{TUE} 16:20:00", CALL, "buy", "close", 10, "0.15"), lambda: tfx.notice(TUE, 15)]
    for step in steps[:: 1 if reported == "before the notice" else -1]:
        step()
        tfx.run_due(f"{TUE} 17:05")
    tfx.end(WED)
    assert (tfx.held(FUTURE), tfx.held(CALL)) == ({"A": -10, "B": -5}, {"A": 10, "B": -5})


def test_a_give_up_follows_its_trade_through_a_correction_and_a_take_up_has_its_place_in_time(tfx):
    tfx.trade("A", f"{TUE} 10:00:00", FUTURE, "buy", "open", 5, "99.275")
    for at in ("11:00", "11:01"):
        tfx.trade("A", f"{TUE} {at}:00", FUTURE, "sell", "close", 1, "99.28")
    tfx.run_due(noon := f"{TUE} 12:40")
    given_up = give_ups.give_up(Execution.objects.latest("at"), "Sample firm", staff(noon))
    bought = ticket("buy open 2", "99.2", FUTURE), moment(f"{TUE} 09:00")
    taken_up = give_ups.offer_take_up(Account.objects.get(number="A"), "k", *bought, "Sample firm", staff(noon))
    for request in (taken_up, given_up):
        give_ups.answer(request, True, "Agreed", staff(noon))
    assert Execution.objects.get(effect="close").amount == 20_000  # 0.08 on the lot that was taken up
    tfx.deliver(noon, "executions", f"L,A,{TUE} 09:00:00,{FUTURE},buy,open,2,99.2")
    assert (tfx.lots(), tfx.waiting()) == ([(FUTURE, "long", 1), (FUTURE, "long", 5)], [("L", "look_alike")])


def test_a_month_whose_last_day_does_not_open_ends_on_the_next(tfx):
    for account, side in (("A", "buy"), ("B", "sell")):
        tfx.trade(account, f"{TUE} 09:00:00", CALL, side, "open", 10, "0.15")
    for day in (TUE, WED, THU, FRI, MON_15, TUE_16):
        tfx.end(day)
    set_day_kind(date(2026, 6, 17), DayKind.CLOSED, "A failure", staff(f"{LAST} 07:00"))
    tfx.load("tfx-prices", HISTORY, f"無担保コールオーバーナイト３ヵ月金利先物,x,26.03,{SQ_DAY},99.3")
    tfx.deliver(f"{SQ_DAY} 14:00", "assignments", f"{SQ_DAY},CAL_TONA_260618_99.125,10")
    tfx.end(SQ_DAY)
    tfx.end("2026-06-19")
    gain = 10 * 43_750  # from the strike of 99.125 to 99.3
    assert [each for each in endings(tfx) if each[1] == "sq"] == [("A", "sq", 10, gain), ("B", "sq", 10, -gain)]


def test_an_exercise_is_declared_in_time_though_the_close_is_a_day_late(tfx):
    tfx.trade("A", f"{TUE} 09:00:00", CALL, "buy", "open", 10, "0.15")
    tfx.instruct(f"{WED} 10:00", "A", 4)
    tfx.run_due(f"{WED} 16:40")
    assert list(Declaration.objects.values_list("day", "kind", "quantity")) == [(date(2026, 6, 10), "exercise", 4)]


def test_lots_that_were_liquidated_are_declared_resold_and_not_exercised(tfx):
    tfx.load("accounts", "account,name,course", "Z,Sample Z,standard")
    tfx.fund("Z", f"{TUE} 08:00:00", 500_000)
    tfx.trade("Z", f"{TUE} 09:00:00", CALL, "buy", "open", 10, "0.15")
    tfx.trade("Z", f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 60000)
    for day in (TUE, WED):
        tfx.end(day)
    tfx.instruct(f"{THU} 08:00", "Z", 10)
    tfx.end(THU)
    tfx.run_due(f"{THU} 17:05")
    assert (list(Declaration.objects.values_list("kind", "quantity")), tfx.held(FUTURE)) == ([("resale", 10)], {})


def test_an_exercise_is_replaced_and_a_future_that_was_never_delivered_and_has_been_sold_is_short(tfx):
    whose = exercised_and_sold(tfx)
    with pytest.raises(Refusal, match="Only 10 lots were held"):
        deliveries.replace_exercise(*whose, 11, "The exchange's record", staff(f"{WED} 18:00"))
    deliveries.replace_exercise(*whose, 2, "The exchange's record", staff(f"{WED} 18:00"))
    assert (tfx.held(CALL), tfx.held(FUTURE)) == ({"A": 8}, {"A": -3})
    assert tfx.figures(WED, "pending") == (2 * 37_500 - 5 * 220,)


def test_shorts_without_their_expiry_notice_are_set_aside_until_it_comes(tfx):
    for account, name in (("A", CALL), ("B", PUT)):
        tfx.trade(account, f"{TUE} 09:00:00", name, "sell", "open", 3, "0.15")
    for day in (TUE, WED, THU, FRI, MON_15, TUE_16):
        tfx.end(day)
    tfx.prices(LAST)
    assert tfx.close(LAST, {LARGE: 60000}, set_aside=True).set_aside == 2
    tfx.prices(SQ_DAY)
    tfx.close(SQ_DAY, {LARGE: 60000}, set_aside=True)
    tfx.notice(LAST, 2)
    assert endings(tfx) == [
        ("A", "assignment", 2, 0),
        ("A", "lapse", 1, 0),
        ("B", "lapse", 3, 0),
        ("A", "sq", 2, -75_000),
    ]
    assert tfx.figures(LAST, "futures_pnl") == (-75_000,)


@pytest.mark.parametrize(
    ("damage", "finding"),
    [
        (lambda: AssignmentNotice.objects.update(quantity=2), "assigns 2, but 3 were assigned"),
        (lambda: SqValue.objects.update(value=60001), "but its SQ value is 60001"),
        (lambda: AssignmentNotice.objects.all().delete(), "ended by lapse"),
    ],
)
def test_the_audit_notices_an_expiry_that_disagrees_with_its_inputs_and_settling_again_mends_it(
    short_calls, damage, finding
):
    notice(short_calls, 3)
    short_calls.close(JUNE_SQ, {LARGE: 60000})
    option = AssignmentNotice.objects.get().contract
    with pytest.raises(Refusal, match="Nothing would change"):
        market_values.settle_again(option, "A check", staff(f"{JUNE_SQ} 18:00"))
    damage()
    assert finding in "\n".join(audit())
    market_values.settle_again(option, "The audit found it", staff(f"{JUNE_SQ} 18:00"))


def test_the_audit_notices_a_final_settlement_and_an_exercise_that_the_last_price_does_not_bear_out(tfx):
    tfx.trade("A", f"{TUE} 09:00:00", CALL, "buy", "open", 1, "0.15")
    to_the_end(tfx, "99.375")
    SettlementPrice.objects.filter(day=LAST, contract__name=FUTURE).update(price="99.1")
    assert [each.partition(": ")[2] for each in audit()] == [
        f"1 of {CALL} ended by exercise, which its future's final price does not bear out",
        "its final price is 99.375, but its last day's is 99.1",
    ]
    market_values.settle_again(Contract.objects.get(name=FUTURE), "The audit found it", staff(f"{SQ_DAY} 18:00"))
    assert endings(tfx) == [("A", "lapse", 1, 0)]


@pytest.mark.damages_the_books
def test_the_audit_notices_a_gateways_fill_that_is_neither_booked_nor_queued(gateway):
    order = gateway.place(f"{nikkei.TUE} 10:00", ticket("buy open 3", 60000))
    fill(order, "1", f"{nikkei.TUE} 10:01")
    outbox.report_end(order.pk, 2, "", moment(f"{nikkei.TUE} 10:02"))
    assert audit() == [f"A: the gateway says that order {order.pk} filled 2, but has reported fills of 1"]
    lost = ReportedFill.objects.get()
    lost.pk, lost.reference, lost.fill_id = None, "gateway-lost", "2"
    lost.save()
    assert audit() == [f"A: the gateway's fill 2 of order {order.pk} is neither booked nor queued"]
