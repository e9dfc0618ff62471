"""The simulation's auditor. It shares no code with the product: it has SQL, and a note of what people were told."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from django.db import connection

_TOKYO, _OPEN, _CUT_OFF = ZoneInfo("Asia/Tokyo"), time(8, 45), time(16)
_LIVE = "(SELECT * FROM ledger_execution WHERE voided_by_id IS NULL)"
_SIDES = """(
    SELECT account_id, credit AS book, amount, trading_day FROM ledger_entry
    UNION ALL SELECT account_id, debit, -amount, trading_day FROM ledger_entry
)"""
_TRANSFERS = """
    SELECT account_id, at, amount * CASE kind WHEN 'transfer_in' THEN 1 ELSE -1 END FROM ledger_entry
    WHERE kind IN ('transfer_in', 'transfer_out')
"""
_SIGN = "CASE side WHEN 'sell' THEN 1 ELSE -1 END"
# Each selects what is wrong.
_QUERIES = {
    "a published balance is not the journal's": f"""
        SELECT account_id FROM margin_valuation v LEFT JOIN {_SIDES} j USING (account_id) WHERE v.day = %(day)s
        GROUP BY account_id, v.general_cash, v.cash, v.pending, v.advance
        HAVING ARRAY[v.general_cash, v.cash + v.pending, -v.advance]::numeric[] <> ARRAY[
            sum(amount * (book = 'general' AND trading_day <= %(day)s)::int),
            sum(amount * (book = 'futures' AND trading_day <= %(day)s)::int),
            sum(amount * (book = 'advance' AND trading_day <= %(day)s)::int)
        ] AND count(amount) > 0
    """,
    "the journal does not have what its trades made": f"""
        SELECT account_id FROM (
            SELECT account_id, {_SIGN} * quantity * multiplier * CASE
                WHEN contract.kind = 'FUT' OR reason IN ('trade', 'forced') THEN price
                ELSE greatest(0, (price - strike) * CASE contract.kind WHEN 'PUT' THEN -1 ELSE 1 END) END AS yen
            FROM {_LIVE} e JOIN contracts contract ON contract.id = contract_id
            UNION ALL
            SELECT account_id, CASE direction WHEN 'long' THEN 1 ELSE -1 END * remaining * multiplier * price
            FROM ledger_lot JOIN contracts contract ON contract.id = contract_id WHERE kind = 'FUT'
            UNION ALL SELECT account_id, amount FROM {_SIDES} j WHERE book = 'clearing'
        ) all_ways GROUP BY 1 HAVING sum(yen) <> 0
    """,
    "its lots are not its executions": f"""
        SELECT account_id, contract_id FROM (
            SELECT account_id, contract_id, (side = 'buy') = (effect = 'open') AS long,
                   CASE effect WHEN 'open' THEN quantity ELSE -quantity END AS quantity FROM {_LIVE} e
            UNION ALL SELECT account_id, contract_id, direction = 'long', -remaining FROM ledger_lot
        ) both_ways GROUP BY 1, 2, long HAVING sum(quantity) <> 0
    """,
    "an expired lot remains": """
        SELECT account_id, name FROM ledger_lot JOIN contracts contract ON contract.id = contract_id
        WHERE remaining > 0 AND last_trading_day < %(day)s
    """,
    "a call was raised, or told, other than once": """
        SELECT account_id FROM (
            SELECT account_id, 1 AS once FROM margin_valuation WHERE day = %(day)s AND margin_received < requirement
                AND account_id IN (SELECT account_id FROM ledger_lot WHERE remaining > 0)
            UNION ALL SELECT account_id, -1 FROM margin_call WHERE day = %(day)s AND kind = 'margin'
        ) both_ways GROUP BY 1 HAVING sum(once) <> 0
        UNION ALL
        SELECT account_id FROM (
            SELECT account_id, kind, 1 AS once FROM margin_call
            UNION ALL SELECT account_id, kind, -1 FROM oversight_notice WHERE kind IN ('margin', 'deficit')
        ) both_ways GROUP BY 1, kind HAVING sum(once) <> 0
    """,
}
_CONTRACTS = """
    WITH contracts AS (
        SELECT *, CASE product WHEN 'FUT_225M' THEN 100 ELSE 1000 END AS multiplier FROM market_contract
    )
"""


class Transfer(NamedTuple):
    account: int
    at: datetime
    amount: int  # negative out of the futures account


@dataclass
class Witness:
    """What the product said that it had done, noted by the simulator as it was said."""

    banked: Counter[int] = field(default_factory=Counter)  # deposits
    transfers: list[Transfer] = field(default_factory=list)
    executions: set[str] = field(default_factory=set)
    waived: set[int] = field(default_factory=set)  # call ids


def findings(day: date, called_on: date, witness: Witness) -> list[str]:
    """Once `day` is closed. Calls of `called_on` fell due the day before it, and were to be enforced at its open."""
    found = [f"{what}: {row}" for what, query in _QUERIES.items() for row in _rows(_CONTRACTS + query, day=day)]
    return [*found, *_nothing_lost_or_twice(witness), *_liquidations(day, called_on, witness)]


def _nothing_lost_or_twice(witness: Witness) -> Iterator[str]:
    banked = Counter(
        {
            pk: int(-yen)
            for pk, yen in _rows(f"SELECT account_id, sum(amount) FROM {_SIDES} j WHERE book = 'bank' GROUP BY 1")
        }
    )
    if banked != witness.banked:
        yield f"the bank's book is not what was paid in: {banked - witness.banked}, {witness.banked - banked}"
    booked = Counter(map(Transfer._make, _rows(_TRANSFERS)))
    if booked != (made := Counter(witness.transfers)):
        yield f"transfers were booked twice or lost: {list(booked - made)}, {list(made - booked)}"
    references = Counter(
        row[0] for row in _rows("SELECT reference FROM ledger_execution WHERE origin = 'file' AND batch IS NOT NULL")
    )
    if references != Counter(witness.executions):
        yield f"executions were booked twice or lost: {set(references) ^ witness.executions}"


def _liquidations(day: date, called_on: date, witness: Witness) -> Iterator[str]:
    since, liable = datetime.combine(called_on, _CUT_OFF, _TOKYO), set()
    calls = """
        SELECT id, account_id, amount, due_at FROM margin_call
        WHERE day = %(day)s AND kind = 'margin' AND status <> 'withdrawn'
    """
    for pk, account, amount, due_at in _rows(calls, day=called_on):
        paid = sum(
            max(each.amount, 0) for each in witness.transfers if each.account == account and since < each.at <= due_at
        )
        if paid < amount and pk not in witness.waived:
            liable.add(account)
    forced = {
        row[0]
        for row in _rows(f"SELECT account_id FROM {_LIVE} e WHERE reason = 'forced' AND trading_day = %(day)s", day=day)
    }
    yield from (f"liquidated though it paid in time, or was waived: {each}" for each in sorted(forced - liable))
    still_open = f"""
        SELECT account_id FROM {_LIVE} e WHERE at <= %(opens)s
        GROUP BY 1 HAVING sum(CASE effect WHEN 'open' THEN quantity ELSE -quantity END) <> 0
    """
    holding = {row[0] for row in _rows(still_open, opens=datetime.combine(day, _OPEN, _TOKYO))}
    yield from (f"not liquidated though it did not pay: {each}" for each in sorted(holding & liable))


def _rows(query: str, **values: date) -> list[tuple[Any, ...]]:
    with connection.cursor() as cursor:
        cursor.execute(query, values)
        return list(cursor.fetchall())
