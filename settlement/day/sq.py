"""Settling expired contracts at SQ. A third of the book may expire at once, so PostgreSQL does it in one statement.

The arithmetic is that of ledger/proceeds.py, by which `kakeme audit` books every settlement again.
"""

from collections.abc import Container, Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal

from basics.database import fetch
from basics.money import counted, plain
from basics.refusals import Waiting
from ledger import journal
from ledger.endings import ENDING_REASONS
from ledger.exchanges import Done, exchange_of
from ledger.models import AssignmentNotice, Execution, Lot
from ledger.proceeds import expiry_reason
from ledger.rebooking import Rebooking
from ledger.terms import Reason, Side
from ledger.trading_day import TradingDay
from margin.book import last_published
from market.models import Contract, SqValue
from market.products import Product
from settlement.day import jumps
from settlement.models import JumpKind, Step, StepName

LONGEST_WAIT = timedelta(days=60)  # from a last trading day to its SQ, however often that is put off
_HELD = """
    SELECT DISTINCT contract_id FROM ledger_lot
    WHERE remaining > 0 AND contract_id IN (SELECT id FROM market_contract WHERE last_trading_day < %s)
"""
_SETTLE = """
    WITH terms AS (
        SELECT * FROM unnest(
            %(id)s::bigint[], %(value)s::numeric[], %(multiplier)s::bigint[], %(intrinsic)s::numeric[],
            %(long)s::text[], %(short)s::text[], %(fee)s::numeric[], %(minimum)s::numeric[]
        ) AS terms (contract_id, value, multiplier, intrinsic, long_reason, short_reason, fee, minimum)
    ), ended AS (
        UPDATE ledger_lot lot SET remaining = 0 FROM ledger_lot before
        WHERE before.execution_id = lot.execution_id AND before.remaining > 0
            AND before.contract_id = ANY(%(id)s::bigint[])  -- of the column's own type, or it is not hashed
        RETURNING lot.execution_id AS id, lot.account_id, lot.contract_id, lot.direction, lot.price, before.remaining
    ), positions AS (
        SELECT account_id, contract_id, direction, sum(remaining) AS quantity, sum(price * remaining) AS cost,
               array_agg(id) AS lots, array_agg(remaining) AS quantities
        FROM ended GROUP BY 1, 2, 3 ORDER BY 1, 2, 3
    ), settled AS MATERIALIZED (
        SELECT nextval('ledger_execution_id_seq') AS id, positions.*, value,
               CASE direction WHEN 'long' THEN long_reason ELSE short_reason END AS reason,
               trunc(coalesce(intrinsic * quantity, value * quantity - cost) * multiplier)::bigint
                   * CASE direction WHEN 'long' THEN 1 ELSE -1 END AS amount,
               trunc(greatest(minimum, fee * quantity))::bigint AS fee
        FROM positions JOIN terms USING (contract_id)
    ), executions AS (
        INSERT INTO ledger_execution (id, origin, reference, account_id, contract_id, at, trading_day, side, effect,
                                      quantity, price, reason, simulated, file, batch, amount, fee)
        SELECT id, 'kakeme', 'SQ-' || id, account_id, contract_id, %(at)s, %(day)s,
               CASE direction WHEN 'long' THEN 'sell' ELSE 'buy' END, 'close',
               quantity, value, reason, false, '', %(batch)s, amount, fee
        FROM settled
    ), closings AS (
        INSERT INTO ledger_lotclosing (execution_id, lot_id, quantity)
        SELECT id, unnest(lots), unnest(quantities) FROM settled
    ), entries AS (
        INSERT INTO ledger_entry (account_id, kind, debit, credit, amount, at, trading_day, value_date, execution_id)
        SELECT account_id, kind, debit, credit, yen, %(at)s, %(day)s, %(value_date)s, id
        FROM settled, LATERAL (VALUES
            ('proceeds', 'clearing', 'futures', amount), ('proceeds', 'futures', 'clearing', -amount),
            ('fee', 'futures', 'fees', fee)
        ) AS posting (kind, debit, credit, yen)
        WHERE yen > 0
    )
    SELECT count(*) FROM settled
"""
_PER_CONTRACT = ("id", "value", "multiplier", "intrinsic", "long", "short", "fee", "minimum")


def settle_expiries(day: TradingDay) -> str:
    """Raises Waiting with what any contract lacks, having settled the others."""
    said, lacking = settle_those_with_values(day)
    if lacking:
        raise Waiting(lacking)
    return said


