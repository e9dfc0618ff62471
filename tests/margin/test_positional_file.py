from decimal import Decimal

import pytest

from basics.refusals import BadInput
from margin.models import SpanArray
from margin.span.model import SpanModel
from margin.span.positional_file import read_positional
from tests.margin.test_span import holding
from tests.support.files import linear, price_file, text_file
from tests.support.firm import LARGE, MON, PUT


def record(fields):
    """Text by its first column."""
    line = ""
    for column, text in sorted(fields.items()):
        line = line.ljust(column - 1) + text
    return line


def array_records(key, losses, delta):
    values = [f"{abs(loss):05}{'-' if loss < 0 else '+'}" for loss in losses]
    key = {3: "OSE", 48: "0000000", **key}
    return [
        record({1: "81", **key, 55: "".join(values[:9])}),
        record({1: "82", **key, 55: "".join(values[9:]) + delta}),
    ]


# The risk exponent is 2, so every amount is in hundreds of yen.
LINES = [
    record({1: "0 JSCC", 9: "20260601SF", 36: "U2"}),
    record({1: "2 OSE", 7: "NK225 2JPY", 23: "NK225F    FUT", 39: "NK225MF   FUT", 55: "NK225E    OOP"}),
    record({1: "3 NK225 10", 11: "01202601202712"}),
    record({1: "C NK225 10", 11: "01", 13: "02", 15: "0000500", 22: "010101A", 29: "020101B"}),
    record({1: "4 NK225 10", 11: "01", 13: "01202609", 21: "0000010", 28: "0000020", 63: "0040000"}),
    record({1: "B OSENK225MF   FUT202612", 86: "001000"}),
    *array_records({6: "NK225F", 26: "FUT", 30: "202609"}, linear(30_000), "10000+"),
    *array_records({6: "NK225MF", 26: "FUT", 30: "202612"}, linear(3000), "10000+"),
    *array_records({6: "NK225E", 26: "OOPP", 39: "202609", 48: "0060000"}, linear(-15_000), "05000-"),
]


def file_of(lines):
    return text_file("day.pa2", "\r\n".join([*lines, ""]))


def test_a_close_from_a_positional_file(firm):
    mini = "FUT_225M_261210"
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 2, 60000)
    firm.trade("A", f"{MON} 09:00:00", mini, "sell", "open", 10, 60000)
    firm.trade("B", f"{MON} 09:00:00", PUT, "sell", "open", 1, 1000)
    firm.take("prices", price_file(MON, {LARGE: 60000, mini: 60000, PUT: 1000}))
    firm.take("risk", file_of(LINES))
    firm.close(MON)
    # One lot outright and one spread; September's two lots pay the spot rate for one of each.
    assert firm.figures(MON, "risk") == (3_000_000 + 50_000 + 1000 + 2000,)
    assert firm.figures(MON, "risk", account="B") == (4_000_000,)  # the short option minimum


def test_a_period_spread_and_scan_tiers():
    periods = record({1: "E NK225 00001", 14: "0000007", 21: "2609   010000A", 35: "2612   010000B"})
    tiers = record({1: "S NK225 1002", 13: "01202601202609", 27: "02202610202712"})
    read = read_positional(file_of([*LINES, periods, tiers]))
    part = SpanModel(read.definitions, list(read.arrays.values())).parts(holding([2, -10, 0]))["NK225"]
    assert (part.scan, part.intra) == ([6_000_000 + 3_000_000], [700])


def minis_apart(more=None):
    commodities = [LINES[1].replace("NK225MF   FUT", " " * 13), record({1: "2 OSE", 7: "MINI  2", 23: "NK225MF   FUT"})]
    between = {1: "6 ALL0001", 10: "0600000", 17: "OSEYNK225 0010000A", 35: "OSEYMINI  0010000B"}
    return [LINES[0], *commodities, *LINES[2:4], *LINES[5:], record(between | (more or {}))]


def test_an_inter_commodity_credit():
    read = read_positional(file_of(minis_apart()))
    assert SpanModel(read.definitions, list(read.arrays.values())).risk(holding([1, -5, 0])) == [4_500_000 - 1_800_000]


def changed(old, new):
    assert old in "\n".join(LINES)
    return "\n".join(LINES).replace(old, new, 1).split("\n")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (LINES[:-1], "line 11, column 1: it lacks its type 2 or its type 82 record"),
        ([*LINES[:-1], LINES[-1][:-3]], "line 12, column 97: .* cut short"),
        ([*LINES[:5], *LINES[6:]], "no type B record gives the delta scaling factor of NK225MF"),
        (LINES[1:], "one type 0 record"),
        (changed("20260601S", "20260601I"), "intraday"),
        (changed("JPY", "USD"), "a currency other than yen is not supported"),
        (changed("4 NK225 10", "4 NK225 11"), "the spot charge method 11 is not supported"),
        (changed("020101B", "020201B"), "defines tier 2"),
        ([*LINES, "S NK225 30"], "the tiering method 30 is not supported"),
        (minis_apart({89: "04"}), "a scanning-based spread is not supported"),
        (minis_apart({101: "F"}), "a flat credit is not supported"),
        (minis_apart({110: "S"}), "a super spread is not supported"),
    ],
)
def test_a_damaged_file_or_an_unsupported_feature_is_refused_by_name(firm, lines, cause):
    with pytest.raises(BadInput, match=cause):
        firm.take("risk", file_of(lines))
    assert not SpanArray.objects.exists()


def test_e10_real_records_from_cme(shared):
    """The excerpt lacks its type 2 record."""
    lines = (shared / "data/span/cme_20190102_es_records.txt").read_text().splitlines()
    read = read_positional(file_of([*lines, record({1: "2 CME", 7: "SP    0", 23: "ES        FUT"})]), {"ES"})
    future = read.arrays["ES 201903 FUT"]
    thirds = [0, 0, -2000, -2000, 2000, 2000, -4000, -4000, 4000, 4000, -6000, -6000, 6000, 6000]
    assert (list(future.losses), future.delta, future.scale) == ([*thirds, -5940, 5940], 1, Decimal("0.2"))
