import pytest
from django.db import DatabaseError, connection, transaction

from basics.refusals import BadInput
from ledger.models import Entry, Execution, LotClosing
from market.models import Contract
from tests.support.files import code_of
from tests.support.firm import CALL, EXECUTIONS_HEADER, FRI, LARGE, MICRO, MINI, MON, PUT, TUE

MINI_CALL = "CAL_225M_260910_60000"


@pytest.mark.parametrize(
    ("instrument", "quantity", "price", "amount", "fee"),
    [
        (LARGE, 3, 60000, 0, 825),
        (MINI, 3, 60000, 0, 115),  # 115.5, truncated once
        (MICRO, 3, 60000, 0, 33),
        (CALL, 3, 1645, -4_935_000, 9771),  # 9,771.3
        (CALL, 1, 99, -99_000, 198),  # 196.02, so the minimum
        (MINI_CALL, 3, 100.25, -30_075, 59),  # 59.4
    ],
)
def test_what_a_purchase_costs(firm, instrument, quantity, price, amount, fee):
    firm.trade("A", f"{MON} 09:00:00", instrument, "buy", "open", quantity, price)
    firm.close(MON, {instrument: 100})
    assert Execution.objects.values_list("amount", "fee").get() == (amount, fee)
    assert firm.figures(MON, "cash", "pending") == (0, amount - fee)


def test_a_close_uses_the_oldest_lots_of_its_side_whatever_order_they_were_imported_in(firm):
    firm.trade("A", f"{MON} 10:00:00", LARGE, "buy", "open", 2, 60200)
    firm.trade("A", f"{MON} 09:30:00", LARGE, "sell", "open", 1, 60150)
    firm.trade("A", f"{MON} 11:00:00", LARGE, "sell", "close", 2, 60300)
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.close(MON, {LARGE: 60400})
    assert list(LotClosing.objects.order_by("id").values_list("lot__price", "quantity")) == [(60000, 1), (60200, 1)]
    # Realised 300 + 100 points, less six fees. Left: a long at 60,200 and a short at 60,150, which net to no risk.
    assert firm.figures(MON, "pending", "futures_pnl", "risk") == (400_000 - 6 * 275, 200_000 - 250_000, 0)


def test_fractions_of_a_yen_are_summed_and_then_truncated_toward_zero(firm):
    for minute in "01":
        firm.trade("A", f"{MON} 09:0{minute}:00", MICRO, "buy", "open", 1, "60000.07")
    firm.close(MON, {MICRO: 60000})
    assert firm.figures(MON, "futures_pnl") == (-1,)  # -0.7 twice


def test_friday_nights_amounts_belong_to_monday_and_become_cash_on_tuesday(firm):
    firm.close(FRI, {PUT: 100})
    firm.trade("A", "2026-06-06 03:00:00", PUT, "sell", "open", 1, 100)
    for day in ("2026-06-08", "2026-06-09"):
        firm.close(day, {PUT: 100})
    assert firm.figures("2026-06-08", "cash", "pending") == (0, 99_802)
    assert firm.figures("2026-06-09", "cash", "pending") == (99_802, 0)


def test_holiday_sessions_are_cleared_with_the_next_business_day(firm):
    future = "FUT_225_261210"
    firm.close("2026-09-18", {future: 60000})
    firm.trade("A", "2026-09-21 10:00:00", future, "buy", "open", 1, 60000)
    firm.trade("A", "2026-09-22 20:00:00", future, "sell", "close", 1, 60100)
    firm.close("2026-09-24", {future: 60000})
    assert firm.figures("2026-09-24", "cash", "pending") == (0, 99_450)
    assert {str(day) for day in Entry.objects.values_list("value_date", flat=True)} == {"2026-09-25"}


def test_a_code_means_the_contract_listed_on_its_day(firm):
    row = f"E1,A,{MON} 09:00:00,{code_of(PUT)},buy,open,1,100"
    with pytest.raises(BadInput, match="import that day's price file first"):
        firm.load("executions", EXECUTIONS_HEADER, row)
    firm.market(MON, {PUT: 100})
    firm.load("executions", EXECUTIONS_HEADER, row)
    assert Execution.objects.get().contract.name == PUT
    assert firm.load("executions", EXECUTIONS_HEADER, row.replace(code_of(PUT), PUT)).unchanged == 1


