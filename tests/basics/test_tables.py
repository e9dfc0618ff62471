import gzip
import io
import lzma
import zipfile
from decimal import Decimal

import pytest

from basics import cells
from basics.files import InputFile
from basics.refusals import BadInput
from basics.tables import Column, Table
from tests.support.files import text_file
from tests.support.firm import moment

COLUMNS = [Column("name"), Column("amount", cells.whole_number(10**9)), Column("note", optional=True)]
PLAIN = "name,amount\n髙見本,1200\n"


def read(file):
    table = Table(file, COLUMNS)
    rows = [row.values for row in table.rows()]
    table.problems.raise_if_any()
    return rows


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((PLAIN, encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp932")),
        *((PLAIN.replace("\n", end), "utf-8") for end in ("\r\n", "\r")),
        *((PLAIN.replace(",", delimiter), "utf-8") for delimiter in "\t;"),
        ('A title\n\n AMOUNT ,Name,other\n,,\n"￥１,２００", 髙見本 ,x', "utf-8"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text, encoding):
    assert read(text_file("t.csv", text, encoding)) == [{"name": "髙見本", "amount": 1200, "note": None}]


@pytest.mark.parametrize(
    ("suffix", "pack"), [("gz", gzip.compress), ("xz", lzma.compress), ("zip", lambda b: zipped(a=b))]
)
def test_an_archive_is_unpacked_and_a_truncated_one_refused(suffix, pack):
    packed = pack(PLAIN.encode())
    assert InputFile(f"t.csv.{suffix}", packed).text() == PLAIN
    with pytest.raises(BadInput, match="damaged or truncated"):
        InputFile(f"t.csv.{suffix}", packed[:-12]).text()


def test_a_zip_of_several_files_is_refused():
    with pytest.raises(BadInput, match="one file, not 2"):
        InputFile("t.zip", zipped(a=b"", b=b"")).text()


def test_every_problem_is_given_with_its_file_line_and_column():
    with pytest.raises(BadInput) as refusal:
        read(text_file("t.csv", 'name,amount\n"two\nlines",x\n,\n,5\nshort\na,1,000\n'))
    assert str(refusal.value).splitlines() == [
        "t.csv, line 2, column amount: 'x' is not a number",
        "t.csv, line 5, column name: it is blank",
        "t.csv, line 6, column amount: the row has 1 of 2 fields; is the file truncated?",
        "t.csv, line 7: the row has 3 fields, the header 2; quote any with a comma",
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no header was found; expected name,amount"),
        (b"name\na\n", "column amount: the header lacks this column"),
        (b"name,amount,amount\n", "this column twice"),
        (b'name,amount\n"open,1\n', "line 2: this is not valid CSV"),
        (b"name,amount\na,1\n\x81", "line 3: this is not UTF-8"),
        (b"name,amount\na\0,1\n", "line 2: this is not UTF-8"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(content, cause):
    with pytest.raises(BadInput, match=cause):
        read(InputFile("t.csv", content))


@pytest.mark.parametrize(
    ("parse", "cell", "value"),
    [
        (cells.number, "▲1,234.5円", Decimal("-1234.5")),
        (cells.instant, "2026/6/1 9:30:05", moment("2026-06-01 09:30:05")),
        (cells.instant, "2026-06-01T06:20:00Z", moment("2026-06-01 15:20:00")),
        (cells.instant, "2026-06-01 15:20:00.5", moment("2026-06-01 15:20:00.500")),
    ],
)
def test_cells_as_people_write_them(parse, cell, value):
    assert parse(cell) == value


@pytest.mark.parametrize(
    ("parse", "cell"),
    [
        *((cells.number, cell) for cell in ("NaN", "1e3", "12,34", "1_000")),
        *((cells.whole_number(10**6), cell) for cell in ("0", "-1", "1.5", "770.000", "1000001")),
        *((cells.price, cell) for cell in ("0", "1.0000001", "100000000")),
        *((cells.day, cell) for cell in ("01/02/2026", "2026-02-30")),
        *((cells.instant, cell) for cell in ("2026-06-01", "2026-06-01 25:00:00")),
        (cells.text, "\x1b[32mname"),
        *((cells.identifier, cell) for cell in ("=1+1", "1.61E+08", "a\tb")),
    ],
)
def test_a_wrong_or_ambiguous_cell_is_refused_and_quoted(parse, cell):
    with pytest.raises(ValueError, match=r"\w") as refusal:
        parse(cell)
    assert repr(cell)[1:-1] in str(refusal.value)


def test_a_dot_before_three_digits_is_ambiguous_only_among_semicolons():
    def prices(text):
        table = Table(text_file("t.csv", text), [Column("name"), Column("price", cells.price)])
        return [row["price"] for row in table.rows() if row.sound]

    assert prices("name,price\na,60.010") == [Decimal("60.01")]
    assert prices("name;price\na;60.010\nb;60.01") == [Decimal("60.01")]
