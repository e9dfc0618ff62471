import os
from datetime import date

import pytest

from accounts.models import Account
from basics.files import InputFile
from basics.refusals import Refusal
from ledger.models import CashMovement
from market.calendar import DayKind
from settlement.corrections import changes
from settlement.day.calendar_change import set_day_kind
from settlement.day.lateness import raise_alerts
from settlement.intake import exceptions
from settlement.models import ReceivedFile
from tests.support import zengin
from tests.support.bad_days import calls, drop, liquidations, tick, told
from tests.support.firm import CASH_HEADER, LARGE, MON, PRICES, THU, TUE, WED, moment, staff, ticket
from tests.support.records import assert_books_agree
from tests.support.web import Api

BALANCES = ("general_cash", "cash", "advance")


@pytest.fixture
def owing(firm):
    """C put up 100,000 yen, lost 1,000,000 and paid 825 in fees on Monday: a deficit of 900,825. One lot is left."""
    firm.fund("C", f"{MON} 08:00:00", 100_000)
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 2, 60000)
    firm.trade("C", f"{MON} 10:00:00", LARGE, "sell", "close", 1, 59000)
    return firm.ready_for_orders()


def test_a_transfer_made_in_time_and_reported_after_the_sweep_meets_the_call_and_undoes_the_sweep(owing):
    owing.cash("C", f"{TUE} 14:00:00", "deposit", 3_900_825)
    owing.run_due(f"{TUE} 15:21")
    assert [each[4] for each in calls()] == ["swept", "missed"]
    owing.cash("C", f"{TUE} 15:00:00", "transfer_in", 3_900_825)
    for day in (TUE, WED):
        owing.close(day, PRICES)
    assert ([each[4] for each in calls()], owing.report("closures")) == (["met", "met"], [])
    assert owing.figures(TUE, *BALANCES, account="C") == (0, 3_000_000, 0)
    assert "call_met_after_all" in told(owing, "C")
    assert_books_agree()


def test_a_deposit_found_days_late_turns_the_advance_into_a_sweep_and_undoes_its_repayment(owing):
    owing.close(TUE, PRICES)
    owing.fund("C", f"{WED} 08:00:00", 400_000)
    owing.close(WED, PRICES)
    assert owing.figures(WED, *BALANCES, account="C") == (
        0,
        275,
        900_825 - 399_725,
    )  # the liquidation's fee is kept back
    owing.deliver(f"{THU} 09:00", "cash", f"L1,C,{TUE} 14:00:00,deposit,1000000")
    owing.book(f"{THU} 09:00")
    assert calls()[0] == (MON, "C", "deficit", 900_825, "swept")
    assert owing.figures(TUE, *BALANCES, account="C") == (99_175, 0, 0)
    assert owing.figures(WED, *BALANCES, account="C") == (99_175, 400_000, 0)
    assert_books_agree()


def test_a_withdrawal_made_before_the_sweep_is_booked_and_the_firm_advances_instead(owing):
    owing.cash("C", f"{TUE} 09:00:00", "deposit", 1_000_000)
    owing.run_due(f"{TUE} 15:30")
    rows = f"L1,C,{TUE} 14:00:00,withdrawal,600000", f"L2,C,{TUE} 15:25:00,withdrawal,1"
    owing.deliver(f"{TUE} 15:30", "cash", *rows)
    owing.close(TUE, PRICES)
    assert (owing.figures(TUE, *BALANCES, account="C"), owing.waiting()) == ((0, 0, 500_825), [("L2", "overdraft")])


def test_a_transfer_waits_for_a_deposit_of_its_own_time_and_a_later_one_does_not_do(broker):
    broker.deliver(f"{TUE} 12:00", "cash", f"T,C,{TUE} 10:00:00,transfer_in,5", f"D1,C,{TUE} 10:00:01,deposit,5")
    assert broker.waiting() == [("T", "overdraft")]
    broker.deliver(f"{TUE} 12:00", "cash", f"D2,C,{TUE} 10:00:00,deposit,5")
    broker.close(TUE, PRICES)
    assert (broker.waiting(), broker.figures(TUE, *BALANCES, account="C")) == ([], (5, 5, 0))


