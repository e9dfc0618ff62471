"""Which close-outs need a look. A look costs far more than asking, and most of the time nothing has happened."""

from collections.abc import Collection, Sequence
from datetime import datetime

from basics.database import fetch
from orders.market_view import EDITION

# It changes with whatever a round goes by, except the clock and the feed's prices.
_STATE = f"""md5(concat_ws('|', {EDITION},
    (SELECT concat(count(*), ' ', max(ends_at)) FROM market_halt WHERE starts_at <= %(now)s),
    (SELECT string_agg(concat(execution_id, ' ', remaining), ' ' ORDER BY execution_id) FROM ledger_lot
     WHERE account_id = own.account_id AND remaining > 0),
    (SELECT string_agg(concat(id, status, version, ' ', filled, ' ', final_quantity, superseded), ' ' ORDER BY id)
     FROM orders_order WHERE account_id = own.account_id AND status IN ('held', 'working', 'cancelling')),
    (SELECT string_agg(id::text, ' ' ORDER BY id) FROM ledger_queuedfact
     WHERE status = 'waiting' AND (account_id = own.account_id OR cause = 'other_terms')),
    (SELECT string_agg(concat(id, status, contracts), ' ' ORDER BY id) FROM orders_closeout
     WHERE account_id = own.account_id AND ended_at IS NULL),
    (SELECT status FROM margin_liquidation WHERE call_id = own.liquidation_id)
))"""
_DUE = f"""
    SELECT DISTINCT account_id FROM orders_closeout own
    WHERE id = ANY(%(ids)s::bigint[]) AND looked_at <= %(now)s AND (look_again_at <= %(now)s OR seen <> {_STATE})
    ORDER BY account_id
"""
_SEEN = f"""
    UPDATE orders_closeout own SET seen = {_STATE}, look_again_at = looked.again
    FROM unnest(%(accounts)s::bigint[], %(again)s::timestamptz[]) AS looked (account, again)
    WHERE own.account_id = looked.account AND own.ended_at IS NULL RETURNING own.id
"""


def accounts_due(close_outs: Collection[int], now: datetime) -> list[int]:
    return [account for (account,) in fetch(_DUE, {"ids": list(close_outs), "now": now})] if close_outs else []


def note_seen(looks: Sequence[tuple[int, datetime, datetime]]) -> list[None]:
    """Each is an account, when it was looked at, and when to look again."""
    for now in {now for _account, now, _again in looks}:
        again = {account: again for account, its_now, again in looks if its_now == now}
        fetch(_SEEN, {"accounts": list(again), "now": now, "again": list(again.values())})
    return [None] * len(looks)
