"""The auditor's second question: did any account wait, for its valuation, deadline or liquidation, without a cause?"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from drills.books import rows
from drills.record import CUT_OFF, Gap, Record, at

_BEFORE_THE_OPEN, _OPEN, _AFTER_THE_OPEN, _DEADLINE = time(8, 30), time(8, 45), time(9), time(15, 20)
_SETS_ASIDE_AFTER, _TIME_TO_PAY = timedelta(minutes=30), timedelta(hours=1)
_HELD = """
    SELECT day, account_id, contract, long FROM margin_publishedday JOIN booked ON trading_day <= day
    WHERE day >= %(since)s GROUP BY 1, 2, 3, 4 HAVING sum(opened) > 0
"""
_VALUED = """
    SELECT published.day, account.id, valuation.id IS NOT NULL
    FROM margin_publishedday published CROSS JOIN accounts_account account
    LEFT JOIN margin_valuation valuation ON (valuation.day, account_id) = (published.day, account.id)
    WHERE published.day >= %(since)s
      AND account.id IN (SELECT account_id FROM ledger_entry WHERE trading_day <= published.day)
"""
_CALLS = """
    SELECT call.id, account_id, call.day, kind, amount, call.status, liquidation.status, ended_at,
           coalesce(raised_at, published_at),
           greatest(amount, (SELECT max(raised) FROM margin_calldifference
                             WHERE (day, account_id, kind) = (call.day, call.account_id, call.kind))),
           (SELECT max(placed_at) FROM orders_order WHERE liquidation_id = call.id),
           (SELECT max(coalesce(decided_at, %(now)s)) FROM ledger_queuedfact WHERE account_id = call.account_id)
    FROM margin_call call JOIN margin_publishedday USING (day)
    LEFT JOIN margin_liquidation liquidation ON call_id = call.id
    WHERE call.day >= %(since)s
"""
# A hedge may wait for what it covers, so of several positions only one need be on order.
_UNCOVERED = """
    SELECT account_id FROM (
        SELECT account_id, contract_id, long, sum(held) AS held, sum(ordered) AS ordered FROM (
            SELECT account_id, contract_id, direction = 'long' AS long, remaining AS held, 0 AS ordered FROM ledger_lot
            JOIN contracts ON contracts.id = contract_id WHERE last_trading_day >= %(today)s AND remaining > 0
            UNION ALL
            SELECT account_id, contract_id, side = 'sell', 0, quantity - filled FROM orders_order
            WHERE effect = 'close' AND lapses_at > %(now)s AND status IN ('working', 'cancelling')
        ) both_ways GROUP BY account_id, contract_id, long
    ) positions GROUP BY account_id
    HAVING sum(ordered) = 0 OR (count(*) = 1 AND sum(ordered) < sum(held))
"""
_LOOKS_BACK = timedelta(days=21)


class Call(NamedTuple):
    id: int
    account: int
    day: date
    kind: str
    amount: int
    status: str
    liquidation: str | None
    ended_at: datetime | None  # its liquidation
    made_at: datetime
    first_amount: int
    last_ordered_at: datetime | None  # a forced order
    waited_until: datetime | None  # a fact of its account


def nobody_waited(record: Record, now: datetime, closed: date) -> Iterator[str]:
    since = now.date() - _LOOKS_BACK
    if _is_due(record, day := record.after(closed), now):
        yield f"everybody's valuation waits: {day} is not published"
    yield from _valuations(record, since)
    calls = [Call._make(row) for row in rows(_CALLS, since=since, now=now)]
    yield from _deadlines(record, now, calls)
    yield from _liquidations(record, now, closed, [each for each in calls if each.kind == "margin"])


def _is_due(record: Record, day: date, now: datetime) -> bool:
    """Only the day's own price and risk files hold up a close, or a file that could not be read."""
    came = [moment for (of, _kind), moment in record.market_files.items() if of == day]
    is_held = any(since <= now < until for since, until in record.bank_damaged)
    return len(came) == 2 and now >= max(*came, at(day, CUT_OFF)) + _SETS_ASIDE_AFTER and not is_held


