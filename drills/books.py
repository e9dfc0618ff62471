"""The auditor's view of the books: plain SQL, and none of the product's code."""

import re
from datetime import date
from typing import Any

from django.db import connection

from drills.record import Fill, Key

# Every query can use these.
_VIEWS = """
    WITH contracts AS (
        SELECT *, CASE product WHEN 'FUT_225M' THEN 100 WHEN 'OPT_225' THEN 1000 ELSE 250000 END AS multiplier
        FROM market_contract
    ), recorded AS NOT MATERIALIZED (
        SELECT e.*, name AS contract, (side = 'buy') = (effect = 'open') AS long,
               CASE effect WHEN 'open' THEN quantity ELSE -quantity END AS opened
        FROM ledger_execution e JOIN market_contract ON market_contract.id = contract_id WHERE voided_by_id IS NULL
    ), booked AS NOT MATERIALIZED (
        SELECT * FROM recorded WHERE batch IS NOT NULL
    ), sides AS NOT MATERIALIZED (
        SELECT account_id, kind, at, execution_id, trading_day, credit AS book, amount FROM ledger_entry
        UNION ALL SELECT account_id, kind, at, execution_id, trading_day, debit, -amount FROM ledger_entry
    ), waiting AS NOT MATERIALIZED (
        SELECT * FROM ledger_queuedfact WHERE status = 'waiting'
    )
"""
_SERIAL = re.compile(r"(?:gateway-\d+-|\d+:)?[A-Z]?(\d+)")


def rows(query: str, **values: date) -> list[tuple[Any, ...]]:
    with connection.cursor() as cursor:
        cursor.execute(_VIEWS + query, values)
        return list(cursor.fetchall())


def key_of(reference: str, contract: str = "") -> Key:
    """Of the fact that a row of the books or of the queue says that it is, by whichever route."""
    found = _SERIAL.match(reference)
    return int(found[1]) if found else 0, contract


def last_closed() -> date:
    closed: date = rows("SELECT coalesce(max(day), '2000-01-01') FROM margin_publishedday")[0][0]
    return closed


def paper_fills() -> list[Fill]:
    """No exchange knows of these, so the books are their only record."""
    query = "SELECT account_id, at, quantity, contract, side, effect, price FROM booked WHERE simulated ORDER BY id"
    return [
        Fill(number=0, account=who, at=at, session=at, size=lots, contract=name, side=side, effect=effect, price=price)
        for who, at, lots, name, side, effect, price in rows(query)
    ]
