"""Booking executions: their lots, proceeds and fees."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from django.db.models import QuerySet
from django.db.models.functions import Coalesce
from psycopg.types.json import Jsonb

from accounts.house import House
from basics.database import copy_in, fetch, update_rows
from basics.refusals import BadInput
from ledger import journal, proceeds
from ledger.exchanges import exchange_of
from ledger.facts import problem_with
from ledger.journal import Posting
from ledger.lots import Fill, Holdings, MoreThanHeld, OpenLot, Position
from ledger.models import Correction, Execution, Lot, LotClosing
from ledger.terms import Effect, EntryKind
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
    """Applies the fills to `holdings`. Any that close more than is held are reported together, at the end."""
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
        failed = Execution.objects.filter(pk__in=overclosed)
        raise BadInput(problem_with(execution, "quantity", overclosed[execution.pk]) for execution in failed)


def book(executions: QuerySet[Execution], calendar: Calendar, house: House) -> int:
    """Books those of the executions that are not booked yet, and gives their number."""
    fills = fills_of(executions.filter(batch=None))
    if not fills:
        return 0
    holdings = holdings_of({fill.position for fill in fills if fill.effect == Effect.CLOSE})
    booked = list(work_out(fills, holdings, house))
    store(booked, calendar, house)
    return len(booked)


def record_and_book(new: Sequence[NewExecution], calendar: Calendar, house: House) -> QuerySet[Execution]:
    """They are all of one origin."""
    record(new)
    recorded = Execution.objects.filter(origin=new[0].origin, reference__in=[each.reference for each in new])
    book(recorded, calendar, house)
    return recorded


def store(
    booked: Sequence[Booked],
    calendar: Calendar,
    house: House,
    correction: Correction | None = None,
    *,
    batched: bool = False,
) -> None:
    """Their lots, entries and amounts. Those that are `batched`, as a correction's are, have their place already."""
    _store_lots(booked)
    value_date, rules_on = cache(calendar.next_business_day), cache(house.on)
    contracts = Contract.objects.in_bulk({each.fill.contract_id for each in booked})

    def postings(fill: Fill, amount: int, fee: int) -> Iterator[Posting]:
        day = fill.trading_day
        where = (fill.account_id, correction.at if correction else fill.at, day, value_date(day), fill.id, None)
        terms = contracts[fill.contract_id].terms
        charged = exchange_of(terms.product).fee(rules_on(day), terms, fill.quantity, fill.reason, day)
        yen = {EntryKind.PROCEEDS: amount, EntryKind.FEE: fee, EntryKind.EXCHANGE_FEE: charged}
        return (
            Posting(kind, each, *where, correction.pk if correction else None) for kind, each in yen.items() if each
        )

    journal.post(posting for each in booked for posting in postings(*each[:3]))
    if correction or batched:
        update_rows(Execution, ["amount", "fee"], ((b.fill.id, b.amount, b.fee) for b in booked))
    else:
        batch = journal.next_batch()
        update_rows(Execution, ["batch", "amount", "fee"], ((b.fill.id, batch, b.amount, b.fee) for b in booked))


def _store_lots(booked: Sequence[Booked]) -> None:
    opened = {each.opened.id: each.opened for each in booked if each.opened}
    copy_in(
        Lot,
        ["execution_id", "account_id", "contract_id", "direction", "opened_at", "price", "remaining"],
        ((lot.id, *lot.position, lot.opened_at, lot.price, lot.remaining) for lot in opened.values()),
    )
    closings = [(each.fill.id, lot, used) for each in booked for lot, used in each.closed]
    copy_in(LotClosing, ["execution_id", "lot_id", "quantity"], ((e, lot.id, used) for e, lot, used in closings))
    left = {lot.id: lot.remaining for _, lot, _ in closings if lot.id not in opened}
    update_rows(Lot, ["remaining"], left.items())