def _valuations(record: Record, since: date) -> Iterator[str]:
    gaps, lacking = [*record.gaps, *_notices_awaited(record)], defaultdict[tuple[date, int], list[Gap]](list)
    for day, account, contract, is_long in rows(_HELD, since=since):
        own = [
            g for g in gaps if g.contract == contract and g.first <= day <= g.last and not (g.shorts_only and is_long)
        ]
        lacking[day, account] += own
        if not own and record.finals.get(contract, (date.max,))[0] <= day:
            yield f"an expired lot remains: {account}, {contract}, on {day}"
    for day, account, is_valued in rows(_VALUED, since=since):
        if not is_valued and not lacking[day, account]:
            yield f"a sound account has no valuation: {account}, for {day}"
        elif is_valued and any(gap.first == day and not gap.shorts_only for gap in lacking[day, account]):
            yield f"an account was valued without a value that it needs: {account}, for {day}"


def _notices_awaited(record: Record) -> Iterator[Gap]:
    """An option of TFX that is short at its expiry ends only with that day's notice."""
    queued = set(rows("SELECT trading_day, instrument FROM waiting WHERE kind = 'assignment'"))
    for each in record.notices:
        is_last = record.finals.get(each.contract, (None,))[0] == each.day
        if is_last and (not each.is_delivered or (each.day, each.contract) in queued):
            yield Gap(each.contract, each.day, date.max, shorts_only=True)


def _due_at(record: Record, call: Call) -> datetime:
    return at(record.after(call.day), _DEADLINE)


def _paid(record: Record, call: Call, known_by: datetime) -> int:
    return record.paid_in(call.account, at(call.day, CUT_OFF), _due_at(record, call), known_by)


def _deadlines(record: Record, now: datetime, calls: Sequence[Call]) -> Iterator[str]:
    for call in calls:
        due_at, paid = _due_at(record, call), _paid(record, call, now)
        if call.status == "open" and call.made_at <= due_at <= now:
            yield f"its deadline was not judged: {call}"
        elif call.status in ("missed", "swept", "advanced") and now < due_at:
            yield f"judged before its deadline: {call}"
        elif call.status == "met" and paid < call.amount:
            yield f"met though it did not pay: {call}"
        elif call.status not in ("met", "withdrawn") and paid >= call.amount and call.waited_until != now:
            yield f"not met though it paid in time: {call}"


def _liquidations(record: Record, now: datetime, closed: date, calls: Sequence[Call]) -> Iterator[str]:
    uncovered = {account for (account,) in rows(_UNCOVERED, today=now.date(), now=now)}
    # Lots that an order has closed must not be ordered again before the gateway says so: a file's row names no order.
    unreported = (fill for fill in record.fills.values() if fill.is_of_an_order and "gateway" not in fill.delivered)
    uncovered -= {fill.account for fill in unreported if fill.effect == "close"}
    for call in calls:
        due_at, ordered = _due_at(record, call), call.last_ordered_at
        if ordered and (_paid(record, call, ordered) >= call.first_amount or record.waived.get(call.id, now) < ordered):
            yield f"liquidated though it paid in time, or was waived: {call}"
        is_liable = call.status not in ("open", "withdrawn") and _paid(record, call, now) < call.amount
        if not is_liable or call.id in record.waived or call.waited_until == now:
            continue
        released = record.released.get(call.id)
        if call.liquidation == "held" and (released or not _could_not_pay(record, call, due_at)):
            yield f"a sound account's liquidation is held: {call}"
        # The first open at which nothing of its own stood in the way.
        free = max(filter(None, [due_at, call.made_at, released, call.waited_until]))
        day = next(each for each in record.days if free < at(each, _BEFORE_THE_OPEN))
        if now < at(day, _OPEN) or record.after(closed) < day or call.liquidation == "held":
            continue
        is_under_way = call.liquidation == "working" or (call.ended_at or due_at) > at(now.date(), _BEFORE_THE_OPEN)
        lacks_orders = is_under_way and now < at(now.date(), _AFTER_THE_OPEN) and call.account in uncovered
        if call.liquidation not in ("working", "complete") or lacks_orders:
            yield f"not liquidated though it did not pay: {call}"


def _could_not_pay(record: Record, call: Call, due_at: datetime) -> bool:
    since = due_at - _TIME_TO_PAY
    return call.made_at > since or any(
        until >= since and first.date() <= due_at.date() for first, until in record.bank_damaged
    )
