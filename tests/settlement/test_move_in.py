from datetime import date

import pytest

from basics.refusals import BadInput, Refusal
from margin.models import PublishedDay
from settlement.intake.move_in import move_in
from tests.support.firm import LARGE, MON, PRICES, PUT, TUE, staff
from tests.support.records import balances

FILES = {
    "balances": ["account,general_cash,cash,pending,advance", "A,100,2000000,-5000,0", "B,0,0,0,700"],
    "lots": [
        "id,account,opened_at,instrument,side,quantity,price",
        f"1,A,2026-05-20 09:00:00,{LARGE},long,1,60100",
        f"2,B,2026-05-21 09:00:00,{PUT},long,2,900",
    ],
    "calls": ["date,account,kind,amount,due_at,status", f"{MON},A,margin,1105000,{TUE} 15:20:00,open"],
}


@pytest.fixture
def move(firm, tmp_path):
    firm.market(MON, PRICES)

    def run(dry_run=False, **more):
        for name, lines in FILES.items():
            (tmp_path / f"{name}.csv").write_text("\n".join([*lines, *more.get(name, ()), ""]))
        return move_in(date(2026, 6, 1), tmp_path, staff(f"{MON} 20:00"), dry_run=dry_run)

    return run


def test_a_dry_run_gives_the_totals_and_writes_nothing(firm, move):
    totals = move(dry_run=True)
    assert {"2 accounts, 2 lots, 1 call", "cash: 2,000,000 yen", f"{PUT}: 2 long, 0 short"} <= set(totals)
    assert (balances(), PublishedDay.objects.count()) == ({}, 0)
    assert move() == totals
    with pytest.raises(Refusal, match="Only new books"):
        move()
    firm.close(TUE, PRICES)
    # No fee or premium is charged again, what was pending has settled, and the call is judged here.
    assert firm.figures(TUE, "cash", "pending", "futures_pnl") == (1_995_000, 0, -100_000)
    assert firm.figures(TUE, "cash", "advance", account="B") == (0, 700)
    assert firm.report("calls")[0].endswith("missed")


def test_every_fault_is_named_and_nothing_is_written(move):
    with pytest.raises(BadInput, match=r"(?s)twice.*must be of.*no account Z.*after the cut-off"):
        move(
            balances=["A,0,0,0,0"],
            lots=[f"3,Z,{MON} 09:00:00,{LARGE},long,1,1", f"4,A,{TUE} 09:00:00,{LARGE},long,1,1"],
            calls=[f"2026-05-29,B,margin,1,{MON} 15:20:00,open"],
        )
    assert balances() == {}
