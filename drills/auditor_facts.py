"""The auditor's first question: is each fact of the exchange and of the bank booked once, or waiting?"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, datetime

from drills import positions
from drills.books import key_of, paper_fills, rows
from drills.record import Fact, Key, Record

_FILLS = """
    SELECT reference, contract, quantity, batch IS NOT NULL, account_id, side, price, at, trading_day FROM recorded
    WHERE reason IN ('trade', 'forced') AND NOT simulated
"""
_MOVEMENTS = """
    SELECT coalesce(receipt.reference, m.reference), m.amount, batch IS NOT NULL, m.account_id, kind, at, m.trading_day
    FROM ledger_cashmovement m LEFT JOIN bank_receipt receipt ON split_part(m.reference, '#', 1) = 'bank-' || receipt.id
    WHERE voided_by_id IS NULL
"""
_WAITING = """
    SELECT coalesce(receipt.reference, waiting.reference), instrument, route, cause, receipt.status, receipt.amount
    FROM waiting LEFT JOIN bank_receipt receipt ON receipt.id = receipt_id WHERE kind <> 'assignment'
"""
_NOTICES = """
    SELECT day, name, quantity FROM ledger_assignmentnotice JOIN contracts ON contracts.id = contract_id
    UNION ALL SELECT trading_day, instrument, quantity FROM waiting WHERE kind = 'assignment'
"""
# With the futures that are still held at their cost, as if they had been paid for in full.
_HELD_AND_RECEIVED = """
    SELECT account_id, name, signed, -signed * price * multiplier * (kind = 'FUT')::int
    FROM ledger_lot JOIN contracts ON contracts.id = contract_id,
        LATERAL (SELECT CASE direction WHEN 'long' THEN remaining ELSE -remaining END AS signed) lot
    UNION ALL
    SELECT sides.account_id, name, 0, sides.amount
    FROM sides JOIN ledger_execution e ON e.id = execution_id JOIN contracts ON contracts.id = contract_id
    WHERE book = 'futures' AND sides.kind = 'proceeds'
"""


def booked_once_or_waiting(record: Record, closed: date) -> Iterator[str]:
    """A file's fact may be recorded and not booked yet, but only while an earlier day has still to be closed."""
    queued, under_way = rows(_WAITING), record.after(closed)
    waiting = {key_of(reference, contract) for reference, contract, *_ in queued}
    yield from _fills(record, waiting, under_way)
    yield from _payments(record, waiting, under_way)
    told = Counter((each.day, each.contract, each.quantity) for each in record.notices if each.is_delivered)
    if (kept := Counter(rows(_NOTICES))) != told:
        yield f"assignment notices were kept twice or lost: {list(kept - told)}, {list(told - kept)}"
    for reference, contract, route, cause, *_ in queued:
        if route == "gateway" and cause not in ("overfilled", "more_than_held", "look_alike"):
            yield f"the gateway's fill was not booked at once: {reference} in {contract}, {cause}"
    in_suspense = sum(amount for *_, status, amount in queued if status == "suspense")
    if (book := rows("SELECT coalesce(sum(amount), 0) FROM sides WHERE book = 'suspense'")[0][0]) != in_suspense:
        yield f"suspense holds {book:,} yen, but {in_suspense:,} wait for an owner"


def _fills(record: Record, waiting: set[Key], under_way: date) -> Iterator[str]:
    lots = Counter[Key]()
    for reference, contract, quantity, is_booked, account, side, price, at, day in rows(_FILLS):
        lots[key := key_of(reference, contract)] += quantity
        if (fill := record.fills.get(key)) is None:
            yield f"the exchange knows of no such fill: {reference}"
        elif (side, price, _second(at), day) != (fill.side, fill.price, _second(fill.at), record.day_of(fill.session)):
            yield f"a fill is booked on other terms: {fill}, as {side} at {price}, {at}, on {day}"
        elif account != fill.account and (fill.account, contract) not in record.to_error_account:
            yield f"a fill is booked to another account: {fill}, to {account}"
        elif not is_booked and day <= under_way:
            yield f"a fill is left unbooked: {fill}"
    yield from _once("a fill", record.fills, lots, waiting)


def _payments(record: Record, waiting: set[Key], under_way: date) -> Iterator[str]:
    yen, wanted = Counter[Key](), Counter[tuple[int, str]]()
    for reference, amount, is_booked, account, kind, at, day in rows(_MOVEMENTS):
        yen[key := key_of(reference)] += amount
        if (payment := record.payments.get(key)) is None:
            yield f"nobody knows of such a payment: {reference}"
        # A receipt counts from when its file is read.
        elif (account, kind) != (payment.account, payment.kind) or (
            at != payment.at and "bank" not in payment.delivered
        ):
            yield f"a payment is booked on other terms: {payment}, as {kind} of {account} at {at}"
        elif not is_booked and day <= under_way:
            yield f"a payment is left unbooked: {payment}"
        wanted[account, kind] += amount * is_booked * (-1 if kind == "transfer_in" else 1)
    for name, kinds in (("a deposit", ["deposit"]), ("a transfer", ["transfer_in", "transfer_out"])):
        yield from _once(name, {key: each for key, each in record.payments.items() if each.kind in kinds}, yen, waiting)
    query = "SELECT account_id, kind, amount FROM sides WHERE book = 'general' AND kind <> 'sweep'"
    for account, kind, amount in rows(query):
        wanted[account, kind] -= amount
    yield from (f"the journal does not have what was paid: {key}, by {by:,}" for key, by in wanted.items() if by)


def _once(name: str, facts: Mapping[Key, Fact], booked: Counter[Key], waiting: set[Key]) -> Iterator[str]:
    for key, fact in facts.items():
        if booked[key] > fact.size * bool(fact.delivered):
            yield f"{name} is booked twice: {fact}, for {booked[key]:,}"
        elif fact.delivered and booked[key] < fact.size and (booked[key] or key not in waiting):
            yield f"{name} is neither booked nor waiting: {fact}"


def _second(moment: datetime) -> datetime:
    """A file drops the fraction."""
    return moment.replace(microsecond=0)


def agree_with_the_exchange(record: Record, closed: date) -> Iterator[str]:
    """By account, or for the firm as a whole in a contract that the error account has had a part of."""
    shared = {contract for _, contract in record.to_error_account}
    theirs = positions.at_the_exchange(record, paper_fills(), closed)
    differences: dict[tuple[int | None, str], list[int]] = defaultdict(lambda: [0, 0])
    for account, contract, lots, yen in (
        *rows(_HELD_AND_RECEIVED),
        *((*position, -lots, -theirs.received[position]) for position, lots in theirs.net.items()),
    ):
        totals = differences[None if contract in shared else account, contract]
        totals[:] = totals[0] + lots, totals[1] + int(yen)
    for position, (lots, yen) in differences.items():
        if lots or yen:
            yield f"the books differ from the exchange's record: {position}, by {lots:,} lots and {yen:,} yen"
