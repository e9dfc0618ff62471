"""What the apps ask of PostgreSQL beyond the ORM."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np
import pgtrigger
from django.db import connection, models, transaction
from numpy.typing import NDArray

from basics.money import PRICE_DIGITS, PRICE_PLACES

_BOOKS_LOCK = 0x6B616B65
_COPY_HEADER_BYTES, _COPY_TRAILER_BYTES = 19, 2
_prepared: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()

PRICE: dict[str, Any] = {"max_digits": PRICE_DIGITS, "decimal_places": PRICE_PLACES}


def append_only() -> pgtrigger.Trigger:
    return pgtrigger.Trigger(
        name="append_only",
        when=pgtrigger.Before,
        level=pgtrigger.Statement,
        operation=pgtrigger.Update | pgtrigger.Delete | pgtrigger.Truncate,
        func="RAISE EXCEPTION '% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP;",
    )


@contextmanager
def whole_books() -> Iterator[None]:
    """A transaction that has the books to itself. Imports and the steps of the day take turns through it."""
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_BOOKS_LOCK])
        yield


@contextmanager
def accounts_locked(*account_ids: int) -> Iterator[None]:
    """A transaction that has some accounts to itself. Whatever spends buying power or cash goes through it."""
    with transaction.atomic():
        _lock_accounts(account_ids)
        yield


def _lock_accounts(account_ids: Sequence[int]) -> None:
    # The books first, then the accounts in order, so that no two transactions wait for each other.
    fetch(
        """
        SELECT id FROM accounts_account WHERE (SELECT pg_advisory_xact_lock_shared(%s)) IS NOT NULL AND id = ANY(%s)
        ORDER BY id FOR NO KEY UPDATE
        """,
        [_BOOKS_LOCK, list(account_ids)],
    )


@contextmanager
def snapshot() -> Iterator[None]:
    """A transaction whose queries all see the same moment, whatever commits meanwhile."""
    outermost = not connection.in_atomic_block
    with transaction.atomic(), connection.cursor() as cursor:
        if outermost:
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
        yield


def fetch(query: str, parameters: Sequence[Any] | dict[str, Any] = ()) -> list[tuple[Any, ...]]:
    with connection.cursor() as cursor:
        cursor.execute(query, parameters)
        return list(cursor.fetchall())


def fetch_prepared(query: str, parameters: dict[str, Any]) -> list[tuple[Any, ...]]:
    """For the few queries on an order's path that take longer to plan than to run. Planned once a connection."""
    name, names = f"q{zlib.crc32(query.encode()):x}", list(parameters)
    with connection.cursor() as cursor:
        prepared = _prepared.setdefault(connection.connection, set())
        if name not in prepared:
            cursor.execute(f"PREPARE {name} AS {query % {key: f'${n}' for n, key in enumerate(names, start=1)}}")
            prepared.add(name)
        cursor.execute(f"EXECUTE {name} ({', '.join(['%s'] * len(names))})", list(parameters.values()))
        return list(cursor.fetchall())


def copy_in(model: type[models.Model], columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Insert by COPY. No query may run while `rows` is being read."""
    quote = connection.ops.quote_name
    statement = f"COPY {quote(model._meta.db_table)} ({', '.join(map(quote, columns))}) FROM STDIN"
    with connection.cursor() as cursor, connection.wrap_database_errors, cursor.copy(statement) as copy:
        for row in rows:
            copy.write_row(row)


def update_rows(model: type[models.Model], columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Each row is a primary key and the new values of `columns`. One statement, where bulk_update builds a CASE."""
    if not (arrays := [list(values) for values in zip(*rows, strict=True)]):
        return
    fields = [model._meta.pk, *(cast("models.Field[Any, Any]", model._meta.get_field(name)) for name in columns)]
    key, *names = (connection.ops.quote_name(str(field.column)) for field in fields)
    assignments = ", ".join(f"{name} = given.{name}" for name in names)
    statement = f"""
        UPDATE {connection.ops.quote_name(model._meta.db_table)} stored SET {assignments}
        FROM unnest({", ".join(f"%s::{field.cast_db_type(connection)}[]" for field in fields)})
             AS given ({key}, {", ".join(names)})
        WHERE stored.{key} = given.{key}
    """
    with connection.cursor() as cursor:
        cursor.execute(statement, arrays)


def copy_out(query: str, parameters: Sequence[Any] | dict[str, Any], width: int) -> NDArray[np.int64]:
    """The result of a query whose `width` columns are all bigint and never null, one array to a column."""
    statement = f"COPY ({query}) TO STDOUT (FORMAT binary)"
    data = bytearray()
    with (
        connection.cursor() as cursor,
        connection.wrap_database_errors,
        cursor.copy(statement, parameters) as copy,
    ):
        for block in copy:
            data += block
    layout = np.dtype([("count", ">i2"), ("fields", [("size", ">i4"), ("value", ">i8")], (width,))])
    rows = np.frombuffer(memoryview(data)[_COPY_HEADER_BYTES:-_COPY_TRAILER_BYTES], dtype=layout)
    if (rows["count"] != width).any() or (rows["fields"]["size"] != 8).any():
        raise TypeError(f"not {width} bigint columns: {query}")
    return rows["fields"]["value"].T.astype(np.int64, order="C")
