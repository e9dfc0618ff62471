"""The simulation's auditor. It shares no code with the product: it has SQL, and the record of what really happened."""

from collections.abc import Iterator
from datetime import datetime

from drills import auditor_facts, auditor_waits
from drills.books import last_closed, rows
from drills.record import Record

_RESTATED = "SELECT account_id FROM margin_supersededvaluation WHERE day = %(day)s"
_HOLDERS = "SELECT account_id FROM booked WHERE trading_day <= %(day)s GROUP BY 1 HAVING sum(opened) > 0"
# Each selects what is wrong, given the last day that is closed.
_QUERIES = {
    "a published balance is not the journal's": """
        SELECT account_id, v.day FROM margin_valuation v LEFT JOIN sides USING (account_id)
        WHERE v.day BETWEEN %(day)s - 7 AND %(day)s
        GROUP BY account_id, v.day, v.general_cash, v.cash, v.pending, v.advance
        HAVING ARRAY[v.general_cash, v.cash + v.pending, -v.advance]::numeric[] <> ARRAY[
            sum(amount * (book = 'general' AND trading_day <= v.day)::int),
            sum(amount * (book = 'futures' AND trading_day <= v.day)::int),
            sum(amount * (book = 'advance' AND trading_day <= v.day)::int)
        ] AND count(amount) > 0
    """,
    "the journal does not have what its trades made": """
        SELECT account_id FROM (
            SELECT account_id, CASE side WHEN 'sell' THEN 1 ELSE -1 END * quantity * multiplier * CASE
                WHEN kind = 'FUT' OR reason IN ('trade', 'forced') THEN price
                WHEN product = 'OPT_TONA' THEN 0
                ELSE greatest(0, (price - strike) * CASE kind WHEN 'PUT' THEN -1 ELSE 1 END) END AS yen
            FROM booked JOIN contracts ON contracts.id = contract_id
            UNION ALL
            SELECT account_id, CASE direction WHEN 'long' THEN 1 ELSE -1 END * remaining * multiplier * price
            FROM ledger_lot JOIN contracts ON contracts.id = contract_id WHERE kind = 'FUT'
            UNION ALL SELECT account_id, amount FROM sides WHERE book = 'clearing' AND kind = 'proceeds'
        ) all_ways GROUP BY 1 HAVING sum(yen) <> 0
    """,
    "its lots are not its executions": """
        SELECT account_id, contract_id FROM (
            SELECT account_id, contract_id, long, opened FROM booked
            UNION ALL SELECT account_id, contract_id, direction = 'long', -remaining FROM ledger_lot
        ) both_ways GROUP BY 1, 2, long HAVING sum(opened) <> 0
    """,
    "a call was raised, or told, other than once": f"""
        SELECT account_id FROM (
            SELECT account_id, 1 AS once FROM margin_valuation
            WHERE day = %(day)s AND margin_received < requirement AND account_id IN ({_HOLDERS})
            UNION ALL SELECT account_id, -1 FROM margin_call WHERE day = %(day)s AND kind = 'margin'
        ) both_ways
        WHERE account_id NOT IN ({_RESTATED}) AND account_id IN (
            SELECT account.id FROM accounts_account account JOIN margin_publishedday ON since <= published_at
            WHERE day = %(day)s
        ) GROUP BY 1 HAVING sum(once) <> 0
        UNION ALL
        SELECT account_id FROM (
            SELECT account_id, kind, 1 AS once FROM margin_call
            UNION ALL SELECT account_id, kind, -1 FROM oversight_notice WHERE kind IN ('margin', 'deficit')
        ) both_ways GROUP BY 1, kind HAVING sum(once) <> 0
    """,
    "a call stands for more than its day now shows": """
        SELECT account_id, day FROM margin_call JOIN margin_valuation USING (account_id, day)
        WHERE status <> 'withdrawn'
          AND amount > CASE kind WHEN 'margin' THEN requirement - margin_received ELSE -cash - pending END
    """,
}


def findings(record: Record, now: datetime) -> list[str]:
    """The scheduled job has just run, at `now`."""
    closed = last_closed()
    return [
        *(f"{what}: {row}" for what, query in _QUERIES.items() for row in rows(query, day=closed)),
        *auditor_facts.booked_once_or_waiting(record, closed),
        *auditor_waits.nobody_waited(record, now, closed),
    ]


def last_findings(record: Record) -> Iterator[str]:
    """Everything has been delivered, and the clerk has done all that can be."""
    yield from (
        f"it could not be cleared from the queue: {row}" for row in rows("SELECT reference, detail FROM waiting")
    )
    yield from auditor_facts.agree_with_the_exchange(record, last_closed())
