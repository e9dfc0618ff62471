"""Rows to and from PostgreSQL as an array for each column, with no Python object for a row.

Times, dates and prices are whole numbers: microseconds and days since 2000 began, as PostgreSQL keeps them, and
millionths. Text is an array of UTF-8 bytes.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
from django.db import connection, models
from numpy.typing import NDArray

from basics.database import COPY_HEADER, COPY_TRAILER, analyse_if_doubled, fetch_binary
from basics.money import PRICE_PLACES, PRICE_SCALE

Numbers = NDArray[np.int64]
Words = NDArray[np.bytes_]

EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
# By kind of column: the SQL that packs one value, and how numpy reads it.
_PACKED = {
    "number": ("int8send({}::bigint), ''", ">i8"),
    "price": (f"int8send(({{}} * {PRICE_SCALE})::bigint), ''", ">i8"),
    "time": ("timestamptz_send({}), ''", ">i8"),
    "day": ("date_send({}), ''", ">i4"),
    "word": (r"textsend({}), '\x00'", ""),
}
_WIDTHS = {"bigint": ">i8", "integer": ">i4", "date": ">i4", "timestamp with time zone": ">i8", "boolean": "?"}


def as_number(value: datetime | date | Decimal | int) -> int:
    if isinstance(value, datetime):
        return (value - EPOCH) // _MICROSECOND
    if isinstance(value, date):
        return (value - EPOCH.date()).days
    return int(value.scaleb(PRICE_PLACES)) if isinstance(value, Decimal) else value


def as_time(number: int) -> datetime:
    return EPOCH + int(number) * _MICROSECOND


def as_day(number: int) -> date:
    return EPOCH.date() + timedelta(int(number))


def as_price(number: int) -> Decimal:
    return Decimal(int(number)).scaleb(-PRICE_PLACES)


def numbers(values: Iterable[datetime | date | Decimal | int]) -> Numbers:
    return np.array(list(map(as_number, values)), dtype=np.int64)


def words(values: Iterable[str]) -> Words:
    return np.array([each.encode() for each in values], dtype=np.bytes_)


def fetch_arrays(query: str, parameters: Sequence[Any] | dict[str, Any], kinds: Mapping[str, str]) -> list[Any]:
    """The named columns of a query or of a statement with RETURNING, in no particular order of rows. None is null."""
    packed = ", ".join(f"string_agg({_PACKED[kind][0].format(name)})" for name, kind in kinds.items())
    (row,) = fetch_binary(f"WITH found AS ({query}) SELECT {packed} FROM found", parameters)
    return [
        np.array([] if column is None else column.split(b"\0"), dtype=np.bytes_)
        if kind == "word"
        else np.frombuffer(column or b"", dtype=_PACKED[kind][1]).astype(np.int64)
        for column, kind in zip(row, kinds.values(), strict=True)
    ]


def copy_arrays_in(model: type[models.Model], columns: Mapping[str, Any]) -> None:
    """Insert by binary COPY. A column is an array, or one Python value for every row. None is left out."""
    types = {field.column: str(field.cast_db_type(connection)) for field in model._meta.concrete_fields}
    given = {name: values for name, values in columns.items() if values is not None}
    added = copy_arrays_into(model._meta.db_table, given, types)
    analyse_if_doubled(model._meta.db_table, added)


def copy_arrays_into(table: str, columns: Mapping[str, Any], types: Mapping[Any, str]) -> int:
    if not (count := next(len(each) for each in columns.values() if isinstance(each, np.ndarray))):
        return 0
    fields = [_encoded(values, types[name]) for name, values in columns.items()]
    layout = [each for n, field in enumerate(fields) for each in ((f"size{n}", ">i4"), (f"value{n}", field.dtype))]
    rows = np.empty(count, dtype=[("fields", ">i2"), *layout])
    rows["fields"], used = len(fields), np.ones((count, rows.itemsize), dtype=bool)
    end = rows["fields"].itemsize
    for n, field in enumerate(fields):
        end += rows[f"size{n}"].itemsize + field.itemsize
        size = np.strings.str_len(field) if field.dtype.kind == "S" else field.itemsize
        rows[f"size{n}"], rows[f"value{n}"] = size, field
        if field.dtype.kind == "S":  # numpy pads text to one width, and the padding must not be sent
            used[:, end - field.itemsize : end] = np.arange(field.itemsize) < np.reshape(size, (-1, 1))
    statement = f"COPY {table} ({', '.join(columns)}) FROM STDIN (FORMAT binary)"
    with connection.cursor() as cursor, connection.wrap_database_errors, cursor.copy(statement) as copy:
        copy.write(COPY_HEADER + rows.view(np.uint8).reshape(used.shape)[used].tobytes() + COPY_TRAILER)
    return count


def _encoded(values: Any, sql_type: str) -> NDArray[Any]:
    if not isinstance(values, np.ndarray):
        values = words([values]) if isinstance(values, str) else numbers([values])
    if sql_type.startswith("numeric"):
        return _as_numeric(values)
    if values.dtype.kind == "S":
        return np.asarray(values)
    if ((narrowed := values.astype(_WIDTHS[sql_type])) != values).any():
        raise OverflowError(f"A value is too large for a column of type {sql_type}.")
    return np.asarray(narrowed)


def _as_numeric(millionths: Numbers) -> NDArray[np.void]:
    """PostgreSQL's form: a count of digits, the weight of the first, a sign, the scale, and digits in base 10,000.

    39,000.5 is 4, 1, 0, 6 and then 3, 9000, 5000, 0.
    """
    parts = np.empty((len(millionths), 8), dtype=">i2")
    parts[:, :4], parts[:, 2] = (4, 1, 0, PRICE_PLACES), (millionths < 0) * 0x4000
    if (abs(millionths) >= 10**14).any():
        raise OverflowError("A price has more than eight digits before the point.")
    parts[:, 4:] = (abs(millionths) * 100)[:, np.newaxis] // 10_000 ** np.arange(3, -1, -1) % 10_000
    return parts.view("V16").ravel()