def settle_those_with_values(day: TradingDay) -> Done:
    """One closing execution for each account, contract and side. Expiry follows the calendar, not the price file."""
    held = Contract.objects.filter(pk__in=[pk for (pk,) in fetch(_HELD, [day.date])]).order_by("name")
    values, checked, lacking = dict[Contract, Decimal](), list[str](), list[str]()
    for contract in (each for each in held if each.terms.sq_day(day.calendar) == day.date):
        try:
            if not contract.terms.product.delivers_future:
                values[contract], how = final_value(contract, day)
                checked += [how] * bool(how)
        except Waiting as waiting:
            lacking += waiting.missing
    if not values:
        return Done("0 positions settled", list(dict.fromkeys(lacking)))
    settled = _settle_those_with_notices(day, values)
    rows = [_terms(contract, value, day) for contract, value in values.items()]
    given = {name: list(column) for name, column in zip(_PER_CONTRACT, zip(*rows, strict=True), strict=True)}
    when = {"at": day.opens, "day": day.date, "value_date": day.following.date, "batch": journal.next_batch()}
    settled += fetch(_SETTLE, given | when)[0][0]
    return Done("; ".join([f"{counted(settled, 'position')} settled", *checked]), list(dict.fromkeys(lacking)))


def final_value(contract: Contract, sq_day: TradingDay) -> tuple[Decimal, str]:
    """With a word on how it was fixed, if the exchange sends none. Raises Waiting unless it is there and fit to use."""
    how = exchange_of(contract.terms.product).fix_final_price(contract, sq_day)
    name, value = _given_value(contract, sq_day.date)
    if value is None:
        raise Waiting([_lacking(contract, name, sq_day)])
    jumps.require_approved(sq_day, JumpKind.SQ, name)
    assigned = contract.terms.product.is_option and contract.assignmentnotice_set.filter(quantity__gt=0).exists()
    if assigned and not contract.terms.intrinsic_value(value):
        raise Waiting([f"{contract} has an assignment notice, but is not in the money at {plain(value)}"])
    return value, how


def settled_at(contract: Contract, any_day: TradingDay) -> tuple[datetime, Decimal] | None:
    """When and at what value its lots end at SQ. None until the books have reached its SQ and have a value for it."""
    day = replace(any_day, date=contract.terms.sq_day(any_day.calendar))
    reached = day.date <= (last_published() or date.min) or Step.objects.filter(day=day.date, name=StepName.SQ).exists()
    if not reached or contract.terms.product.delivers_future:
        return None
    if Execution.recorded.filter(contract=contract, trading_day=day.date, reason__in=ENDING_REASONS).exists():
        value = _given_value(contract, day.date)[1]  # it passed its checks when it was first used
        return None if value is None else (day.opens, value)
    try:
        return day.opens, final_value(contract, day)[0]
    except Waiting:
        return None


def _given_value(contract: Contract, day: date) -> tuple[str, Decimal | None]:
    values = dict(SqValue.objects.filter(day=day).values_list("underlying", "value"))
    return (name := final_value_name(contract.terms.product, values)), values.get(name)


def _settle_those_with_notices(day: TradingDay, values: Mapping[Contract, Decimal]) -> int:
    """Where the exchange has sent a notice, that much is assigned and the rest lapses. Gives the positions ended."""
    noticed = Contract.objects.filter(pk__in=AssignmentNotice.objects.filter(contract__in=values).values("contract"))
    positions = Lot.objects.filter(contract__in=noticed, remaining__gt=0).values("account", "contract", "direction")
    before = positions.distinct().count()
    rebooking = Rebooking.in_turn(day.date, day.opens, day.calendar, day.house)
    rebooking.settled = lambda contract: (day.opens, values[contract])
    for contract in noticed.order_by("name"):
        rebooking.work_out_again(contract, ())
    return before - positions.distinct().count()


def final_value_name(product: Product, given: Container[str]) -> str:
    """A rolling contract does not end at its metal's opening price, and a physical one should not end here at all."""
    return product.key if product.key in given or product.ends_on or product.is_physical else product.underlying


def _lacking(contract: Contract, name: str, day: TradingDay) -> str:
    if contract.terms.product.is_physical:
        return f"{contract} has gone to delivery; to close it in the books, import an SQ value of {name} for {day.date}"
    return f"{contract} has expired, and there is no SQ value of {name} for {day.date}"


def _terms(contract: Contract, value: Decimal, day: TradingDay) -> tuple[object, ...]:
    terms, product = contract.terms, contract.terms.product
    long, short = (expiry_reason(terms, side, value).value for side in (Side.SELL, Side.BUY))
    if long != Reason.SQ:
        return contract.pk, value, terms.multiplier, terms.intrinsic_value(value), long, short, Decimal(0), Decimal(0)
    fee = day.house.on(day.date).fee_for(product.key)
    return (
        contract.pk,
        value,
        terms.multiplier,
        None,
        long,
        short,
        fee.per_lot + fee.rate * value * terms.multiplier,
        fee.minimum,
    )