def test_staff_add_amend_and_cancel_cash_and_a_paid_call_never_becomes_missed(owing):
    owing.fund("C", f"{TUE} 10:00:00", 3_900_825)
    owing.close(TUE, PRICES)
    late, deposit, transfer = staff(f"{WED} 09:00"), *CashMovement.objects.filter(trading_day=TUE).order_by("pk")
    with pytest.raises(Refusal, match="would be 3,900,825 yen short"):
        changes.cancel_cash(deposit, "It bounced", late)
    changes.amend_cash(transfer, {"amount": 900_825}, "Mistyped", late)
    assert owing.figures(TUE, *BALANCES, account="C") == (3_000_000, 0, 0)
    changes.add_cash(deposit.account, moment(f"{TUE} 11:00"), "withdrawal", 1_000_000, "Paid at the counter", late)
    changes.cancel_cash(CashMovement.objects.get(kind="transfer_in", trading_day=TUE), "Never made", late)
    assert owing.figures(TUE, *BALANCES, account="C") == (2_900_825, -900_825, 0)
    assert ([each[4] for each in calls()], liquidations()) == (["met", "met"], [])
    owing.deliver(f"{WED} 10:00", "cash", f"L1,C,{TUE} 11:05:00,withdrawal,1000000")
    assert owing.waiting() == [("L1", "look_alike")]
    assert_books_agree()


