"""Executions as rows: recording them, and handing them to ledger/set_booking.py."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import numpy as np
from django.core.exceptions import EmptyResultSet
from django.db.models import QuerySet
from django.db.models.functions import Coalesce
from psycopg.types.json import Jsonb

from accounts.house import House
from basics.columns import as_number, fetch_arrays, numbers
from basics.database import copy_in, fetch
from basics.refusals import BadInput
from ledger import journal, proceeds
from ledger.facts import problem_with
from ledger.fill_sets import Fills, LotSet
from ledger.lots import Fill, Holdings, MoreThanHeld, OpenLot, Position
from ledger.models import Correction, Execution
from ledger.set_booking import Booking, Overclosed, new_ids, yen_of
from ledger.terms import Effect
from market.calendar import Calendar
from market.models import Contract

# By batch, then by time, then as they arrived.
BOOKING_ORDER = ("batch", "at", Coalesce("original_id", "id"), "id")


class NewExecution(NamedTuple):
    origin: str
    reference: str
    account_id: int
    contract_id: int
    at: datetime
    trading_day: date
    side: str
    effect: str
    quantity: int
    price: Decimal
    reason: str
    simulated: bool = False
    file: str = ""
    line: int | None = None
    order_id: int | None = None
    lots: Jsonb | None = None


class Booked(NamedTuple):
    fill: Fill
    amount: int
    fee: int
    opened: OpenLot | None
    closed: list[tuple[OpenLot, int]]


def record(executions: Sequence[NewExecution]) -> None:
    copy_in(Execution, NewExecution._fields, executions)


def fills_of(executions: QuerySet[Execution]) -> list[Fill]:
    """In the order of booking."""
    return list(map(Fill._make, executions.order_by(*BOOKING_ORDER).values_list(*Fill._fields)))


def holdings_of(positions: Collection[Position]) -> Holdings:
    query = """
        SELECT execution_id, account_id, contract_id, direction, opened_at, price, remaining
        FROM ledger_lot JOIN unnest(%s::bigint[], %s::bigint[]) AS wanted (account_id, contract_id)
            USING (account_id, contract_id)
        WHERE remaining > 0
    """
    pairs = {position[:2] for position in positions}
    rows = fetch(query, [[account for account, _ in pairs], [contract for _, contract in pairs]])
    return Holdings(OpenLot(row[0], row[1:4], *row[4:]) for row in rows)


def work_out(fills: Sequence[Fill], holdings: Holdings, house: House) -> Iterator[Booked]:
    """In memory, for a correction and the audit: applies the fills to `holdings`.

    Any that close more than is held are reported together, at the end.
    """
    contracts = Contract.objects.in_bulk({fill.contract_id for fill in fills})
    rules_on = cache(house.on)
    overclosed: dict[int, MoreThanHeld] = {}
    for fill in fills:
        terms, opened, closed = contracts[fill.contract_id].terms, None, []
        if fill.effect == Effect.OPEN:
            opened = holdings.open(fill)
        else:
            try:
                closed = holdings.close(fill)
            except MoreThanHeld as error:
                overclosed[fill.id] = error
                continue
        lots = [(lot.price, used) for lot, used in closed]
        amount = proceeds.amount(terms, fill.side, fill.quantity, fill.price, fill.reason, lots)
        schedule = rules_on(fill.trading_day).fee_for(terms.product.key)
        fee = proceeds.fee(schedule, terms, fill.quantity, fill.price, fill.reason)
        yield Booked(fill, amount, fee, opened, closed)
    if overclosed:
        raise _refusal(overclosed)


def book(executions: QuerySet[Execution], calendar: Calendar, house: House) -> int:
    """Books those of the executions that are not booked yet, and gives their number."""
    unbooked = executions.filter(batch=None).order_by()
    try:
        query, parameters = unbooked.values(*Fills.KINDS, "original_id").query.sql_with_params()
    except EmptyResultSet:
        return 0
    *columns, arrived = fetch_arrays(query, parameters, Fills.KINDS | {"coalesce(original_id, id)": "number"})
    if not len(fills := Fills(*columns)):
        return 0
    named = {pk: lots for pk, lots in unbooked.exclude(lots=None).values_list("pk", "lots") if lots}
    try:
        booking = Booking.of(fills[np.lexsort((fills.id, arrived, fills.at))], house, named)
    except Overclosed as error:
        raise _refusal(error.causes) from None
    booking.write_as_recorded(calendar, journal.next_batch())
    return len(fills)


def record_and_book(new: Sequence[NewExecution], calendar: Calendar, house: House) -> QuerySet[Execution]:
    """Their turn has come, so each is written once."""
    ids = new_ids(len(new)).tolist()
    rows = sorted(zip(ids, new, strict=True), key=lambda row: row[1].at)
    fills = Fills.of([Fill(pk, *each[2:11]) for pk, each in rows])
    try:
        booking = Booking.of(fills, house, {pk: each.lots.obj for pk, each in rows if each.lots})
    except Overclosed as error:
        failed = [(Execution(**each._asdict()), error.causes[pk]) for pk, each in rows if pk in error.causes]
        raise BadInput(problem_with(execution, "quantity", cause) for execution, cause in failed) from None
    batch, yen = journal.next_batch(), booking.yen.tolist()
    written = ((pk, *each, batch, *its[:2]) for (pk, each), its in zip(rows, yen, strict=True))
    copy_in(Execution, ["id", *NewExecution._fields, "batch", "amount", "fee"], written)
    booking.write_effects(calendar)
    return Execution.objects.filter(pk__in=ids)


def store(
    booked: Sequence[Booked],
    calendar: Calendar,
    house: House,
    correction: Correction | None = None,
    *,
    batched: bool = False,
) -> None:
    """What `work_out` gave. Those that are `batched`, as a correction's are, have their place already."""
    if not booked:
        return
    fills = Fills.of([each.fill for each in booked])
    costs = [sum(as_number(lot.price) * used for lot, used in each.closed) for each in booked]
    opened = {each.opened.id: each.opened for each in booked if each.opened}
    closings = [(each.fill.id, lot.id, used) for each in booked for lot, used in each.closed]
    left = {lot.id: lot.remaining for each in booked for lot, _used in each.closed if lot.id not in opened}
    (yen := yen_of(fills, costs, house))[:, :2] = [(each.amount, each.fee) for each in booked]
    closes, lots, quantities = np.array(closings, dtype=np.int64).reshape(-1, 3).T
    booking = Booking(
        fills,
        yen,
        LotSet.of(list(opened.values())),
        (closes, lots, quantities),
        (numbers(left), numbers(left.values())),
    )
    booking.write_as_recorded(calendar, None if correction or batched else journal.next_batch(), correction)


def _refusal(overclosed: Mapping[int, MoreThanHeld]) -> BadInput:
    failed = Execution.objects.filter(pk__in=overclosed)
    return BadInput(problem_with(execution, "quantity", overclosed[execution.pk]) for execution in failed)
