"""The reader of large tables, beside the one that takes a row at a time."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from basics import cells
from basics.chunks import LargeTable
from basics.columns import as_number
from basics.files import InputFile
from basics.refusals import BadInput
from basics.tables import Column, Table

COLUMNS = [Column("id", cells.identifier), Column("at", cells.instant), Column("price", cells.price)]
CELLS = (
    ["E1", "E2", "Ｅ３", " E4 ", '"E5"', "", "=1", "1.5E+10", '"a\nb"', '"x"y', "約定"],
    [
        *("2026-06-01 09:00:00", "2026-06-01T09:00:00.25+09:00", "2026/6/1 9:00", "2026-06-01 00:00:00Z"),
        *("2026-02-30 09:00:00", "2026-06-01 24:00:00", "2026-06-01"),
    ],
    ["60000", "0.5", '"1,000"', "0", "", "1.000"],
)
_rows = st.one_of(
    st.tuples(*(st.sampled_from(each[:2]) for each in CELLS)),
    st.tuples(*map(st.sampled_from, CELLS)),
    st.sampled_from([(), ("", "", ""), ("E9",), ("E9", CELLS[1][0], "1", ""), ("E9", CELLS[1][0], "1", "more")]),
)


def outcome(read, file):
    try:
        table, rows = read(file)
    except BadInput as error:
        return str(error).splitlines()[-1]
    return rows, sorted(map(str, table.problems.found))


def by_rows(file):
    rows = (table := Table(file, COLUMNS)).rows()
    return table, [(r.line, r["id"].encode(), as_number(r["at"]), as_number(r["price"])) for r in rows if r.sound]


def by_columns(file):
    chunks = (table := LargeTable(file, COLUMNS)).chunks()
    return table, [row for chunk in chunks for row in zip(chunk.lines, *chunk.values.values(), strict=True)]


@given(
    st.lists(_rows, max_size=12),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "cp932", "utf-16"]),
    st.sampled_from(",;\t"),
    st.sampled_from([30, 90, 10_000]),
)
def test_it_reads_and_refuses_the_same_wherever_its_blocks_end(rows, end, encoding, delimiter, block):
    lines = ["A title", *(delimiter.join(row) for row in [("id", "at", "price"), *rows])]
    file = InputFile("t.csv", end.join(lines).encode(encoding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("basics.files._TEXT_AT_A_TIME", block)
        assert outcome(by_columns, file) == outcome(by_rows, file)


def test_a_problem_far_down_a_file_has_its_line_and_column(monkeypatch):
    monkeypatch.setattr("basics.files._TEXT_AT_A_TIME", 1000)
    rows = [f"E{n},2026-06-01 09:00:00,{'x' if n == 700 else 1}" for n in range(1000)]
    table, read = by_columns(InputFile("t.csv", "\n".join(["id,at,price", *rows[:300], "", *rows[300:]]).encode()))
    assert [str(each) for each in table.problems.found] == ["t.csv, line 703, column price: 'x' is not a number"]
    assert (len(read), read[-1]) == (999, (1002, b"E999", 9648 * 86_400 * 10**6, 10**6))
