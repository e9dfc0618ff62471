from datetime import date
from itertools import pairwise

import pytest
from django.db import transaction

from accounts.models import Account
from basics.files import InputFile
from ledger.history import lots_on
from market.models import Contract
from settlement.intake.move_in import move_in
from settlement.review import reports
from settlement.review.audit import audit
from tests.support.cases import assert_as_expected
from tests.support.commands import ROOT
from tests.support.firm import Firm, staff


@pytest.mark.parametrize(
    ("name", "dates"),
    [
        pytest.param("march-2011", None, marks=pytest.mark.long),
        pytest.param("june-2026-span", [], marks=pytest.mark.long),
        pytest.param("june-2026-var", ["--from", "2026-06-05", "--to", "2026-06-17"], marks=pytest.mark.long),
        ("orders-2010", None),
        pytest.param("orders-2026", ["--from", "2026-06-11", "--to", "2026-06-15"], marks=pytest.mark.long),
    ],
)
def test_replay_reproduces_the_case_and_leaves_books_that_agree(ready, shared, tmp_path, name, dates):
    options = [] if dates is None else ["--market", shared / "data/jpx", *dates]
    ready.run("replay", shared / "cases" / name, *options, "--keep", "--out", tmp_path / "out")
    assert_as_expected(tmp_path / "out", shared / "cases" / name)
    ready.environment["PYTHONPATH"] = str(ROOT)
    ready.run("shell", "-c", "from tests.support.records import assert_books_agree; assert_books_agree()")


def set_up(firm, case):
    for kind, name in (("house", "house.toml"), ("accounts", "accounts.csv"), ("sq", "sq.csv")):
        firm.take(kind, InputFile.read(case / name))
    firm.take("opening-prices", InputFile.read(case / "opening_prices.csv"))


def take_market(firm, case, day):
    firm.take("prices", InputFile.read(case / f"market/rb{day:%Y%m%d}.csv"))
    firm.take("risk", InputFile.read(case / f"market/jsc.{day:%Y%m%d}.s.spn"))


def close_each_day(firm, case, after=date.min):
    days = [date.fromisoformat(prices.name[2:10]) for prices in sorted(case.glob("market/rb*"))]
    for before, day in pairwise([after, *(day for day in days if day > after)]):
        take_market(firm, case, day)
        for kind in ("executions", "cash"):
            header, *lines = (case / f"{kind}.csv").read_text().splitlines()
            rows = (line for line in lines if f"{before} 16:00:00" < line.split(",")[2] <= f"{day} 16:00:00")
            firm.load(kind, header, *rows)
        firm.close(str(day))


def write_old_system(folder, case, day):
    """The balances and calls that the case expects on `day`, and the lots that the books had then."""
    folder.mkdir()
    header, *lines = (case / "expected/valuations.csv").read_text().splitlines()
    (folder / "balances.csv").write_text("\n".join([header, *(line for line in lines if line.startswith(str(day)))]))
    header, *lines = (case / "expected/calls.csv").read_text().splitlines()
    calls = [line.rpartition(",")[0] + ",open" for line in lines if line.startswith(str(day))]
    missed = [line for line in lines if line.endswith(f"{day} 15:20:00,missed")]
    assert calls
    assert missed
    (folder / "calls.csv").write_text("\n".join([header, *calls, *missed]))
    accounts, contracts = Account.objects.in_bulk(), Contract.objects.in_bulk()
    lots = (
        f"{lot.id},{accounts[lot.account_id].number},{lot.opened_at.isoformat()},{contracts[lot.contract_id]},"
        f"{lot.direction},{lot.quantity},{lot.price}"
        for lot in lots_on(day)
    )
    (folder / "lots.csv").write_text("\n".join(["id,account,opened_at,instrument,side,quantity,price", *lots]))


@pytest.mark.long
def test_closing_day_by_day_gives_the_same_reports_and_so_does_a_book_moved_in_midway(db, shared, tmp_path):
    case, firm, moving_day = shared / "cases/march-2011", Firm(tmp_path), date(2011, 3, 15)
    with transaction.atomic():
        set_up(firm, case)
        close_each_day(firm, case)
        reports.export(tmp_path / "out")
        assert_as_expected(tmp_path / "out", case)
        assert audit() == []
        write_old_system(tmp_path / "old", case, moving_day)
        transaction.set_rollback(True)

    set_up(firm, case)
    take_market(firm, case, moving_day)
    move_in(moving_day, tmp_path / "old", staff(f"{moving_day} 18:00"))
    close_each_day(firm, case, moving_day)
    for report, since in (("valuations", "2011-03-15"), ("calls", "2011-03-15"), ("closures", "2011-03-16")):
        lines = (case / f"expected/{report}.csv").read_text().splitlines()[1:]
        assert firm.report(report) == [line for line in lines if line >= since]
    assert audit() == []
