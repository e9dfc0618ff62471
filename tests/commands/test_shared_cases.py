from datetime import date, datetime, time

import pytest

from basics.files import InputFile
from settlement import reports
from settlement.audit import audit
from tests.support.cases import assert_as_expected
from tests.support.firm import Firm


@pytest.mark.parametrize(
    ("name", "dates"),
    [
        ("march-2011", None),
        ("june-2026-span", []),
        ("june-2026-var", ["--from", "2026-06-05", "--to", "2026-06-17"]),
        ("orders-2010", None),
        ("orders-2026", ["--from", "2026-06-11", "--to", "2026-06-15"]),
    ],
)
def test_replay_reproduces_the_case(installation, shared, tmp_path, name, dates):
    options = [] if dates is None else ["--market", shared / "data/jpx", *dates]
    installation.run("replay", shared / "cases" / name, *options, "--out", tmp_path / "out")
    assert_as_expected(tmp_path / "out", shared / "cases" / name)


def test_importing_and_closing_day_by_day_gives_the_same_reports(db, shared, tmp_path):
    case, firm = shared / "cases/march-2011", Firm(tmp_path)
    for kind, name in (("house", "house.toml"), ("accounts", "accounts.csv"), ("sq", "sq.csv")):
        firm.take(kind, InputFile.read(case / name))
    firm.take("opening-prices", InputFile.read(case / "opening_prices.csv"))
    after = ""
    for prices in sorted(case.glob("market/rb*")):
        day = date.fromisoformat(prices.name[2:10])
        cut_off = str(datetime.combine(day, time(16)))
        firm.take("prices", InputFile.read(prices))
        firm.take("risk", InputFile.read(case / f"market/jsc.{day:%Y%m%d}.s.spn"))
        for kind in ("executions", "cash"):
            header, *lines = (case / f"{kind}.csv").read_text().splitlines()
            firm.load(kind, header, *(line for line in lines if after < line.split(",")[2] <= cut_off))
        firm.close(str(day))
        after = cut_off
    reports.export(tmp_path / "out")
    assert_as_expected(tmp_path / "out", case)
    assert audit() == []
