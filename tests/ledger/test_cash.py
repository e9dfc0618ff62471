import pytest

from accounts.models import Account
from basics.refusals import BadInput
from ledger.models import CashMovement
from tests.support.firm import CASH_HEADER, LARGE, MON, TUE


def test_the_four_kinds_and_the_cut_off(firm):
    firm.cash("A", f"{MON} 08:00:00", "deposit", 1000)
    firm.cash("A", f"{MON} 09:00:00", "transfer_in", 700)
    firm.cash("A", f"{MON} 16:00:00", "transfer_out", 50)
    firm.cash("A", f"{MON} 16:00:01", "withdrawal", 350)
    for day in (MON, TUE):
        firm.close(day, {LARGE: 60000})
    assert firm.figures(MON, "general_cash", "cash") == (350, 650)
    assert firm.figures(TUE, "general_cash", "cash") == (0, 650)


def test_movements_at_one_time_keep_their_order_in_the_file(firm):
    deposit, transfer = f"C2,A,{MON} 08:00:00,deposit,100", f"C1,A,{MON} 08:00:00,transfer_in,100"
    with pytest.raises(BadInput, match="line 2, column amount: it takes 100 yen from a general account that holds 0"):
        firm.load("cash", CASH_HEADER, transfer, deposit)
    assert not CashMovement.objects.exists()
    assert firm.load("cash", CASH_HEADER, deposit, transfer).new == 2


def test_a_new_row_may_not_take_the_money_that_a_later_one_on_record_needs(firm):
    firm.cash("A", f"{MON} 08:00:00", "deposit", 100)
    firm.cash("A", f"{MON} 12:00:00", "withdrawal", 100)
    with pytest.raises(BadInput, match="C2: it takes 100 yen from a general account that holds 99 yen"):
        firm.cash("A", f"{MON} 10:00:00", "withdrawal", 1)


def test_accounts_keep_their_text_and_optional_details(firm):
    header, row = (
        "account,name,course,Kana,E-mail,Remitter code",
        'D,"ﾃｽﾄ, <b>髙</b>\\N",ACTIVE,ミホン,d@example.com,007',
    )
    firm.load("accounts", header, row)
    stored = Account.objects.values_list("name", "course", "kana", "email", "remitter_code").get(number="D")
    assert stored == ("ﾃｽﾄ, <b>髙</b>\\N", "active", "ミホン", "d@example.com", "007")
    assert firm.load("accounts", header, row).new == 0
    with pytest.raises(BadInput, match="D was already imported with course active, not standard"):
        firm.load("accounts", header, row.replace("ACTIVE", "standard"))