def test_a_bad_file_gives_all_its_problems_and_writes_nothing(firm):
    firm.market(MON, {LARGE: 60000})
    with pytest.raises(BadInput) as refusal:
        firm.load(
            "executions",
            EXECUTIONS_HEADER,
            f"E1,A,{TUE} 09:00:00,{MINI},buy,open,1,60000",
            f"E2,A,{TUE} 09:01:00,{MINI},sell,close,2,60000",
            f"E3,Z,{MON} 09:00:00,{LARGE},hold,open,0,",
            f"E4,B,{MON} 09:00:00,{PUT},buy,open,1,100",
            f"E5,B,{TUE} 09:00:00,PUT_225_260910_60001,buy,open,1,100",
            f"E6,B,{TUE} 09:00:00,FUT_225_260909,buy,open,1,100",
            "E7,B,2026-06-11 17:00:00,FUT_225_260611,buy,open,1,100",
            f"E8,B,2051-06-01 09:00:00,{LARGE},buy,open,1,100",
            f"E1,C,{TUE} 09:00:00,{MINI},buy,open,1,60000",
        )
    assert [(p.line, p.column) for p in refusal.value.problems] == [
        (3, "quantity"),
        *((4, column) for column in ("side", "quantity", "price", "account")),
        *((line, "instrument") for line in (5, 6, 7, 8)),
        (9, "at"),
        (10, "account"),
    ]
    assert "it closes 2 but the account holds 1 long" in str(refusal.value)
    assert (Execution.objects.count(), Contract.objects.count()) == (0, 1)


def test_a_close_cannot_use_a_lot_opened_after_it(firm):
    firm.trade("A", f"{MON} 10:00:00", LARGE, "buy", "open", 1, 60000)
    firm.run_due(f"{MON} 11:00")
    with pytest.raises(BadInput, match="holds 0 long"):
        firm.trade("A", f"{MON} 09:00:00", LARGE, "sell", "close", 1, 60000)


def test_the_same_row_again_changes_nothing_and_a_new_one_cannot_enter_a_closed_day(firm):
    row = f"E1,A,{MON} 09:00:00,{LARGE},buy,open,1,60000"
    assert firm.load("executions", EXECUTIONS_HEADER, row, row).new == 1
    firm.close(MON, {LARGE: 60000})
    assert firm.load("executions", EXECUTIONS_HEADER, row + ".0").new == 0
    with pytest.raises(BadInput, match="E1 was already imported with price 60000, not 600001"):
        firm.load("executions", EXECUTIONS_HEADER, row + "1")
    with pytest.raises(BadInput, match="closed before 2026-06-02"):
        firm.load("executions", EXECUTIONS_HEADER, row.replace("E1", "E2"))


@pytest.mark.parametrize(
    ("statement", "guard"),
    [
        ("UPDATE ledger_entry SET amount = 2", "append-only"),
        ("DELETE FROM ledger_entry", "append-only"),
        ("TRUNCATE ledger_entry", "append-only"),
        ("UPDATE margin_valuation SET risk = 0", "append-only"),
        ("DELETE FROM margin_valuation", "append-only"),
        ("DELETE FROM accounts_account", "append-only"),
        ("DELETE FROM ledger_cashmovement", "append-only"),
        ("INSERT INTO ledger_lotclosing (execution_id, lot_id, quantity) VALUES (0, 0, 1)", "refers to nothing"),
        ("DELETE FROM oversight_auditevent", "append-only"),
        ("{copy} debit, NULL, amount FROM ledger_entry", "not-null"),
        ("{copy} debit, debit, amount FROM ledger_entry", "entry_between_two_books"),
        ("{copy} debit, 'nowhere', amount FROM ledger_entry", "entry_between_two_books"),
        ("{copy} debit, credit, -amount FROM ledger_entry", "entry_amount_positive"),
    ],
)
def test_postgresql_itself_keeps_the_journal_whole(firm, statement, guard):
    firm.fund("A", f"{MON} 08:00:00", 100)
    firm.close(MON, {LARGE: 60000})
    connection.check_constraints()
    same = "account_id, kind, at, trading_day, value_date"
    copy = f"INSERT INTO ledger_entry ({same}, debit, credit, amount) SELECT {same},"
    with pytest.raises(DatabaseError, match=guard), transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(statement.format(copy=copy))
