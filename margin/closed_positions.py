"""Meeting a margin call by closing every position that was held when it arose, where the house allows that."""

from collections.abc import Collection
from datetime import datetime

from accounts.house import House
from basics.database import fetch
from margin.models import Call
from market.models import Contract

# For each call, each contract held at its day's close, and whether any of those lots was left at its deadline.
# A future that an exercise or an assignment has made of an option since is the same position in another form.
# A forced fill at the deadline itself is the call's own liquidation.
_LOTS = """
    WITH call AS (SELECT id, account_id, day, due_at FROM margin_call WHERE id = ANY(%s::bigint[]))
    SELECT call.id, lot.contract_id, bool_or(part.is_left)
    FROM call, LATERAL (
        SELECT execution_id AS lot_id, true AS is_left FROM ledger_lot
        WHERE account_id = call.account_id AND remaining > 0
        UNION ALL
        SELECT closing.lot_id, later.at > call.due_at OR (later.at = call.due_at AND later.reason = 'forced')
        FROM ledger_execution later JOIN ledger_lotclosing closing ON closing.execution_id = later.id
        WHERE later.account_id = call.account_id AND later.trading_day + 0 > call.day AND later.voided_by_id IS NULL
    ) part
    JOIN ledger_lot lot ON lot.execution_id = part.lot_id
    JOIN ledger_execution opening ON opening.id = part.lot_id
    WHERE opening.trading_day <= call.day
        OR (opening.reason IN ('exercise', 'assignment') AND opening.at <= call.due_at)
    GROUP BY call.id, lot.contract_id
"""


def met_by_closing(calls: Collection[Call], house: House, now: datetime) -> set[int]:
    """The ids of those whose lots were all gone by their deadline, going by each fill's own time.

    Lots opened since do not matter. Once the deadline has come, nor do those that only wait for a late SQ, which
    nobody could have closed.
    """
    if not (by_id := {call.pk: call for call in calls if call.closing_would_meet(house)}):
        return set()
    rows = fetch(_LOTS, [list(by_id)])
    contracts = Contract.objects.in_bulk({contract for _, contract, left in rows if left})
    still_held = {
        pk for pk, contract, left in rows if left and not _only_awaits_sq(contracts[contract], by_id[pk], now)
    }
    return {pk for pk, *_ in rows} - still_held


def _only_awaits_sq(contract: Contract, call: Call, now: datetime) -> bool:
    has_expired = contract.last_trading_day <= call.day and contract.terms.product.settlement == "cash"
    return has_expired and now >= call.due_at
