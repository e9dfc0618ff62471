"""A small made-up case folder: called on Monday, missed on Tuesday, liquidated on Wednesday."""

from tests.support.files import price_file, span_file
from tests.support.firm import CASH_HEADER, EXECUTIONS_HEADER, LARGE, MON, TUE, WED

CALLS = [
    f"{MON},A,margin,500275,{TUE} 15:20:00,missed",
    f"{TUE},A,margin,1000275,{WED} 15:20:00,missed",
]
CLOSURES = [f"{WED},A,{LARGE},long,forced,1,59000,-1000000,275"]


def write_case(case):
    (case / "market").mkdir(parents=True)
    (case / "house.toml").write_text('base = "2010"\n')
    (case / "accounts.csv").write_text("account,name,course\nA,Sample A,standard\n")
    cash = [f"C{n},A,{MON} 08:00:00,{kind},3000000" for n, kind in enumerate(["deposit", "transfer_in"])]
    (case / "cash.csv").write_text("\n".join([CASH_HEADER, *cash]))
    (case / "executions.csv").write_text(f"{EXECUTIONS_HEADER}\nE1,A,{MON} 09:00:00,{LARGE},buy,open,1,60000\n")
    for day, price in ((MON, 59500), (TUE, 59000), (WED, 58000)):
        for file in (price_file(day, {LARGE: price}), span_file(day, [LARGE])):
            (case / "market" / file.name).write_bytes(file.content)
    return case


def rows(out, report):
    return (out / f"{report}.csv").read_text().splitlines()[1:]


def assert_as_expected(out, case):
    expected = list((case / "expected").iterdir())
    assert expected
    for path in expected:
        assert (out / path.name).read_bytes().split(b"\n") == path.read_bytes().split(b"\n"), path.name
