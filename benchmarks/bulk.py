"""Filling large tables quickly, for seeding only."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection, transaction

from basics.database import fetch

# For each index but the primary key: how to drop it, and how to make it again.
_INDEXES = """
    SELECT CASE WHEN conname IS NULL THEN format('DROP INDEX %%s', indexrelid::regclass)
                ELSE format('ALTER TABLE %%s DROP CONSTRAINT %%I', indrelid::regclass, conname) END,
           CASE WHEN conname IS NULL THEN pg_get_indexdef(indexrelid)
                ELSE format('ALTER TABLE %%s ADD CONSTRAINT %%I %%s', indrelid::regclass, conname,
                            pg_get_constraintdef(pg_constraint.oid)) END
    FROM pg_index LEFT JOIN pg_constraint ON conindid = indexrelid AND conrelid = indrelid
    WHERE indrelid = ANY(%s::regclass[]) AND NOT indisprimary
"""


@contextmanager
def unguarded(*tables: str) -> Iterator[None]:
    """A transaction in which they have no triggers, and at whose end their indexes are built."""
    indexes = fetch(_INDEXES, [list(tables)])
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE; SET LOCAL maintenance_work_mem = '1GB'")
        for statement in [*(drop for drop, _ in indexes), *(f"ALTER TABLE {t} DISABLE TRIGGER USER" for t in tables)]:
            cursor.execute(statement)
        yield
        for statement in [*(make for _, make in indexes), *(f"ALTER TABLE {t} ENABLE TRIGGER USER" for t in tables)]:
            cursor.execute(statement)
