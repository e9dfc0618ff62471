"""CSV for Japanese Excel: it needs a byte-order mark to read UTF-8, and would run a cell that looks like a formula."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal

from basics import clock
from basics.money import plain

_STARTS_A_FORMULA = ("=", "+", "-", "@")


def csv_lines(rows: Iterable[Sequence[object]]) -> Iterator[str]:
    yield "\ufeff"
    for row in rows:
        csv.writer(line := io.StringIO()).writerow(map(_cell, row))
        yield line.getvalue()


def _cell(value: object) -> object:
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, Decimal):
        return plain(value)
    if isinstance(value, datetime):
        return clock.stamp(value)
    text = str(value)
    return f"'{text}" if unicodedata.normalize("NFKC", text).lstrip().startswith(_STARTS_A_FORMULA) else text
