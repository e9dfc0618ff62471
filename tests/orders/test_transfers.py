import pytest

from accounts.models import Account
from basics.refusals import Refusal, RuleRefusal
from ledger.models import Withdrawal
from margin.models import Call, Liquidation
from orders.closing_out import recovery
from orders.funds import transfers
from orders.funds.standing import Standing
from orders.models import Order
from oversight.models import AuditEvent
from settlement.day.liquidation import waive
from settlement.review.audit import audit
from tests.support.firm import LARGE, MINI, MON, PRICES, THU, TUE, WED, moment, staff, ticket

AT = f"{TUE} 10:00"


def move(broker, at, kind, amount, account="A", key=None, **options):
    broker.run_due(at)
    try:
        transfers.transfer(broker.id_of(account), key or f"T{next(broker.ids)}", kind, amount, moment(at), **options)
    except RuleRefusal as refusal:
        return refusal.code
    return "moved"


def test_a_transfer_out_is_held_to_what_positions_and_orders_leave(broker):
    broker.place(AT, ticket("buy open 1", 60000))
    assert [move(broker, AT, "transfer_out", n) for n in (96_999_726, 96_999_725)] == ["insufficient_cash", "moved"]
    assert broker.funds(AT).buying_power().amount == 0


def test_unrealised_gains_support_trading_but_cannot_leave(broker):
    broker.trade("B", f"{TUE} 09:00:00", MINI, "buy", "open", 1, 50000)
    broker.close(TUE, PRICES)
    funds = broker.funds(f"{WED} 10:00", "B")
    assert (funds.buying_power().amount, funds.withdrawable()) == (3_700_237, 2_700_237)


def test_a_gain_cannot_leave_before_it_settles(broker):
    broker.trade("B", f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 59000)
    broker.trade("B", f"{TUE} 09:01:00", LARGE, "sell", "close", 1, 60000)
    assert [move(broker, AT, "transfer_out", n, "B") for n in (3_000_276, 3_000_275)] == ["insufficient_cash", "moved"]


def test_a_transfer_in_meets_a_call_at_once_and_until_then_nothing_leaves(broker):
    broker.trade("B", f"{TUE} 09:00:00", LARGE, "buy", "open", 1, 60010)
    broker.close(TUE, PRICES)
    broker.cash("B", f"{WED} 09:00:00", "deposit", 10_000)
    broker.trade("B", f"{WED} 09:00:00", LARGE, "sell", "close", 1, 60010)
    assert move(broker, f"{WED} 10:00", "transfer_out", 1, "B") == "insufficient_cash"
    assert [move(broker, f"{WED} 10:00", "transfer_in", n, "B") for n in (10_001, 10_000)] == [
        "insufficient_cash",
        "moved",
    ]
    assert Call.objects.get().status == "met"
    assert move(broker, f"{WED} 10:00", "transfer_out", 1, "B") == "moved"


def test_securities_are_refused_as_margin_and_a_retry_moves_nothing(broker):
    assert move(broker, AT, "transfer_in", 100, asset="securities") == "cash_only"
    assert [move(broker, AT, "transfer_out", n, key="k") for n in (5, 5, 6, 0)] == [
        "moved",
        "moved",
        "key_reused",
        "bad_amount",
    ]
    assert Standing.load(broker.id_of("A"), moment(AT)).general_cash == 5


def test_a_pending_withdrawal_holds_its_cash_until_it_is_paid(broker):
    move(broker, AT, "transfer_out", 1000)
    withdrawal = transfers.request_withdrawal(broker.id_of("A"), "w", 700, moment(AT))
    with pytest.raises(RuleRefusal, match="the 300 yen available"):
        transfers.request_withdrawal(broker.id_of("A"), "x", 301, moment(AT))
    assert move(broker, AT, "transfer_in", 301) == "insufficient_cash"
    transfers.pay_withdrawal(withdrawal, "Sent", staff(AT))
    with pytest.raises(Refusal, match="no longer pending"):
        transfers.pay_withdrawal(withdrawal, "Sent", staff(AT))
    broker.close(TUE, PRICES)
    assert broker.figures(TUE, "general_cash") == (300,)


def test_what_staff_can_do_about_an_unpaid_deficit(broker):
    account, now = Account.objects.get(number="C"), staff(f"{WED} 15:30")
    broker.cash("C", f"{TUE} 08:00:00", "deposit", 1000)
    broker.run_due(AT)
    for key, security in (("cash", ""), ("shares", "Sample Co.")):
        transfers.request_withdrawal(account.pk, key, 100, moment(AT), security)
    with pytest.raises(Refusal, match="no unpaid deficit"):
        recovery.cancel_withdrawals(account, "Too soon", staff(AT))
    broker.trade("C", f"{TUE} 11:00:00", LARGE, "buy", "open", 2, 60000)
    broker.trade("C", f"{TUE} 11:01:00", LARGE, "sell", "close", 1, 59900)
    broker.close(TUE, {LARGE: 64000})
    broker.place(f"{WED} 15:25", ticket("sell close 1", 65000), account="C")
    with pytest.raises(RuleRefusal, match="Nothing can be withdrawn"):
        transfers.pay_withdrawal(Withdrawal.objects.get(reference="shares"), "Sent", now)

    assert (recovery.cancel_orders(account, "Unpaid", now), recovery.cancel_withdrawals(account, "Unpaid", now)) == (
        1,
        2,
    )
    for _ in range(2):
        recovery.record_securities_sale(account, "sale-1", 150_000, "100 shares of Sample Co.", now)
    broker.close(WED, {LARGE: 64000})
    assert broker.figures(WED, "general_cash", "cash", "advance", account="C") == (150_000 - (100_825 - 1000), 0, 0)
    assert (Order.objects.get().ending, audit()) == ("staff", [])


def test_a_waived_liquidation_does_not_happen_and_needs_a_reason(firm):
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.ready_for_orders().run_due(f"{TUE} 15:20")
    liquidation, now = Liquidation.objects.get(), staff(f"{TUE} 15:30")
    with pytest.raises(Refusal, match="Give a reason"):
        waive(liquidation, " ", now)
    waive(liquidation, "The bank was down", now)
    firm.fund("C", f"{TUE} 15:40:00", 10**7)
    for day in (TUE, WED, THU):
        firm.close(day, PRICES)
    assert firm.report("closures") == []
    assert AuditEvent.objects.get(action="waive liquidation").detail == "The bank was down"
    assert firm.outcome(f"{THU} 17:00", ticket("buy open 1", 60000), account="C") == "restricted"