@pytest.fixture
def remitter(firm):
    """R, whose remitter code is 77, is called on Monday for 1,000,000 yen."""
    firm.load("accounts", "account,name,course,remitter_code", "R,Sample R,standard,77")
    firm.fund("R", f"{MON} 08:00:00", 2_000_275)
    firm.trade("R", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    return firm.ready_for_orders()


def bank_file(code=77):
    return zengin.notice(zengin.transfer(41, code, 1_000_000)).content


@pytest.mark.parametrize("first", ["bank", "file"])
@pytest.mark.parametrize(("file_id", "decide", "credited"), [("41", None, 1), ("D1", "dismiss", 1), ("D1", "book", 2)])
def test_one_deposit_by_the_bank_and_in_a_file_is_counted_once(remitter, first, file_id, decide, credited):
    files = [("bank.txt", bank_file()), ("cash.csv", f"{CASH_HEADER}\n{file_id},R,{TUE} 09:30:00,deposit,1000000")]
    for name, content in files[:: 1 if first == "bank" else -1] * 2:
        drop(remitter, name, content)
        tick(remitter, f"{TUE} 10:00")
    remitter.close(TUE, PRICES)
    assert [cause for _, cause in remitter.waiting()] == ["look_alike"] * bool(decide)
    ids = exceptions.named([reference for reference, _ in remitter.waiting()])
    if decide:
        getattr(exceptions, decide)(ids, "The bank has confirmed it", staff(f"{TUE} 18:00"))
    assert (remitter.figures(TUE, "general_cash", account="R"), remitter.waiting()) == ((credited * 1_000_000,), [])


@pytest.mark.parametrize("first", ["bank", "file"])
@pytest.mark.parametrize("in_the_file_too", [True, False])
def test_a_transfer_made_before_the_banks_file_was_read_meets_the_call(remitter, first, in_the_file_too):
    rows = [f"41,R,{TUE} 10:00:00,deposit,1000000"] * in_the_file_too + [f"T,R,{TUE} 10:05:00,transfer_in,1000000"]
    files = [("bank.txt", bank_file()), ("cash.csv", "\n".join([CASH_HEADER, *rows]))]
    for name, content in files[:: 1 if first == "bank" else -1]:
        drop(remitter, name, content)
        tick(remitter, f"{TUE} 12:00")
    remitter.close(TUE, PRICES)
    assert (calls()[0][4], remitter.waiting()) == ("met", [])
    assert remitter.figures(TUE, "general_cash", "cash", account="R") == (0, 3_000_000)


def test_a_receipt_does_not_cover_a_payment_of_an_earlier_day(remitter):
    drop(remitter, "bank.txt", bank_file())
    tick(remitter, f"{TUE} 12:00")
    remitter.deliver(f"{TUE} 12:01", "cash", f"T,R,{MON} 20:00:00,transfer_in,1000000")
    assert remitter.waiting() == [("T", "overdraft")]


@pytest.mark.parametrize("how", ["amended", "moved on"])
def test_a_deposit_that_a_correction_has_replaced_is_still_the_banks(remitter, how):
    remitter.deliver(
        f"{TUE} 07:00", "cash", f"41,R,{TUE} 06:30:00,deposit,{100_000 if how == 'amended' else 1_000_000}"
    )
    remitter.run_due(f"{TUE} 07:01")
    if how == "amended":
        changes.amend_cash(
            CashMovement.objects.get(reference="41"), {"amount": 1_000_000}, "A slip", staff(f"{TUE} 07:02")
        )
    else:
        set_day_kind(date(2026, 6, 2), DayKind.CLOSED, "A failure", staff(f"{TUE} 07:02"))
    drop(remitter, "bank.txt", bank_file())
    tick(remitter, f"{TUE} 11:00")
    remitter.close(day := TUE if how == "amended" else WED, PRICES)
    assert (remitter.figures(day, "general_cash", account="R"), remitter.waiting()) == ((1_000_000,), [])


@pytest.mark.parametrize(("amount", "moved_to"), [(100_000, None), (1_000_000, "C")])
def test_a_deposit_with_a_receipts_id_and_other_terms_waits(remitter, amount, moved_to):
    drop(remitter, "bank.txt", bank_file())
    tick(remitter, f"{TUE} 10:00")
    if moved_to:
        owner = {"account": Account.objects.get(number=moved_to)}
        changes.amend_cash(CashMovement.objects.latest("pk"), owner, "It was C's", staff(f"{TUE} 10:01"))
    remitter.deliver(f"{TUE} 10:02", "cash", f"41,{moved_to or 'R'},{TUE} 09:00:00,deposit,{amount}")
    assert remitter.waiting() == [("41", "look_alike")]


def test_while_a_close_is_a_day_late_what_files_bring_is_booked(gateway):
    gateway.deliver(f"{WED} 10:00", "executions", f"S,C,{WED} 09:00:00,{LARGE},sell,close,1,60000")
    gateway.deliver(f"{WED} 10:00", "cash", f"D,C,{WED} 09:00:00,deposit,7")
    assert gateway.outcome(f"{WED} 10:04", ticket("sell close 1"), account="C") != "accepted"
    assert gateway.lots("C") == []
    assert CashMovement.objects.get(reference="D").batch
    gateway.close(TUE, PRICES)
    gateway.close(WED, PRICES)
    assert [gateway.figures(day, "general_cash", "requirement", account="C") for day in (TUE, WED)] == [
        (0, 3_000_000),
        (7, 0),
    ]


def test_a_receipt_in_suspense_is_credited_when_its_remitter_becomes_known(remitter):
    drop(remitter, "bank.txt", bank_file(code=78))
    tick(remitter, f"{TUE} 10:00")
    assert [cause for _, cause in remitter.waiting()] == ["unknown_account"]
    Account.objects.filter(number="C").update(remitter_code="78")
    tick(remitter, f"{TUE} 10:01")
    remitter.close(TUE, PRICES)
    assert (remitter.figures(TUE, "general_cash", account="C"), remitter.waiting()) == ((1_000_000,), [])
    assert_books_agree()


@pytest.mark.parametrize(("mended", "status"), [(None, "held"), ("15:00", "held"), ("12:00", "pending")])
def test_a_bank_file_refused_before_the_deadline_holds_the_liquidation(remitter, mended, status):
    drop(remitter, "bank.txt", bank_file()[:-300])
    tick(remitter, f"{TUE} 11:00")
    if mended:
        drop(remitter, "bank.txt", bank_file())
        tick(remitter, f"{TUE} {mended}")
    tick(remitter, f"{TUE} 15:21")
    assert liquidations() == [status]


def test_a_refused_cash_file_holds_the_deadline_on_every_path_until_it_is_dealt_with(remitter):
    rows = f"{CASH_HEADER}\nP1,R,{TUE} 10:00:00,deposit,1000000\nP2,R,{TUE} 10:00:00,transfer_in,"
    tick(remitter, f"{TUE} 09:00")
    path = drop(remitter, "cash.csv", rows)
    tick(remitter, f"{TUE} 10:05")
    assert [step.name for step in remitter.run_due(f"{TUE} 15:30")] == ["deadline"]
    for set_aside in (False, True):
        with pytest.raises(Refusal, match=r"cash\.csv in the inbox was refused"):
            remitter.close(TUE, PRICES, set_aside=set_aside)
    path.write_text(rows + "1000000")
    remitter.take("cash", InputFile.read(path))
    remitter.close(TUE)
    assert [each[4] for each in calls()] == ["met"]


def test_a_name_that_is_not_utf_8_and_any_failure_in_one_file_are_that_files_refusal(broker, monkeypatch):
    monkeypatch.setattr("settlement.intake.kinds.import_strategy_quotes", lambda *given: 1 / 0)
    drop(broker, os.fsdecode("入金.csv".encode("cp932")), CASH_HEADER)
    drop(broker, "strategy-quotes.csv", "id")
    drop(broker, "cash.csv", f"{CASH_HEADER}\nP1,C,{TUE} 09:00:00,deposit,5")
    for _ in range(2):
        assert tick(broker, f"{TUE} 10:00") == []
    assert list(ReceivedFile.objects.filter(accepted=False).order_by("name").values_list("name", "detail")) == [
        ("strategy-quotes.csv", "strategy-quotes.csv: reading it failed (ZeroDivisionError)"),
        ("入金.csv", "入金.csv: its name is not UTF-8; rename it"),
    ]
    assert CashMovement.objects.get(reference="P1").batch


def test_the_scheduled_close_waits_for_what_the_firm_has_listed(broker):
    with pytest.raises(Refusal, match="'fills' is not one of"):
        broker.house(f"effective_from = {TUE}", 'checks.close_needs = ["fills"]')
    broker.house(f"effective_from = {TUE}", 'checks.close_needs = ["executions", "gateway"]')
    broker.market(TUE, PRICES)
    broker.deliver(f"{TUE} 12:00", "executions")
    (waiting,) = broker.run_due(f"{TUE} 18:00")
    assert len(waiting.detail.splitlines()) == 2
    broker.deliver(f"{TUE} 18:01", "executions")
    assert [step.detail for step in broker.run_due(f"{TUE} 18:02")] == [
        f"the gateway has not reported the end of {TUE}"
    ]
    assert Api(None, ["gateway"]).send("gateway/end-of-day/", {"date": TUE}).json()["code"] == "accepted"
    assert broker.run_due(f"{TUE} 18:03") == []


def test_staff_hear_once_of_a_fact_that_has_waited_long_and_once_more_near_its_deadline(remitter, settings, mailoutbox):
    settings.KAKEME_ALERT_TO = ["desk@example.com"]
    remitter.deliver(f"{TUE} 09:00", "cash", f"T,R,{TUE} 09:00:00,transfer_in,1000000")
    heard = []
    for at in ("09:59", "10:00", "10:01", "14:19", "14:20", "14:30"):
        remitter.run_due(f"{TUE} {at}")
        raise_alerts(moment(f"{TUE} {at}"))
        heard.append(len(mailoutbox))
    assert heard == [0, 1, 1, 1, 2, 2]
    assert mailoutbox[1].subject == "Kakeme: 1 exception waiting near a deadline"
