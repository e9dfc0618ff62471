from datetime import date

import pytest

from basics.refusals import BadInput, Refusal
from settlement.clearing import reconciliation
from settlement.intake.imports import import_file
from settlement.models import Break
from tests.support.files import code_of, text_file
from tests.support.firm import CALL, DECEMBER, LARGE, MINI, MON, PRICES, TUE, WED, staff
from tests.support.zengin import statement, transfer

AGREED = [f"{LARGE},2,1", f"{CALL},0,4"]
# 4 calls sold at 990, and 1 large closed 400 up on Monday's mark. Of those left, 2 long and 1 short are 100 up.
CASH = 3_960_000 + 400_000 + 100_000


@pytest.fixture
def reconcile(firm):
    for account in "AB":
        firm.fund(account, f"{MON} 08:00:00", 50_000_000)
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 3, 59_900)
    firm.trade("B", f"{MON} 09:00:00", LARGE, "sell", "open", 1, 60_020)
    firm.close(MON, PRICES)
    firm.trade("A", f"{TUE} 09:00:00", LARGE, "sell", "close", 1, 60_400)
    firm.trade("B", f"{TUE} 09:00:00", CALL, "sell", "open", 4, 990)
    firm.close(TUE, PRICES | {LARGE: 60_100})
    firm.trade("A", f"{WED} 09:00:00", LARGE, "sell", "close", 2, 60_400)
    firm.run_due(f"{WED} 10:00")

    def run(*lines, day=TUE, **totals):
        file = text_file("positions.csv", "\n".join(["instrument,long,short", *lines, ""]))
        found = reconciliation.reconcile(date.fromisoformat(day), file, staff(f"{WED} 10:00"), **totals)
        return {(each.kind, each.subject, each.ours, each.theirs) for each in found.breaks}

    return run


def test_books_that_agree_have_no_breaks(reconcile):
    assert reconcile(*AGREED, cash=CASH, bank=100_000_000) == set()
    assert reconcile(f"{code_of(LARGE)},3,1", f"{MINI},0,0", day=MON, cash=320_000) == set()


def test_each_planted_break_is_found(reconcile):
    assert reconcile(f"{LARGE},1,0", f"{DECEMBER},0,7", "FUT_NEW_1,1,0", cash=CASH + 1, bank=99_999_999) == {
        ("long", LARGE, 2, 1),
        ("short", LARGE, 1, 0),
        ("short", CALL, 4, 0),
        ("short", DECEMBER, 0, 7),
        ("long", "FUT_NEW_1", 0, 1),
        ("cash", "OSE", CASH, CASH + 1),
        ("bank", "", 100_000_000, 99_999_999),
    }


def test_a_statement_read_the_next_morning_counts_on_the_banks_date(reconcile):
    import_file("bank", statement(transfer(1, 9, 5000), opening=100_000_003), staff(f"{WED} 09:00"))
    assert reconcile(*AGREED) == {("bank", "", 100_005_000, 100_005_003)}


def test_a_break_is_queued_once_and_has_an_owner_and_a_resolution(reconcile):
    for _ in range(2):
        reconcile(f"{LARGE},3,2", AGREED[1])
    long = Break.objects.get(kind="long")
    reconciliation.assign(long, "colleague", staff(f"{WED} 11:00"))
    reconciliation.resolve(long, "The house has corrected it", staff(f"{WED} 11:00"))
    with pytest.raises(Refusal, match="decided already"):
        reconciliation.resolve(long, "Again", staff(f"{WED} 11:00"))
    reconcile(*AGREED)
    assert list(Break.objects.order_by("kind").values_list("owner", "resolution")) == [
        ("colleague", "The house has corrected it"),
        ("", "It was not found when the day was reconciled again."),
    ]


def test_a_blank_a_repeated_contract_and_an_open_day_are_refused(reconcile):
    with pytest.raises(BadInput, match=r"(?s)it is blank.*twice"):
        reconcile(f"{CALL},,4", AGREED[0], AGREED[0])
    with pytest.raises(Refusal, match="has not been closed"):
        reconcile(*AGREED, day=WED)
